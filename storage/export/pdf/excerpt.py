"""Keep only some pages of a PDF, with the labels, bookmarks and links that lead to them."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import pikepdf
from pikepdf import Array, Dictionary, Name, NameTree, NumberTree, Stream

from mojiflow.storage.export.pdf.tags import Key, drop_tags, is_tagged
from mojiflow.storage.export.pdf.unused import drop_unused_resources
from mojiflow.storage.images.pdf.content import dictionary, listed

_OF_ALL_PAGES = ("/PieceInfo", "/SpiderInfo", "/DPartRoot", "/Perms", "/DSS", "/NeedsRendering")
"""A search index, an editor's own copy, signatures: none of them can be cut to some pages."""
_VALUES = ("/V", "/DV", "/RV")
_THUMBNAILS = re.compile(rb"<(\w+:Thumbnails)\b.*?</\1>", re.DOTALL)


def keep_pages(pdf: pikepdf.Pdf, indices: Sequence[int]) -> None:
    _keep_labels(pdf, indices)
    sheets, wanted = [page.obj for page in pdf.pages], set(indices)
    kept = [sheets[index] for index in wanted]
    others = [sheet for index, sheet in enumerate(sheets) if index not in wanted]
    shown = {own.objgen for own in _annotations(kept) if own.is_indirect}
    dead = others + [own for own in _annotations(others) if own.objgen not in shown]
    gone = {own.objgen for own in dead if own.is_indirect}

    dead += _drop_fields(pdf, _annotations(sheets), gone, shown)
    dead += drop_tags(pdf, gone) if is_tagged(pdf) else []
    dead += _drop_threads(pdf, gone)
    _drop_links(pdf, kept, gone)
    for index in sorted(set(range(len(sheets))) - wanted, reverse=True):
        del pdf.pages[index]
    # Whatever still refers to one of these would carry all that it holds into the file.
    for holder in dead:
        _remove(holder, list(holder.keys()))
    _remove(pdf.Root, _OF_ALL_PAGES)
    if isinstance(metadata := pdf.Root.get("/Metadata"), Stream):
        plain, count = _THUMBNAILS.subn(b"", metadata.read_bytes())
        if count:
            metadata.write(plain)
    drop_unused_resources(pdf)


def _remove(holder: Any, keys: Collection[str]) -> None:
    for key in keys:
        if key in holder:
            del holder[key]


def _annotations(sheets: list[Any]) -> list[Any]:
    found = (own for sheet in sheets for own in listed(sheet, "/Annots"))
    return [own for own in found if isinstance(own, Dictionary)]


def _drop_fields(
    pdf: pikepdf.Pdf, annotations: list[Any], gone: set[Key], shown: set[Key]
) -> list[Any]:
    """A value may sit on any ancestor of the widget that shows it. Returns the fields that go."""
    form, dead = dictionary(pdf.Root, "/AcroForm"), []
    fates: dict[Key, bool] = {}
    # Some writers link a family only upwards, and some only downwards.
    children: dict[Key, dict[Key, Any]] = {}
    waiting = [own for own in annotations if own.get("/Subtype") == Name.Widget]
    for child in waiting:
        if (parent := dictionary(child, "/Parent")).is_indirect:
            waiting += [parent] if parent.objgen not in children else []
            children.setdefault(parent.objgen, {})[child.objgen] = child

    def stays(field: Any) -> bool:
        if not isinstance(field, Dictionary):
            return False
        key = field.objgen
        if field.is_indirect and key in fates:
            return fates[key]
        fates[key] = True
        kids = [own for own in listed(field, "/Kids") if isinstance(own, Dictionary)]
        if family := [*kids, *children.get(key, {}).values()]:
            living = [own for own in family if stays(own)]
            if len(living) < len(family):
                _keep_kids(field, kids, [stays(own) for own in kids], living)
            lives = bool(living)
        else:
            lives = key in shown or gone.isdisjoint([key, dictionary(field, "/P").objgen])
        dead.extend([] if lives else [field])
        fates[key] = lives
        return lives

    for field in waiting:
        stays(field)
    for key in ("/Fields", "/CO"):
        if key in form:
            form[key] = Array(list(filter(stays, listed(form, key))))
    _remove(form, ["/XFA"])  # A second copy of the whole form, with its values.
    return dead


