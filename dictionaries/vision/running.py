"""Run a network that looks at images.

A first layer with two or three planes is slow in ONNX Runtime. So a shipped network takes its
planes padded and in blocks of 2×2 pixels, four times as deep, and notes the padding that it wants.
"""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mojiflow.dictionaries.shipped import open_network
from mojiflow.dictionaries.vision.cells import CELL_PX, CUTTER_STRIDE_PX, EM_PX
from mojiflow.storage.compiled.kernels import kernel
from mojiflow.storage.records import Grey

_JOINED_PX, _BETWEEN_PX = 2048, EM_PX


@kernel
def _interleave(pairs: NDArray[np.uint16]) -> NDArray[np.uint16]:
    count, depth, height, width = pairs.shape
    blocks = np.empty((count, height // 2, width, 2 * depth), np.uint16)
    for image in range(count):
        for y in range(height):
            row = blocks[image, y // 2].reshape(-1)
            for plane in range(depth):
                source, at = pairs[image, plane, y], np.uint64(2 * plane + y % 2)
                for x in range(width):
                    row[at] = source[x]
                    at += np.uint64(2 * depth)
    return blocks


def in_blocks(planes: NDArray[np.uint8], pad_y: int, pad_x: int) -> NDArray[np.uint8]:
    """From (images, planes, y, x) to (images, y / 2, x / 2, planes × 2 × 2)."""
    count, depth, height, width = planes.shape
    size = height + height % 2 + 2 * pad_y, width + width % 2 + 2 * pad_x
    padded = np.zeros((count, depth, *size), np.uint8)
    padded[:, :, pad_y : pad_y + height, pad_x : pad_x + width] = planes
    return _interleave(padded.view(np.uint16)).view(np.uint8)


@cache
def _wants(path: Path) -> tuple[int, list[int]]:
    network = open_network(path)
    padding = network.get_modelmeta().custom_metadata_map.get("padding", "").split()
    shape = network.get_inputs()[0].shape
    return shape[3] // 4 if padding else shape[1], list(map(int, padding))


def run_network(path: Path, planes: NDArray[np.uint8]) -> list[np.ndarray]:
    """A network of version 0.1 takes its planes as they are, and its classifier only two."""
    depth, padding = _wants(path)
    planes = in_blocks(planes[:, :depth], *padding) if padding else planes[:, :depth]
    return open_network(path).run(None, {"planes": planes})


def run_along(
    path: Path,
    strips: Sequence[Grey],
    verticals: Sequence[bool],
    planes_of: Callable[[Grey, bool], NDArray[np.uint8]],
) -> tuple[list[np.ndarray], list[int]]:
    """Strips of one direction are laid end to end, since a call costs as much as five ems.

    Returns each call's answer, and each strip's first step, counted through all of them.
    """
    answers, places, first, done = [], [], 0, 0
    while first < len(strips):
        starts, stop = [0], first
        while (
            stop < len(strips) and verticals[stop] == verticals[first] and starts[-1] < _JOINED_PX
        ):
            starts.append(starts[-1] + strips[stop].shape[1] // 4 * 4 + _BETWEEN_PX)
            stop += 1
        joined = np.zeros((CELL_PX, starts[-1] - _BETWEEN_PX + 4), np.uint8)
        for start, strip in zip(starts, strips[first:stop], strict=False):
            joined[:, start : start + strip.shape[1]] = strip
            places.append((done + start) // CUTTER_STRIDE_PX)
        answers.append(run_network(path, planes_of(joined, verticals[first])[None])[0])
        first, done = stop, done + joined.shape[1]
    return answers, places
