"""Start a local Dask cluster, or join one."""

import asyncio
import logging
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from multiprocessing import resource_tracker
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Nanny
from distributed.versions import VersionMismatchWarning

from mojiflow.pipeline.cluster import memory
from mojiflow.storage.errors import MojiflowError, UsageError

log = logging.getLogger(__name__)

_GRACE_SECONDS = 1.0
"""How long a stopped run waits for a busy worker, whose batch would not be committed anyway."""


Where = Client | str | int | None
"""A user's client, a scheduler's address, or a number of local workers (None: one a core)."""


def connect(where: Where, tasks: int) -> AbstractContextManager[Client | None]:
    """The client to submit `tasks` tasks to; None for the calling process."""
    if isinstance(where, Client):
        return nullcontext(where)
    if isinstance(where, str):
        return remote_cluster(where)
    return nullcontext() if where == 0 else local_cluster(where, tasks)


@contextmanager
def local_cluster(workers: int | None, pages: int) -> Iterator[Client]:
    """One single-threaded process a core, unless `workers` says otherwise, all on loopback."""
    with ExitStack() as stack:
        with _ctrl_c_held_back():
            cluster = _start(workers or min(CPU_COUNT, pages))
            stack.callback(_close, cluster)
            with warnings.catch_warnings():
                # An older Dask complains that our workers lack pandas.
                warnings.simplefilter("ignore", VersionMismatchWarning)
                client = stack.enter_context(Client(cluster, set_as_default=False))
        if dask.config.get("mojiflow.dashboard-address"):
            log.info("dashboard: %s", client.dashboard_link)
        try:
            yield client
        except BaseException:
            cluster.sync(_stop_workers, cluster)
            raise


@contextmanager
def remote_cluster(address: str) -> Iterator[Client]:
    """A client of somebody else's scheduler, which is left running."""
    try:
        client = Client(address, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise UsageError(f"{address} is not a usable scheduler address: {error}") from error
    except OSError as error:
        raise MojiflowError(f"cannot reach a scheduler at {address}: {error}") from error
    with client:
        yield client


class _LeanNanny(Nanny):
    """Starts a worker without pandas, or a dashboard of its own, whose libraries take 60 MB."""

    def __init__(self, *args: Any, **options: Any) -> None:
        preload = [*dask.config.get("distributed.worker.preload"), memory.__name__, __name__]
        options |= {"dashboard": False, "preload": preload}
        super().__init__(*args, **options)


def dask_setup(_worker: object) -> None:
    """Dask calls this in our own workers. Windows has no mask to keep Ctrl-C from them."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _start(workers: int) -> LocalCluster:
    with warnings.catch_warnings():
        # Dask then takes a free port, whose address we log.
        warnings.filterwarnings("ignore", message=r"Port \d+ is already in use")
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            worker_class=_LeanNanny,
            host="127.0.0.1",
            dashboard_address=dask.config.get("mojiflow.dashboard-address"),
            worker_dashboard_address="127.0.0.1:0",
            memory_limit=dask.config.get("mojiflow.memory-limit"),
            silence_logs=logging.getLevelName(dask.config.get("mojiflow.dask-log-level").upper()),
        )


def _close(cluster: LocalCluster) -> None:
    # On a crowded machine, workers may take longer to leave than Dask waits. The work is done.
    with suppress(TimeoutError):
        cluster.close()


async def _stop_workers(cluster: LocalCluster) -> None:
    closing = (nanny.close(timeout=_GRACE_SECONDS) for nanny in cluster.workers.values())
    await asyncio.gather(*closing, return_exceptions=True)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Put Ctrl-C off until the block ends, since a half-started cluster cannot be closed.

    A terminal signals the workers too. They inherit the mask from the threads that start here,
    and so never see it: stopping is the client's affair.
    """
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        yield
        return
    resource_tracker.ensure_running()  # Left to start with the first worker, it lifts the mask.
    pressed = []
    handler = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if pressed:
        signal.raise_signal(signal.SIGINT)
