"""Each fault strikes real worker processes, and the job must end as an unbroken run does."""

import errno
import random
import signal
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest

import fake_stages
import mojiflow
from fake_faults import KILL, arm
from fake_stages import save_page
from job_checks import contents, dask_scheduler, dask_worker, started, unbroken, wait_until
from mojiflow import MojiflowError
from mojiflow.pipeline.cluster import dispatch
from mojiflow.storage.job.folder import JobFolder

pytestmark = pytest.mark.usefixtures("fake")


def test_a_client_killed_between_a_write_and_its_commit(scans, tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_MOJIFLOW__BATCH_PAGES", "2")
    job, moments = tmp_path / "job", random.Random(1)
    for _ in range(2):
        after = moments.randrange(3)
        arm(
            tmp_path / "fault",
            monkeypatch,
            who="client",
            below="job/commits/",
            after=after,
            fault=KILL,
        )
        with started(tmp_path / "log", "run", scans, "-o", job, "--workers", 1) as run:
            assert run.wait() == -signal.SIGKILL
        committed = len(JobFolder(job).parts())
        assert len(list((job / "pages").glob("*.parquet"))) > committed
    assert contents(mojiflow.run(scans, job, workers=0).path) == unbroken(scans, tmp_path)


def test_a_client_killed_while_it_switches_to_a_correction(scans, tmp_path, monkeypatch):
    expected = mojiflow.run(scans, tmp_path / "expected", workers=0, language="none")
    job = mojiflow.run(scans, tmp_path / "job", workers=0)
    arm(tmp_path / "fault", monkeypatch, who="client", below="job/lines/", after=2, fault=KILL)
    with started(
        tmp_path / "log", "correct", job.path, "--language", "none", "--workers", 1
    ) as run:
        assert run.wait() == -signal.SIGKILL
    assert job.table("lines") == expected.table("lines")
    job.correct(language="none", workers=0)
    assert contents(job.path) == contents(expected.path)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_worker_killed_in_the_middle_of_its_writes(scans, tmp_path, monkeypatch, seed):
    after = random.Random(seed).randrange(20)
    arm(tmp_path / "fault", monkeypatch, who="worker", below="/job/", after=after, fault=KILL)
    job = mojiflow.run(scans, tmp_path / "job", workers=seed)
    assert not (tmp_path / "fault").exists()
    assert contents(job.path) == unbroken(scans, tmp_path)


def test_a_store_that_fails_for_a_while(scans, tmp_path, monkeypatch):
    arm(
        tmp_path / "fault",
        monkeypatch,
        who="worker",
        below="/job/",
        after=12,
        fault=errno.EIO,
        times=2,
    )
    job = mojiflow.run(scans, tmp_path / "job", workers=1)
    assert not (tmp_path / "fault").exists()
    assert contents(job.path) == unbroken(scans, tmp_path)


def test_a_full_disk_stops_the_run_and_fails_no_page(scans, tmp_path, monkeypatch):
    arm(tmp_path / "fault", monkeypatch, who="worker", below="/job/", after=12, fault=errno.ENOSPC)
    with pytest.raises(MojiflowError, match=r"cannot write .*No space left"):
        mojiflow.run(scans, tmp_path / "job", workers=1)
    assert contents(mojiflow.run(scans, tmp_path / "job", workers=0).path) == unbroken(
        scans, tmp_path
    )


@pytest.mark.parametrize(
    ("script", "settings", "cause"),
    [
        (fake_stages.KILLS_WORKER, {}, dispatch.WORKER_DIED),
        (fake_stages.EATS_MEMORY, {"mojiflow.memory-limit": "700MB"}, dispatch.WORKER_DIED),
        (fake_stages.HANGS, {"mojiflow.page-seconds": 6}, dispatch.WORKER_HUNG.format(6)),
    ],
    ids=["crash", "memory", "hang"],
)
def test_a_page_that_ends_its_worker_fails_alone_and_can_be_retried(
    scans, tmp_path, monkeypatch, fake, script, settings, cause
):
    expected = unbroken(scans, tmp_path)
    save_page(scans / "0.png", 9, script)
    # Dask's own second attempts would only double the number of deaths to wait for.
    with dask.config.set({**settings, "distributed.scheduler.allowed-failures": 0}):
        found = contents(mojiflow.run(scans, tmp_path / "job", workers=1).path)
    assert found.pop("errors") == [
        {"source": "0.png", "page": 1, "stage": "classify", "cause": cause}
    ]
    assert found["pages"].pop(0)["status"] == "failed"
    assert found["provenance"].pop(0)["source"] == "0.png"
    assert {**found, "errors": []} == expected

    monkeypatch.setenv("FAKE_CURED", "1")
    calls = len(fake())
    assert mojiflow.run(scans, tmp_path / "job", workers=0).status().failed == 1
    job = mojiflow.run(scans, tmp_path / "job", workers=0, retry_failed=True)
    assert [seed for seed, _ in fake()[calls:]] == [9]
    assert contents(job.path) == unbroken(scans, tmp_path)


def test_a_scheduler_killed_during_a_run(scans, tmp_path, monkeypatch, fake):
    save_page(scans / "3.png", 9, fake_stages.WAITS)
    gate, job = tmp_path / "gate", tmp_path / "job"
    gate.touch()
    monkeypatch.setenv("FAKE_GATE", str(gate))
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),
        ThreadPoolExecutor() as pool,
        dask_scheduler(tmp_path / "scheduler") as (scheduler, address),
        dask_worker(tmp_path / "worker", address),
    ):
        run = pool.submit(mojiflow.run, scans, job, scheduler=address)
        wait_until(lambda: 9 in dict(fake()))
        scheduler.kill()
        with pytest.raises(MojiflowError, match=r"scheduler went away.*resume"):
            run.result()
    gate.unlink()
    assert contents(mojiflow.run(scans, job, workers=0).path) == unbroken(scans, tmp_path)
