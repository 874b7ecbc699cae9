"""The command line's grammar, and the turning of errors into exit statuses."""

import argparse
import getpass
import io
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module

from mojiflow import commands
from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.images.pdf.passwords import asking

log = logging.getLogger("mojiflow")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # The help has Japanese examples.
        sys.stdout.reconfigure(errors="backslashreplace")
    args = make_parser().parse_args(argv)
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("mojiflow: %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if args.verbose else logging.INFO)
    try:
        with asking(_ask_password) if sys.stdin and sys.stdin.isatty() else nullcontext():
            return int(args.command(args))
    except KeyboardInterrupt:
        resumable = args.command.__name__ in ("run", "correct", "adapt", "merge", "remove")
        log.error("interrupted%s", "; run the same command to resume" if resumable else "")
        return 1
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (MojiflowError, OSError) as error:
        log.error("error: %s", str(error) or type(error).__name__, exc_info=args.verbose)
        return error.exit_status if isinstance(error, MojiflowError) else 1
    finally:
        log.removeHandler(handler)


def _ask_password(name: str) -> str:
    try:
        return getpass.getpass(f"Password for {name} (Enter for none): ")
    except EOFError:
        return ""


def make_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    parser = argparse.ArgumentParser(
        prog="mojiflow", description="Turn scans of printed Japanese pages into text."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    found = pkgutil.iter_modules(commands.__path__, f"{commands.__name__}.")
    pairs = [pair for module in found for pair in import_module(module.name).COMMANDS]
    for command, add_arguments in sorted(pairs, key=lambda pair: pair[0].__name__):
        sub = subparsers.add_parser(
            command.__name__, help=command.__doc__, description=command.__doc__, allow_abbrev=False
        )
        sub.set_defaults(command=command)
        add_arguments(sub)
        sub.add_argument("-v", "--verbose", action="store_true", help="log details and tracebacks")
    return parser


class _Version(argparse.Action):
    """argparse's own action wants the version at once, and looking it up would slow every call."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print("mojiflow", version("mojiflow"))
        parser.exit()
