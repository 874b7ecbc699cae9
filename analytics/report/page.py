"""A job's report: one HTML file with no script, which loads nothing."""

import os
import shlex
import subprocess
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from importlib.resources import files
from itertools import pairwise
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, StrictUndefined

from mojiflow.analytics.report.summary import (
    CONFIDENCE_EDGES,
    ERROR_EDGES,
    Summary,
    Tally,
    summarise,
)
from mojiflow.analytics.report.words import ADVICE, in_language
from mojiflow.storage.catalogue.progress import progress_by_book
from mojiflow.storage.catalogue.settling import Mapper
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.catalogue.wording import findings, numbered_as
from mojiflow.storage.errors import printable
from mojiflow.storage.inputs.inventory import Document, natural_key
from mojiflow.storage.inputs.naming import parents
from mojiflow.storage.job.folder import JobFolder

_OFFERED_WORDS = 1000
_NAMED_FILES = 20
"""A command names the failed files themselves if they are so few, and otherwise their inputs."""


def report(job: JobFolder, mapper: Mapper = map, language: str = "en") -> bytes:
    shelf = Shelf(job)
    summary = summarise(shelf, mapper)
    shelf.settler.prepare(shelf.books.values(), mapper)
    whole, seconds = Tally(), dict[str, float]()
    for tally in summary.tallies.values():
        whole.add(tally)
    for stage, spent in (own for part in job.parts() for own in part.seconds.items()):
        seconds[stage] = seconds.get(stage, 0) + spent
    for pages in summary.failures.values():
        pages.sort(key=lambda own: (natural_key(own.source), own.page))
    words = summary.unknown_words.top(_OFFERED_WORDS)
    # The header keeps a first word such as "name" from being taken for one.
    word_list = "".join(f"{word}\n" for word in ["word", *(word for word, _ in words)])
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"number": "{:,}".format, "percent": _percent, "duration": _duration}
    environment.filters["code_points"] = _code_points
    environment.globals |= {"_": partial(in_language, language), "advice": ADVICE}
    template = files(__package__).joinpath("report.html").read_text("utf-8")
    page = environment.from_string(template).render(
        language=language,
        name=job.root.resolve().name,
        made=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        status=job.status(),
        summary=summary,
        whole=whole,
        seconds=seconds,
        books=list(_books(shelf, summary)),
        failures=sorted(summary.failures.items(), key=lambda own: (-len(own[1]), own[0])),
        commands=_commands(job, summary),
        page_errors=_bins(ERROR_EDGES, summary.page_errors),
        confidences=_bins(CONFIDENCE_EDGES, summary.confidences),
        words=words,
        word_list=word_list,
        word_link="data:text/plain;charset=utf-8," + quote(word_list),
    )
    return printable(page).encode()


def _books(shelf: Shelf, summary: Summary) -> Iterator[dict[str, Any]]:
    for book, progress in zip(shelf.books.values(), progress_by_book(shelf), strict=True):
        folios, faults, _ = shelf.pagination(book)
        yield progress._asdict() | {
            "title": shelf.value(book, "title"),
            "year": shelf.value(book, "year"),
            "tally": summary.tallies[book.name],
            "numbers": numbered_as(folios),
            "findings": list(findings(book, faults)),
        }


def _inputs(job: JobFolder, documents: Iterable[Document]) -> list[str]:
    paths = list(dict.fromkeys(own.path for own in documents))
    if len(paths) <= _NAMED_FILES:
        return paths
    above = {folder for path in paths for folder in (path, *parents(path))}
    return [given.path for given in job.manifest.inputs if given.path in above]


def _commands(job: JobFolder, summary: Summary) -> dict[str, str]:
    """As they can be pasted into a shell, from any folder."""
    sources = {page.source for pages in summary.failures.values() for page in pages}
    failed = [own for own in job.documents if own.source in sources]
    settings, root = job.manifest.recipe.settings, str(job.root)
    flags = [
        f"--{x}={settings[x]}" for x in ("classifier", "language", "direction") if x in settings
    ]
    flags += ["--force-ocr"] * bool(settings.get("force_ocr"))
    flags += ["--no-features"] * (settings.get("features") is False)
    words = ["--words=words.txt"] * bool(settings.get("words"))
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join

    def retry(name: str, imported: bool, *more: str) -> str:
        paths = _inputs(job, (own for own in failed if bool(own.engine) == imported))
        return join(["mojiflow", name, *paths, "-o", root, "--retry-failed", *more]) * bool(paths)

    retries = retry("run", False, *flags, *words), retry("import", True, *words)
    return {
        "view": join(["mojiflow", "view", root]),
        # A command that leaves any page failed exits with 3, and must not stop the other.
        "retry": (" & " if os.name == "nt" else "; ").join(filter(None, retries)),
        "correct": join(["mojiflow", "correct", root, "--words", "words.txt"]),
    }


def _bins(edges: Sequence[float], counts: Counter[int]) -> list[tuple[str, int]]:
    marks = [f"{100 * edge:g}" for edge in edges]
    names = [f"<{marks[0]}", *(f"{low}–{high}" for low, high in pairwise(marks)), f"≥{marks[-1]}"]
    return [(name, counts[number]) for number, name in enumerate(names)]


def _code_points(text: str) -> str:
    """Most corrections are between characters that look the same."""
    return " ".join(f"U+{ord(character):04X}" for character in text)


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.1%}"


def _duration(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{1000 * seconds:.0f} ms"
