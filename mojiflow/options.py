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
EXPORT_FORMATS = ("txt", "md", "jsonl", "csv", "xlsx", "alto", "page", "hocr", "pdf")
MODELS = (
    "charset",
    "ngram",
    "bunsetsu",
    "lexicon",
    "def",
    "cnn",
    "cutter",
    "detector",
    "lookalikes",
)


def make_settings(**chosen: str | None) -> "Settings":
    """Check a user's choices. None stands for the default."""
    from mojiflow.storage.records import Settings

    given: dict[str, Any] = {name: value for name, value in chosen.items() if value is not None}
    for name, value in given.items():
        if value not in CHOICES[name]:
            raise UsageError(f"{name} must be one of {', '.join(CHOICES[name])}, not {value!r}")
    return Settings(**given)
