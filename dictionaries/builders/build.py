"""Build any of the models into a folder, which MOJIFLOW_MODELS can then name."""

import logging
import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.builders.charset import build_charset, read_old_forms
from mojiflow.dictionaries.builders.corpus import read_documents, sample_text, training_files
from mojiflow.dictionaries.builders.ngram import build_ngram
from mojiflow.dictionaries.characters.charset import Charset, load_charset, read_charset
from mojiflow.dictionaries.estimator import Survey
from mojiflow.dictionaries.shipped import MODEL_FILES, model_path

logger = logging.getLogger(__name__)

_RELATERS = frozenset({"links", "order"})
_NETWORKS = _RELATERS | {"cnn", "glance", "cutter", "runs", "detector"}
_NEED_FONTS = _NETWORKS | {"def", "lookalikes", "estimator"}
_NEED_TEXT = _NETWORKS | {"charset", "ngram", "bunsetsu", "estimator"}


@dataclass(frozen=True)
class Order:
    """What to build from, and where to."""

    output: Path
    fonts: Sequence[Path] = ()
    text: Path | None = None
    old_forms: Path | None = None
    seed: int = 0
    effort: float = 1.0
    work: Path | None = None
    start: Path | None = None
    """A network to go on from, under its usual file name."""
    survey: Survey | None = None
    """Reads a page, for the estimator."""

    @cached_property
    def charset(self) -> Charset:
        """The output folder's own classes if it has them, since its models must agree."""
        own = self.output / MODEL_FILES["charset"]
        return read_charset(own) if own.exists() else load_charset()


def _build_from_text(name: str, order: Order, text: Path, path: Path) -> None:
    if name == "charset":
        old_forms = read_old_forms(order.old_forms) if order.old_forms else load_charset().old_forms
        build_charset(text, old_forms).save(path)
    elif name == "ngram":
        documents = (d for file in training_files(text) for d in read_documents(file))
        build_ngram(documents, order.charset, path)
    else:
        from mojiflow.dictionaries.builders.bunsetsu import build_bunsetsu

        build_bunsetsu(text, path)


def _build_from_fonts(name: str, order: Order, path: Path) -> None:
    from mojiflow.dictionaries.synth.foundry import find_fonts

    fonts = find_fonts(order.fonts)
    if name == "lookalikes":
        from mojiflow.dictionaries.builders.lookalikes import build_lookalikes

        build_lookalikes(order.charset, fonts, path, seed=order.seed)
        return
    if name == "def" or order.text is None:
        from mojiflow.dictionaries.builders.templates import build_templates

        build_templates(order.charset, fonts, path, seed=order.seed, effort=order.effort)
        return
    work = order.work or path.parent
    work.mkdir(parents=True, exist_ok=True)
    text = sample_text(order.text, np.random.default_rng(order.seed))
    if name == "estimator":
        from mojiflow.dictionaries.builders.quality import fit, pages

        assert order.survey, "only the command can read pages"
        count = math.ceil(fit.PAGES * order.effort)
        samples = pages.make_samples(work / "estimator-pages", fonts, text, count, order.seed)
        fit.fit_estimator(fit.read_samples(samples, order.survey, order.output)).save(path)
        return
    from mojiflow.dictionaries.builders.neural.order_networks import build_relater
    from mojiflow.dictionaries.builders.neural.recipes import RECIPES, build_network

    checkpoint = work / f"{name}-seed{order.seed}-{len(order.charset.shapes)}classes.pt"
    start = order.start if order.start and order.start.name == path.name else None
    if name in _RELATERS:
        build_relater(
            name,
            fonts,
            text,
            path,
            checkpoint=checkpoint,
            seed=order.seed,
            effort=order.effort,
            start=start,
        )
        return
    if name == "glance":
        from mojiflow.dictionaries.builders.neural.glance import build_glance

        own = order.output / MODEL_FILES["cnn"]
        teacher = own if own.exists() else model_path("cnn")
        build_glance(
            order.charset,
            fonts,
            text,
            teacher,
            path,
            checkpoint=checkpoint,
            seed=order.seed,
            effort=order.effort,
            start=start,
        )
        return
    build_network(
        RECIPES[name],
        order.charset,
        fonts,
        text,
        path,
        checkpoint=checkpoint,
        seed=order.seed,
        effort=order.effort,
        start=start,
    )


def build(models: Sequence[str], order: Order) -> None:
    """Build the models in the order given. Each file appears only when it is whole."""
    for needers, given, flag in (
        (_NEED_FONTS, order.fonts, "--fonts"),
        (_NEED_TEXT, order.text, "--text"),
    ):
        if (wanting := sorted(needers.intersection(models))) and not given:
            raise ValueError(f"building {', '.join(wanting)} needs {flag}")
    startable = [MODEL_FILES[name] for name in models if name in _NETWORKS]
    if order.start and order.start.name not in startable:
        raise ValueError(
            f"{order.start}: not named as a network that is being built and can go on from one"
        )
    order.output.mkdir(parents=True, exist_ok=True)
    for name in models:
        logger.info("building %s", name)
        if name == "lexicon":
            from mojiflow.dictionaries.language.lexicon import load_lexicon

            load_lexicon()
            continue
        with tempfile.TemporaryDirectory(dir=order.output) as folder:
            path = Path(folder) / MODEL_FILES[name]
            if name in _NEED_FONTS:
                _build_from_fonts(name, order, path)
            elif order.text:
                _build_from_text(name, order, order.text, path)
            path.replace(order.output / path.name)
