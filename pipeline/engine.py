"""What the runner needs of the recognition stages, and one page through them with no job."""

from importlib import import_module
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from mojiflow.storage.images.pixels import dark_on_light
from mojiflow.storage.records import (
    Arrangement,
    Cell,
    Clues,
    Estimate,
    Grey,
    Lattice,
    Line,
    Settings,
    Transcript,
    TypedText,
)

STAGES = "mojiflow.pipeline.stages"
"""The module that supplies the stages. Tasks carry its name, so a scheduler never imports it."""


class Stages(Protocol):
    """A module of stages. Of a layout the runner uses only `rotation`."""

    def extract_lines(self, page: Grey, settings: Settings, /) -> Any: ...

    def with_text(self, layout: Any, typed: TypedText, /) -> Any:
        """The layout, with a PDF's own text for `arrange` to put into the lattice."""

    def segment(self, layout: Any, /) -> Any: ...

    def classify(
        self, layout: Any, spans: Any, settings: Settings, /
    ) -> tuple[Lattice, NDArray[np.int8]]: ...

    def arrange(
        self, layout: Any, lattice: Lattice, features: NDArray[np.int8], settings: Settings, /
    ) -> Arrangement: ...

    def correct(self, lines: list[Line], lattice: Lattice, settings: Settings, /) -> Transcript: ...

    def estimate(self, lattice: Lattice, transcript: Transcript, clues: Clues, /) -> Estimate:
        """Asked only of pages to which `arrange` gave clues."""

    def model_digests(self, settings: Settings, /) -> dict[str, str]: ...

    def language_digests(self, settings: Settings, /) -> dict[str, str]:
        """Those of the model digests that `correct` and `estimate` depend on."""


def load_stages(name: str) -> Stages:
    """Import a module of stages."""
    return cast(Stages, import_module(name))


def arranged(page: Grey, settings: Settings, typed: TypedText | None = None) -> Arrangement:
    """The stages that need the image."""
    stages = load_stages(STAGES)
    layout = stages.extract_lines(dark_on_light(page), settings)
    layout = layout if typed is None else stages.with_text(layout, typed)
    lattice, features = stages.classify(layout, stages.segment(layout), settings)
    return stages.arrange(layout, lattice, features, settings)


def read_with_estimate(
    page: Grey, settings: Settings, typed: TypedText | None = None
) -> tuple[Transcript, list[Cell], Estimate | None]:
    stages, found = load_stages(STAGES), arranged(page, settings, typed)
    transcript = stages.correct(found.lines, found.lattice, settings)
    estimate = stages.estimate(found.lattice, transcript, found.clues) if found.clues else None
    return transcript, found.cells, estimate


def read_page(
    page: Grey, settings: Settings, typed: TypedText | None = None
) -> tuple[Transcript, list[Cell]]:
    """Read one page in the calling process."""
    return read_with_estimate(page, settings, typed)[:2]
