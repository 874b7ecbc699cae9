"""Look at a job as an outsider would, and drive the command line as a process."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import zarr

import mojiflow
from mojiflow.storage.job.schemas import SCHEMAS

_WITH_FAKE_STAGES = (
    "import sys; from mojiflow.pipeline import engine; engine.STAGES = 'fake_stages';"
    "from mojiflow.cli import main; sys.exit(main())"
)


def contents(job):
    """Every row and feature in the folders, read with no code of ours, whatever the batching."""
    found = {
        name: pq.read_table(job / name)
        .sort_by([("source", "ascending"), ("page", "ascending")])
        .to_pylist()
        for name in SCHEMAS
    }
    features = []
    for name, array in zarr.open_group(job / "features", mode="r").arrays():
        spans = pq.read_table(job / "lattices" / f"{name}.parquet").to_pylist()
        for span, row in zip(spans, array[:], strict=True):
            features.append((span["source"], span["page"], span["span"], row.tobytes()))
    return {**found, "features": sorted(features)}


def unbroken(scans, tmp_path):
    return contents(mojiflow.run(scans, tmp_path / "unbroken", workers=0).path)


def snapshot(folder):
    """The bytes of every file below a folder."""
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file() and p.name != "lock"}


def wait_until(condition):
    """The limit only turns a hang into a failure."""
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def started(log, *arguments):
    """`mojiflow ...` with the fake stages."""
    return python_process(log, "-c", _WITH_FAKE_STAGES, *arguments)


@contextmanager
def dask_scheduler(log, *arguments):
    """A scheduler in a process of its own. Yields the process and its address."""
    file = log.with_suffix(".json")
    options = ["--host", "127.0.0.1", "--port", 0, "--scheduler-file", file, "--no-dashboard"]
    options += ["--dashboard-address", "127.0.0.1:0", *arguments]
    with python_process(log, "-m", "dask", "scheduler", *options) as process:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        yield process, json.loads(file.read_text())["address"]


def dask_worker(log, address, *arguments, cwd=None):
    options = ["--nthreads", 1, "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
    options += ["--dashboard-address", "127.0.0.1:0", *arguments]
    return python_process(log, "-m", "dask", "worker", address, *options, cwd=cwd)


@contextmanager
def python_process(log, *arguments, cwd=None):
    """Python in a process group of its own, its stderr in `log`."""
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parent)}
    command = [sys.executable, *map(str, arguments)]
    with log.open("wb") as stderr:
        process = subprocess.Popen(
            command,
            env=environment,
            stderr=stderr,
            cwd=cwd,
            start_new_session=True,
            # A shell's background job ignores Ctrl-C, and its children would inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
