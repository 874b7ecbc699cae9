"""Run a job's batches through a pool, and find the page that kills a worker."""

import logging
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

from distributed import KilledWorker

from mojiflow.pipeline.cluster.pool import Pool
from mojiflow.storage.inputs.inventory import PageRef
from mojiflow.storage.job.commits import Part

log = logging.getLogger(__name__)

WORKER_DIED = "the worker's process died on this page: it crashed or ran out of memory"
WORKER_HUNG = "the worker's process ended on this page after the time limit of {} s"


@dataclass(frozen=True)
class Work:
    """What is done to the pages."""

    take: Callable[[deque[PageRef], int], list[PageRef]]
    """Removes the next batch from the pages, given the cluster's number of threads."""
    begin: Callable[[Sequence[PageRef]], Any]
    """Makes the first task's argument."""
    tasks: Sequence[Callable[[Any], Any]]
    """Each takes the result of the one before, and the last gives a part."""
    give_up: Callable[[PageRef, str, str], Part]
    """Stores a page as failed, given the task's name and the cause."""
    page_seconds: int | None


@dataclass(frozen=True)
class _Attempt:
    refs: Sequence[PageRef]
    alone: bool
    started: float = field(default_factory=time.monotonic)


class Dispatcher:
    """Holds the pages of a run that are not yet committed.

    Dask blames a worker's death on every task that it held. So a blamed batch is tried again page
    by page, and a page that is blamed by itself is tried once more at the end with nothing else
    in flight. Only a death then makes it a failed page.
    """

    def __init__(self, pool: Pool, work: Work, pages: Sequence[PageRef]) -> None:
        self._pool = pool
        self._work = work
        self._fresh = deque(pages)
        self._suspects: deque[PageRef] = deque()
        self._quarantined: deque[PageRef] = deque()
        self._in_flight: dict[Any, _Attempt] = {}

    def parts(self) -> Generator[Part, None, None]:
        """Yield each part as it is written. Closing the generator gives up what is in flight."""
        try:
            while self._fresh or self._suspects or self._quarantined or self._in_flight:
                self._fill_window()
                if (future := self._pool.wait()) and (part := self._settle(future)):
                    yield part
        finally:
            self._pool.release()

    def _fill_window(self) -> None:
        for _ in range(self._pool.room()):
            if self._suspects:
                self._submit(_Attempt([self._suspects.popleft()], alone=False))
            elif self._fresh:
                refs = self._work.take(self._fresh, self._pool.threads)
                self._submit(_Attempt(refs, alone=False))
            elif self._quarantined and not self._in_flight:
                self._submit(_Attempt([self._quarantined.popleft()], alone=True))
            else:
                return

    def _submit(self, attempt: _Attempt) -> None:
        future = self._pool.chain(self._work.tasks, self._work.begin(attempt.refs))
        self._in_flight[future] = attempt
        self._pool.watch(future)

    def _settle(self, future: Any) -> Part | None:
        attempt = self._in_flight.pop(future)
        try:
            return self._pool.take(future)
        except KilledWorker as death:
            return self._after_death(attempt, death)

    def _after_death(self, attempt: _Attempt, death: KilledWorker) -> Part | None:
        if attempt.alone:
            stage = next(t.__name__ for t in self._work.tasks if t.__name__ in str(death.task))
            limit = self._work.page_seconds
            hung = limit is not None and time.monotonic() - attempt.started >= limit
            cause = WORKER_HUNG.format(limit) if hung else WORKER_DIED
            return self._work.give_up(attempt.refs[0], stage, cause)
        log.warning("a worker died; its pages will be tried again one by one")
        (self._suspects if len(attempt.refs) > 1 else self._quarantined).extend(attempt.refs)
        return None
