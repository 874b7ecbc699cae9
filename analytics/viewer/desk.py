"""The viewer's side of proofreading: requests as JSON, and the work that follows a save."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from mojiflow.analytics.proofreading import drafts, structure
from mojiflow.analytics.proofreading.doubts import SURE
from mojiflow.analytics.proofreading.folding import Folder
from mojiflow.analytics.proofreading.live import StaleError
from mojiflow.analytics.proofreading.session import Session
from mojiflow.analytics.proofreading.spots import Offer, Spot, offer_of
from mojiflow.analytics.viewer.browse import Browser
from mojiflow.analytics.viewer.crops import crop
from mojiflow.storage.errors import MojiflowError, UsageError, cause_of
from mojiflow.storage.fs.locations import Location, remove
from mojiflow.storage.job.commits import PageKey
from mojiflow.storage.job.folder import DERIVED

log = logging.getLogger(__name__)
T = TypeVar("T")

GRID_SPOTS = 40
"""They fit a laptop's screen, and their pages are decoded in about a second."""
TICKED = 0.5
"""From this likelihood a look-alike is ticked at first, which leaves the fewest to change."""
_QUIET_SECONDS = 1.0
"""The tables are written when no save has come, and no grid or crop been made, for so long."""
_BUSY_SECONDS = 10.0
_KEPT = 16
"""Grids, and rounds of doubts. Each tab uses one at a time."""

_DRAFTS: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "replace": (drafts.replacing, ("glyph", "text")),
    "retype": (drafts.retyping, ("line", "text")),
    "cell": (drafts.retyping_cell, ("table", "row", "column", "text")),
    "add": (drafts.adding, ("box", "text", "after", "role", "direction")),
    "move": (drafts.moving, ("line", "by")),
    "role": (structure.recasting, ("line", "role")),
    "dissolve": (structure.dissolving, ("table", "by_columns")),
    "merge": (structure.merging, ("table", "row", "column", "down")),
    "split": (structure.splitting, ("table", "row", "column", "glyph")),
    "check": (drafts.checking, ("checked",)),
}


@dataclass
class _Grid:
    spots: list[Spot]
    following: list[Spot]
    """The rest of their stretch."""
    stretches: Iterator[list[Spot]]
    left: int
    """How many stretches are yet to be looked through."""
    book: str
    """That of the fix."""
    crops: dict[int, bytes] = field(default_factory=dict)


def _field(request: dict[str, Any], name: str, kind: type[T]) -> T:
    if not isinstance(value := request.get(name), kind):
        raise UsageError(f"the request needs {name}, as {kind.__name__}")
    return value


def _keep(kept: dict[str, T], value: T) -> str:
    kept[name := secrets.token_hex(8)] = value
    for old in list(kept)[:-_KEPT]:
        kept.pop(old, None)
    return name


def _key(request: dict[str, Any]) -> PageKey:
    return _field(request, "source", str), _field(request, "page", int)


def _shown(spot: Spot, *, at_home: bool = True) -> dict[str, Any]:
    """That something is junk in one place says little of another book, or of a sure glyph."""
    public = {name: value for name, value in vars(spot).items() if not name.startswith("_")}
    safe = spot.proposal != "" or (at_home and spot._confidence < SURE)
    return public | {"ticked": safe and spot.likelihood >= TICKED}


