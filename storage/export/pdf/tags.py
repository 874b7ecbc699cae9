"""A tagged PDF's structure: added text gets its place in it, and pages can be cut out of it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import accumulate
from typing import Any

import numpy as np
import pikepdf
import pypdfium2.raw as raw
from pikepdf import Array, Dictionary, Name, NameTree, NumberTree

from mojiflow.storage.images.pdf.content import dictionary, listed
from mojiflow.storage.images.pdf.typed import in_pixels
from mojiflow.storage.job.readings import ReadLine, ReadPage

Key = tuple[int, int]
_MOST_MARKS = 2**20
"""A page's table of marks is as long as its highest number, so a wild one is passed over."""
_LEAST_OVERLAP = 0.2
"""Of a line's box. Less is the edge of a neighbour."""
_GOES = (False, True)
_WORDING = ("/ActualText", "/Alt", "/E", "/T")


def is_tagged(pdf: pikepdf.Pdf) -> bool:
    return isinstance(pdf.Root.get("/StructTreeRoot"), Dictionary)


class Tags:
    """A line joins the element whose text lay in its place, or else a paragraph of its own."""

    def __init__(self, pdf: pikepdf.Pdf) -> None:
        self._pdf, self._root = pdf, pdf.make_indirect(pdf.Root.StructTreeRoot)
        self._top = self._root
        while len(kids := listed(self._top, "/K")) == 1 and _is_wrapper(kids[0], self._top):
            self._top = pdf.make_indirect(kids[0])
        self._owners: dict[Key | None, dict[int, Any]] = defaultdict(dict)
        self._indices = {page.obj.objgen: index for index, page in enumerate(pdf.pages)}
        seen: set[Key] = set()
        starts = []
        for top in listed(self._top, "/K"):
            pages = []
            for element, page, kid in _contents(top, _page_of(self._top, None), seen):
                pages += [self._indices[page]] if page in self._indices else []
                if (mark := _mark_of(kid)) is not None:
                    self._owners[page][mark] = element
            starts.append(min(pages, default=0))
        self._starts = list(accumulate(starts, max))
        self._paragraphs: list[tuple[int, Any]] = []
        self._followers: dict[tuple[Key | None, int], list[Any]] = defaultdict(list)
        self._parents = _parent_tree(pdf, self._root)
        self._next_key = max(self._parents.keys(), default=-1) + 1

    def marker(
        self, sheet: pikepdf.Page, drawn: Any, page: ReadPage
    ) -> Callable[[ReadLine, str], str]:
        """What wraps a line's operators in a mark. `drawn` is pdfium's page, as it was."""
        key, owners = sheet.obj.objgen, self._owners[sheet.obj.objgen]
        marks, corners = _marked(drawn)
        boxes = in_pixels(corners, drawn, (page.height, page.width))
        table = self._table(sheet, max([*marks, *owners], default=-1) + 1)
        paragraphs: dict[tuple[int, int | None], Any] = {}

        def marked(line: ReadLine, operators: str) -> str:
            reference = Dictionary(Type=Name.MCR, Pg=sheet.obj, MCID=len(table))
            if (old := _beneath(line, marks, boxes)) in owners:
                element = owners[old]
                self._followers[key, old].append(reference)
            else:
                if (place := (line.block, line.paragraph)) not in paragraphs:
                    made = Dictionary(Type=Name.StructElem, S=Name.P, P=self._top, K=[])
                    paragraphs[place] = self._pdf.make_indirect(made)
                    self._paragraphs.append((self._indices[key], paragraphs[place]))
                element = paragraphs[place]
                element.K.append(reference)
            table.append(element)
            return f"/Span <</MCID {len(table) - 1}>> BDC {operators} EMC"

        return marked

    def finish(self) -> None:
        if self._paragraphs:
            tops = [*zip(self._starts, listed(self._top, "/K"), strict=True), *self._paragraphs]
            self._top.K = Array([own for _, own in sorted(tops, key=lambda pair: pair[0])])
        grown = {
            self._owners[page][mark].objgen: (self._owners[page][mark], page)
            for page, mark in self._followers
        }
        for element, page in grown.values():
            page, kids = _page_of(element, page), []
            for kid in listed(element, "/K"):
                kids.append(kid)
                if (mark := _mark_of(kid)) is not None:
                    kids += self._followers.pop((_page_of(kid, page), mark), [])
            element.K = Array(kids)
        self._root.ParentTreeNextKey = self._next_key

    def _table(self, sheet: pikepdf.Page, length: int) -> Any:
        """The elements that own the page's marks, by their numbers."""
        number: Any = sheet.obj.get("/StructParents")
        old = self._parents.get(number) if isinstance(number, int) else None
        if not (isinstance(number, int) and isinstance(old, Array)):
            number, old, self._next_key = self._next_key, Array(), self._next_key + 1
        owners = self._owners[sheet.obj.objgen]
        table = Array([*old, *map(owners.get, range(len(old), length))])
        sheet.obj.StructParents = number
        self._parents[number] = table = self._pdf.make_indirect(table)
        return table


