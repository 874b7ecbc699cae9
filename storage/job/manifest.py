"""The manifest: what a job is, and what its results were made with."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.fs.files import DamagedRecordError, field, read_json, to_json
from mojiflow.storage.fs.locations import Location, names_in
from mojiflow.storage.fs.spares import either_exists, put_twice, read_either

MANIFEST = "manifest.json"
FORMAT = "mojiflow-job"
FORMAT_VERSION = 3
"""An earlier release would spoil the tables that it does not know, so it must refuse these jobs."""


@dataclass(frozen=True)
class Input:
    """A file or folder given to a run. `name` stands for its path in the names of documents."""

    path: str
    name: str
    folder: bool


@dataclass(frozen=True)
class Recipe:
    """Everything but the page that decides a page's result."""

    settings: dict[str, Any]
    models: dict[str, str]
    """In a manifest, those of the latest run. Each part records its own."""

    def differences(self, other: "Recipe") -> list[str]:
        """Name each setting that `other` changes."""
        old, new = self.settings, other.settings
        return [
            f"{name} is {_shown(old.get(name))} in the job, {_shown(new.get(name))} here"
            for name in sorted(old.keys() | new.keys())
            if old.get(name) != new.get(name)
        ]


@dataclass(frozen=True)
class Previous:
    """The result that `command` replaced, for as long as it can be restored."""

    command: str
    revision: int
    recipe: Recipe
    adaptation: str | None


@dataclass(frozen=True)
class Manifest:
    """Replacing this one file switches the recipe and the results together."""

    recipe: Recipe
    inputs: list[Input]
    revision: int = 0
    """Which folder of commit records holds the job's results."""
    adaptation: str | None = None
    """What tells this adaptation from another; None if the job is not adapted."""
    previous: Previous | None = None
    format_version: int = FORMAT_VERSION

    def write(self, root: Location) -> None:
        record = {
            "format": FORMAT,
            "format_version": self.format_version,
            "revision": self.revision,
            **asdict(self.recipe),
            "adaptation": self.adaptation,
            "previous": self.previous and asdict(self.previous),
            "inputs": [asdict(given) for given in self.inputs],
        }
        put_twice(root, MANIFEST, to_json(record, indent=2))

    @classmethod
    def read(cls, root: Location) -> "Manifest":
        if not either_exists(root, MANIFEST):
            if looks_like_a_job(root):
                raise DamagedRecordError(f"{root / MANIFEST} is missing")
            cause = f"it has no {MANIFEST}" if root.exists() else "no such folder"
            raise UsageError(f"{root} is not a job: {cause}")
        return read_either(root, MANIFEST, lambda file: read_json(file, partial(cls._parse, root)))

    @classmethod
    def _parse(cls, root: Location, record: Any) -> "Manifest":
        if not isinstance(record, dict) or record.get("format") != FORMAT:
            raise UsageError(f"{root} is not a job: its {MANIFEST} is another program's")
        version = field(record, "format_version", int)
        if not 1 <= version <= FORMAT_VERSION:
            raise MojiflowError(
                f"{root} has job format {version}, and this mojiflow reads formats up to "
                f"{FORMAT_VERSION}; upgrade mojiflow"
            )
        inputs = [
            Input(
                field(given, "path", str), field(given, "name", str), field(given, "folder", bool)
            )
            for given in field(record, "inputs", list)
        ]
        revision, adaptation = field(record, "revision", int), record.get("adaptation")
        previous = _parse_previous(record["previous"]) if record.get("previous") else None
        return cls(_parse_recipe(record), inputs, revision, adaptation, previous, version)


def looks_like_a_job(root: Location) -> bool:
    """Whether a folder without a manifest has lost it."""
    return {"lattices", "glyphs", "pages"} <= set(names_in(root))


def _parse_recipe(record: Any) -> Recipe:
    return Recipe(field(record, "settings", dict), field(record, "models", dict))


def _parse_previous(record: Any) -> Previous:
    command, revision = field(record, "command", str), field(record, "revision", int)
    return Previous(command, revision, _parse_recipe(record["recipe"]), record["adaptation"])


def _shown(value: object) -> object:
    return "absent" if value is None else value
