"""Keep a number of Slurm jobs of workers alive for as long as a command needs them.

dask-jobqueue writes the jobs' scripts, but they are submitted and watched here: Dask keeps a job
that has ended in its plan, and so never replaces it.
"""

import logging
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask
from distributed import Security

from mojiflow.pipeline.cluster.config import defaults_applied, positive_setting
from mojiflow.storage.errors import MojiflowError, UsageError

log = logging.getLogger(__name__)

_LIFETIME_SHARE, _SPARE_SECONDS = 0.9, 20
"""Workers retire before Slurm kills them, so that their pages are not blamed for a death."""
_SECONDS_A_PAGE = 25
"""Of a worker's life, for each page of a batch. It then finishes several batches, even slowly."""
_TICK_SECONDS = 0.5
_ASK_SECONDS = 10.0
"""Between two calls of Slurm, which is asked only about jobs that have no workers."""
_RESTART_SECONDS = 20.0
"""A job whose workers have all been gone for this long is not restarting them."""
_MOST_BARREN = 3
"""So many rounds of jobs that end before a worker joins will not be followed by a better one."""
_OUTAGE_SECONDS = 900
"""For this long Slurm may refuse new jobs, once it has taken one."""


@dataclass(frozen=True)
class Request:
    """What is asked of Slurm."""

    jobs: int
    cores: int
    gigabytes: int
    minutes: int
    queue: str | None
    account: str | None
    interface: str | None
    folder: Path

    @property
    def lifetime(self) -> int:
        """Of a worker, in seconds."""
        return min(round(self.minutes * 60 * _LIFETIME_SHARE), self.minutes * 60 - _SPARE_SECONDS)


def run_on_slurm(request: Request, arguments: Sequence[str]) -> int:
    """Run mojiflow with these arguments, and return its exit status.

    No job is queued until the command has work for the cluster.
    """
    if not (find_spec("dask_jobqueue") and find_spec("cryptography")):
        raise UsageError("this needs the extra `slurm`: install mojiflow with `[slurm]`")
    security = Security.temporary()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with defaults_applied(), make_cluster(request, security) as cluster:
            command = [sys.executable, "-m", "mojiflow", *arguments]
            command += ["--scheduler", cluster.scheduler_address]
            settings = dask.config.serialize(_client_settings(request, security))
            environment = os.environ | {"DASK_INTERNAL_INHERIT_CONFIG": settings}
            with (
                closing(_Jobs(cluster, request)) as jobs,
                subprocess.Popen(command, env=environment) as client,
            ):
                try:
                    while client.poll() is None:
                        jobs.tend()
                        time.sleep(_TICK_SECONDS)
                finally:
                    client.terminate()  # A job survives that at any moment.
                return client.returncode if client.returncode >= 0 else 1
    finally:
        signal.signal(signal.SIGTERM, before)


def make_cluster(request: Request, security: Security) -> Any:
    """A scheduler with no workers yet."""
    from dask_jobqueue.slurm import SLURMCluster

    request.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    worker = {name: dask.config.get(f"distributed.worker.{name}") for name in ("memory", "profile")}
    settings = dask.config.serialize({"distributed": {"worker": worker}})
    try:
        return SLURMCluster(
            job_name="mojiflow",
            cores=request.cores,
            processes=request.cores,
            memory=f"{request.cores * request.gigabytes}GiB",
            walltime=f"{request.minutes}:00",
            queue=request.queue,
            account=request.account,
            interface=request.interface,
            security=security,
            shared_temp_directory=str(request.folder.absolute()),
            log_directory=str(request.folder.absolute()),
            scheduler_options={"dashboard_address": dask.config.get("mojiflow.dashboard-address")},
            silence_logs=dask.config.get("mojiflow.dask-log-level"),
            worker_extra_args=[
                *("--lifetime", f"{request.lifetime}s"),
                *("--lifetime-stagger", f"{request.lifetime // 20}s"),
                "--no-dashboard",
            ],
            job_script_prologue=[
                *(dask.config.get("jobqueue.slurm.job-script-prologue", None) or ()),
                "export OMP_NUM_THREADS=1",
                f"export DASK_INTERNAL_INHERIT_CONFIG={settings}",
            ],
        )
    except (RuntimeError, ValueError) as error:
        raise UsageError(f"cannot start the scheduler: {error}") from error


