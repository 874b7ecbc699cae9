"""Teach the small classifier to answer as the large one does, for the common classes."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mojiflow.dictionaries.builders.neural import networks, training
from mojiflow.dictionaries.builders.neural.samples import Batch, LineSource, cell_batches
from mojiflow.dictionaries.builders.neural.teachers import opinions
from mojiflow.dictionaries.builders.neural.warm_start import shipped_layers, start_from
from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import Charset
from mojiflow.dictionaries.shipped import digest
from mojiflow.dictionaries.synth.foundry import Font, Foundry
from mojiflow.dictionaries.synth.lines import SETTING_EM_PX
from mojiflow.dictionaries.vision.cells import FEATURE_WIDTH

STEPS = 8000
# These cover 99% of the kanji in the corpora.
_KANJI = 2200
_BATCH = 256
# The likeness of the features counts for this much beside the classes.
_LIKENESS = 3.0


def shortlist(charset: Charset) -> list[int]:
    """All classes but the rare kanji, hentaigana and signs."""
    is_kanji = np.array([scripts.is_kanji(shape) for shape in charset.shapes])
    counts = np.array(charset.counts)
    common = np.argsort(-counts * is_kanji, kind="stable")[:_KANJI]
    plain = np.array([shape.isascii() for shape in charset.shapes]) | (~is_kanji & (counts > 100))
    return sorted({*common.tolist(), *np.flatnonzero(plain).tolist()})


def _lessons(batches: Iterator[Batch], teacher: Path, listed: list[int]) -> Iterator[Batch]:
    """The targets are the features, then the listed classes' probabilities and that of the rest."""
    for cells, classes in batches:
        odds, features = opinions(teacher, cells)
        odds *= 0.7
        odds[np.arange(len(odds)), classes] += 0.3
        own = odds[:, listed]
        yield cells, np.column_stack([features, own, np.maximum(1 - own.sum(axis=1), 0)])


def _loss(network: nn.Module, batch: Batch) -> Tensor:
    scores, features = training.look(network, batch[0])
    wanted, odds = torch.from_numpy(batch[1]).tensor_split([FEATURE_WIDTH], dim=1)
    likeness = functional.mse_loss(features, wanted) / wanted.var()
    return functional.cross_entropy(scores, odds) + _LIKENESS * likeness


def build_glance(
    charset: Charset,
    fonts: Sequence[Font],
    text: str,
    teacher: Path,
    path: Path,
    *,
    checkpoint: Path,
    seed: int,
    effort: float,
    start: Path | None = None,
) -> None:
    foundry, listed = Foundry(fonts, SETTING_EM_PX), shortlist(charset)
    weight, bias = shipped_layers(teacher)[-1]
    if len(bias) != len(charset.shapes):
        raise ValueError(f"{teacher}: built for other classes; build cnn first")

    def batches_from(step: int) -> Iterator[Batch]:
        source = LineSource(charset, foundry, text, np.random.default_rng([seed, step, 2]))
        return _lessons(cell_batches(source, _BATCH), teacher, listed)

    torch.manual_seed(seed)
    network, steps = networks.Glance(len(listed) + 1), max(1, round(STEPS * effort))
    if start:
        start_from(network, start, batches_from(steps))
    else:
        with torch.no_grad():
            spreads = next(batches_from(0))[1].std(axis=0)[:FEATURE_WIDTH]
            network.head.weight[:-1], network.head.bias[:-1] = weight[listed], bias[listed]
            network.embed[1].weight[:] = torch.from_numpy(spreads)
    training.export(
        training.train(network, batches_from, _loss, steps, checkpoint, 0.5 if start else 1),
        batches_from(steps),
        path,
        outputs=("scores", "features"),
        free_axes=(0,),
        notes={"classes": json.dumps(listed), "teacher": digest(teacher)},
    )
