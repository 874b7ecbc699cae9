"""Where a page draws its images, in its forms and annotations too. pdfium hides their masks."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pikepdf
from pikepdf import Array, Dictionary, Matrix, Name, Rectangle, Stream

from mojiflow.storage.errors import ImageError

_UNSEEN = 0b100010
"""The flags Hidden and NoView of an annotation."""
_DEEPEST_TREE = 64
_MOST_DRAWN = 200_000
"""Forms that draw each other many times over would otherwise never end."""


class Placed(NamedTuple):
    """An image, and the matrix that takes the unit square to its place on the page."""

    matrix: Matrix
    stored: list[Stream]
    """The image and its masks. An inline image has none, since it is no object."""
    sizes: list[tuple[int, int]]

    @property
    def sides(self) -> tuple[float, float]:
        return math.hypot(self.matrix.a, self.matrix.b), math.hypot(self.matrix.c, self.matrix.d)


def placed_images(page: pikepdf.Page) -> list[Placed]:
    walk = _Walk()
    resources = resources_of(page)
    placed = list(walk.images(page.obj, resources, Matrix(), ()))
    for annotation in shown_annotations(page):
        if (form := appearance(annotation)) is not None:
            placed += walk.form(form, resources, _fitted(form, annotation), ())
    return placed


def resources_of(page: pikepdf.Page) -> Dictionary:
    """Its own, or those of its nearest ancestor."""
    node: Any = page.obj
    for _ in range(_DEEPEST_TREE):
        if "/Resources" in node or not (node := dictionary(node, "/Parent")):
            break
    return dictionary(node, "/Resources")


def page_at(pdf: pikepdf.Pdf, index: int) -> pikepdf.Page | None:
    """By the counts in the tree of pages, since `pdf.pages` reads all of a long file's."""
    node, left = dictionary(pdf.Root, "/Pages"), index
    for _ in range(_DEEPEST_TREE):
        kids: Any = node.get("/Kids")
        if kids is None and not left and node.get("/Type") == Name.Page:
            return pikepdf.Page(node)
        if not isinstance(kids, Array):
            break
        # A kid with no pages would mislead us here, but writers leave none.
        first = min(left, len(kids)) if node.get("/Count") == len(kids) else 0
        left -= first
        for at in range(first, len(kids)):
            node = kid if isinstance(kid := kids[at], Dictionary) else Dictionary()
            count = node.get("/Count") if "/Kids" in node else 1
            if not isinstance(count, int) or left < count:
                break
            left -= count
        else:
            break
    return pdf.pages[index] if index < len(pdf.pages) else None  # qpdf mends a broken tree.


def dictionary(holder: Any, key: str | Name) -> Dictionary:
    """An entry that should be a dictionary. Viewers take anything else for an empty one."""
    value = holder.get(key)
    return value if isinstance(value, Dictionary) else Dictionary()


def listed(holder: Any, key: str) -> list[Any]:
    """An entry that is an array, or may be its one member alone."""
    value = holder.get(key)
    return list(value) if isinstance(value, Array) else [value] * (value is not None)


def is_bound_on_the_right(pdf: pikepdf.Pdf) -> bool:
    return dictionary(pdf.Root, "/ViewerPreferences").get("/Direction") == Name.R2L


def shown_annotations(page: pikepdf.Page) -> Iterator[Dictionary]:
    for annotation in listed(page.obj, "/Annots"):
        if isinstance(annotation, Dictionary) and is_numbers(annotation.get("/Rect"), 4):
            flags = annotation.get("/F")
            if not (isinstance(flags, int) and flags & _UNSEEN):
                yield annotation


def is_numbers(values: Any, count: int) -> bool:
    try:
        return len([float(value) for value in values]) == count
    except (TypeError, ValueError):
        return False


def matrix_of(values: Any) -> Matrix:
    return Matrix(*map(float, values)) if is_numbers(values, 6) else Matrix()


def size_of(image: Stream) -> tuple[int, int]:
    size: list[Any] = [image.get("/Width"), image.get("/Height")]
    return (int(size[0]), int(size[1])) if is_numbers(size, 2) else (0, 0)


class _Walk:
    def __init__(self) -> None:
        self._drawn = 0
        self._parsed: dict[tuple[int, int], Any] = {}

    def images(
        self, holder: Any, resources: Dictionary, matrix: Matrix, within: tuple[Any, ...]
    ) -> Iterator[Placed]:
        if holder.objgen not in self._parsed:
            self._parsed[holder.objgen] = pikepdf.parse_content_stream(holder, "q Q cm Do BI ID EI")
        saved, named = [], dictionary(resources, "/XObject")
        for step in self._parsed[holder.objgen]:
            operator, operands = str(step.operator), step.operands
            if operator == "q":
                saved.append(matrix)
            elif operator == "Q" and saved:
                matrix = saved.pop()
            elif operator == "cm":
                matrix = matrix_of(operands) @ matrix
            elif operator == "INLINE IMAGE":
                yield Placed(matrix, [], [size_of(step.iimage.obj)])
            elif operator == "Do" and len(operands) and isinstance(operands[0], Name):
                drawn = named.get(operands[0])
                if isinstance(drawn, Stream) and drawn.get("/Subtype") == Name.Image:
                    layers = drawn, drawn.get("/Mask"), drawn.get("/SMask")
                    stored = [layer for layer in layers if isinstance(layer, Stream)]
                    yield Placed(matrix, stored, list(map(size_of, stored)))
                elif isinstance(drawn, Stream):
                    yield from self.form(drawn, resources, matrix, within)

    def form(
        self, form: Stream, outer: Dictionary, matrix: Matrix, within: tuple[Any, ...]
    ) -> Iterator[Placed]:
        self._drawn += 1
        if self._drawn > _MOST_DRAWN:
            raise ImageError(f"the page draws more than {_MOST_DRAWN:,} forms")
        if form.objgen not in within:
            resources = dictionary(form, "/Resources") if "/Resources" in form else outer
            matrix = matrix_of(form.get("/Matrix")) @ matrix
            yield from self.images(form, resources, matrix, (*within, form.objgen))


def appearance(annotation: Dictionary) -> Stream | None:
    normal = dictionary(annotation, "/AP").get("/N")
    if isinstance(normal, Dictionary) and isinstance(state := annotation.get("/AS"), Name):
        normal = normal.get(state)
    return normal if isinstance(normal, Stream) and is_numbers(normal.get("/BBox"), 4) else None


def _fitted(form: Any, annotation: Any) -> Matrix:
    """An appearance is stretched so that its box fills the annotation's."""
    own, target = matrix_of(form.get("/Matrix")).transform(Rectangle(form.BBox)), annotation.Rect
    target = Rectangle(target)
    across, down = target.width / (own.width or 1), target.height / (own.height or 1)
    return Matrix(across, 0, 0, down, target.llx - own.llx * across, target.lly - own.lly * down)
