"""A run on separate hosts and an S3 server, as things break: `python -m benchmarks.jobs.cluster`.

It needs Linux, root, iproute2, and SeaweedFS's `weed`. The exit status is 1 if the job differs from
that of an unbroken run on a local disk, if memory grew, or if the run ended before its last fault.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import fsspec
import psutil
import pyarrow.parquet as pq

import mojiflow
from benchmarks.jobs.hosts import HOSTS, SWITCH, Network, address_of
from benchmarks.pages.mixed_archive import write_archive
from mojiflow.storage.fs.caches import cache_folder
from mojiflow.storage.job.schemas import SCHEMAS

_ROOT = Path(__file__).resolve().parents[2]
_WORKERS = [host for host in HOSTS if host.startswith("worker")]
_SCHEDULER = f"tcp://{address_of('head')}:8786"
_RUN = [sys.executable, "-m", "mojiflow", "run"]
_FINISHED = (0, 3)  # The second is for failed pages, and some of the files are damaged.
_KEY, _SECRET = "benchmark", "only-for-this-benchmark"
_ENVIRONMENT = {
    "PATH": os.environ["PATH"],
    "PYTHONUTF8": "1",
    "DASK_CONFIG": str(_ROOT / "dask_config.yaml"),
    "AWS_ENDPOINT_URL": f"http://{address_of('store')}:8333",
    "AWS_ACCESS_KEY_ID": _KEY,
    "AWS_SECRET_ACCESS_KEY": _SECRET,
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}
# Longer than the 30 s after which Dask gives a connection up, and the job's lease runs out.
_CUT_SECONDS = 45
_DOWN_SECONDS = 10
_STALL_SECONDS = 600
_MOST_STARTS = 8
_FIFTHS = 5
_LASTING = ("client", "head", "worker3")
# From the first two fifths of the pages to the last. A peak varies by less with the pages in hand.
_MOST_GROWTH = 1.1


class Cluster:
    """Starts each host's program, and starts it again when it ends, as a service manager would."""

    def __init__(self, network: Network, weed: str) -> None:
        self.network, self.starts = network, Counter[str]()
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self._held_down: set[str] = set()
        dask, quiet = [sys.executable, "-m", "dask"], ["--no-dashboard"]
        store = [f"-ip={address_of('store')}", "-dir=.", "-s3", "-s3.config=s3.json"]
        store += ["-master.telemetry=false", "-master.volumeSizeLimitMB=256", "-volume.max=64"]
        worker = [*dask, "worker", _SCHEDULER, "--nthreads", "1", "--memory-limit", "2GB", *quiet]
        job = ["s3://archive/scans", "-o", "s3://archive/job"]
        self._commands = {
            "store": [weed, "server", *store],
            "head": [*dask, "scheduler", "--host", address_of("head"), *quiet],
            **{host: [*worker, "--host", address_of(host)] for host in _WORKERS},
            "client": [*_RUN, *job, "--scheduler", _SCHEDULER],
        }
        keys = [{"accessKey": _KEY, "secretKey": _SECRET}]
        user = {"name": _KEY, "credentials": keys, "actions": ["Admin", "Read", "Write", "List"]}
        (network.disk("store") / "s3.json").write_text(json.dumps({"identities": [user]}))
        for host in ("client", *_WORKERS):  # Or each would first compile the same kernels.
            shutil.copytree(cache_folder(), network.disk(host) / ".cache/mojiflow")

    def keep_up(self, *hosts: str) -> None:
        for host in set(hosts) - self._held_down:
            if host not in self.running or self.running[host].poll() is not None:
                self.network.power_off(host)
                log = self.network.scratch / f"{host}.log"
                self.running[host] = self.network.start(
                    host, self._commands[host], _ENVIRONMENT, log
                )
                self.starts[host] += 1

    def largest_process(self, host: str) -> psutil.Process:
        """On a worker's host, the worker and not its nanny."""
        top = psutil.Process(self.running[host].pid)
        return max([top, *top.children()], key=lambda process: process.memory_info().rss)

    def kill_worker(self, host: str) -> None:
        self.largest_process(host).kill()

    def crash(self, host: str) -> None:
        self._held_down.add(host)
        self.network.power_off(host)
        time.sleep(_DOWN_SECONDS)
        self._held_down.remove(host)

    def restart(self, host: str) -> None:
        self._held_down.add(host)
        self.running[host].terminate()
        with suppress(subprocess.TimeoutExpired):
            self.running[host].wait(60)
        self.crash(host)

    def cut(self, host: str) -> None:
        self.network.plug(host, False)
        time.sleep(_CUT_SECONDS)
        self.network.plug(host, True)


