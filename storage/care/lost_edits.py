"""Close the gap that a lost file of edits leaves, and type again what the tables still show."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from mojiflow.storage.care.aside import copy_aside
from mojiflow.storage.edits.edit import EDITS, Edit, void
from mojiflow.storage.edits.journal import (
    Journal,
    as_table,
    edits_locked,
    file_names,
    store_rows,
    stored_edits,
)
from mojiflow.storage.edits.placing import line_at, place
from mojiflow.storage.edits.proof import Proof
from mojiflow.storage.fs.files import DamagedRecordError
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.fs.spares import SPARE, remove_both
from mojiflow.storage.job.commits import PageKey, Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.stored import PartReader
from mojiflow.storage.job.sweep import forget_other_revisions, sweep
from mojiflow.storage.job.versions import DamagedFileError


def mend_edits(job: JobFolder) -> list[str]:
    """Say what is lost. Only the holder of the job's lock may."""
    with suppress(DamagedRecordError):
        job.load_edits()
        return []
    root, job.journal = job.root, None
    parts = [replace(part, edits={}) for part in job.parts() if part.proofread]
    shown = max((part.proofread.step for part in parts if part.proofread), default=0)
    with edits_locked(root):
        lost = _fill_gaps(root, shown)
        journal = Journal(root)
        retyped = [edit for part in parts for edit in _shown_only(root, part, journal)]
        if retyped:
            journal.append(retyped)
    forget_other_revisions(job)
    job.log.commit([part.unedited() for part in parts])
    sweep(job)
    pages = sorted({edit.key for edit in retyped})
    return [
        *(f"{edits} are lost" for edits in lost),
        *(
            f"{s}, page {n}: its edits are made again from the text that it showed"
            for s, n in pages
        ),
    ]


def _fill_gaps(root: Location, shown_step: int) -> list[str]:
    """Later edits keep their numbers, and no step that the tables show is used again."""
    lost, count, step, broken = [], 0, 0, []
    for name in file_names(root):
        try:
            edits = stored_edits(root, name)
        except DamagedRecordError:
            copy_aside(root, f"{EDITS}/{name}")
            copy_aside(root, f"{SPARE}/{EDITS}/{name}")
            broken.append(name)
            continue
        if gap := range(count + 1, edits[0].edit):
            store_rows(root, f"{gap[0]:09d}.parquet", as_table([void(n, step) for n in gap]))
            lost.append(f"edits {gap[0]} to {gap[-1]}")
            broken = [name for name in broken if name != f"{gap[0]:09d}.parquet"]
        count, step = edits[-1].edit, edits[-1].step
    if step < shown_step or any(name > f"{count:09d}" for name in broken):
        lost.append(f"the edits from number {count + 1} on")
        name = f"{count + 1:09d}.parquet"
        store_rows(root, name, as_table([void(count + 1, max(step, shown_step))]))
        broken = [own for own in broken if own != name]
    for name in broken:
        remove_both(root, f"{EDITS}/{name}")
    return lost


def _shown_only(root: Location, part: Part, journal: Journal) -> Iterator[Edit]:
    """The edits that make a part's pages what its files show, after those that are left."""
    assert part.proofread
    files = PartReader(root, replace(part, proofread=None))
    machine = PartReader(root, part.unedited())
    for key in (page.key for page in part.pages if not page.failed):
        left = journal.by_page.get(key, ())
        applied = tuple(edit for edit in left if edit.step <= part.proofread.step)
        with suppress(DamagedFileError):
            before, now = (
                machine.with_edits({key: own} if own else {}).proof(key) for own in (applied, left)
            )
            yield from _differences(key, files, before, now)


def _differences(key: PageKey, files: PartReader, before: Proof, now: Proof) -> Iterator[Edit]:
    """`now` has the later edits too, and a line that those have changed is left alone."""
    shown, last = files.proof(key), None
    for own in shown.lines:
        box, kinds = own.line.box, {"role": own.line.role, "direction": own.line.direction}
        was, line = line_at(before.lines, box), line_at(now.lines, box)
        edit = Edit(*key, "add", *shown.size, box, text=own.text, **kinds)  # type: ignore[arg-type]
        if was and line and was.text == line.text != own.text:
            edit = replace(edit, kind="line", box=line.line.box, before=line.text)
        elif not line and own.text:
            edit = replace(edit, anchors=(last,) if last else ())
        else:
            edit = replace(edit, kind="void")
        if place(now, edit):
            yield edit
        last = box
    boxes = tuple(own.line.box for own in shown.lines)
    places = [now.lines.index(line) for box in boxes if (line := line_at(now.lines, box))]
    if places != sorted(places):
        yield Edit(*key, "order", *shown.size, anchors=boxes)
    if files.rows("pages", key)["estimated_error"][0].as_py() == 0 and not before.checked:
        yield Edit(*key, "check", *shown.size, text=shown.text())
