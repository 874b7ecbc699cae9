"""Read a page for the fitting of the estimator, which must see what a job would."""

from pathlib import Path

from mojiflow.dictionaries.estimator import Signals
from mojiflow.pipeline import stages
from mojiflow.pipeline.engine import arranged
from mojiflow.pipeline.quality.signals import page_signals
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.records import Settings
from mojiflow.storage.text import transcript_text

# One model serves every `--language`, so it also sees text that no language has corrected.
_SETTINGS = Settings(), Settings(language="none")


def survey(image: Path) -> list[tuple[str, Signals]]:
    with ImageDocument(image) as document:
        found = arranged(document.page(1), _SETTINGS[0])
    assert found.clues
    readings = []
    for settings in _SETTINGS:
        transcript = stages.correct(found.lines, found.lattice, settings)
        if signals := page_signals(found.lattice, transcript, found.clues):
            readings.append((transcript_text(transcript, found.cells), signals))
    return readings
