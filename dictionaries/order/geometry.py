"""Where texts stand to each other and to rules. Boxes are oriented, and lengths come out in ems."""

import numpy as np

from mojiflow.storage.compiled.kernels import kernel

AFTER, BEFORE, BELOW, ABOVE = range(4)
SIDE_SLOTS = np.array([AFTER, BEFORE, BELOW, ABOVE, AFTER, BEFORE, BELOW, ABOVE, BELOW, ABOVE])
"""The side that each of a text's first neighbours is on. The nearest of the rest follow."""
PAIR_CUES, RULE_CUES = 25, 9
# Beyond this a rule or a figure is as good as absent.
_FAR_EM = 40.0


@kernel
def squash(ems: float) -> float:
    """Fine near 0, where alignment shows, and coarse far away."""
    return np.sign(ems) * np.log1p(2 * abs(ems)) / 2


@kernel
def _side(a: tuple[float, ...], b: tuple[float, ...], em: float) -> tuple[int, float]:
    """The side of `a` that `b` faces, or -1; and how far away it is."""
    along, across = max(b[0] - a[2], a[0] - b[2]), max(b[1] - a[3], a[1] - b[3])
    if -across > 0.3 * min(a[3] - a[1], b[3] - b[1]) and along > across:
        return (AFTER if b[0] + b[2] > a[0] + a[2] else BEFORE), along
    if along < 0.3 * em:
        # Of the pieces of one line, the first is the nearest.
        return (BELOW if b[1] + b[3] > a[1] + a[3] else ABOVE), across + 0.02 * (b[0] - a[0])
    return -1, 0.0


@kernel
def _rank(numbers: np.ndarray, distances: np.ndarray, number: int, distance: float) -> None:
    """Put a text into a list of the nearest, whose last it displaces."""
    at = len(numbers) - 1
    while at and distances[at - 1] > distance:
        numbers[at], distances[at] = numbers[at - 1], distances[at - 1]
        at -= 1
    numbers[at], distances[at] = number, distance


@kernel
def neighbours(frames: np.ndarray, own: np.ndarray, ems: np.ndarray, count: int) -> np.ndarray:
    """Shape (texts, count), padded with -1. Text i sees the boxes as `frames[own[i]]` has them."""
    found = np.full((len(own), count), -1, np.int64)
    # The nearest on each side, and then on any.
    numbers, distances = np.empty((5, count), np.int64), np.empty((5, count))
    for i in range(len(own)):
        boxes, numbers[:], distances[:] = frames[own[i]], -1, np.inf
        a = boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3]
        for j in range(len(own)):
            b = boxes[j, 0], boxes[j, 1], boxes[j, 2], boxes[j, 3]
            side, gap = _side(a, b, ems[i])
            if j != i and side >= 0 and gap < distances[side, count - 1]:
                _rank(numbers[side], distances[side], j, gap)
            along, across = max(b[0] - a[2], a[0] - b[2], 0), max(b[1] - a[3], a[1] - b[3], 0)
            if j != i and 0.5 * along + across < distances[4, count - 1]:
                _rank(numbers[4], distances[4], j, 0.5 * along + across)
        for slot in range(count):
            for number in numbers[SIDE_SLOTS[slot] if slot < len(SIDE_SLOTS) else 4]:
                if number not in found[i, :slot]:
                    found[i, slot] = number
                    break
    return found


@kernel
def _between(a: np.ndarray, b: np.ndarray, rules: np.ndarray, axis: int) -> tuple[float, float]:
    """How many rules part two boxes along an axis: from both, and from either."""
    other = 1 - axis
    low, high = (a[axis] + a[axis + 2]) / 2, (b[axis] + b[axis + 2]) / 2
    low, high = min(low, high), max(low, high)
    first, second = (a[other] + a[other + 2]) / 2, (b[other] + b[other + 2]) / 2
    both = either = 0
    for rule in rules:
        if rule[axis] == rule[axis + 2] and low < rule[axis] < high:
            one, two = rule[other] < first < rule[other + 2], rule[other] < second < rule[other + 2]
            both, either = both + (one and two), either + (one or two)
    return np.sqrt(min(both, 3)), min(either, 1)


