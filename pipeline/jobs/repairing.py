"""Rebuild what a damaged job's sound files allow, and set the rest aside."""

import logging
from collections.abc import Container, Iterable
from functools import partial
from importlib.metadata import entry_points
from itertools import groupby, product
from typing import Any, get_args, get_type_hints

from mojiflow.pipeline.jobs import redecode
from mojiflow.pipeline.jobs.plan import Plan
from mojiflow.pipeline.jobs.revise import revision_plan
from mojiflow.pipeline.recognition.recogniser import ENTRY_POINTS
from mojiflow.storage.care.aside import move_aside
from mojiflow.storage.care.lost_edits import mend_edits
from mojiflow.storage.care.recovery import set_part_aside
from mojiflow.storage.care.remaking import remake_manifest, set_aside_damaged_lists
from mojiflow.storage.care.salvage import salvaged
from mojiflow.storage.care.verify import DAMAGED, damaged_parts
from mojiflow.storage.care.withdrawal import resume_removal
from mojiflow.storage.catalogue.settling import Mapper
from mojiflow.storage.fs.locations import Location, remove
from mojiflow.storage.job.commits import Part
from mojiflow.storage.job.folder import FEATURES, JobFolder
from mojiflow.storage.job.following import edits_lifted
from mojiflow.storage.job.sweep import forget_other_revisions, sweep
from mojiflow.storage.job.writer import open_for_writing
from mojiflow.storage.records import Settings

log = logging.getLogger(__name__)


def repair_job(root: Location, mapper: Mapper) -> list[str]:
    """Return a line for each thing that is lost."""
    lost = remake_manifest(root, partial(_settings_of, root))

    def mend(job: JobFolder) -> None:
        lost.extend([*set_aside_damaged_lists(job), *mend_edits(job)])

    with open_for_writing(root, mend=mend, mapper=mapper) as job:
        lost += mend_parts(job, damaged_parts(job, mapper))
        resume_removal(job)
    return lost


def mend_parts(
    job: JobFolder, names: Iterable[str], at_hand: Container[str] | None = None
) -> list[str]:
    """A part whose text cannot be had again is given up, if all of its documents are `at_hand`."""
    lost: list[str] = []
    waiting = 0
    for part in [job.log.parts[name] for name in names]:
        forget_other_revisions(job)
        new = salvaged(job.root, part, lambda own: redecode.correct(revision_plan(job)[0], own))
        if new:
            job.log.commit([new])
            if part.features and not new.features:
                move_aside(job.root, f"{FEATURES}/{part.name}")
            if lacks := [own for own in new.lacks if own not in part.lacks]:
                lost += (
                    f"{own}: the text is kept, but not the {', '.join(lacks)}"
                    for own in _pages(part)
                )
        elif at_hand is None or all(page.source in at_hand for page in part.pages):
            with edits_lifted(job, {page.key for page in part.pages}.__contains__):
                set_part_aside(job.root, part.name)
                job.log.commit([], remove=[part.name])
            lost += (f"{own}: lost, and pending again" for own in _pages(part))
        else:
            waiting += 1
        sweep(job)
    if waiting:
        log.warning(
            "%d damaged parts have pages of other inputs; give those inputs too, "
            "or use `mojiflow verify --repair`",
            waiting,
        )
    else:
        remove(job.root / DAMAGED)
    job.load_edits()
    return lost


def _pages(part: Part) -> list[str]:
    lines = []
    for source, own in groupby(part.pages, lambda page: page.source):
        numbers = [page.page for page in own]
        runs = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
        ends = ((run[0][1], run[-1][1]) for run in (list(own) for _, own in runs))
        listed = ",".join(f"{a}-{b}" if a < b else str(a) for a, b in ends)
        lines.append(f"{source}, page{'s' * (len(numbers) > 1)} {listed}")
    return lines


def _settings_of(root: Location, part: Part) -> dict[str, Any]:
    """Those that use the models that the part names, or as nearly as any."""
    others = (point.name for point in entry_points(group=ENTRY_POINTS) if point.name in part.models)
    choices = product(("cnn", "def", *others), get_args(get_type_hints(Settings)["language"]))
    features = bool(part.features or part.engine)
    plans = (Plan.make(root, Settings(*own), features=features) for own in choices)
    return min(plans, key=lambda own: len(dict(own.models).keys() ^ part.models)).recipe().settings
