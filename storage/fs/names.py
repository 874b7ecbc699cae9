"""Names under which a folder can hold files, whatever its file system forbids or confuses.

The folder is asked, not the operating system: Linux mounts Windows' shares, and a Mac's disk may
or may not tell A from a.
"""

import logging
import re
import tempfile
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from mojiflow.storage.fs import locations
from mojiflow.storage.fs.files import TEMPORARY_PREFIX

log = logging.getLogger(__name__)

_ILLEGAL_ON_WINDOWS = re.compile(
    r"""
    [\x00-\x1f<>:"\\|?*]
    | [. ](?=/)  # It would be dropped from a folder's name. A file's name gets a suffix.
    | (?<![^/])(?=(?:CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(?:COM|LPT)[1-9¹²³])\ *(?:[./]|$)).
    """,
    re.IGNORECASE | re.VERBOSE,
)


@dataclass(frozen=True)
class Habits:
    """What a file system does to names."""

    windows: bool = False
    """It refuses some characters, and the names of devices."""
    folds_case: bool = False
    folds_accents: bool = False
    """が is one name with か and a combining mark, and so is 神 (U+FA19) with 神 (U+795E)."""

    def legal(self, name: str) -> str:
        if not self.windows:
            return name
        return _ILLEGAL_ON_WINDOWS.sub(lambda match: f"%{ord(match[0]):02X}", name)

    def identity(self, name: str) -> str:
        name = unicodedata.normalize("NFD", name) if self.folds_accents else name
        return name.casefold() if self.folds_case else name


def substitutes(names: Sequence[str], folder: locations.Location) -> dict[str, str]:
    """Other names for those relative paths that the folder cannot hold, or cannot tell apart.

    What is illegal is written as %XX. Of two that would be one file, the later goes into a
    numbered folder.
    """
    habits = habits_of(folder)
    if habits == Habits():
        return {}
    # A name that can stay comes before any that is made up.
    owners = {habits.identity(n): n for n in reversed(names) if habits.legal(n) == n}
    changed = {}
    for name in names:
        if owners.get(habits.identity(name)) != name:
            choices = (habits.legal(f"{n}/{name}" if n > 1 else name) for n in count(1))
            changed[name] = next(c for c in choices if habits.identity(c) not in owners)
            owners[habits.identity(changed[name])] = name
    if changed:
        log.warning(
            "%s cannot hold %d of the names as they are: %s is written as %s%s",
            folder,
            len(changed),
            *next(iter(changed.items())),
            ", ..." * (len(changed) > 1),
        )
    return changed


def habits_of(folder: locations.Location) -> Habits:
    """Found by trying, in the folder or the nearest above it that exists."""
    if not isinstance(folder, Path):
        return Habits()
    try:
        place = next(path for path in (folder, *folder.parents) if path.is_dir())
        with tempfile.TemporaryDirectory(prefix=TEMPORARY_PREFIX, dir=place) as trial:
            return Habits(
                windows=locations.WINDOWS or not _finds(Path(trial), "a?", "a?"),
                folds_case=_finds(Path(trial), "b", "B"),
                folds_accents=_finds(Path(trial), "が", "か\u3099"),
            )
    except (OSError, StopIteration):  # Writing the files will fail too, and say why.
        return Habits(windows=locations.WINDOWS)


def _finds(folder: Path, written: str, sought: str) -> bool:
    try:
        (folder / written).touch()
        return (folder / sought).exists()
    except (OSError, UnicodeError):
        return False
