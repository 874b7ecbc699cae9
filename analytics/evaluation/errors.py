"""Count a job's errors against transcriptions."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

from mojiflow.analytics.evaluation.acceptance import checked_truths, estimate
from mojiflow.analytics.evaluation.scoring import Score, score_pages
from mojiflow.analytics.evaluation.truth import read_truths
from mojiflow.storage.catalogue.sample import Sample, drawn_pages
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.readings import Wanted, page_loader

log = logging.getLogger(__name__)


def evaluate(
    root: Location,
    folder: Path | None,
    *,
    encoding: str | None = None,
    body_only: bool = False,
    unedited: bool = False,
) -> dict[str, Any]:
    """What `mojiflow eval --json` prints. With no folder, the checked pages are the truth."""
    job, wanted = JobFolder(root, unedited=unedited or folder is None), Wanted(body_only=body_only)
    edited = JobFolder(root) if folder is None else job
    truths = (
        read_truths(folder, job.documents, encoding) if folder else checked_truths(edited, wanted)
    )
    part_of, load = job.log.part_of_page(), page_loader(job.root, job.log.parts, wanted)
    drawn, sampled = set(drawn_pages(job)), {}
    rows, total, pending = [], Score(), 0
    confusions: Counter[tuple[str, str]] = Counter()
    for truth in truths:
        keys = [(truth.source, page) for page in truth.pages]
        if not all(key in part_of for key in keys):
            pending += len(keys)
            continue
        pages = [load(part_of[key].name, key) for key in keys]
        own, confused = score_pages(truth.text, pages)
        if len(keys) == 1 and keys[0] in drawn:
            sampled[keys[0]] = truth.text
        if own.folded_after and not own.folded_length:
            log.warning("the transcription of %s, page %d is empty, but text was read", *keys[0])
        total += own
        confusions += confused
        place = {"source": truth.source, "page": keys[0][1] if len(keys) == 1 else None}
        failed = any(page.error is not None for page in pages)
        rows.append(place | {"failed": failed} | own.record())
    if not rows and folder is None:
        raise UsageError(
            "no page is checked; mark pages in `mojiflow view --edit`, or give TRUTH_DIR"
        )
    if not rows:
        raise UsageError(f"every page that {folder} transcribes is still pending")
    if pending:
        log.warning("%d of the transcribed pages are left out: the job is unfinished", pending)
    ranked = sorted(confusions.items(), key=lambda item: (-item[1], item[0]))
    sample = Sample.read(job)
    return {
        "total": total.record(),
        "sample": sample and estimate(job if unedited else edited, sample, sampled, wanted),
        "pages": rows,
        "confusions": [{"truth": t, "text": x, "count": count} for (t, x), count in ranked],
    }
