"""Which estimate of a page's error counts, and from where the page looks bad."""

import logging
from collections.abc import Mapping
from typing import Any

log = logging.getLogger(__name__)

BAD_ERROR = 0.05
"""From one wrong character in twenty, a page is worth checking or scanning again."""
IMPORTED = "imported"
"""The `error_cause` of another engine's page, for which no estimate has been fitted."""
BLANK = "blank"
"""That of a page on which nothing is printed."""
COLUMNS = ("status", "confidence", "estimated_error", "error_cause")
"""Those of `pages` that `page_error` needs."""


def page_error(row: Mapping[str, Any]) -> float | None:
    """None if it failed or was imported. One of the first release has only its confidence."""
    if row["status"] == "failed" or row.get("error_cause") == IMPORTED:
        return None
    if row["estimated_error"] is not None:
        return float(row["estimated_error"])
    return 0.0 if row["confidence"] is None else max(0.0, 1 - float(row["confidence"]))


def looks_bad(error: float | None) -> bool:
    return error is not None and error >= BAD_ERROR


def in_words(error: float | None, cause: str | None) -> str:
    return f"estimated error {error:.0%}" + f" ({cause})" * bool(cause)


def warn_if_bad(name: str, page: int, error: float | None, cause: str | None) -> None:
    if looks_bad(error):
        log.warning("%s, page %d looks bad: %s", name, page, in_words(error, cause))
