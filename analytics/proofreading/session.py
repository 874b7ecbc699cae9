"""Save edits. Each step is checked against the page as it is, under the lock of the edits."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, groupby

from mojiflow.analytics.proofreading.drafts import checking, whole
from mojiflow.analytics.proofreading.finder import Finder
from mojiflow.analytics.proofreading.live import LiveJob, NoSuchPageError, StaleError, reading_of
from mojiflow.analytics.proofreading.spots import Spot
from mojiflow.storage.edits.edit import Edit, standing
from mojiflow.storage.edits.journal import edits_locked
from mojiflow.storage.edits.lettering import checked_text
from mojiflow.storage.edits.placing import place, speaks_for
from mojiflow.storage.edits.proof import Fix, Proof
from mojiflow.storage.errors import UsageError
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.manifest import FORMAT_VERSION
from mojiflow.storage.job.writer import open_for_writing


def _content(edit: Edit) -> Edit:
    return replace(edit, edit=0, step=0, time="", undoes=None)


class Session:
    """What the Python API and the viewer share. Threads may too."""

    def __init__(self, root: Location) -> None:
        self.live = LiveJob(root)
        self.finder = Finder(self.live)
        if self.live.job.manifest.format_version < FORMAT_VERSION:
            # Its release knows no edits, and would write over them.
            with open_for_writing(root):
                pass

    def proof(self, key: PageKey, edits: Sequence[Edit] | None = None) -> Proof:
        return self.live.read(key, lambda reader: reader.proof(key), edits)

    @contextmanager
    def _saving(self) -> Iterator[Callable[[Sequence[Edit]], int]]:
        live = self.live
        with live.lock, edits_locked(live.root) as guard:
            live.refresh()

            def append(edits: Sequence[Edit]) -> int:
                guard()
                return live.journal.append(edits)

            yield append

    def save(
        self, key: PageKey, draft: Callable[[Proof], list[Edit]], version: str | None = None
    ) -> int:
        """Store what `draft` makes of a page as one step, if the page still has this version."""
        name = f"page {key[1]} of {key[0]}"
        with self._saving() as append:
            if version not in (None, self.live.version(key)):
                raise StaleError(
                    f"{name} has changed since it was loaded, in another tab or program; "
                    "this edit was not saved"
                )
            if (proof := self.proof(key)).failed:
                raise UsageError(f"{name} could not be read, so it cannot be edited")
            edits = draft(proof)
            if not all(place(proof, edit) for edit in edits):
                raise UsageError(f"{name} already has text in that place; retype that instead")
            return append(edits)

    def accept(self, spots: Iterable[Spot], text: str | None = None) -> int:
        """Store the spots' proposals, or this text at each, as one step."""
        spots = list(dict.fromkeys(spots))
        if not spots or not all(isinstance(spot, Spot) for spot in spots):
            raise UsageError("give at least one spot, from look_alikes or doubts")
        texts = [spot.proposal if text is None else text for spot in spots]
        if None in texts:
            raise UsageError("a doubt proposes nothing; give its text")
        edits = [replace(s._edit, text=checked_text(t)) for s, t in zip(spots, texts, strict=True)]
        with self._saving() as append:
            if stale := [spot for spot in spots if not self.is_open(spot)]:
                raise StaleError(
                    f"{len(stale)} of these glyphs have changed since they were found, the first "
                    f"on page {stale[0].page} of {stale[0].source}; nothing was saved"
                )
            return append(edits)

    def is_open(self, spot: Spot) -> bool:
        """Whether it is still as the machine read it, and no person has spoken for it."""
        edits = self.live.edits((spot.source, spot.page))
        return self._is_current(spot) and not speaks_for(edits, spot._edit, spot._line_box)

    def _is_current(self, spot: Spot) -> bool:
        try:
            return reading_of(self.live.part((spot.source, spot.page))) == spot._reading
        except NoSuchPageError:
            return False

    def _step(self, step: int | None) -> list[Edit]:
        """Its edits, if it stands. None is the last step that does."""
        journal = self.live.journal

        def stands(edits: list[Edit]) -> bool:
            loose = (edit for own in journal.loose.values() for edit in standing(own.edits))
            return edits[0] in chain(standing(self.live.edits(edits[0].key)), loose)

        if step is None:
            if edits := next(filter(stands, reversed(journal.by_step.values())), None):
                return edits
            raise UsageError("the job has no edit that stands")
        if not stands(self.edits_of(step)):
            raise StaleError(f"step {step} has been undone, or is itself an undo")
        return journal.by_step[step]

    def undo(self, step: int | None = None) -> int:
        """Take a step back, unless later ones build on it."""
        with self._saving() as append:
            edits = self._step(step)
            step, pages = edits[0].step, {edit.key: edit for edit in edits}
            for key in pages:
                laid = standing(self.live.edits(key))
                own = {edit for edit in laid if edit.step == step}
                last = laid[-1].step if own else 0
                if last > step and not own <= set(self.proof(key).unplaced):
                    raise StaleError(
                        f"page {key[1]} of {key[0]} has been edited since step {step}; "
                        f"undo step {last} first"
                    )
            return append(
                [
                    Edit(*key, "undo", own.width, own.height, undoes=step)
                    for key, own in pages.items()
                ]
            )

    def redo(self, step: int) -> int:
        """Store an undone step again, if the same edits stand on its pages as it was made over."""
        with self._saving() as append:
            edits = self.edits_of(step)
            for key in {edit.key for edit in edits}:
                own = self.live.edits(key)
                if not any(edit.kind == "undo" and edit.undoes == step for edit in own):
                    raise StaleError(f"step {step} has not been undone")
                then = standing([edit for edit in own if edit.step < step])
                if list(map(_content, then)) != list(map(_content, standing(own))):
                    raise StaleError(
                        f"page {key[1]} of {key[0]} has been edited since step {step} was undone"
                    )
            if edits[0].kind == "uncheck":  # It names a check, which may have been redone too.
                edits = checking(self.proof(edits[0].key), False)
            return append(edits)

    def edits_of(self, step: int) -> list[Edit]:
        journal = self.live.journal
        if whole(step, "step") not in journal.by_step:
            raise UsageError(f"there is no step {step}; the last is {journal.last_step}")
        return journal.by_step[step]

    def fixes(self, step: int | None) -> list[tuple[PageKey, Fix]]:
        """What a step changed on its first page. That stands for a step that spread a fix."""
        with self.live.lock:
            self.live.refresh()
            key, own = next(groupby(self._step(step), lambda edit: edit.key))
            edits = [edit for edit in own if edit in self.live.edits(key)]
            if not edits:  # They are loose.
                return []
            earlier = [edit for edit in self.live.edits(key) if edit.step < edits[0].step]
            proof = self.proof(key, earlier)
            proof.fixes.clear()
            for edit in edits:
                if not proof.failed:
                    place(proof, edit)
            return [(key, fix) for fix in proof.fixes]

    def look_alikes(self, step: int | None) -> Iterator[list[Spot]]:
        """Those of each stretch in turn, from the fix's own outwards."""
        if not self.live.job.manifest.recipe.settings.get("features", True):
            raise UsageError(f"{self.live.root} has no features: it was made with --no-features")
        fixes = self.fixes(step)
        found = self.finder.look_alikes(fixes) if fixes else ()
        return (list(filter(self.is_open, spots)) for spots in found)

    def doubts(self, start: PageKey | None = None) -> Iterator[Spot]:
        """Those that are settled by the time their turn comes are passed over."""
        self.live.refresh()
        spots, anew = self.finder.doubts(start), True
        while spot := next(spots, None):
            if self.is_open(spot):
                yield spot
                self.live.refresh()
                anew = False
            elif not anew and not self._is_current(spot):  # The job has been revised.
                spots, anew = self.finder.doubts(start), True