class Fault(NamedTuple):
    share: float
    """It comes once this share of the pages is committed, and the host's last fault is over."""
    host: str
    name: str
    act: Callable[[Cluster, str], None]


# worker3 is spared, so that one worker's memory is seen over the whole run.
_FAULTS = (
    Fault(0.1, "worker1", "its process is killed", Cluster.kill_worker),
    Fault(0.2, "worker2", "all its processes are killed", Cluster.crash),
    Fault(0.3, "store", "it is restarted", Cluster.restart),
    Fault(0.4, "worker1", "its link is cut", Cluster.cut),
    Fault(0.55, "store", "it is killed", Cluster.crash),
    Fault(0.65, "store", "its link is cut", Cluster.cut),
    Fault(0.75, "worker2", "its process is killed", Cluster.kill_worker),
    Fault(0.88, "client", "its link is cut", Cluster.cut),
)


class Progress(threading.Thread):
    """Counts the committed pages. A thread, since it waits whenever the store is away."""

    def __init__(self, store: fsspec.AbstractFileSystem) -> None:
        super().__init__(daemon=True)
        self._store, self.pages, self.changed = store, 0, time.monotonic()

    def run(self) -> None:
        number = 1
        while True:
            try:
                record = self._store.cat_file(f"archive/job/commits/0/{number:09d}.json")
            except Exception:  # Not yet written, or no store.
                time.sleep(0.5)
                continue
            self.pages += sum(len(part["pages"]) for part in json.loads(record)["add"])
            number, self.changed = number + 1, time.monotonic()


def upload(scans: Path) -> fsspec.AbstractFileSystem:
    store, deadline = fsspec.filesystem("s3", use_listings_cache=False), time.monotonic() + 180
    while True:
        try:
            store.makedirs("archive", exist_ok=True)
            store.put(str(scans), "archive/scans", recursive=True, batch_size=8)
            return store
        except Exception:  # The server is still starting.
            if time.monotonic() > deadline:
                raise
            time.sleep(2)