class Desk:
    """Safe to call from many threads."""

    def __init__(self, root: Location) -> None:
        self.session = Session(root)
        self.browser = Browser(root, self.session.live)
        self._folder, self._preparing = Folder(self.session.live), threading.Lock()
        self._grids: dict[str, _Grid] = {}
        self._rounds: dict[str, Iterator[Spot]] = {}
        self._exceptions: dict[int, set[Offer]] = {}
        """For each step that accepted a grid, what it left out. That is not offered again."""
        self._last_look = -_QUIET_SECONDS
        self._finding, self._cropping = threading.Lock(), threading.Lock()
        self._saved, self._closing = threading.Event(), threading.Event()
        self._writer = threading.Thread(target=self._write_tables, daemon=True)

    def start(self) -> None:
        self._saved.set()  # The last viewer may have been killed before it wrote them.
        self._writer.start()

    def close(self) -> None:
        self._closing.set()
        self._saved.set()
        if self._writer.is_alive():
            self._writer.join()

    def prepare(self, request: dict[str, Any]) -> dict[str, Any]:
        """Read the glyphs round a page that someone has opened, unless that is going on."""
        key = _key(request)
        if self._preparing.acquire(blocking=False):
            try:
                self.session.finder.prepare(key)
            finally:
                self._preparing.release()
        return {}

    def _write_tables(self) -> None:
        with suppress(MojiflowError):  # Earlier releases kept an index of nearly the job's size.
            remove(self.session.live.root / DERIVED / "glyphs")
        while self._saved.wait():
            self._saved.clear()
            closing = self._closing.wait(_QUIET_SECONDS)
            if self._finding.locked() or time.monotonic() - self._last_look < _QUIET_SECONDS:
                self._saved.set()
            if self._saved.is_set() and not closing:
                continue
            try:
                written = self._folder.fold()
                if closing:
                    self._folder.finish()
            except (MojiflowError, OSError) as error:
                log.warning("the edits are saved, but not yet in the tables: %s", cause_of(error))
                written = True
            if closing:
                return
            if not written or self._closing.is_set():
                self._closing.wait(_BUSY_SECONDS)
                self._saved.set()

    def save(self, request: dict[str, Any]) -> dict[str, Any]:
        """The answer is sent only once the step is on disk."""
        action = _field(request, "action", str)
        if action == "undo":
            step = self.session.undo(_field(request, "step", int))
            self._exceptions.pop(request["step"], None)
        elif action == "redo":
            step = self.session.redo(_field(request, "step", int))
        elif action == "accept":
            spots, chosen = self._grid(request).spots, _field(request, "chosen", list)
            if not all(type(number) is int and 0 <= number < len(spots) for number in chosen):
                raise UsageError(f"the grid has {len(spots)} glyphs, numbered from 0")
            step = self.session.accept(spots[number] for number in chosen)
            self._exceptions[step] = {offer_of(s) for n, s in enumerate(spots) if n not in chosen}
        elif action in _DRAFTS:
            draft, names = _DRAFTS[action]
            key = _key(request)
            given, version = [request.get(name) for name in names], _field(request, "version", str)
            step = self.session.save(key, lambda proof: draft(proof, *given), version)
        else:
            raise UsageError(f"there is no action {action!r}")
        self._saved.set()
        return {"step": step}

    def _grid(self, request: dict[str, Any]) -> _Grid:
        if grid := self._grids.get(_field(request, "grid", str)):
            return grid
        raise StaleError("this grid has expired; nothing was saved")

    def look_alikes(self, request: dict[str, Any]) -> dict[str, Any]:
        """The first grid for a `step`, or the one that follows a `grid`.

        Each looks through one stretch at most, so it may be empty though there is `more`.
        """
        with self._finding:
            last = self._grid(request) if "grid" in request else self._before_the_first(request)
            spots, left, shelf = last.following, last.left, self.session.live.shelf
            if not spots and left:
                found = next(last.stretches, None)
                spots, left = (found, left - 1) if found is not None else ([], 0)
            declined = set[Offer]().union(*self._exceptions.values())
            spots = [spot for spot in spots if offer_of(spot) not in declined]
            books = {spot.source: shelf.book_of(spot.source).name for spot in spots}
            spots.sort(key=lambda spot: books[spot.source] != last.book)
            grid = _Grid(spots[:GRID_SPOTS], spots[GRID_SPOTS:], last.stretches, left, last.book)
            more = bool(grid.following or left)
            name = _keep(self._grids, grid) if spots or more else None
            self._last_look = time.monotonic()
        shown = [
            _shown(spot, at_home=books[spot.source] == grid.book)
            | {"other_book": None if books[spot.source] == grid.book else books[spot.source]}
            for spot in grid.spots
        ]
        return {"grid": name, "spots": shown, "more": more}

    def _before_the_first(self, request: dict[str, Any]) -> _Grid:
        session = self.session
        stretches = session.look_alikes(step := _field(request, "step", int))
        key, shelf = session.edits_of(step)[0].key, session.live.shelf
        book = shelf.book_of(key[0]).name if key[0] in shelf.places.documents else ""
        return _Grid([], [], stretches, session.finder.count(), book)

    def crop(self, query: dict[str, str]) -> bytes:
        """One of a grid's glyphs as a PNG. Its page is decoded once for all that lie on it."""
        grid = self._grid(query)
        numbers = {str(number): number for number in range(len(grid.spots))}
        if (wanted := numbers.get(query.get("spot", ""))) is None:
            raise UsageError(f"the grid has {len(grid.spots)} glyphs, numbered from 0")
        with self._cropping:
            self._last_look = time.monotonic()
            if wanted not in grid.crops:
                key = grid.spots[wanted].source, grid.spots[wanted].page
                picture = self.browser.picture(key)
                for number, spot in enumerate(grid.spots):
                    if (spot.source, spot.page) == key:
                        grid.crops[number] = crop(picture, spot)
        return grid.crops[wanted]

    def next_doubt(self, request: dict[str, Any]) -> dict[str, Any]:
        """The next of a `round` through the job, which begins near the page that is named."""
        with self._finding:
            name, start = str(request.get("round")), _key(request) if "source" in request else None
            self.session.live.refresh()
            if name not in self._rounds:
                name = _keep(self._rounds, self.session.doubts(start))
            if (spot := next(self._rounds[name], None)) is None:
                del self._rounds[name]
        return {"round": name, "spot": spot and _shown(spot)}
