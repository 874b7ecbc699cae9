"""How far a sample's error rate may be from that of all the pages."""

import math
from collections.abc import Sequence

from scipy import special

_TAIL = 0.025
_WORSE = 1.5
"""A page that the sample missed may exceed the usual errors so many times as far as its worst."""


def interval(
    errors: Sequence[int], characters: Sequence[int], among: int, unseen: float = 0
) -> tuple[float, float]:
    """The 95% interval for the ratio of the totals of `among` pages, from a random few.

    Errors crowd into few pages, and a sample that misses those looks both good and certain. So
    the interval is a gamma distribution's, whose upper end allows for one more page, worse than
    the worst. It reaches further if the job's own estimates are `unseen` higher for all the
    pages than for these.
    """
    count, total = len(errors), sum(characters)
    rate, rest = sum(errors) / total, 1 - count / among
    if rest <= 0:
        return rate, rate
    if count < 2:
        return 0.0, max(rate, 1.0)
    excesses = [own - rate * length for own, length in zip(errors, characters, strict=True)]
    few = special.stdtrit(count - 1, 1 - _TAIL) / special.ndtri(1 - _TAIL)
    variance = few**2 * rest * sum(x * x for x in excesses) * count / (count - 1) / total**2
    # Pages that happen to agree are still only so many errors.
    variance = max(variance, rest * min(sum(errors), 1) / total**2)
    one_more = max(_WORSE * max(excesses), 1) * rest / total
    low = _gamma(rate, variance, _TAIL) if rate else 0.0
    high = _gamma(rate + one_more, variance + one_more**2, 1 - _TAIL)
    return low, min(rate + math.hypot(high - rate, max(unseen, 0)), max(rate, 1.0))


def _gamma(mean: float, variance: float, share: float) -> float:
    return float(special.gammaincinv(mean**2 / variance, share) * variance / mean)
