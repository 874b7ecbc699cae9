"""Keep only some pages of a PDF, with the labels, bookmarks and links that lead to them."""

from collections.abc import Sequence
from typing import Any

import pikepdf
from pikepdf import Array, Dictionary, Name, NameTree, NumberTree

from mojiflow.storage.images.pdf.content import dictionary


def keep_pages(pdf: pikepdf.Pdf, indices: Sequence[int]) -> None:
    _keep_labels(pdf, indices)
    wanted = set(indices)
    others = [page for index, page in enumerate(pdf.pages) if index not in wanted]
    gone = {page.obj.objgen for page in others}

    def is_dead(holder: Any) -> bool:
        return _target(pdf, holder) in gone

    if "/Outlines" in pdf.Root:
        with pdf.open_outline() as outline:
            outline.root[:] = _living(outline.root, is_dead)
    objects = [page.obj for page in others]
    for index in sorted(set(range(len(pdf.pages))) - wanted, reverse=True):
        del pdf.pages[index]
    # Whatever still refers to a page would carry its scan, and its fields' values, into the file.
    for page in objects:
        annotations: Any = page.get("/Annots")
        for holder in [*(annotations if isinstance(annotations, Array) else ()), page]:
            for key in list(holder.keys()) if isinstance(holder, Dictionary) else ():
                del holder[key]
    for kept in pdf.pages:
        if isinstance(annotations := kept.obj.get("/Annots"), Array):
            kept.obj.Annots = Array([own for own in annotations if not is_dead(own)])
    if is_dead(Dictionary(A=pdf.Root.get("/OpenAction", 0))):
        del pdf.Root.OpenAction
    pdf.remove_unreferenced_resources()


def _keep_labels(pdf: pikepdf.Pdf, indices: Sequence[int]) -> None:
    if "/PageLabels" not in pdf.Root:
        return
    ranges: dict[int, Any] = dict(NumberTree(pdf.Root.PageLabels).items())
    numbers: list[Any] = []
    for place, index in enumerate(indices):
        start = max((start for start in ranges if start <= index), default=None)
        label = Dictionary(S=Name.D) if start is None else Dictionary(dict(ranges[start].items()))
        first: Any = label.get("/St", 1)
        label.St = first + index - (start or 0)
        numbers += [place, label]
    pdf.Root.PageLabels = Dictionary(Nums=numbers)


def _living(items: list[pikepdf.OutlineItem], is_dead: Any) -> list[pikepdf.OutlineItem]:
    """The children of a bookmark that leads nowhere take its place."""
    living = []
    for item in items:
        item.children[:] = _living(item.children, is_dead)
        living += item.children if is_dead(item.obj) else [item]
    return living


def _target(pdf: pikepdf.Pdf, holder: Any) -> tuple[int, int] | None:
    """The page that a link or a bookmark leads to."""
    if not isinstance(holder, Dictionary):
        return None
    place: Any = holder.get("/Dest", holder.get("/A"))
    if isinstance(place, Dictionary):
        place = place.get("/D") if place.get("/S") == Name.GoTo else None
    if isinstance(place, Name):
        place = dictionary(pdf.Root, "/Dests").get(place)
    elif isinstance(place, pikepdf.String) and "/Dests" in dictionary(pdf.Root, "/Names"):
        place = NameTree(pdf.Root.Names.Dests).get(str(place))
    if isinstance(place, Dictionary):
        place = place.get("/D")
    is_page = isinstance(place, Array) and len(place) and isinstance(place[0], Dictionary)
    return place[0].objgen if is_page else None
