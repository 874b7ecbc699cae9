"""What a format makes of a volume."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

_CHUNK_BYTES = 2**22

Files = Iterator[tuple[str, Iterable[bytes]] | str]
"""What follows the volume's name in each file's, and the contents. A text is a warning.

A file's contents are used up before the next file is asked for.
"""


def chunks_of(file: Path) -> Iterator[bytes]:
    with file.open("rb") as stream:
        yield from iter(partial(stream.read, _CHUNK_BYTES), b"")
