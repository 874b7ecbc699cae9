"""The command that finds a misread name in a list."""

import gc
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from mojiflow.commands import write_result
from mojiflow.storage.errors import printable
from mojiflow.storage.fs.files import local_path, to_json_lines


@contextmanager
def no_collection() -> Iterator[None]:
    """Going over Numba's objects, as they load and again at exit, takes 40% of a short command."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def as_utf8(argument: str) -> str:
    """Bytes that the locale cannot read are taken for UTF-8, in which results are written too."""
    return argument.encode("utf-8", "surrogateescape").decode("utf-8", "surrogateescape")


def write_rows(rows: list[list[str]]) -> None:
    write_result(printable("".join("\t".join(row) + "\n" for row in rows)).encode())


@no_collection()
def lookup(args: Namespace) -> int:
    """Match misread names against an authority list."""
    from mojiflow.dictionaries.fuzzy_keys.authority import look_up, open_authority

    index = open_authority(local_path(args.keys), args.column, args.encoding)
    results = [
        {"query": name, "status": ("none", "found", "tie")[min(len(near.keys), 2)], **asdict(near)}
        for name, near in zip(args.names, look_up(index, args.names, args.method), strict=True)
    ]
    if args.json:
        write_result(to_json_lines(results))
    else:
        write_rows(
            [
                [" ".join(r["query"].split()), r["status"]]
                + ([f"{r['distance']:.2f}", *r["keys"]] if r["keys"] else [])
                for r in results
            ]
        )
    return 0


def _lookup_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="+", type=as_utf8, metavar="KEY", help="the names to look up"
    )
    parser.add_argument("--keys", required=True, metavar="FILE", help="a key a line, or CSV")
    parser.add_argument(
        "--column",
        type=as_utf8,
        metavar="NAME",
        help="the heading of the keys' column (default: the first)",
    )
    parser.add_argument("--encoding", metavar="NAME", help="the file's (default: detected)")
    parser.add_argument("--method", type=int, choices=(1, 2, 3), default=2, help="default: 2")
    parser.add_argument("--json", action="store_true", help="print a JSON line a name")


COMMANDS = [(lookup, _lookup_arguments)]
