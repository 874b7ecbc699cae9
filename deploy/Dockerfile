# From the top of the repository: docker build -f deploy/Dockerfile -t mojiflow:0.3.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/mojiflow && /opt/mojiflow/bin/pip install --no-cache-dir ".[s3]"

FROM python:3.11-slim
COPY --from=build /opt/mojiflow /opt/mojiflow
COPY dask_config.yaml /etc/dask/mojiflow.yaml
# The caches go to /tmp, so that the image works under any user id.
ENV PATH=/opt/mojiflow/bin:$PATH \
    OMP_NUM_THREADS=1 \
    MOJIFLOW_CACHE=/tmp/mojiflow
USER 1000:1000
WORKDIR /data
CMD ["mojiflow", "--help"]