def _keep_kids(field: Any, kids: list[Any], stay: list[bool], living: list[Any]) -> None:
    field.Kids = Array([own for own, stays in zip(kids, stay, strict=True) if stays])
    _remove(field, [key for key in _VALUES if all(key in own for own in living)])
    if isinstance(state := field.get("/V"), Name) or field.get("/FT") == Name.Btn:
        # Each button has its own choice, and the value is the state of the one that is on.
        if len(choices := listed(field, "/Opt")) == len(kids):
            field.Opt = Array([own for own, stays in zip(choices, stay, strict=True) if stays])
        looks = [dictionary(dictionary(own, "/AP"), "/N") for own in living]
        if isinstance(state, Name) and not any(state in look for look in looks):
            field.V = Name.Off


def _drop_threads(pdf: pikepdf.Pdf, gone: set[Key]) -> list[Any]:
    """An article is a ring of beads, each on a page. Returns the articles and beads that go."""
    dead: list[Any] = []
    living: list[Any] = []
    for thread in (own for own in listed(pdf.Root, "/Threads") if isinstance(own, Dictionary)):
        ring: dict[Key, Any] = {}
        bead = dictionary(thread, "/F")
        while bead.is_indirect and bead.objgen not in ring:
            ring[bead.objgen], bead = bead, dictionary(bead, "/N")
        beads = [own for own in ring.values() if dictionary(own, "/P").objgen not in gone]
        dead += [own for own in ring.values() if dictionary(own, "/P").objgen in gone]
        for first, second in zip(beads, beads[1:] + beads[:1], strict=True):
            first.N, second.V = second, first
        if beads:
            thread.F, beads[0].T = beads[0], thread
        (living if beads else dead).append(thread)
    if "/Threads" in pdf.Root:
        pdf.Root.Threads = Array(living)
    return dead


def _drop_links(pdf: pikepdf.Pdf, kept: list[Any], gone: set[Key]) -> None:
    def is_dead(holder: Any) -> bool:
        return _target(pdf, holder) in gone

    if "/Outlines" in pdf.Root:
        with pdf.open_outline() as outline:
            outline.root[:] = _living(outline.root, is_dead)
    for sheet in kept:
        if "/Annots" in sheet:
            sheet.Annots = Array([own for own in listed(sheet, "/Annots") if not is_dead(own)])
    if is_dead(Dictionary(Dest=pdf.Root.get("/OpenAction", 0))):
        del pdf.Root.OpenAction
    # The names of places are often the headings that stand there.
    names = dictionary(pdf.Root, "/Names")
    tables: list[Any] = [dictionary(pdf.Root, "/Dests")]
    if isinstance(names.get("/Dests"), Dictionary):
        tables.append(NameTree(pdf.make_indirect(names.Dests)))
    for table in tables:
        for name in [name for name, place in table.items() if is_dead(Dictionary(Dest=place))]:
            del table[name]
    _remove(names, ["/Pages", "/IDS", "/URLS"])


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
        place = place.get("/D") if place.get("/S", Name.GoTo) == Name.GoTo else None
    if isinstance(place, Name):
        place = dictionary(pdf.Root, "/Dests").get(place)
    elif isinstance(place, pikepdf.String) and "/Dests" in dictionary(pdf.Root, "/Names"):
        place = NameTree(pdf.Root.Names.Dests).get(str(place))
    if isinstance(place, Dictionary):
        place = place.get("/D")
    is_page = isinstance(place, Array) and len(place) and isinstance(place[0], Dictionary)
    return place[0].objgen if is_page else None


def bookmarks_of(pdf: pikepdf.Pdf) -> list[tuple[int, str, int]]:
    """The level, title and page of each that leads to a page, in their order."""
    indices = {page.obj.objgen: index for index, page in enumerate(pdf.pages)}
    found, waiting = [], [(1, item) for item in reversed(pdf.open_outline().root)]
    while waiting:
        level, item = waiting.pop()
        if (target := _target(pdf, item.obj)) in indices:
            found.append((level, item.title, indices[target]))
        waiting += [(level + 1, own) for own in reversed(item.children)]
    return found
