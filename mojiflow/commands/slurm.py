"""The command that brings its own cluster."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mojiflow.storage.errors import UsageError

_COUNTS = {
    "jobs": (1, "Slurm jobs to keep running"),
    "cores": (1, "cores, and so workers, in each"),
    "gigabytes": (2, "memory for each core"),
    "minutes": (60, "the time limit of each job"),
}


def slurm(args: Namespace) -> int:
    """Run another command on workers that Slurm starts."""
    from mojiflow.pipeline.cluster.slurm import Request, run_on_slurm

    for name in _COUNTS:
        if getattr(args, name) < 1:
            raise UsageError(f"--{name} must be 1 or more")
    request = Request(**{name: getattr(args, name) for name in Request.__dataclass_fields__})
    return run_on_slurm(request, args.arguments)


def _arguments(parser: ArgumentParser) -> None:
    for name, (default, text) in _COUNTS.items():
        text = f"{text} (default: {default})"
        parser.add_argument(f"--{name}", type=int, default=default, metavar="N", help=text)
    parser.add_argument("--queue", metavar="NAME", help="the partition")
    parser.add_argument("--account", metavar="NAME", help="the account to charge")
    parser.add_argument(
        "--interface", metavar="NAME", help="the network that joins the nodes, such as ib0"
    )
    parser.add_argument(
        "--folder",
        type=Path,
        default=Path("slurm-logs"),
        metavar="DIR",
        help="for logs and the key; every node must see it (default: slurm-logs)",
    )
    parser.add_argument("arguments", nargs="+", metavar="ARGUMENT", help="after --, the command")


COMMANDS = [(slurm, _arguments)]
