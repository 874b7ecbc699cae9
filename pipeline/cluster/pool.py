"""Submit tasks to a cluster through a window that fits its workers, or run them in this process."""

from __future__ import annotations  # Future takes no parameter before Dask 2025.11.

import logging
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, KilledWorker

from mojiflow.pipeline.cluster.config import positive_setting
from mojiflow.storage.errors import MojiflowError

log = logging.getLogger(__name__)

_RECOUNT_SECONDS = 2.0
"""How often the window is fitted to the workers that there are."""
_PATIENCE_SECONDS = 10.0
"""Longer than a worker takes to restart, so that a restart does not read as an empty cluster."""


class Pool:
    """With no client, `submit` calls the task at once, and a result stands for its future."""

    def __init__(self, client: Client | None) -> None:
        self.threads = 1
        self._client = client
        self._per_thread = positive_setting("mojiflow.batches-per-thread")
        self._watched: set[Future[Any]] = set()
        self._finished: SimpleQueue[Future[Any]] = SimpleQueue()
        self._run = uuid.uuid4().hex
        self._submitted = 0
        self._counted_at = -_RECOUNT_SECONDS
        self._complain_at = time.monotonic() + _PATIENCE_SECONDS

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Any:
        self._submitted += 1
        return self._submit(task, *arguments)

    def chain(self, tasks: Sequence[Callable[[Any], Any]], argument: Any) -> Any:
        """Submit tasks of which each takes the result of the one before."""
        self._submitted += 1
        for task in tasks:
            argument = self._submit(task, argument)
        return argument

    def results(self, submitted: Iterator[Any]) -> Generator[Any, None, None]:
        """Draw futures as the window has room, and yield their results as they finish."""
        if self._client is None:
            yield from submitted
            return
        try:
            while True:
                for future in islice(submitted, self.room()):
                    self.watch(future)
                if not self._watched:
                    return
                if finished := self.wait():
                    yield self.take(finished)
        except KilledWorker as death:
            raise MojiflowError(
                "a worker died twice on the same task; it may need more memory. The job keeps its "
                "earlier result; run the same command to resume"
            ) from death
        finally:
            self.release()

    def room(self) -> int:
        """How many more futures the window takes."""
        self._count_threads()
        return max(0, self.threads * self._per_thread - len(self._watched))

    def watch(self, future: Future[Any]) -> None:
        self._watched.add(future)
        future.add_done_callback(self._finished.put)

    def wait(self) -> Future[Any] | None:
        """A watched future that has finished, or None if it is time to count the workers again."""
        try:
            return self._finished.get(timeout=_RECOUNT_SECONDS)
        except Empty:
            return None

    def take(self, future: Future[Any]) -> Any:
        """The result of a finished future, which the cluster then forgets."""
        self._watched.remove(future)
        try:
            return future.result()
        except CancelledError as error:
            raise _scheduler_lost() from error
        except ModuleNotFoundError as error:
            raise MojiflowError(f"{error} on the cluster; install mojiflow there") from error
        finally:
            future.release()

    def release(self) -> None:
        """Give up what is in flight."""
        for future in self._watched:
            future.release()

    def _submit(self, task: Callable[..., Any], *arguments: Any) -> Any:
        if self._client is None:
            return task(*arguments)
        if self._client.status != "running":
            raise _scheduler_lost()
        # Older tasks go first, so a worker finishes one batch before it begins the next.
        key = (f"{task.__name__}-{self._run}", self._submitted)
        return self._client.submit(task, *arguments, key=key, priority=-self._submitted)

    def _count_threads(self) -> None:
        now = time.monotonic()
        if self._client is None or now - self._counted_at < _RECOUNT_SECONDS:
            return
        self._counted_at = now
        try:
            threads = sum(self._client.nthreads().values())
        except (OSError, RuntimeError, CancelledError) as error:
            raise _scheduler_lost() from error
        self.threads = max(1, threads)
        if threads:
            self._complain_at = now + _PATIENCE_SECONDS
        elif now >= self._complain_at:
            log.warning("the cluster has no workers; waiting for one to join")
            self._complain_at = float("inf")


def _scheduler_lost() -> MojiflowError:
    return MojiflowError(
        "the scheduler went away or cancelled the work; run the same command to resume"
    )
