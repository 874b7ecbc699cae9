"""What each network learns from, for how long, and how it is shipped."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mojiflow.dictionaries.builders.neural import networks, page_samples, training
from mojiflow.dictionaries.builders.neural.samples import (
    Batch,
    LineSource,
    cell_batches,
    strip_batches,
)
from mojiflow.dictionaries.builders.neural.teachers import sifted
from mojiflow.dictionaries.builders.neural.warm_start import start_from
from mojiflow.dictionaries.characters.charset import Charset
from mojiflow.dictionaries.synth.foundry import Font, Foundry
from mojiflow.dictionaries.synth.lines import SETTING_EM_PX
from mojiflow.dictionaries.synth.web.browser import print_pages
from mojiflow.dictionaries.vision import maps


@dataclass(frozen=True)
class Recipe:
    network: Callable[[Charset], nn.Module]
    batches: Callable[[LineSource, Sequence[Path]], Iterator[Batch]]
    """The paths are those of the pages that the browser laid out."""
    loss: training.Loss
    steps: int
    font_px: int
    outputs: tuple[str, ...]
    free_axes: tuple[int, ...]
    sheets: int = 0


def _classifier_loss(scores: Tensor, targets: Tensor) -> Tensor:
    if targets.ndim == 1:
        return functional.cross_entropy(scores, targets)
    classes, weights = targets.T
    losses = functional.cross_entropy(scores, classes.long(), reduction="none")
    return losses @ weights / weights.sum()


def _cutter_loss(scores: Tensor, targets: Tensor) -> Tensor:
    # Starts are rare, and matter most.
    weights = torch.tensor([4.0, 1.0])[:, None]
    return functional.binary_cross_entropy_with_logits(scores, targets, weights)


def _detector_loss(scores: Tensor, targets: Tensor) -> Tensor:
    targets = targets.float() / 255
    known = targets[:, maps.MAP_COUNT]
    errors = functional.binary_cross_entropy_with_logits(
        scores, targets[:, : maps.MAP_COUNT], reduction="none"
    )
    # Around small type the bands are thin and close, so every pixel of them counts for more.
    small = (targets[:, maps.LOG_EM] > 0.05) & (targets[:, maps.LOG_EM] < 0.44)
    errors = errors * (1 + 1.5 * functional.max_pool2d(small[:, None].float(), 3, 1, 1))
    # For lines, ruby, rules, figures and folds. The rarer and thinner weigh more.
    marks = errors[:, : maps.VERTICAL].mean(dim=(0, 2, 3)) @ torch.tensor([4, 6, 3, 0.5, 1])
    size = (scores[:, maps.LOG_EM] - (targets[:, maps.LOG_EM] * 255 - 128) / 64).abs()
    kinds = 0.3 * errors[:, maps.VERTICAL] + 0.2 * errors[:, maps.LIGHT]
    kinds += 0.1 * errors[:, maps.HEADING]
    return marks + ((kinds + size) * known).sum() / (known.sum() + 1)


RECIPES = {
    "detector": Recipe(
        network=lambda _: networks.Detector(),
        batches=lambda source, sheets: page_samples.page_batches(source, sheets, 8),
        loss=_detector_loss,
        steps=13_800,
        font_px=page_samples.FONT_PX,
        outputs=("maps",),
        free_axes=(0, 2, 3),
        sheets=2000,
    ),
    "cnn": Recipe(
        network=lambda charset: networks.Classifier(len(charset.shapes)),
        batches=lambda source, _: cell_batches(source, 256),
        loss=_classifier_loss,
        steps=13_200,
        font_px=SETTING_EM_PX,
        outputs=("scores", "features"),
        free_axes=(0,),
    ),
    "cutter": Recipe(
        network=lambda _: networks.Cutter(),
        batches=lambda source, _: strip_batches(source, 16),
        loss=_cutter_loss,
        steps=5_000,
        font_px=SETTING_EM_PX,
        outputs=("scores",),
        free_axes=(0, 3),
    ),
}


def build_network(
    recipe: Recipe,
    charset: Charset,
    fonts: Sequence[Font],
    text: str,
    path: Path,
    *,
    checkpoint: Path,
    seed: int,
    effort: float,
    start: Path | None = None,
) -> None:
    foundry = Foundry(fonts, recipe.font_px)
    count = math.ceil(recipe.sheets * min(1, 4 * effort))
    sheets = print_pages(checkpoint.parent / "pages", fonts, text, count, seed, drawn=True)

    def batches_from(step: int) -> Iterator[Batch]:
        return recipe.batches(
            LineSource(charset, foundry, text, np.random.default_rng([seed, step])), sheets
        )

    def lessons_from(step: int) -> Iterator[Batch]:
        if start and isinstance(network, networks.Classifier):
            return sifted(batches_from(step), start, np.random.default_rng([seed, step, 1]))
        return batches_from(step)

    torch.manual_seed(seed)
    steps = max(1, round(recipe.steps * effort))
    network = recipe.network(charset)
    if start and not checkpoint.exists():
        start_from(network, start, batches_from(steps))
    loss_of = partial(training.on_planes, recipe.loss)
    # At the full rate, a network that goes on from another would first forget what it knew.
    network = training.train(network, lessons_from, loss_of, steps, checkpoint, 0.5 if start else 1)
    training.export(
        network,
        batches_from(steps),
        path,
        outputs=recipe.outputs,
        free_axes=recipe.free_axes,
    )
