"""Run a mojiflow command on workers that Slurm starts, over TLS with a key made for this run.

python deploy/slurm.py --jobs 4 --cores 16 --queue batch -- run scans -o job
"""

import argparse
import sys
from pathlib import Path

import dask
from dask_jobqueue import SLURMCluster
from distributed import Security

from mojiflow import cli
from mojiflow.pipeline.cluster.config import defaults_applied

_LIFETIME_SHARE = 0.9
"""Workers retire before Slurm kills them, so that their pages are not blamed for a death."""


def parse(argv: list[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=1, help="Slurm jobs to keep running")
    parser.add_argument("--cores", type=int, default=1, help="cores, and so workers, in each")
    parser.add_argument("--gigabytes", type=int, default=2, help="memory for each core")
    parser.add_argument("--minutes", type=int, default=60, help="the time limit of each job")
    parser.add_argument("--queue", help="the partition")
    parser.add_argument("--account")
    parser.add_argument("--interface", help="the network that joins the nodes, such as ib0")
    parser.add_argument(
        "--folder",
        type=Path,
        default=Path("slurm-logs"),
        help="for logs and the key; every node must see it",
    )
    parser.add_argument("command", nargs="+", help="after --, the arguments of mojiflow")
    return parser.parse_args(argv)


def make_cluster(args: argparse.Namespace, security: Security) -> SLURMCluster:
    args.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    lifetime = round(args.minutes * 60 * _LIFETIME_SHARE)
    return SLURMCluster(
        job_name="mojiflow",
        cores=args.cores,
        processes=args.cores,
        memory=f"{args.cores * args.gigabytes}GiB",
        walltime=f"{args.minutes}:00",
        queue=args.queue,
        account=args.account,
        interface=args.interface,
        security=security,
        shared_temp_directory=str(args.folder.absolute()),
        log_directory=str(args.folder.absolute()),
        scheduler_options={"dashboard_address": dask.config.get("mojiflow.dashboard-address")},
        worker_extra_args=[
            *("--lifetime", f"{lifetime}s", "--lifetime-stagger", f"{lifetime // 20}s"),
            "--no-dashboard",
        ],
        job_script_prologue=[
            "export OMP_NUM_THREADS=1",
            f"export DASK_INTERNAL_INHERIT_CONFIG={dask.config.serialize(_worker_settings())}",
        ],
    )


def _worker_settings() -> dict[str, object]:
    worker = {name: dask.config.get(f"distributed.worker.{name}") for name in ("memory", "profile")}
    return {"distributed": {"worker": worker}}


def main() -> int:
    args = parse()
    cli.make_parser().parse_args([*args.command, "--scheduler", "-"])  # Before anything is queued.
    security = Security.temporary()
    own = {"cert": security.tls_client_cert, "key": security.tls_client_key}
    with defaults_applied(), make_cluster(args, security) as cluster:
        # Unlike `scale`, this replaces the jobs that reach their time limit.
        cluster.adapt(minimum_jobs=args.jobs, maximum_jobs=args.jobs)
        tls = {"ca-file": security.tls_ca_file, "client": own}
        with dask.config.set({f"distributed.comm.tls.{name}": tls[name] for name in tls}):
            return cli.main([*args.command, "--scheduler", cluster.scheduler_address])


if __name__ == "__main__":
    sys.exit(main())
