# The Dask settings of `mojiflow run`. This file is installed with the package, and each value
# applies only where your own Dask configuration (files, DASK_* variables, dask.config.set) has none.

mojiflow:
  # The most pages in a batch, which becomes one part of the job. Batches have 8 pages, grow
  # towards this in runs of more than 8,000 pages, and shrink at the end of a run.
  batch-pages: 128
  # Batches in flight for each worker thread: one running and one waiting keep it busy.
  batches-per-thread: 2
  # A page that spends longer than this in one stage has hung, and its worker's process is ended.
  page-seconds: 300

  # The rest concerns only the cluster that mojiflow starts itself.

  # Keep it on loopback: the dashboard has no password. null turns it off.
  dashboard-address: "127.0.0.1:8787"
  # For each worker, such as "2GB". "auto" shares the machine's memory among the cores.
  memory-limit: auto
  # mojiflow reports dead workers and failed pages itself; lower this to see Dask's account too.
  dask-log-level: critical

distributed:
  # Dask's own timers would take a twentieth of a core in every process.
  admin:
    tick:
      interval: 500ms
    system-monitor:
      interval: 2s
  deploy:
    # Dask looks once, this long after a worker died, and drops it for good if it is not back. One
    # that is just restarting after a second death would be dropped, and a sound page blamed.
    lost-worker-timeout: 365d
  scheduler:
    # One death may be bad luck. After the second, mojiflow looks for the page that causes it.
    allowed-failures: 1
  nanny:
    environ:
      # Arrow's own allocator keeps about 25 MB that a worker does not need again.
      ARROW_DEFAULT_MEMORY_POOL: system
  worker:
    memory:
      # A worker's memory is models and the page in hand. None of it can be spilled, and a paused
      # worker would never free it, so the only useful limit is the one that restarts the worker.
      target: false
      spill: false
      pause: false
      monitor-interval: 250ms
    profile:
      # The sampling profiler wakes every 10 ms on a core that has better things to do.
      enabled: false
