"""What every task of a run shares, and each worker's check that it can take part."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

from mojiflow.pipeline import engine
from mojiflow.pipeline.cluster.memory import reuse_freed_memory
from mojiflow.pipeline.engine import Stages, load_stages
from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.manifest import MANIFEST, Recipe
from mojiflow.storage.job.parts import installed_version
from mojiflow.storage.records import Settings
from mojiflow.storage.user_files.words import load_words, words_digest

_THIS_PROCESS = uuid.uuid4().hex
_CHOICES = [field.name for field in fields(Settings) if field.name != "words"]
_CLASSES = "charset"
"""Correction uses it too, but a lattice's candidates are from the one that read the page."""


@dataclass(frozen=True)
class Plan:
    """It travels with every task, so it holds the word list's digest and not the list."""

    root: Location
    choices: Settings
    words: str | None
    models: tuple[tuple[str, str], ...]
    features: bool
    stages: str
    version: str
    page_seconds: int | None = None
    """How long a page may spend in one stage."""
    client: str = _THIS_PROCESS
    replaced_models: frozenset[str] = frozenset()
    """When a job is revised, the names of the language models that it had before."""
    encoding: str | None = None
    """That of imported files that do not state theirs."""

    @classmethod
    def make(cls, root: Location, settings: Settings, *, features: bool = True) -> "Plan":
        models = tuple(load_stages(engine.STAGES).model_digests(settings).items())
        choices, words = replace(settings, words=()), words_digest(settings.words)
        return cls(root, choices, words, models, features, engine.STAGES, installed_version())

    def settings(self) -> Settings:
        return replace(self.choices, words=load_words(self.root, self.words))

    def time_limit(self) -> int | None:
        """None in the user's own process, which a hanging page must not end."""
        return None if self.client == _THIS_PROCESS else self.page_seconds

    def after_decoding(self, models: Mapping[str, str]) -> dict[str, str]:
        """The models of pages that are corrected again. Their lattices keep their own makers."""
        installed = dict(self.models)
        language = load_stages(self.stages).language_digests(self.settings()).keys() - {_CLASSES}
        kept = {n: d for n, d in models.items() if n in installed or n not in self.replaced_models}
        return kept | {name: installed[name] for name in sorted(language)}

    def recipe(self) -> Recipe:
        chosen = {name: getattr(self.choices, name) for name in _CHOICES}
        if not self.choices.force_ocr:  # As in the jobs of the first release.
            del chosen["force_ocr"]
        return Recipe({**chosen, "words": self.words, "features": self.features}, dict(self.models))


def choices_of(recipe: Recipe) -> Settings:
    """A job's settings, without its words."""
    chosen: dict[str, Any] = {
        name: own for name, own in recipe.settings.items() if name in _CHOICES
    }
    return Settings(**chosen)


@lru_cache(maxsize=8)
def checked_stages(plan: Plan) -> Stages:
    """Each task checks for itself, because Dask may move a batch between workers."""
    advice = "install the same mojiflow on every machine"
    if installed_version() != plan.version:
        raise MojiflowError(
            f"a worker has mojiflow {installed_version()}, and this is {plan.version}; {advice}"
        )
    if not (plan.root / MANIFEST).exists():
        raise MojiflowError(
            f"a worker cannot find the job at {plan.root}; every machine must see the job folder "
            "at the same path"
        )
    if plan.client != _THIS_PROCESS:
        reuse_freed_memory()
    stages = load_stages(plan.stages)
    other = set(stages.model_digests(plan.settings()).items()) ^ set(plan.models)
    if other:
        names = ", ".join(sorted({name for name, _ in other}))
        raise MojiflowError(f"a worker has other models than the job ({names}); {advice}")
    return stages
