"""The passwords of encrypted PDFs. They live in the environment, and are written nowhere."""

import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

VARIABLE = "MOJIFLOW_PDF_PASSWORD"
"""It holds one password a line. Local workers inherit it."""
_TRIES = 3
_ONE_QUESTION = threading.Lock()

_askers: list[Callable[[str], str]] = []


@contextmanager
def asking(ask: Callable[[str], str]) -> Iterator[None]:
    """In this block, `ask` is given the name of each file that no known password opens."""
    before = os.environ.get(VARIABLE)
    asked: Counter[str] = Counter()

    def unless_declined(name: str) -> str:
        with _ONE_QUESTION:
            asked[name] += 1
            answer = ask(name) if asked[name] <= _TRIES else ""
            asked[name] += 0 if answer else _TRIES
        return answer

    _askers.append(unless_declined)
    try:
        yield
    finally:
        _askers.pop()
        os.environ.pop(VARIABLE, None)
        if before is not None:
            os.environ[VARIABLE] = before


def can_ask() -> bool:
    return bool(_askers)


def candidates(name: str) -> Iterator[str]:
    """What to try on a file, beginning with no password."""
    known = os.environ.get(VARIABLE, "").splitlines()
    yield from ["", *known]
    while _askers and (answer := _askers[-1](name)):
        known.append(answer)
        os.environ[VARIABLE] = "\n".join(known)
        yield answer


def refusal() -> str:
    if os.environ.get(VARIABLE):
        return f"the PDF is encrypted, and no password in {VARIABLE} opens it"
    return f"the PDF is encrypted; put its password in {VARIABLE}, on every machine"
