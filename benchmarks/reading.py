"""One page through the stages, keeping what each made."""

from dataclasses import dataclass

from mojiflow.pipeline import engine, stages
from mojiflow.pipeline.layout.track import Tracks
from mojiflow.storage.records import Arrangement, Grey, Lattice, Settings, Transcript
from mojiflow.storage.text import transcript_text


@dataclass(frozen=True)
class Read:
    judged: stages.Judged
    arrangement: Arrangement
    transcript: Transcript

    @property
    def tracks(self) -> Tracks:
        return self.judged.reading.tracks

    @property
    def lattice(self) -> Lattice:
        """The one whose spans the transcript's glyphs name."""
        return self.arrangement.lattice

    @property
    def text(self) -> str:
        return transcript_text(self.transcript, self.arrangement.cells)


def read(page: Grey, settings: Settings | None = None) -> Read:
    settings = settings or Settings()
    results = engine.walk(page, settings)
    found = results["arrange"]
    return Read(results["judge"], found, stages.correct(found.lines, found.lattice, settings))
