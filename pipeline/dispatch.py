"""Run batches on a Dask cluster through a bounded window, and find the page that kills a worker."""

import logging
import time
import uuid
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, KilledWorker

from mojiflow.pipeline.batch import TASKS, Batch
from mojiflow.pipeline.batching import take_batch
from mojiflow.pipeline.plan import Plan
from mojiflow.storage.commits import Part
from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.inventory import PageRef
from mojiflow.storage.parts import PageResult, write_part

log = logging.getLogger(__name__)

WORKER_DIED = "the worker's process died on this page: it crashed or ran out of memory"
_RECOUNT_SECONDS = 2.0
"""How often the window is fitted to the workers that there are."""
_PATIENCE_SECONDS = 10.0
"""Longer than a worker takes to restart, so that a restart does not read as an empty cluster."""


@dataclass(frozen=True)
class _Attempt:
    refs: Sequence[PageRef]
    alone: bool


class Dispatcher:
    """Holds the pages of a run that are not yet committed.

    Dask blames a worker's death on every task that it held. So a blamed batch is tried again page
    by page, and a page that is blamed by itself is tried once more at the end with nothing else
    in flight. Only a death then makes it a failed page.
    """

    def __init__(
        self,
        client: Client,
        plan: Plan,
        pages: Sequence[PageRef],
        batch_pages: int,
        batches_per_thread: int,
    ) -> None:
        self._client = client
        self._plan = plan
        self._batch_pages = batch_pages
        self._batches_per_thread = batches_per_thread
        self._fresh = deque(pages)
        self._suspects: deque[PageRef] = deque()
        self._quarantined: deque[PageRef] = deque()
        self._in_flight: dict[Future[Any], _Attempt] = {}
        self._finished: SimpleQueue[Future[Any]] = SimpleQueue()
        self._run = uuid.uuid4().hex
        self._submitted = 0
        self._threads = 1
        self._counted_at = -_RECOUNT_SECONDS
        self._complain_at = time.monotonic() + _PATIENCE_SECONDS

    def parts(self) -> Generator[Part, None, None]:
        """Yield each part as it is written. Closing the generator gives up what is in flight."""
        try:
            while self._fresh or self._suspects or self._quarantined or self._in_flight:
                self._count_threads()
                self._fill_window()
                try:
                    future = self._finished.get(timeout=_RECOUNT_SECONDS)
                except Empty:
                    continue
                if part := self._settle(future):
                    yield part
        finally:
            for future in self._in_flight:
                future.release()

    def _count_threads(self) -> None:
        now = time.monotonic()
        if now - self._counted_at < _RECOUNT_SECONDS:
            return
        self._counted_at = now
        try:
            threads = sum(self._client.nthreads().values())
        except (OSError, RuntimeError, CancelledError) as error:
            raise _scheduler_lost() from error
        self._threads = max(1, threads)
        if threads:
            self._complain_at = now + _PATIENCE_SECONDS
        elif now >= self._complain_at:
            log.warning("the cluster has no workers; waiting for one to join")
            self._complain_at = float("inf")

    def _fill_window(self) -> None:
        while len(self._in_flight) < self._threads * self._batches_per_thread:
            if self._suspects:
                self._submit(_Attempt([self._suspects.popleft()], alone=False))
            elif self._fresh:
                refs = take_batch(self._fresh, self._batch_pages, self._threads)
                self._submit(_Attempt(refs, alone=False))
            elif self._quarantined and not self._in_flight:
                self._submit(_Attempt([self._quarantined.popleft()], alone=True))
            else:
                return

    def _submit(self, attempt: _Attempt) -> None:
        if self._client.status != "running":
            raise _scheduler_lost()
        self._submitted += 1
        result: Any = Batch(self._plan, attempt.refs)
        for task in TASKS:
            # Older batches go first, so a worker finishes one before it begins the next.
            key = (f"{task.__name__}-{self._run}", self._submitted)
            result = self._client.submit(task, result, key=key, priority=-self._submitted)
        self._in_flight[result] = attempt
        result.add_done_callback(self._finished.put)

    def _settle(self, future: Future[Any]) -> Part | None:
        attempt = self._in_flight.pop(future)
        try:
            return future.result()
        except KilledWorker as death:
            return self._after_death(attempt, death)
        except CancelledError as error:
            raise _scheduler_lost() from error
        except ModuleNotFoundError as error:
            raise MojiflowError(f"{error} on the cluster; install mojiflow there") from error
        finally:
            future.release()

    def _after_death(self, attempt: _Attempt, death: KilledWorker) -> Part | None:
        if attempt.alone:
            stage = next(task.__name__ for task in TASKS if task.__name__ in str(death.task))
            failure = PageResult.failure(attempt.refs[0], stage, WORKER_DIED)
            return write_part(self._plan.root, [failure], {}, {})
        log.warning("a worker died; its pages will be tried again one by one")
        (self._suspects if len(attempt.refs) > 1 else self._quarantined).extend(attempt.refs)
        return None


def _scheduler_lost() -> MojiflowError:
    return MojiflowError(
        "the scheduler went away or cancelled the work; run the same command to resume"
    )
