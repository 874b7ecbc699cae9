"""One page through the stages, keeping what each made."""

from dataclasses import dataclass

from mojiflow.pipeline import stages
from mojiflow.storage.records import Grey, Lattice, Settings, Transcript
from mojiflow.storage.text import transcript_text


@dataclass(frozen=True)
class Read:
    layout: stages.Layout
    lattice: Lattice
    transcript: Transcript

    @property
    def text(self) -> str:
        return transcript_text(self.transcript)


def read(page: Grey, settings: Settings | None = None) -> Read:
    settings = settings or Settings()
    layout = stages.extract_lines(page, settings)
    lattice, _ = stages.classify(layout, stages.segment(layout), settings)
    return Read(layout, lattice, stages.correct(layout.lines, lattice, settings))
