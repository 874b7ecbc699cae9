"""Cut a run's pages into batches."""

from collections import deque

from mojiflow.storage.inventory import PageRef

_BATCHES_LEFT_A_THREAD = 4
"""Batches shrink as the pages run out, so that all workers finish at about the same time."""


def take_batch(pages: deque[PageRef], largest: int, threads: int) -> list[PageRef]:
    """Remove and return the next pages."""
    share = -(-len(pages) // (_BATCHES_LEFT_A_THREAD * threads))
    return [pages.popleft() for _ in range(min(largest, share))]
