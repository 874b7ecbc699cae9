"""Commands that put questions to a job's text."""

import logging
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from mojiflow import api
from mojiflow.analytics.search.hits import Hit
from mojiflow.commands import add_body_only, add_where, counted, write_result
from mojiflow.commands.books import add_choice
from mojiflow.commands.lookup import as_utf8, no_collection, write_rows
from mojiflow.storage.errors import UsageError, printable
from mojiflow.storage.fs.files import to_json_lines

if TYPE_CHECKING:
    import pyarrow as pa

log = logging.getLogger(__name__)

_WORDS_SHOWN = 100
_MODES = {
    "literal": "just these characters: fold nothing, and allow no misreading",
    "regex": "a regular expression of RE2",
    "lemma": "a word in any inflection and spelling",
}


def _options(args: Namespace, *names: str) -> dict[str, Any]:
    """Those that are given; the others keep the defaults of the API."""
    given = {
        name: getattr(args, name) for name in (*names, "only", "where", "workers", "scheduler")
    }
    return {name: value for name, value in given.items() if value is not None}


def _add_common(parser: ArgumentParser, row: str) -> None:
    modes, forms = parser.add_mutually_exclusive_group(), parser.add_mutually_exclusive_group()
    for mode, text in _MODES.items():
        modes.add_argument(f"--{mode}", dest="mode", action="store_const", const=mode, help=text)
    forms.add_argument("--json", action="store_true", help=f"print a JSON line a {row}")
    forms.add_argument("--csv", action="store_true", help="print CSV that Excel opens")
    add_choice(parser)
    add_where(parser)


def _write_table(args: Namespace, table: "pa.Table", as_text: Callable[["pa.Table"], str]) -> None:
    from mojiflow.analytics.corpus.printing import as_csv

    if args.json:
        write_result(to_json_lines(table.to_pylist()))
    else:
        write_result(as_csv(table) if args.csv else printable(as_text(table)).encode())


def _hint(query: str, mode: str | None, found: Iterable[tuple[str, int]]) -> None:
    from mojiflow.analytics.search.question import hints

    for hint in () if mode else hints(query, found):
        log.warning("hint: %s", hint)


def _row(hit: Hit, cited: bool) -> list[str]:
    passage, box = f"{hit.before}【{hit.text}】{hit.after}", ",".join(map(str, hit.box))
    citation = hit.book + (f", p. {hit.folio}" if hit.folio else "")
    return [hit.source, str(hit.page), box, f"{hit.score:.3f}", passage, *[citation] * cited]


@no_collection()
def search(args: Namespace) -> int:
    """Find a text in a job, even where it was misread."""
    job = api.open_job(args.job)
    names = "errors", "limit", "mode", "and_", "or_", "not_", "near", "context", "sort"
    if args.csv or ((args.concordance or args.sort) and not args.json):
        from mojiflow.analytics.corpus.printing import concordance_as_text

        table = job.concordance(args.query, **_options(args, *names))
        _write_table(args, table, concordance_as_text)
        found = list(zip(table["text"].to_pylist(), table["errors"].to_pylist(), strict=True))
    else:
        hits = job.search(args.query, **_options(args, *names))
        found = [(hit.text, hit.errors) for hit in hits]
        if args.json:
            write_result(to_json_lines(map(vars, hits)))
        else:  # Programs count on five columns.
            write_rows([_row(hit, sys.stdout.isatty()) for hit in hits])
    log.info("%s, %d exact", counted(len(found), "hit"), sum(not errors for _, errors in found))
    _hint(args.query, args.mode, ((text, 1) for text, _ in found))
    return 0


def _search_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("query", type=as_utf8, metavar="QUERY", help="the text to find")
    parser.add_argument(
        "--errors",
        type=float,
        metavar="K",
        help="the edits to allow; 0 for exact hits only (default: by the query's length)",
    )
    for name, text in {
        "and": "only hits whose page has this too",
        "or": "find this too",
        "not": "only hits whose page lacks this",
    }.items():
        flag = {"dest": f"{name}_", "metavar": "TERM", "help": f"{text}; repeatable"}
        parser.add_argument(f"--{name}", action="append", type=as_utf8, **flag)  # type: ignore[arg-type]
    parser.add_argument(
        "--near", type=int, metavar="N", help="--and and --not look N characters away, not a page"
    )
    parser.add_argument("--limit", type=int, metavar="N", help="only the N best hits")
    parser.add_argument("--concordance", action="store_true", help="align the hits, and cite them")
    parser.add_argument("--sort", choices=("left", "right"), help="a concordance by this context")
    parser.add_argument("--context", type=int, metavar="N", help="characters a side (default: 20)")
    _add_common(parser, "hit")


@no_collection()
def count(args: Namespace) -> int:
    """Count terms by year, decade, book or any field of the catalogue."""
    from mojiflow.analytics.corpus.printing import counts_as_text

    options = _options(args, "by", "mode", "body_only", "plot")
    table = api.open_job(args.job).count(args.terms, **options)
    _write_table(args, table, lambda own: counts_as_text(own, args.by))
    rows = table.to_pylist()
    if args.by and rows and all(row["group"] is None for row in rows):
        log.warning("no book has a %s; `mojiflow catalogue` gives the job their fields", args.by)
    for term in args.terms:
        forms = (form for row in rows if row["term"] == term for form in row["forms"])
        _hint(term, args.mode, ((form["text"], form["hits"]) for form in forms))
    return 0


def _count_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("terms", nargs="+", type=as_utf8, metavar="TERM", help="what to count")
    parser.add_argument("--by", type=as_utf8, metavar="COLUMN", help="year, decade, book, ...")
    parser.add_argument("--plot", metavar="FILE", help="draw the rates: .png, .svg or .pdf")
    add_body_only(parser)
    _add_common(parser, "term and group")


def words(args: Namespace) -> int:
    """List a job's words by lemma: the commonest, a term's neighbours, or some books' keywords."""
    from mojiflow.analytics.corpus.printing import as_text

    job, asked = api.open_job(args.job), ("near", "mode", "window", "keywords", "pos", "limit")
    if args.output:
        if args.json or args.csv or any(getattr(args, name) for name in asked):
            raise UsageError("-o writes every word, and takes only --where, --only and --body-only")
        written = job.write_words(args.output, **_options(args, "body_only"))
        log.info("wrote %s to %s", counted(written, "word"), args.output)
        return 0
    table = job.words(**_options(args, *asked, "body_only"))
    shown = len(table) if args.json or args.csv or args.limit else _WORDS_SHOWN
    _write_table(args, table[:shown], as_text)
    if len(table) > shown:
        log.info("%d more; --limit, --csv and --json give them", len(table) - shown)
    if not table and args.near:
        log.warning(
            "%s is nowhere a word, or has no neighbours; --literal finds it in words too", args.near
        )
    return 0


def _words_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("--near", type=as_utf8, metavar="TERM", help="this lemma's collocates")
    parser.add_argument("--window", type=int, metavar="N", help="words a side (default: 5)")
    parser.add_argument(
        "--keywords", action="store_true", help="what marks the chosen books against the rest"
    )
    parser.add_argument(
        "--pos", action="append", type=as_utf8, metavar="TAG", help="such as 名詞; repeatable"
    )
    parser.add_argument("--limit", type=int, metavar="N", help="only the first N")
    parser.add_argument("-o", "--output", metavar="DIR", help="write every word there, as Parquet")
    add_body_only(parser)
    _add_common(parser, "lemma")


COMMANDS = [(search, _search_arguments), (count, _count_arguments), (words, _words_arguments)]
