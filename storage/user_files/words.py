"""The user's word list, kept once in the job and named everywhere else by its digest."""

import hashlib
import json
from functools import lru_cache

from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.files import to_json
from mojiflow.storage.fs.locations import Location, read_bytes
from mojiflow.storage.fs.spares import put_twice

WORDS = "words"
Words = tuple[tuple[str, str], ...]


def words_digest(words: Words) -> str | None:
    return hashlib.sha256(to_json(words)).hexdigest()[:16] if words else None


def store_words(root: Location, words: Words) -> None:
    if words:
        put_twice(root, f"{WORDS}/{words_digest(words)}.json", to_json(words))


@lru_cache(maxsize=2)
def load_words(root: Location, digest: str | None) -> Words:
    """The same tuple on every call, so that what is built from it can be cached."""
    if digest is None:
        return ()
    file = root / WORDS / f"{digest}.json"
    data = read_bytes(file)
    if not hashlib.sha256(data).hexdigest().startswith(digest):
        raise MojiflowError(f"{file} is damaged; give the same list again with --words")
    return tuple((word, part_of_speech) for word, part_of_speech in json.loads(data))
