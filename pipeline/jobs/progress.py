"""The progress bar, on standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from mojiflow.storage.job.commits import Part

_FORMAT = "{percentage:3.0f}%|{bar}| {n}/{total} pages, {rate_noinv_fmt}, {remaining} left{postfix}"
_LOG_FILE_SECONDS = 30.0
"""A log file keeps every redraw, so it gets few."""


@contextmanager
def progress_bar(pending: int, held: int, shown: bool) -> Iterator[Callable[[Part], None]]:
    """Yield the function to call with each committed part. `held` pages were done earlier."""
    failed = 0
    logger = logging.getLogger("mojiflow")
    with (
        tqdm(
            total=held + pending,
            initial=held,
            unit=" pages",
            bar_format=_FORMAT,
            smoothing=0,  # Pages arrive in bursts; only the mean over the run is steady.
            miniters=1,
            mininterval=0.2 if sys.stderr.isatty() else _LOG_FILE_SECONDS,
            dynamic_ncols=True,
            disable=not shown,
        ) as bar,
        logging_redirect_tqdm([logger]) if shown and logger.handlers else nullcontext(),
    ):

        def advance(part: Part) -> None:
            nonlocal failed
            failed += sum(page.failed for page in part.pages)
            if failed:
                bar.set_postfix_str(f"{failed} failed", refresh=False)
            bar.update(len(part.pages))

        yield advance
