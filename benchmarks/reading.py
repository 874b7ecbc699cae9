"""One page through the stages, keeping what each made."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mojiflow.pipeline import stages
from mojiflow.storage.images.pixels import dark_on_light
from mojiflow.storage.records import Arrangement, Grey, Lattice, Settings, Transcript
from mojiflow.storage.text import transcript_text


@dataclass(frozen=True)
class Read:
    layout: stages.Layout
    classified: tuple[Lattice, NDArray[np.int8]]
    arrangement: Arrangement
    transcript: Transcript

    @property
    def lattice(self) -> Lattice:
        """The one whose spans the transcript's glyphs name."""
        return self.arrangement.lattice

    @property
    def text(self) -> str:
        return transcript_text(self.transcript, self.arrangement.cells)


def read(page: Grey, settings: Settings | None = None) -> Read:
    settings = settings or Settings()
    layout = stages.extract_lines(dark_on_light(page), settings)
    lattice, features = stages.classify(layout, stages.segment(layout), settings)
    arranged = stages.arrange(layout, lattice, features, settings)
    transcript = stages.correct(arranged.lines, arranged.lattice, settings)
    return Read(layout, (lattice, features), arranged, transcript)
