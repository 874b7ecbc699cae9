"""The launcher, with stand-ins for Slurm's programs that run each job on this machine."""

import os
import sys
import time
from contextlib import closing, contextmanager

import pytest
from distributed import Client, Security

from fake_stages import save_page
from mojiflow import MojiflowError, cli
from mojiflow.pipeline.cluster import slurm
from mojiflow.pipeline.cluster.config import defaults_applied

pytest.importorskip("dask_jobqueue", reason="needs the extra slurm")

RUNS = 'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 & echo $! >>jobs; echo Submitted batch job $!'
WAITS = "echo 7 >>jobs; echo Submitted batch job 7"
LIVING = "for job in $(cat jobs); do grep -qs . /proc/$job/cmdline && echo $job; done; true"


@pytest.fixture
def programs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(slurm, "_ASK_SECONDS", 0.1)

    def install(**scripts):
        for name, script in ({"scancel": 'echo "$@" >>cancelled', "squeue": ""} | scripts).items():
            (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{script}\n")
            (tmp_path / name).chmod(0o755)

    return install


@contextmanager
def tended(folder, cores=1):
    request, security = (
        slurm.Request(1, cores, 2, 10, None, None, "lo", folder),
        Security.temporary(),
    )
    with (
        defaults_applied(),
        slurm.make_cluster(request, security) as cluster,
        Client(cluster, set_as_default=False),
        closing(slurm._Jobs(cluster, request)) as jobs,
    ):
        yield cluster, jobs


def tend_until(jobs, condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        jobs.tend()
        time.sleep(0.05)


def lines(file):
    return file.read_text().splitlines() if file.exists() else []


def test_a_job_starts_a_worker_a_core_with_tls_and_a_lifetime(tmp_path, programs):
    programs(sbatch=f'cp "$1" script; {WAITS}', squeue="echo 7")
    with tended(tmp_path, cores=4) as (_, jobs):
        end = time.monotonic() + 0.5
        tend_until(jobs, lambda: time.monotonic() > end)
    script = (tmp_path / "script").read_text()
    for text in ("-t 10:00", "--mem=8G", "--nthreads 1", "--nworkers 4", "--lifetime 540s"):
        assert text in script
    assert " tls://127.0.0.1:" in script
    # One that waits in the queue is not submitted again, and is cancelled in the end.
    assert lines(tmp_path / "jobs") == lines(tmp_path / "cancelled") == ["7"]


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins need Linux")
@pytest.mark.parametrize(("squeue", "cores"), [(LIVING, 2), ("exit 1", 1)], ids=["asked", "mute"])
def test_a_job_that_reaches_its_time_limit_is_replaced(
    tmp_path, programs, monkeypatch, squeue, cores
):
    programs(sbatch=f"[ -e jobs ] && {{ {WAITS}; exit; }}; {RUNS}", squeue=squeue)
    monkeypatch.setattr(slurm.Request, "lifetime", 5)
    monkeypatch.setattr(slurm, "_RESTART_SECONDS", 0.5 if cores == 1 else 999)
    with tended(tmp_path, cores) as (cluster, jobs):
        tend_until(jobs, lambda: cluster.scheduler.workers)
        assert len(lines(tmp_path / "jobs")) == 1
        tend_until(jobs, lambda: len(lines(tmp_path / "jobs")) == 2)
        assert not cluster.scheduler.workers


def test_jobs_that_never_bring_a_worker_end_the_run(tmp_path, programs):
    programs(sbatch=WAITS)
    with tended(tmp_path) as (_, jobs), pytest.raises(MojiflowError, match="log of job 7 in"):
        tend_until(jobs, lambda: False)
    assert len(lines(tmp_path / "jobs")) == 3


def test_a_later_refusal_is_waited_out(tmp_path, programs, caplog):
    programs(sbatch=f"echo >>calls; [ $(wc -l <calls) = 2 ] && exit 1; {WAITS}")
    with tended(tmp_path) as (_, jobs):
        tend_until(jobs, lambda: len(lines(tmp_path / "jobs")) == 2)
    assert caplog.text.count("trying again") == 1


def test_a_first_refusal_ends_the_command_with_slurms_reason(tmp_path, programs, capsys):
    programs(sbatch="echo invalid partition >&2; exit 1")
    save_page(tmp_path / "a.png", 1)
    assert cli.main(["slurm", "--interface", "lo", "--", "run", "a.png", "-o", "job"]) == 1
    assert "sbatch failed: invalid partition" in capsys.readouterr().err
    assert not list(tmp_path.glob("slurm-logs/*"))
