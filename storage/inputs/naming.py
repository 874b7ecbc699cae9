"""Give each input file a short relative name that no other file of the job has.

Paths and URLs are plain text here, which is several times quicker for a million of them.
"""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, count
from urllib.parse import unquote

from mojiflow.storage.fs.addresses import is_web
from mojiflow.storage.inputs.inventory import FileKey
from mojiflow.storage.job.manifest import Input

_ESCAPED = re.compile("(?:%[89A-Fa-f][0-9A-Fa-f]|%20)+")


def add_inputs(known: Sequence[Input], roots: Mapping[str, bool]) -> list[Input]:
    """Extend a job's inputs by those roots that lie in no other. True marks a folder.

    A job's only folder has the empty name, so its files go by their relative paths. Any other
    input is named by the shortest end of its path that tells it from the rest.
    """
    old = {given.path for given in known}
    every = old | set(roots)
    new = [root for root in roots if root not in old and every.isdisjoint(parents(root))]
    folders = sum(given.folder for given in known) + sum(roots[root] for root in new)
    taken = {given.name for given in known}

    @cache
    def ends(depth: int) -> Counter[str]:
        return Counter(_join(_parts(root)[-depth:]) for root in new)

    inputs = list(known)
    for root in new:
        if roots[root] and folders == 1:
            name = ""
        else:
            names = enumerate(_ever_longer(root), 1)
            name = next(n for depth, n in names if n not in taken and ends(depth)[n] <= 1)
        taken.add(name)
        inputs.append(Input(root, name, roots[root]))
    return inputs


def name_files(
    files: Iterable[FileKey], inputs: Sequence[Input], known: Mapping[FileKey, str]
) -> dict[FileKey, str]:
    """Name each file. `known` holds the names that the job has already given."""
    prefixes = {given.path: given.name for given in inputs}
    taken = set(known.values())
    names = {}
    for key in files:
        name = known.get(key)
        if name is None:
            path, member = key
            root = next(folder for folder in chain([path], parents(path)) if folder in prefixes)
            inside = f"/{member}" if member else ""
            usual = _join([prefixes[root], *_names(path, path[len(root) :].split("/"))])
            choices = (n + inside for n in chain([usual], _ever_longer(path)))
            name = next(n for n in choices if n not in taken)
            taken.add(name)
        names[key] = name
    return names


def parents(path: str) -> Iterator[str]:
    """The folders above a path, nearest first."""
    while "/" in path[1:]:
        path = path.rpartition("/")[0]
        yield path
    yield "/"


def decode_name(raw: bytes) -> str:
    """Decode a name as UTF-8 or CP932 if it can be, else with its bytes as %XX."""
    for encoding in ("utf-8", "cp932"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return "".join(chr(byte) if byte < 0x80 else f"%{byte:02X}" for byte in raw)


def _parts(path: str) -> list[str]:
    return _names(path, path.split("/")[1:])


def _names(path: str, parts: Iterable[str]) -> list[str]:
    """On the web, 巻一 is written in %XX. What a name should not hold is left so."""
    if is_web(path):
        parts = (_ESCAPED.sub(_legible, part) for part in parts)
    return [part for part in parts if part]


def _legible(escapes: re.Match[str]) -> str:
    try:
        return unquote(escapes[0], errors="strict")
    except UnicodeDecodeError:
        return escapes[0]


def _ever_longer(path: str) -> Iterator[str]:
    parts = _parts(path)
    for depth in range(1, len(parts) + 1):
        yield _join(parts[-depth:])
    for number in count(2):
        yield _join([str(number), *parts])


def _join(parts: Sequence[str]) -> str:
    # The key of an object in a bucket may hold dots that a path could not.
    texts = (part if part.isascii() else decode_name(os.fsencode(part)) for part in parts if part)
    return "/".join(text.replace(".", "%2E") if text in (".", "..") else text for text in texts)
