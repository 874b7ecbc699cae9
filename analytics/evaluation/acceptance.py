"""A job's error rate, from the checked pages of its sample."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

from mojiflow.analytics.evaluation.interval import interval
from mojiflow.analytics.evaluation.scoring import Score, score_pages
from mojiflow.analytics.evaluation.truth import Truth
from mojiflow.storage.catalogue.sample import Drawn, Sample
from mojiflow.storage.edits.edit import is_checked
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.readings import ReadPage, Wanted, load_page

log = logging.getLogger(__name__)

_ENOUGH = 30
"""Fewer pages seldom include one of the bad ones, which decide the rate."""


def checked_truths(job: JobFolder, wanted: Wanted) -> Iterator[Truth]:
    """The pages that a person has marked as right, as they now read."""
    for part in (part for part in job.parts() if part.edits):
        reader = job.part_reader(part)
        unplaced = {edit.edit for edit in reader.unplaced()}
        for (source, page), edits in sorted(part.edits.items()):
            if is_checked(edits, unplaced):
                yield Truth(
                    source, range(page, page + 1), load_page(reader, (source, page), wanted).text
                )


def estimate(
    job: JobFolder, sample: Sample, truths: Mapping[PageKey, str], wanted: Wanted
) -> dict[str, Any] | None:
    """Each page is scored as it read when the sample was drawn. None if none is transcribed."""
    scored: list[tuple[Drawn, Score]] = []
    part_of = job.log.part_of_page()

    def as_drawn(key: PageKey) -> ReadPage:
        part = part_of[key]
        earlier = tuple(edit for edit in part.edits.get(key, ()) if edit.step <= sample.step)
        return load_page(
            job.part_reader(part).with_edits({key: earlier} if earlier else {}), key, wanted
        )

    for drawn, key in zip(sample.pages, sample.keys(job), strict=True):
        if key is not None and key in truths:
            scored.append((drawn, score_pages(truths[key], [as_drawn(key)])[0]))
    if not sum(own.folded_length for _, own in scored):
        log.warning("no page of the sample is transcribed yet, so the job's rate is not estimated")
        return None
    if [drawn for drawn, _ in scored] != sample.pages[: len(scored)]:
        log.warning(
            "%d pages of the sample are left out, and not only its last; the interval holds only "
            "if they were not passed over for being hard",
            len(sample.pages) - len(scored),
        )
    if len(scored) < min(_ENOUGH, sample.among):
        log.warning("the interval is rough with fewer than %d pages", _ENOUGH)
    expected = sum(drawn.expected for drawn, _ in scored) / max(sum(x.glyphs for x, _ in scored), 1)
    result: dict[str, Any] = {
        "pages": len(scored),
        "drawn": len(sample.pages),
        "among": sample.among,
    }
    for how in ("strict", "folded"):
        errors, lengths = (
            [getattr(x, f"{how}_{n}") for _, x in scored] for n in ("after", "length")
        )
        low, high = interval(errors, lengths, sample.among, sample.expected_rate - expected)
        result[how] = {"cer": sum(errors) / sum(lengths), "low": low, "high": high}
    return result