def drop_tags(pdf: pikepdf.Pdf, gone: Collection[Key]) -> list[Any]:
    """Cut out what stands for the pages and annotations that are `gone`; return those elements."""
    root, dead, seen = pdf.Root.StructTreeRoot, [], set()

    def fate(node: Any, page: Key | None) -> tuple[bool, bool]:
        """Whether it has content that stays, and content that goes."""
        page = _page_of(node, page)
        kids = listed(node, "/K") if _is_element(node) else []
        if not kids or (node.is_indirect and node.objgen in seen):
            held = dictionary(node, "/Obj") if isinstance(node, Dictionary) else Dictionary()
            goes = page in gone or held.objgen in gone
            dead.extend([node] if goes and _is_element(node) else [])
            return page is not None and not goes, goes
        seen.add(node.objgen)
        fates = [fate(kid, page) for kid in kids]
        stays, goes = any(own[0] for own in fates), any(own[1] for own in fates)
        if goes:
            node.K = Array([kid for kid, own in zip(kids, fates, strict=True) if own != _GOES])
            # Its wording may be that of the part that goes.
            for key in (*_WORDING, *["/Pg"] * (page in gone)):
                if key in node:
                    del node[key]
            dead.extend([node] if not stays and node is not root else [])
        return stays, goes

    fate(root, None)
    keys = {own.objgen for own in dead if own.is_indirect}
    parents = _parent_tree(pdf, root)
    for number, entry in list(parents.items()):
        elements = list(entry) if isinstance(entry, Array) else [entry]
        if all(own.objgen in keys for own in elements if isinstance(own, Dictionary)):
            del parents[number]
    if isinstance(root.get("/IDTree"), Dictionary):
        names = NameTree(pdf.make_indirect(root.IDTree))
        for name in [name for name, own in names.items() if own.objgen in keys]:
            del names[name]
    return dead


def _parent_tree(pdf: pikepdf.Pdf, root: Any) -> NumberTree:
    root.ParentTree = pdf.make_indirect(dictionary(root, "/ParentTree") or Dictionary(Nums=[]))
    return NumberTree(root.ParentTree)


def _is_element(node: Any) -> bool:
    return isinstance(node, Dictionary) and "/MCID" not in node and "/Obj" not in node


def _is_wrapper(node: Any, parent: Any) -> bool:
    """A document may hold a document, but one that holds itself must not be followed."""
    is_document = isinstance(node, Dictionary) and node.get("/S") == Name.Document
    return is_document and "/S" not in parent


def _page_of(node: Any, inherited: Key | None) -> Key | None:
    page = node.get("/Pg") if isinstance(node, Dictionary) else None
    return page.objgen if isinstance(page, Dictionary) else inherited


def _mark_of(kid: Any) -> int | None:
    """Marks within a form are numbered apart from the page's."""
    mark = kid.get("/MCID") if isinstance(kid, Dictionary) and "/Stm" not in kid else kid
    return mark if isinstance(mark, int) and 0 <= mark < _MOST_MARKS else None


def _contents(top: Any, page: Key | None, seen: set[Key]) -> Iterator[tuple[Any, Key | None, Any]]:
    """Each piece of content below an element, with its own element and its page."""
    waiting = [(top, page)]
    while waiting:
        element, page = waiting.pop()
        if _is_element(element) and element.is_indirect and element.objgen not in seen:
            seen.add(element.objgen)
            page = _page_of(element, page)
            for kid in listed(element, "/K"):
                if _is_element(kid):
                    waiting.append((kid, page))
                else:
                    yield element, _page_of(kid, page), kid


def _marked(page: Any) -> tuple[list[int], np.ndarray]:
    """The marks of what the page draws, and its boxes. Those of all but text are empty."""
    marks, corners = [], []
    for drawn in page.get_objects(max_depth=1):
        if 0 <= (mark := raw.FPDFPageObj_GetMarkedContentID(drawn)) < _MOST_MARKS:
            parts = page.get_objects(form=drawn) if drawn.type == raw.FPDF_PAGEOBJ_FORM else [drawn]
            is_text = {part.type for part in parts} == {raw.FPDF_PAGEOBJ_TEXT}
            marks.append(mark)
            corners.append(drawn.get_bounds() if is_text else (0, 0, 0, 0))
    return marks, np.array(corners, float)


def _beneath(line: ReadLine, marks: list[int], boxes: np.ndarray) -> int:
    """The mark whose text covers most of the line, or -1."""
    box = np.array(line.box)
    sides = np.minimum(boxes[:, 2:], box[2:]) - np.maximum(boxes[:, :2], box[:2])
    areas = sides.clip(0).prod(axis=1)
    enough = areas.sum() > _LEAST_OVERLAP * (box[2:] - box[:2]).prod()
    return marks[int(areas.argmax())] if enough else -1
