"""Runs on real worker processes, with faults."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import psutil
import pytest
from distributed import Client, LocalCluster
from distributed.diagnostics.plugin import SchedulerPlugin

import fake_stages
import mojiflow
from fake_stages import save_page
from job_checks import contents, is_gone, started, unbroken, wait_until
from mojiflow import MojiflowError
from mojiflow.cli import main
from mojiflow.pipeline.cluster import pool as pools
from mojiflow.pipeline.cluster.config import defaults_applied
from mojiflow.pipeline.jobs import plan

pytestmark = pytest.mark.usefixtures("fake")


def own_cluster(workers, processes=False):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
    )


@pytest.fixture
def gate(scans, tmp_path, monkeypatch):
    """While this file exists, the last page of `scans` does not finish."""
    save_page(scans / "終.png", 9, fake_stages.WAITS)
    monkeypatch.setenv("DASK_MOJIFLOW__BATCH_PAGES", "2")
    monkeypatch.setenv("FAKE_GATE", str(tmp_path / "gate"))
    (tmp_path / "gate").touch()
    yield tmp_path / "gate"
    (tmp_path / "gate").unlink(missing_ok=True)


def wait_at_gate(job, fake):
    wait_until(lambda: 9 in dict(fake()) and mojiflow.open_job(job).status().done)


def test_kill_9_and_resume(scans, tmp_path, gate, fake):
    job = tmp_path / "job"
    with started(tmp_path / "log", "run", scans, "-o", job, "--workers", 2) as run:
        wait_at_gate(job, fake)
        family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
        listening = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
        with pytest.raises(MojiflowError, match="another run is working"):
            mojiflow.run(scans, job, workers=0)
        run.kill()
    wait_until(lambda: all(map(is_gone, family)))  # No worker outlives its client.
    assert "dashboard: http://127.0.0.1:" in (tmp_path / "log").read_text()

    gate.unlink()
    pending, calls = mojiflow.open_job(job).status().pending, len(fake())
    mojiflow.run(scans, job, workers=0)
    assert 0 < pending == len(fake()) - calls < 9
    assert contents(job) == unbroken(scans, tmp_path)


@pytest.mark.parametrize("moment", ["starting", "reading"])
def test_ctrl_c_stops_and_says_how_to_resume(scans, tmp_path, gate, fake, moment):
    job = tmp_path / "job"
    with started(tmp_path / "log", "run", scans, "-o", job, "--workers", 1) as run:
        # The first child is multiprocessing's resource tracker, and the second the worker.
        wait_until(lambda: len(psutil.Process(run.pid).children()) == 2)
        if moment == "reading":
            wait_at_gate(job, fake)
        workers = psutil.Process(run.pid).children(recursive=True)
        os.killpg(run.pid, signal.SIGINT)  # As a terminal does, to the workers too.
        wait_until(lambda: run.poll() is not None and all(map(is_gone, workers)))
    log = (tmp_path / "log").read_text()
    assert run.returncode == 1
    assert log.endswith("mojiflow: interrupted; run the same command to resume\n")
    assert "Traceback" not in log
    gate.unlink()
    assert contents(mojiflow.run(scans, job, workers=0).path) == unbroken(scans, tmp_path)


class Watcher(SchedulerPlugin):
    def __init__(self, scheduler):
        self.scheduler, self.names, self.most_batches = scheduler, set(), 0

    def transition(self, key, start, finish, *args, **kwargs):
        self.names.add(self.scheduler.tasks[key].prefix.name if key in self.scheduler.tasks else "")
        unfinished = {k[1] for k, t in self.scheduler.tasks.items() if t.state == "waiting"}
        self.most_batches = max(self.most_batches, len(unfinished))


def test_a_users_client_gets_named_tasks_in_a_bounded_window(scans, tmp_path):
    with own_cluster(1) as cluster, Client(cluster) as client:
        watcher = Watcher(cluster.scheduler)
        cluster.scheduler.add_plugin(watcher)
        job = mojiflow.run(scans, tmp_path / "job", client=client)
        wait_until(lambda: not cluster.scheduler.tasks)
        assert client.status == "running"
    assert watcher.names - {""} == {
        "extract_lines",
        "segment",
        "classify",
        "judge",
        "arrange",
        "correct",
        "write",
        "settle_books",
    }
    assert 1 <= watcher.most_batches <= 2
    assert contents(job.path) == unbroken(scans, tmp_path)


def test_joining_a_scheduler_that_has_no_workers_yet(scans, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(pools, "_PATIENCE_SECONDS", 0)
    with ThreadPoolExecutor() as pool, own_cluster(0) as cluster:
        call = ["run", str(scans), "-o", str(tmp_path / "job")]
        run = pool.submit(main, [*call, "--scheduler", cluster.scheduler_address])
        wait_until(lambda: "has no workers" in caplog.text)
        cluster.scale(1)
        assert run.result() == 0
        assert len(cluster.scheduler.workers) == 1
    assert contents(tmp_path / "job") == unbroken(scans, tmp_path)


def test_a_worker_with_other_models_or_another_version_is_refused(scans, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("FAKE_DIGEST", "older")
        cluster = own_cluster(1, processes=True)
    with cluster:
        with pytest.raises(MojiflowError, match=r"a worker has other models .*\(cnn\)"):
            mojiflow.run(scans, tmp_path / "job", scheduler=cluster.scheduler_address)
        monkeypatch.setattr(plan, "installed_version", lambda: "99")
        with pytest.raises(MojiflowError, match=r"a worker has mojiflow .*, and this is 99"):
            mojiflow.run(scans, tmp_path / "job", scheduler=cluster.scheduler_address)
    assert mojiflow.open_job(tmp_path / "job").status().pending == 8


def test_our_defaults_hold_during_a_run_only():
    key = "distributed.scheduler.allowed-failures"
    before = dask.config.get(key)
    with defaults_applied():
        assert dask.config.get(key) == 1
        assert dask.config.get("distributed.worker.memory.pause") is False
    assert dask.config.get(key) == before


def test_the_users_dask_configuration_wins(monkeypatch):
    key = "distributed.scheduler.allowed-failures"
    with dask.config.set({key: 7, "mojiflow.batch_pages": 5}), defaults_applied():
        assert (dask.config.get(key), dask.config.get("mojiflow.batch-pages")) == (7, 5)
    stock = dask.config.get(key)
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", str(stock))
    with defaults_applied():
        assert dask.config.get(key) == stock


def test_every_setting_of_ours_is_used():
    root = Path(__file__).parents[3]
    source = "".join(path.read_text("utf-8") for path in (root / "pipeline").rglob("*.py"))
    with defaults_applied():
        for key in dask.config.get("mojiflow"):
            assert f'"mojiflow.{key.replace("_", "-")}"' in source


def test_a_local_worker_that_is_slow_to_restart_is_not_given_up():
    with defaults_applied():
        wait = dask.utils.parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
    assert wait > 30 * 24 * 3600
