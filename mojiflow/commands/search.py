"""Commands that find text although it, or the query, is wrong."""

import gc
import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from mojiflow import api
from mojiflow.analytics.search.hits import Hit
from mojiflow.commands import add_where, counted, write_result
from mojiflow.storage.errors import printable
from mojiflow.storage.fs.files import local_path, to_json_lines

log = logging.getLogger(__name__)


@contextmanager
def _no_collection() -> Iterator[None]:
    """Going over Numba's objects, as they load and again at exit, takes 40% of a short command."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _text(argument: str) -> str:
    """Bytes that the locale cannot read are taken for UTF-8, in which results are written too."""
    return argument.encode("utf-8", "surrogateescape").decode("utf-8", "surrogateescape")


def _write_rows(rows: list[list[str]]) -> None:
    write_result(printable("".join("\t".join(row) + "\n" for row in rows)).encode())


def _row(hit: Hit) -> list[str]:
    passage, box = f"{hit.before}【{hit.text}】{hit.after}", ",".join(map(str, hit.box))
    return [hit.source, str(hit.page), box, f"{hit.score:.3f}", passage]


@_no_collection()
def search(args: Namespace) -> int:
    """Find a text in a job, even where it was misread."""
    job = api.open_job(args.job)
    hits = job.search(
        args.query,
        errors=args.errors,
        limit=args.limit,
        workers=args.workers,
        scheduler=args.scheduler,
    )
    if args.json:
        write_result(to_json_lines(map(vars, hits)))
    else:
        _write_rows(list(map(_row, hits)))
    log.info("%s, %d exact", counted(len(hits), "hit"), sum(not hit.errors for hit in hits))
    return 0


def _search_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument(
        "query", type=_text, metavar="QUERY", help="the text to find; never a pattern"
    )
    parser.add_argument(
        "--errors",
        type=float,
        metavar="K",
        help="the edits to allow; 0 for exact hits only (default: by the query's length)",
    )
    parser.add_argument("--limit", type=int, metavar="N", help="only the N best hits")
    parser.add_argument("--json", action="store_true", help="print a JSON line a hit")
    add_where(parser)


@_no_collection()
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
        _write_rows(
            [
                [" ".join(r["query"].split()), r["status"]]
                + ([f"{r['distance']:.2f}", *r["keys"]] if r["keys"] else [])
                for r in results
            ]
        )
    return 0


def _lookup_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("names", nargs="+", type=_text, metavar="KEY", help="the names to look up")
    parser.add_argument("--keys", required=True, metavar="FILE", help="a key a line, or CSV")
    parser.add_argument(
        "--column",
        type=_text,
        metavar="NAME",
        help="the heading of the keys' column (default: the first)",
    )
    parser.add_argument("--encoding", metavar="NAME", help="the file's (default: detected)")
    parser.add_argument("--method", type=int, choices=(1, 2, 3), default=2, help="default: 2")
    parser.add_argument("--json", action="store_true", help="print a JSON line a name")


COMMANDS = [(search, _search_arguments), (lookup, _lookup_arguments)]
