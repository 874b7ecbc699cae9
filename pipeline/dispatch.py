"""Run a job's batches through a pool, and find the page that kills a worker."""

import logging
import time
from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

from distributed import KilledWorker

from mojiflow.pipeline.batch import TASKS, Batch
from mojiflow.pipeline.batching import take_batch
from mojiflow.pipeline.plan import Plan
from mojiflow.pipeline.pool import Pool
from mojiflow.storage.commits import Part
from mojiflow.storage.inventory import PageRef
from mojiflow.storage.parts import PageResult, write_part

log = logging.getLogger(__name__)

WORKER_DIED = "the worker's process died on this page: it crashed or ran out of memory"
WORKER_HUNG = "the worker's process ended on this page after the time limit of {} s"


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

    def __init__(self, pool: Pool, plan: Plan, pages: Sequence[PageRef], batch_pages: int) -> None:
        self._pool = pool
        self._plan = plan
        self._batch_pages = batch_pages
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
                refs = take_batch(self._fresh, self._batch_pages, self._pool.threads)
                self._submit(_Attempt(refs, alone=False))
            elif self._quarantined and not self._in_flight:
                self._submit(_Attempt([self._quarantined.popleft()], alone=True))
            else:
                return

    def _submit(self, attempt: _Attempt) -> None:
        future = self._pool.chain(TASKS, Batch(self._plan, attempt.refs))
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
            stage = next(task.__name__ for task in TASKS if task.__name__ in str(death.task))
            limit = self._plan.page_seconds
            hung = limit is not None and time.monotonic() - attempt.started >= limit
            cause = WORKER_HUNG.format(limit) if hung else WORKER_DIED
            failure = PageResult.failure(attempt.refs[0], stage, cause)
            return write_part(self._plan.root, [failure], {}, {})
        log.warning("a worker died; its pages will be tried again one by one")
        (self._suspects if len(attempt.refs) > 1 else self._quarantined).extend(attempt.refs)
        return None
