"""Take out of a PDF the resources that nothing draws.

Pages often share one table of them. qpdf would prune only its fonts and images, and only for pages
and their forms, so a pattern or an annotation would keep the scans of pages that are gone.
"""

from typing import Any

import pikepdf
from pikepdf import Dictionary, Name, Stream

from mojiflow.storage.images.pdf.content import dictionary, listed

_KINDS = ("/XObject", "/Pattern", "/Shading", "/ExtGState", "/Font", "/Properties")
_NAMING = "Do scn SCN sh gs Tf BDC DP"


def drop_unused_resources(pdf: pikepdf.Pdf) -> None:
    seen: set[tuple[int, int]] = set()
    for page in pdf.pages:
        _prune(page.obj, [page.obj], seen)
        for annotation in listed(page.obj, "/Annots"):
            if isinstance(annotation, Dictionary):
                for look in _streams(dictionary(annotation, "/AP"), depth=2):
                    _prune(look, [look], seen)
    form = dictionary(pdf.Root, "/AcroForm")
    if defaults := dictionary(form, "/DR"):
        form.DR = Dictionary(
            {key: own for key, own in defaults.items() if key == "/Font" or key not in _KINDS}
        )


def _streams(holder: Any, depth: int) -> list[Any]:
    if isinstance(holder, Dictionary) and depth:
        return [own for _, value in holder.items() for own in _streams(value, depth - 1)]
    return [holder] if isinstance(holder, Stream) else []


def _prune(holder: Any, contents: list[Any], seen: set[tuple[int, int]]) -> None:
    """Give `holder` a table of its own, with what its `contents` name."""
    if "/Resources" not in holder or (holder.is_indirect and holder.objgen in seen):
        return
    seen.add(holder.objgen)
    resources = dictionary(holder, "/Resources")
    used = {kind: Dictionary() for kind in _KINDS if kind in resources}
    inner = []
    for content in contents:
        steps: list[Any] = list(pikepdf.parse_content_stream(content, _NAMING))
        for name in {own for step in steps for own in step.operands if isinstance(own, Name)}:
            for kind, found in used.items():
                named = dictionary(resources, kind).get(name)
                if named is not None and name not in found:
                    found[name] = named
                    for part, streams in _drawings(named):
                        if "/Resources" in part:
                            inner.append((part, streams))
                        else:
                            contents += streams  # It draws with the table of what draws it.
    holder.Resources = Dictionary(dict(resources.items()) | used)
    for part, streams in inner:
        _prune(part, streams, seen)


def _drawings(named: Any) -> list[tuple[Any, list[Any]]]:
    """The form, pattern, soft mask or drawn font that a resource is, with its content."""
    if isinstance(named, Stream):
        is_drawn = named.get("/Subtype") == Name.Form or "/PaintType" in named
        return [(named, [named])] if is_drawn else []
    if not isinstance(named, Dictionary):
        return []
    if glyphs := _streams(named.get("/CharProcs"), depth=1):
        return [(named, glyphs)]
    mask = dictionary(named, "/SMask").get("/G")
    return _drawings(mask) if isinstance(mask, Stream) else []