def broken_run(cluster: Cluster, progress: Progress, pages: int) -> list[str]:
    """Drive the run to its end. Returns the faults that it did not meet, and memory that grew."""
    faults, started = list(_FAULTS), time.monotonic()
    acting: dict[str, threading.Thread] = defaultdict(threading.Thread)
    memory: dict[str, list[float]] = defaultdict(lambda: [0.0] * _FIFTHS)
    cluster.keep_up("client")
    while (status := cluster.running["client"].poll()) not in _FINISHED:
        now = f"{time.monotonic() - started:4.0f} s, {progress.pages:4} pages:"
        stalled = time.monotonic() - progress.changed > _STALL_SECONDS
        if stalled or cluster.starts["client"] > _MOST_STARTS:
            sys.exit(f"{now} the run does not get on")
        if status is not None:
            last = (cluster.network.scratch / "client.log").read_text().splitlines()[-1]
            print(now, f"the client ends, and is started again: {last}", flush=True)
        cluster.keep_up("store", "head", "client", *_WORKERS)
        due = faults and progress.pages >= faults[0].share * pages
        if due and not acting[faults[0].host].is_alive():
            _, host, name, act = faults.pop(0)
            print(now, f"{host}: {name}", flush=True)
            acting[host] = threading.Thread(target=act, args=(cluster, host), daemon=True)
            acting[host].start()
        fifth = min(_FIFTHS - 1, _FIFTHS * progress.pages // pages)
        for host in ("client", "head", *_WORKERS):
            with suppress(psutil.Error):
                used = cluster.largest_process(host).memory_info().rss / 1e6
                memory[host][fifth] = max(memory[host][fifth], used)
        time.sleep(0.5)
    print(f"finished after {time.monotonic() - started:.0f} s; starts: {dict(cluster.starts)}")
    for host, peaks in memory.items():
        print(f"peak MB in each fifth of the pages, {host}:", *(f"{x:.0f}" for x in peaks))
    for thread in filter(threading.Thread.is_alive, acting.values()):
        thread.join()
    grown = [h for h in _LASTING if memory[h][-1] > _MOST_GROWTH * max(memory[h][:2])]
    unmet = [f"too few pages: the run ended before {own.host}: {own.name}" for own in faults]
    return unmet + [f"the memory of {host} grew" for host in grown]


def differences(job: Path, unbroken: Path) -> list[str]:
    """The tables are read straight from their folders, so a stray file would show."""
    key = [("source", "ascending"), ("page", "ascending")]
    found = mojiflow.open_job(job).verify()
    for name in SCHEMAS:
        ours, theirs = (pq.read_table(own / name).sort_by(key) for own in (job, unbroken))
        print(f"{name}: {ours.num_rows:,} rows")
        found += [f"{name} differs"] * (not ours.equals(theirs))
    ours, theirs = (mojiflow.open_job(own).features("lattices") for own in (job, unbroken))
    same = ours.shape == theirs.shape and (ours == theirs).all().compute(scheduler="sync")
    return found + ["the features differ"] * (not same)


def on_the_switch(args: argparse.Namespace) -> int:
    """The part that must reach the store."""
    network = Network(args.inside)
    cluster = Cluster(network, args.weed)
    cluster.keep_up("store", "head", *_WORKERS)
    store = upload(args.work / "scans")
    (progress := Progress(store)).start()
    found = broken_run(cluster, progress, args.pages)
    shutil.rmtree(job := args.work / "broken", ignore_errors=True)
    store.get("archive/job", str(job), recursive=True, batch_size=8)
    differing = differences(job, args.work / "unbroken")
    print(mojiflow.open_job(job).status())
    print(*found, *differing or ["the tables and features equal the unbroken run's"], sep="\n")
    return int(bool(found or differing))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, default=2000)
    parser.add_argument("--weed", default="weed", help="SeaweedFS's program")
    parser.add_argument("--work", type=Path, help="keeps the pages, the two jobs and the logs")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.inside:
        return on_the_switch(args)
    if os.geteuid() or not shutil.which("ip") or not (weed := shutil.which(args.weed)):
        sys.exit(f"this needs root, ip and {args.weed}")
    with tempfile.TemporaryDirectory(prefix="mojiflow-") as name:
        network, work = Network(Path(name)), (args.work or Path(name)).resolve() / str(args.pages)
        work.mkdir(parents=True, exist_ok=True)
        if not (work / "unbroken").exists():
            shutil.rmtree(work / "scans", ignore_errors=True)
            write_archive(work / "scans", args.pages)
        # The hosts' environment, since a variable such as OPENBLAS_CORETYPE changes last digits.
        environment = _ENVIRONMENT | {"HOME": name, "MOJIFLOW_CACHE": str(cache_folder())}
        unbroken = [*_RUN, work / "scans", "-o", work / "unbroken", "--reread"]
        if subprocess.call(unbroken, env=environment) not in _FINISHED:
            return 1
        inside = [sys.executable, "-m", "benchmarks.jobs.cluster", "--inside", name, "--work", work]
        inside += ["--pages", str(args.pages), "--weed", Path(weed).resolve()]
        try:
            with network.built():
                return subprocess.call([*network.on(SWITCH), *inside], cwd=_ROOT, env=environment)
        finally:
            for log in Path(name).glob("*.log"):
                shutil.copy(log, work)


if __name__ == "__main__":
    sys.exit(main())
