"""What the runner needs of the recognition stages, and one page through them with no job."""

from importlib import import_module
from typing import Any, Protocol, cast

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
    """A module of stages, such as `pipeline.stages`."""

    SEQUENCE: tuple[str, ...]
    """The names of its functions that lead from an image to an `Arrangement`."""

    def with_text(self, layout: Any, typed: TypedText, /) -> Any:
        """The first stage's result, with a PDF's own text for a later one to use."""

    def correct(self, lines: list[Line], lattice: Lattice, settings: Settings, /) -> Transcript: ...

    def estimate(self, lattice: Lattice, transcript: Transcript, clues: Clues, /) -> Estimate:
        """Asked only of pages to which `arrange` gave clues."""

    def model_digests(self, settings: Settings, /) -> dict[str, str]: ...

    def language_digests(self, settings: Settings, /) -> dict[str, str]:
        """Those of the model digests that `correct` and `estimate` depend on."""


def load_stages(name: str) -> Stages:
    """Import a module of stages."""
    return cast(Stages, import_module(name))


def begin(stages: Stages, page: Grey, settings: Settings, typed: TypedText | None) -> Any:
    """The first stage."""
    layout = getattr(stages, stages.SEQUENCE[0])(page, settings)
    return layout if typed is None else stages.with_text(layout, typed)


def walk(page: Grey, settings: Settings, typed: TypedText | None = None) -> dict[str, Any]:
    """What each of the stages that need the image gave."""
    stages = load_stages(STAGES)
    results = [begin(stages, dark_on_light(page), settings, typed)]
    for name in stages.SEQUENCE[1:]:
        results.append(getattr(stages, name)(results[-1], settings))
    return dict(zip(stages.SEQUENCE, results, strict=True))


def arranged(page: Grey, settings: Settings, typed: TypedText | None = None) -> Arrangement:
    return cast(Arrangement, walk(page, settings, typed).popitem()[1])


def transcribed(found: Arrangement, settings: Settings) -> tuple[Transcript, Estimate | None]:
    """The stages that need only what a job stores."""
    stages = load_stages(STAGES)
    transcript = stages.correct(list(found.lines), found.lattice, settings)
    estimate = stages.estimate(found.lattice, transcript, found.clues) if found.clues else None
    return transcript, estimate


def read_with_estimate(
    page: Grey, settings: Settings, typed: TypedText | None = None
) -> tuple[Transcript, list[Cell], Estimate | None]:
    found = arranged(page, settings, typed)
    transcript, estimate = transcribed(found, settings)
    return transcript, found.cells, estimate


def read_page(
    page: Grey, settings: Settings, typed: TypedText | None = None
) -> tuple[Transcript, list[Cell]]:
    """Read one page in the calling process."""
    return read_with_estimate(page, settings, typed)[:2]
