"""The lexicon: IPADIC, compiled on first use into a file that every process maps.

The file is a row of arrays in NumPy's format, each padded to a multiple of 64 bytes: the digest
of the rest, the tags, the connections and the trie.
"""

import hashlib
import io
import logging
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import ipadic
import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from mojiflow.dictionaries.characters.charset import read_charset
from mojiflow.dictionaries.language.trie import Trie
from mojiflow.dictionaries.shipped import model_path
from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.caches import cache_folder, one_at_a_time
from mojiflow.storage.fs.files import put

log = logging.getLogger(__name__)

_ALIGNMENT = 64
# A change to any of these makes a new cache.
_SOURCES = ("lexicon.py", "grammar.py", "trie.py", "../builders/lexicon.py", "../builders/mecab.py")


@dataclass(frozen=True, eq=False)
class Lexicon:
    trie: Trie
    connections: NDArray[np.int16]
    tags: tuple[str, ...]
    """The part of speech of each context."""
    digest: str = ""

    @cached_property
    def contexts(self) -> dict[str, int]:
        """The first context of each part of speech."""
        return {tag: number for number, tag in reversed(list(enumerate(self.tags)))}


def _serialise(lexicon: Lexicon) -> bytes:
    def packed(*arrays: np.ndarray) -> bytes:
        file = io.BytesIO()
        for array in arrays:
            npy.write_array(file, array, version=(1, 0))
            file.write(bytes(-file.tell() % _ALIGNMENT))
        return file.getvalue()

    body = packed(np.array(lexicon.tags), lexicon.connections, *lexicon.trie)
    return packed(np.array([hashlib.sha256(body).hexdigest()])) + body


def _parse(data: NDArray[np.uint8]) -> Lexicon:
    arrays, at = [], 0
    while at < len(data):
        header = io.BytesIO(data[at : at + 1024].tobytes())
        npy.read_magic(header)
        shape, _, dtype = npy.read_array_header_1_0(header)
        at += header.tell()
        arrays.append(np.frombuffer(data, dtype, int(np.prod(shape)), at).reshape(shape))
        at += arrays[-1].nbytes + -arrays[-1].nbytes % _ALIGNMENT
    digest, tags, connections, letter, first_child, first_entry, entries = arrays
    trie = Trie(letter, first_child, first_entry, entries)
    return Lexicon(trie, connections, tuple(tags.tolist()), str(digest[0]))


def _open(path: Path) -> Lexicon | None:
    try:
        return _parse(np.asarray(np.memmap(path, np.uint8, "r")))
    except (OSError, ValueError):
        return None


def _compile(charset_path: Path) -> bytes:
    from mojiflow.dictionaries.builders.lexicon import compile_lexicon

    log.info("compiling the lexicon, which is done once")
    return _serialise(compile_lexicon(Path(ipadic.DICDIR), read_charset(charset_path).folding))


def cache_path() -> Path:
    """The name follows from the sources."""
    key = hashlib.sha256(repr(sorted(read_charset(model_path("charset")).folding.items())).encode())
    key.update(str(Path(ipadic.DICDIR, "sys.dic").stat().st_size).encode())
    for name in _SOURCES:
        key.update((Path(__file__).parent / name).read_bytes())
    return cache_folder() / f"lexicon-{key.hexdigest()[:16]}.bin"


def open_cache(path: Path) -> Lexicon:
    """Of the processes that find the file missing or cut short, one writes it and the rest wait."""
    if lexicon := _open(path):
        return lexicon
    with one_at_a_time(path):
        if lexicon := _open(path):
            return lexicon
        data = _compile(model_path("charset"))
        try:
            put(path, data)
        except MojiflowError as error:
            log.warning("%s; set MOJIFLOW_CACHE to a writable folder to keep the lexicon", error)
    return _open(path) or _parse(np.frombuffer(data, np.uint8))


@cache
def load_lexicon() -> Lexicon:
    return open_cache(cache_path())
