"""Read a page for the fitting of the estimator, which must see what a job would."""

from pathlib import Path

from mojiflow.dictionaries.estimator import Signals
from mojiflow.pipeline import stages
from mojiflow.pipeline.engine import arranged
from mojiflow.pipeline.quality.signals import page_signals, wording_signals
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.records import Settings, Transcript
from mojiflow.storage.text import transcript_text

# One model serves every `--language`, so it also sees text that no language has corrected.
_SETTINGS = Settings(), Settings(language="none")
_PLAIN_NONSENSE = 0.3


def _interleaved(transcript: Transcript, signals: Signals) -> list[tuple[str, Signals]]:
    """As if two tiers had been taken for one, with no doubt of it. Only prose shows that."""
    lines = [read for read in transcript.lines if read.text and read.line.role != "ruby"]
    half = len(lines) // 2
    mixed = [read for pair in zip(lines[:half], lines[half:], strict=False) for read in pair]
    mixed += lines[2 * half :]
    values = signals.values | wording_signals(mixed) if mixed else signals.values
    if values["nonsense"] < signals.values["nonsense"] + _PLAIN_NONSENSE:
        return []
    return [("\n".join(read.text for read in mixed), signals._replace(values=values))]


def survey(image: Path) -> list[tuple[str, Signals]]:
    with ImageDocument(image) as document:
        found = arranged(document.page(1), _SETTINGS[0])
    assert found.clues
    readings, interleaved = [], []
    for settings in _SETTINGS:
        transcript = stages.correct(found.lines, found.lattice, settings)
        if signals := page_signals(found.lattice, transcript, found.clues):
            readings.append((transcript_text(transcript, found.cells), signals))
            interleaved += _interleaved(transcript, signals) * (settings is _SETTINGS[0])
    return readings + interleaved
