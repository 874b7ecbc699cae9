"""The command line's grammar, and the turning of errors into exit statuses."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from mojiflow import commands
from mojiflow.options import CHOICES, EXPORT_FORMATS, MODELS
from mojiflow.storage.errors import MojiflowError

log = logging.getLogger("mojiflow")

_SETTING_HELP = {
    "classifier": "the glyph classifier",
    "language": "the language model that corrects the text",
    "direction": "the direction of the lines",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    args = make_parser().parse_args(argv)
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("mojiflow: %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if args.verbose else logging.INFO)
    try:
        return int(args.command(args))
    except KeyboardInterrupt:
        resumable = args.command is commands.run
        log.error("interrupted%s", "; run the same command to resume" if resumable else "")
        return 1
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (MojiflowError, OSError) as error:
        log.error("error: %s", error, exc_info=args.verbose)
        return error.exit_status if isinstance(error, MojiflowError) else 1
    finally:
        log.removeHandler(handler)


def make_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    parser = argparse.ArgumentParser(
        prog="mojiflow", description="Turn scans of printed Japanese pages into text."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command, add_arguments in [
        (commands.run, _run_arguments),
        (commands.read, _read_arguments),
        (commands.status, _status_arguments),
        (commands.export, _export_arguments),
        (commands.debug, _debug_arguments),
        (commands.build, _build_arguments),
    ]:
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


def _run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="image files and folders")
    _output(parser, "JOB", "the job folder, new or to be resumed")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="local worker processes (default: one a core; 0 works in this process)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="join a running Dask cluster")
    _settings(parser, *CHOICES)


def _read_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", help="a PNG, JPEG or TIFF file")
    _settings(parser, *CHOICES)
    _body_only(parser)


def _status_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _export_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    _output(parser, "DIR", "the folder to write to")
    parser.add_argument("--format", choices=EXPORT_FORMATS, default="txt", help="default: txt")
    _body_only(parser)


def _debug_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", help="a PNG, JPEG or TIFF file")
    _output(parser, "PICTURE.png", "the picture to write")
    parser.add_argument("--page", type=int, default=1, metavar="N", help="the page (default: 1)")
    _settings(parser, "direction")


def _build_arguments(parser: argparse.ArgumentParser) -> None:
    # Not `choices`: before Python 3.12 argparse checks the empty list against them.
    parser.add_argument(
        "models", nargs="*", metavar="MODEL", help=f"any of {', '.join(MODELS)} (default: all)"
    )
    parser.add_argument(
        "--fonts",
        type=Path,
        action="append",
        required=True,
        metavar="DIR",
        help="a folder of fonts; may be repeated",
    )
    parser.add_argument("--text", type=Path, required=True, metavar="DIR", help="the corpora")
    _output(parser, "DIR", "the folder to write the models to")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument(
        "--effort",
        type=float,
        default=1.0,
        metavar="FLOAT",
        help="scales the number of training steps (default: 1.0)",
    )
    parser.add_argument("--work", type=Path, metavar="DIR", help="for caches and checkpoints")


def _output(parser: argparse.ArgumentParser, metavar: str, text: str) -> None:
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=text)


def _settings(parser: argparse.ArgumentParser, *names: str) -> None:
    for name in names:
        text = f"{_SETTING_HELP[name]} (default: {CHOICES[name][0]})"
        parser.add_argument(f"--{name}", choices=CHOICES[name], help=text)


def _body_only(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--body-only", action="store_true", help="leave out running heads and page numbers"
    )
