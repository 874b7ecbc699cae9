"""The values that the front door offers, stated here so that `--help` need not import NumPy."""

from typing import TYPE_CHECKING, Any

from mojiflow.storage.errors import UsageError

if TYPE_CHECKING:
    from mojiflow.storage.records import Settings

CHOICES = {
    "classifier": ("cnn", "def"),
    "language": ("full", "ngram", "bunsetsu", "none"),
    "direction": ("auto", "vertical", "horizontal"),
}
"""The values of each field of Settings, the default first."""
SUFFIXES = {
    "txt": ".txt",
    "md": ".md",
    "xlsx": ".xlsx",
    "jsonl": ".jsonl",
    "csv": ".csv",
    "alto": ".alto.xml",
    "page": ".page.xml",
    "hocr": ".hocr",
    "iiif": ".json",
    "pdf": ".pdf",
    "tei": ".tei.xml",
}
"""By which `read` tells the format of its output."""
EXPORT_FORMATS = (*SUFFIXES, "mets")
TRANSCRIPTIONS = "gt"
"""A format of `export` alone, since only a job has checked pages."""
MODELS = (
    "charset",
    "ngram",
    "bunsetsu",
    "lexicon",
    "def",
    "cnn",
    "glance",
    "cutter",
    "runs",
    "detector",
    "links",
    "order",
    "lookalikes",
    "estimator",
)


def _with_supplied(name: str) -> tuple[str, ...]:
    """A setting's values, with the classifiers that other packages supply."""
    from importlib.metadata import entry_points

    supplied = entry_points(group="mojiflow.recognisers").names if name == "classifier" else ()
    return *CHOICES[name], *sorted(supplied)


def make_settings(**chosen: str | None) -> "Settings":
    """Check a user's choices. None stands for the default."""
    from mojiflow.storage.records import Settings

    given: dict[str, Any] = {name: value for name, value in chosen.items() if value is not None}
    for name, value in given.items():
        if value not in CHOICES[name] and value not in (known := _with_supplied(name)):
            raise UsageError(f"{name} must be one of {', '.join(known)}, not {value!r}")
    return Settings(**given)


def choose_format(given: str | None, output: str | None) -> str:
    """The format that `read` writes."""
    if given is None and output is not None:
        given = next((name for name, end in SUFFIXES.items() if output.lower().endswith(end)), None)
        if given is None:
            ends = ", ".join(SUFFIXES.values())
            raise UsageError(f"{output}: give a format, or a name that ends in one of {ends}")
    if given not in (None, *EXPORT_FORMATS):
        raise UsageError(f"there is no format {given!r}; choose from {', '.join(EXPORT_FORMATS)}")
    if output is None and given in ("pdf", "xlsx", "mets"):
        raise UsageError(
            f"{given} is no text; name a {'folder' if given == 'mets' else 'file'} for it with -o"
        )
    return given or "txt"
