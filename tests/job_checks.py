"""Look at a job as an outsider would, and drive the command line as a process."""

import itertools
import json
import math
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import zarr

import mojiflow
from mojiflow import MojiflowError
from mojiflow.storage.job.schemas import SCHEMAS

_WITH_FAKE_STAGES = (
    "import sys, fake_stages; from mojiflow.pipeline import engine; engine.STAGES = 'fake_stages';"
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


def assert_every_reader_agrees(job):
    """DuckDB, pandas and Dask, reading the folders, have the rows of `Job.table`."""
    import dask.dataframe
    import duckdb
    import pandas as pd

    for name, schema in SCHEMAS.items():
        folder, expected = job.path / name, job.table(name)
        with dask.config.set({"dataframe.convert-string": False}):  # It would spoil the lists.
            lazy = dask.dataframe.read_parquet(folder)
        frames = [pd.read_parquet(folder), lazy.compute(scheduler="sync")]
        tables = [pa.Table.from_pandas(frame, schema, preserve_index=False) for frame in frames]
        found = duckdb.execute("FROM read_parquet(?)", [f"{folder}/*.parquet"]).fetchall()
        rows = [dict(zip(schema.names, row, strict=True)) for row in found]
        for own in (rows, *(table.to_pylist() for table in tables)):
            assert sorted(map(repr, own)) == sorted(map(repr, expected.to_pylist())), name


def stops_at_every_write(monkeypatch, start, act, step=1):
    """Yield copies of a job on which `act` was stopped at its first write, its second, and so on.

    Deleting counts as writing. The last copy is the one on which it came to its end.
    """
    budget = [math.inf]

    def counted(real):
        def call(path, *arguments, **options):
            # Two of a part's tables stand for the dozen.
            alike = path.parent.name in SCHEMAS.keys() - {"lines", "provenance"}
            if not alike and (real.__name__ == "replace" or path.exists()):
                budget[0] -= 1
            if budget[0] < 0:
                raise MojiflowError("stopped")
            return real(path, *arguments, **options)

        return call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, counted(getattr(Path, name)))
    for writes in itertools.count(0, step):
        job = mojiflow.open_job(shutil.copytree(start.path, f"{start.path}-{writes}"))
        budget[0] = writes
        with suppress(MojiflowError):
            act(job)
        stopped, budget[0] = budget[0] < 0, math.inf
        yield job
        if not stopped:
            return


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
