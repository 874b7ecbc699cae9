"""Give each input file a short relative name that no other file of the job has."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, count
from pathlib import Path

from mojiflow.storage.manifest import Input


def add_inputs(known: Sequence[Input], roots: Sequence[Path]) -> list[Input]:
    """Extend a job's inputs by those roots that lie in no other input.

    A job's only folder has the empty name, so its files go by their relative paths. Any other
    input is named by the shortest end of its path that tells it from the rest.
    """
    old = {Path(given.path) for given in known}
    every = old | set(roots)
    new = [root for root in roots if root not in old and every.isdisjoint(root.parents)]
    folders = sum(given.folder for given in known) + sum(root.is_dir() for root in new)
    taken = {given.name for given in known}

    @cache
    def ends(depth: int) -> Counter[str]:
        return Counter(_join(root.parts[1:][-depth:]) for root in new)

    inputs = list(known)
    for root in new:
        if root.is_dir() and folders == 1:
            name = ""
        else:
            names = enumerate(_ever_longer(root), 1)
            name = next(n for depth, n in names if n not in taken and ends(depth)[n] <= 1)
        taken.add(name)
        inputs.append(Input(str(root), name, root.is_dir()))
    return inputs


def name_files(
    files: Iterable[Path], inputs: Sequence[Input], known: Mapping[str, str]
) -> dict[str, str]:
    """Map each file's path to its name. `known` holds the names that the job has already given."""
    prefixes = {Path(given.path).parts: given.name for given in inputs}
    taken = set(known.values())
    names = {}
    for file in files:
        name = known.get(str(file))
        if name is None:
            parts = file.parts
            depth = next(n for n in range(len(parts), 0, -1) if parts[:n] in prefixes)
            usual = _join([prefixes[parts[:depth]], *parts[depth:]])
            name = next(n for n in chain([usual], _ever_longer(file)) if n not in taken)
            taken.add(name)
        names[str(file)] = name
    return names


def _ever_longer(path: Path) -> Iterator[str]:
    parts = path.parts[1:]
    for depth in range(1, len(parts) + 1):
        yield _join(parts[-depth:])
    for number in count(2):
        yield _join([str(number), *parts])


def _join(parts: Sequence[str]) -> str:
    return "/".join(_as_text(part) for part in parts if part)


def _as_text(part: str) -> str:
    """Decode a name that is not UTF-8: as CP932 if it can be, else with its bytes as %XX."""
    raw = os.fsencode(part)
    for encoding in ("utf-8", "cp932"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return "".join(chr(byte) if byte < 0x80 else f"%{byte:02X}" for byte in raw)
