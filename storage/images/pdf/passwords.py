"""The passwords of encrypted PDFs. They live in the environment, and are written nowhere."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

VARIABLE = "MOJIFLOW_PDF_PASSWORD"
"""It holds one password a line. Local workers inherit it."""
_TRIES = 3

_askers: list[Callable[[str], str]] = []


@contextmanager
def asking(ask: Callable[[str], str]) -> Iterator[None]:
    """In this block, `ask` is given the name of each file that no known password opens."""
    before, declined = os.environ.get(VARIABLE), set()

    def unless_declined(name: str) -> str:
        if name in declined or not (answer := ask(name)):
            declined.add(name)
            return ""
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
    for _ in range(_TRIES if _askers else 0):
        if not (answer := _askers[-1](name)):
            return
        known.append(answer)
        os.environ[VARIABLE] = "\n".join(known)
        yield answer


def refusal() -> str:
    if os.environ.get(VARIABLE):
        return f"the PDF is encrypted, and no password in {VARIABLE} opens it"
    return f"the PDF is encrypted; put its password in {VARIABLE}, on every machine"
