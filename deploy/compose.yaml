# DATA is a folder that holds scans/. The job is written beside it:
#   DATA=/archive OWNER=$(id -u):$(id -g) WORKERS=8 docker compose -f deploy/compose.yaml run --rm job
name: mojiflow

x-mojiflow: &mojiflow
  image: mojiflow:0.3.0
  user: ${OWNER:-1000:1000}
  init: true
  volumes:
    - ${DATA:?set DATA to the folder that holds scans}:/data

services:
  scheduler:
    <<: *mojiflow
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [dask, scheduler]
    # Only the dashboard, and only on loopback: whoever reaches the scheduler can run code.
    ports:
      - 127.0.0.1:8787:8787

  worker:
    <<: *mojiflow
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GB]
    depends_on: [scheduler]
    restart: on-failure
    deploy:
      replicas: ${WORKERS:-2}

  job:
    <<: *mojiflow
    command: [mojiflow, run, scans, -o, job, --scheduler, "tcp://scheduler:8786"]
    depends_on: [worker]
    profiles: [job]
