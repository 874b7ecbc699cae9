"""The command that splits text into bunsetsu."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mojiflow.commands import write_result
from mojiflow.storage.user_files.decoding import decode_text, read_text


def bunsetsu(args: Namespace) -> int:
    """Put a space between the bunsetsu of kana text, which may hold errors."""
    from mojiflow.dictionaries.language.user_words import read_words
    from mojiflow.pipeline.correction.kana import split_bunsetsu

    words = read_words(Path(args.words), args.encoding) if args.words else ()
    if args.file == "-":
        text = decode_text(sys.stdin.buffer.read(), "standard input", args.encoding)
    else:
        text = read_text(Path(args.file), args.encoding)
    for line in text.removesuffix("\n").split("\n") if text else ():
        write_result((" ".join(split_bunsetsu(line, words)) + "\n").encode())
    return 0


def _arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", nargs="?", default="-", help="the text (default: standard input)"
    )
    parser.add_argument("--words", metavar="FILE", help="your own words: a list, or a CSV file")
    parser.add_argument("--encoding", metavar="NAME", help="that of your files (default: detected)")


COMMANDS = [(bunsetsu, _arguments)]
