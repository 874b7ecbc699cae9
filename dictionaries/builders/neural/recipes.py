"""What each network learns from, for how long, and how it is shipped."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mojiflow.dictionaries.builders.neural import (
    networks,
    page_samples,
    page_targets,
    strip_samples,
    training,
)
from mojiflow.dictionaries.builders.neural.samples import Batch, LineSource, cell_batches
from mojiflow.dictionaries.builders.neural.teachers import sifted
from mojiflow.dictionaries.builders.neural.warm_start import start_from
from mojiflow.dictionaries.characters.charset import Charset
from mojiflow.dictionaries.characters.scripts import RETURN_MARKS
from mojiflow.dictionaries.synth.foundry import Font, Foundry
from mojiflow.dictionaries.synth.lines import SETTING_EM_PX
from mojiflow.dictionaries.synth.web.browser import print_pages
from mojiflow.dictionaries.vision import maps

_MARKS = ("", *RETURN_MARKS)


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
    notes: Mapping[str, str] | None = None


def _classifier_loss(answers: list[Tensor], targets: Tensor) -> Tensor:
    scores = answers[0]
    if targets.ndim == 1:
        return functional.cross_entropy(scores, targets)
    classes, weights = targets.T
    losses = functional.cross_entropy(scores, classes.long(), reduction="none")
    return losses @ weights / weights.sum()


def _cutter_loss(answers: list[Tensor], targets: Tensor) -> Tensor:
    # Starts are rare, and matter most.
    weights = torch.tensor([4.0, 1.0, 0.5])[:, None]
    return functional.binary_cross_entropy_with_logits(answers[0], targets, weights)


def _runs_loss(answers: list[Tensor], targets: Tensor) -> Tensor:
    """The targets are as `strip_samples.run_batches` gives them."""
    cuts, letters, marks = answers[0].split([2, len(strip_samples.LETTERS), len(_MARKS)], dim=2)
    wanted, (letter, weight, mark) = targets[:, :2].mT, targets[:, 2:].transpose(0, 1).flatten(1)
    loss = functional.binary_cross_entropy_with_logits(cuts, wanted, torch.tensor([6.0, 1.0]))
    # Only a few of the steps between glyphs are asked.
    asked = weight > 0
    errors = functional.cross_entropy(
        letters.flatten(0, 1)[asked], letter[asked].long(), reduction="none"
    )
    loss += errors @ weight[asked] / weight.sum()
    return loss + 3 * functional.cross_entropy(marks.flatten(0, 1), mark.long())


def _detector_loss(answers: list[Tensor], targets: Tensor) -> Tensor:
    """The targets are as `page_targets` gives them."""
    (bands, traits), targets = answers, targets.float() / 255
    fine, coarse = targets.split([4 * (maps.MAP_COUNT + 1), maps.TRAIT_COUNT], dim=1)
    fine, weights = functional.pixel_shuffle(fine, 2).split([maps.MAP_COUNT, 1], dim=1)
    marks = bands[:, : maps.LOG_EM], fine[:, : maps.LOG_EM]
    errors = functional.binary_cross_entropy_with_logits(*marks, reduction="none")
    errors = errors * weights * (255 / page_targets.PLAIN_WEIGHT)
    # The rarer and thinner weigh more.
    loss = errors.mean(dim=(0, 2, 3)) @ torch.tensor([4.0, 6, 3])
    errors = functional.binary_cross_entropy_with_logits(traits, coarse, reduction="none")
    everywhere, in_text = torch.zeros(2, maps.TRAIT_COUNT)
    everywhere[[maps.FIGURE, maps.FOLD, maps.TEXT, maps.LEADER]] = torch.tensor([0.4, 1, 0.3, 2])
    in_text[[maps.VERTICAL, maps.LIGHT, maps.HEADING]] = torch.tensor([0.3, 0.2, 0.1])
    text = coarse[:, maps.TEXT, None]
    loss += errors.mean(dim=(0, 2, 3)) @ everywhere
    loss += (errors * text).sum(dim=(0, 2, 3)) @ in_text / (text.sum() + 1)
    # Dots do not show the size of their type.
    dotted = functional.interpolate(coarse[:, maps.LEADER, None], scale_factor=2)[:, 0]
    known = (fine[:, maps.LOG_EM] > 0) * (1 - dotted)
    misses = (bands[:, maps.LOG_EM] - (fine[:, maps.LOG_EM] * 255 - 128) / 64).abs()
    return loss + (misses * known).sum() / (known.sum() + 1)


RECIPES = {
    "detector": Recipe(
        network=lambda _: networks.Detector(),
        batches=lambda source, sheets: page_samples.page_batches(source, sheets, 8),
        loss=_detector_loss,
        steps=13_800,
        font_px=page_samples.FONT_PX,
        outputs=("maps", "traits"),
        free_axes=(0, 2, 3),
        sheets=1700,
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
        batches=lambda source, _: strip_samples.cutter_batches(source, 16),
        loss=_cutter_loss,
        steps=5_000,
        font_px=SETTING_EM_PX,
        outputs=("scores",),
        free_axes=(0, 3),
    ),
    "runs": Recipe(
        network=lambda _: networks.RunReader(2 + len(strip_samples.LETTERS) + len(_MARKS)),
        batches=lambda source, _: strip_samples.run_batches(source, 16),
        loss=_runs_loss,
        steps=16_000,
        font_px=SETTING_EM_PX,
        outputs=("scores",),
        free_axes=(0, 3),
        notes={"letters": json.dumps(strip_samples.LETTERS), "marks": json.dumps(_MARKS)},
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
    cv2.setNumThreads(1)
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
        notes=recipe.notes,
    )