def _client_settings(request: Request, security: Any) -> dict[str, Any]:
    own = {"cert": security.tls_client_cert, "key": security.tls_client_key}
    pages = min(positive_setting("mojiflow.batch-pages"), request.lifetime // _SECONDS_A_PAGE)
    return {
        "distributed": {"comm": {"tls": {"ca-file": security.tls_ca_file, "client": own}}},
        "mojiflow": {"batch-pages": pages},
    }


@dataclass
class _Job:
    number: str
    """Slurm's."""
    seen: float | None = None
    """When it last had a worker."""


class _Jobs:
    def __init__(self, cluster: Any, request: Request) -> None:
        self._cluster, self._request = cluster, request
        self._jobs: dict[str, _Job] = {}
        """By the name with which their workers' names begin."""
        self._submitted = self._barren = 0
        self._ask_at, self._refused_since = 0.0, float("inf")

    def tend(self) -> None:
        scheduler, now = self._cluster.scheduler, time.monotonic()
        if not self._submitted and not any(
            own != "fire-and-forget" for own in list(scheduler.clients)
        ):
            return
        working = {str(worker.name).split("-")[0] for worker in list(scheduler.workers.values())}
        for name in working & self._jobs.keys():
            self._jobs[name].seen, self._barren = now, 0
        idle = {name: job for name, job in self._jobs.items() if name not in working}
        if now >= self._ask_at and (idle or len(self._jobs) < self._request.jobs):
            self._ask_at = now + _ASK_SECONDS
            self._drop_ended(idle, now)
            self._fill(now)

    def close(self) -> None:
        self._cancel(list(self._jobs))

    def _drop_ended(self, idle: dict[str, _Job], now: float) -> None:
        queued = _queued() if idle else None
        for name, job in idle.items():
            if queued is not None and job.number not in queued:
                self._barren += self._jobs.pop(name).seen is None
                if self._barren >= _MOST_BARREN * self._request.jobs:
                    raise MojiflowError(
                        f"{self._barren} Slurm jobs ended before any worker joined; see the log of "
                        f"job {job.number} in {self._request.folder}"
                    )
            elif job.seen is not None and now - job.seen > _RESTART_SECONDS:
                self._cancel([name])

    def _fill(self, now: float) -> None:
        try:
            while len(self._jobs) < self._request.jobs:
                name = f"job{self._submitted}"
                self._jobs[name] = _Job(self._submit(name))
                self._submitted, self._refused_since = self._submitted + 1, float("inf")
                log.info("submitted Slurm job %s", self._jobs[name].number)
        except MojiflowError as error:
            is_lasting = now - self._refused_since > _OUTAGE_SECONDS
            if not self._submitted or (is_lasting and not self._jobs):
                raise
            if now < self._refused_since:
                log.warning("%s; trying again", error)
                self._refused_since = now

    def _submit(self, name: str) -> str:
        spec = self._cluster.new_spec
        job = spec["cls"](self._cluster.scheduler_address, name=name, **spec["options"])
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".sh") as script:
            script.write(job.job_script())
            script.flush()
            answer = _call("sbatch", script.name)
        if not (found := re.search(r"batch job (\d+)", answer) or re.search(r"(\d+)", answer)):
            raise MojiflowError(f"sbatch names no job: {answer.strip()}")
        return found[1]

    def _cancel(self, names: list[str]) -> None:
        if numbers := [self._jobs.pop(name).number for name in names]:
            with suppress(MojiflowError):  # Workers that find no scheduler leave by themselves.
                _call("scancel", *numbers)


def _queued() -> set[str] | None:
    """The user's jobs that wait or run, or None if Slurm does not say."""
    try:
        return set(
            _call("squeue", "--noheader", "--all", f"--user={os.getuid()}", "--format=%i").split()
        )
    except MojiflowError:
        return None


def _call(*command: str) -> str:
    # A user's defaults for squeue would hide jobs, which would then be submitted again.
    environment = {name: x for name, x in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", env=environment, timeout=120
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise MojiflowError(f"cannot run {command[0]}: {error}") from error
    if done.returncode:
        raise MojiflowError(f"{command[0]} failed: {' '.join(done.stderr.split())}")
    return done.stdout
