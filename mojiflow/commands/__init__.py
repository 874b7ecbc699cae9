"""The commands, and the flags and output that they share.

Each module lists in COMMANDS its functions, with those that add their arguments. A command's
docstring is its help, and its result the exit status. Heavy imports wait until it is called.
"""

import sys
from argparse import ArgumentParser

from mojiflow.options import CHOICES

_SETTING_HELP = {
    "classifier": "the glyph classifier",
    "language": "the language model that corrects the text",
    "direction": "the direction of the lines",
}


def add_output(parser: ArgumentParser, metavar: str, text: str) -> None:
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=text)


def add_settings(parser: ArgumentParser, *names: str) -> None:
    for name in names:
        text = f"{_SETTING_HELP[name]} (default: {CHOICES[name][0]})"
        parser.add_argument(f"--{name}", choices=CHOICES[name], help=text)


def add_where(parser: ArgumentParser, default: str = "one a core") -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help=f"local worker processes (default: {default}; 0 works in this process)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="join a running Dask cluster")


def add_reading(parser: ArgumentParser) -> None:
    add_settings(parser, *CHOICES)
    parser.add_argument("--force-ocr", action="store_true", help="never use a PDF's own text")


def add_words(parser: ArgumentParser) -> None:
    parser.add_argument("--words", metavar="FILE", help="your own words: a list, or a CSV file")
    parser.add_argument("--encoding", metavar="NAME", help="that of your lists (default: detected)")


def add_body_only(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--body-only", action="store_true", help="leave out running heads and page numbers"
    )


def add_unedited(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--unedited", action="store_true", help="take the machine's reading, without any edits"
    )


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def write_result(data: bytes) -> None:
    """Results are UTF-8 whatever the locale, which may have no way to write an old kanji."""
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()