@kernel
def pair_cues(
    frames: np.ndarray,
    rules: np.ndarray,
    own: np.ndarray,
    ems: np.ndarray,
    vertical: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> np.ndarray:
    """A row for each pair, as the first of it sees the second."""
    cues = np.zeros((len(first), PAIR_CUES), np.float32)
    for row in range(len(first)):
        i, j, out = first[row], second[row], cues[row]
        a, b, em = frames[own[i], i], frames[own[i], j], (ems[i] + ems[j]) / 2
        for axis in range(2):
            start, end, at = axis, axis + 2, 9 * axis
            overlap = min(a[end], b[end]) - max(a[start], b[start])
            out[at] = squash((b[start] - a[start]) / em)
            out[at + 1] = squash((b[end] - a[end]) / em)
            out[at + 2] = squash((b[start] + b[end] - a[start] - a[end]) / 2 / em)
            out[at + 3] = squash((b[start] - a[end]) / em)
            out[at + 4] = squash((a[start] - b[end]) / em)
            out[at + 5] = max(overlap, 0) / max(a[end] - a[start], 1e-3)
            out[at + 6] = max(overlap, 0) / max(b[end] - b[start], 1e-3)
            out[at + 7], out[at + 8] = _between(a, b, rules[own[i]], axis)
        out[18], out[19] = 3 * np.log(ems[j] / ems[i]), vertical[i] != vertical[j]
        out[20] = min(abs(out[18]), 1)
        out[21], out[22] = np.exp(-6 * abs(out[0])), np.exp(-6 * abs(out[1]))
        out[23], out[24] = np.exp(-6 * abs(out[2])), np.exp(-6 * abs(out[11]))
    return cues


@kernel
def rule_cues(
    frames: np.ndarray, rules: np.ndarray, figures: np.ndarray, own: np.ndarray, ems: np.ndarray
) -> np.ndarray:
    """For each side of a text, the next rule's nearness and length. Then a figure's nearness."""
    cues = np.zeros((len(own), RULE_CUES), np.float32)
    for i in range(len(own)):
        a, em = frames[own[i], i], ems[i]
        for rule in rules[own[i]]:
            axis = 0 if rule[0] == rule[2] else 1
            other = 1 - axis
            if rule[other] < (a[other] + a[other + 2]) / 2 < rule[other + 2]:
                late = 2 * rule[axis] > a[axis] + a[axis + 2]
                gap = max(rule[axis] - a[axis + 2], a[axis] - rule[axis], 0) / em
                nearness, at = max(squash(_FAR_EM) - squash(gap), 0), 4 * axis + 2 * late
                if nearness > cues[i, at]:
                    cues[i, at] = nearness
                    cues[i, at + 1] = squash((rule[other + 2] - rule[other]) / em)
        for b in figures[own[i]]:
            gap = max(b[0] - a[2], a[0] - b[2], b[1] - a[3], a[1] - b[3], 0) / em
            cues[i, 8] = max(cues[i, 8], squash(_FAR_EM) - squash(gap))
    return cues


@kernel
def barriers(boxes: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For pairs and each axis: whether a third box lies between them, facing both; or either."""
    cues = np.zeros((len(first), 4), np.float32)
    for row in range(len(first)):
        a, b = boxes[first[row]], boxes[second[row]]
        for axis in range(2):
            other = 1 - axis
            low, high = min(a[axis + 2], b[axis + 2]), max(a[axis], b[axis])
            for c in boxes:
                if low < (c[axis] + c[axis + 2]) / 2 < high:
                    one = c[other] < a[other + 2] and c[other + 2] > a[other]
                    two = c[other] < b[other + 2] and c[other + 2] > b[other]
                    if one and two:
                        cues[row, 2 * axis] = 1
                    if one or two:
                        cues[row, 2 * axis + 1] = 1
    return cues


def cut_order(boxes: np.ndarray, bias: float) -> np.ndarray:
    """Each box's rank when the page is cut again and again at its widest gap.

    A gap between columns counts `bias` times as much as one between rows.
    """
    ranks, waiting = np.zeros(len(boxes), int), [(0, np.arange(len(boxes)))]
    while waiting:
        rank, members = waiting.pop()
        if len(members) == 1:
            ranks[members] = rank
            continue
        cuts = []
        for axis, weight in ((1, 1.0), (0, bias)):
            order = members[np.argsort(boxes[members, axis], kind="stable")]
            gaps = boxes[order[1:], axis] - np.maximum.accumulate(boxes[order[:-1], axis + 2])
            at = int(np.argmax(gaps))
            cuts.append((gaps[at] * (weight if gaps[at] > 0 else 1), order, at + 1))
        _, order, at = max(cuts, key=lambda cut: cut[0])
        waiting += [(rank, order[:at]), (rank + at, order[at:])]
    return ranks
