"""Cut a run's pages into batches."""

from collections import deque
from collections.abc import Callable

from mojiflow.storage.inputs.inventory import PageRef

_USUAL_PAGES = 8
"""Some seconds of work: little to hold or to lose in a crash, and enough to hide a task's cost."""
_PARTS_A_RUN = 1000
"""Batches grow in a run that would otherwise have more, so that tables are not tiny files."""
_BATCHES_LEFT_A_THREAD = 4
"""Batches shrink as the pages run out, so that all workers finish at about the same time."""
_FEWEST_THREADS_TO_SHARE = 2


def batch_size(pages: int, largest: int, times: int = 1) -> int:
    """The size of a full batch in a run of so many pages, which are `times` as quick as usual."""
    return min(largest, max(times * _USUAL_PAGES, pages // _PARTS_A_RUN))


def take_batch(
    pages: deque[PageRef], size: int, threads: int, group: Callable[[PageRef], object]
) -> list[PageRef]:
    """Remove and return the next pages, all of one group."""
    share = -(-len(pages) // (_BATCHES_LEFT_A_THREAD * threads))
    size = min(size, share if threads >= _FEWEST_THREADS_TO_SHARE else len(pages))
    batch = [pages.popleft()]
    while len(batch) < size and group(pages[0]) == group(batch[0]):
        batch.append(pages.popleft())
    return batch
