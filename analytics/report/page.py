"""A job's report: one HTML file with no script, which loads nothing."""

from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.resources import files
from itertools import pairwise
from urllib.parse import quote

from jinja2 import Environment, StrictUndefined

from mojiflow.analytics.report.summary import CONFIDENCE_EDGES, ERROR_EDGES, LISTED, summarise
from mojiflow.storage.errors import printable
from mojiflow.storage.job.folder import JobFolder

_OFFERED_WORDS = 1000


def report(job: JobFolder) -> bytes:
    summary = summarise(job)
    words = summary.unknown_words.top(_OFFERED_WORDS)
    # The header keeps a first word such as "name" from being taken for one.
    word_list = "".join(f"{word}\n" for word in ["word", *(word for word, _ in words)])
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"number": "{:,}".format, "percent": _percent, "duration": _duration}
    environment.filters["code_points"] = _code_points
    template = files(__package__).joinpath("report.html").read_text("utf-8")
    page = environment.from_string(template).render(
        name=job.root.resolve().name,
        made=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        status=job.status(),
        summary=summary,
        listed=LISTED,
        page_errors=list(zip(_ranges(ERROR_EDGES), summary.page_errors, strict=True)),
        confidences=list(zip(_ranges(CONFIDENCE_EDGES), summary.confidences, strict=True)),
        words=words,
        word_list=word_list,
        word_link="data:text/plain;charset=utf-8," + quote(word_list),
    )
    return printable(page).encode()


def _ranges(edges: Sequence[float]) -> list[str]:
    marks = [f"{100 * edge:g}" for edge in edges]
    return [f"<{marks[0]}", *(f"{low}–{high}" for low, high in pairwise(marks)), f"≥{marks[-1]}"]


def _code_points(text: str) -> str:
    """Most corrections are between characters that look the same."""
    return " ".join(f"U+{ord(character):04X}" for character in text)


def _percent(share: float) -> str:
    return f"{share:.1%}"


def _duration(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{1000 * seconds:.0f} ms"
