"""Take the hidden text of an earlier OCR out of a page, and leave all that shows."""

from typing import Any, NamedTuple

import pikepdf
from pikepdf import ContentStreamInstruction, Dictionary, Matrix, Name, Operator, Rectangle, Stream

from mojiflow.storage.images.pdf.content import dictionary, is_numbers, matrix_of, resources_of

_SHOWS = ("Tj", "TJ", "'", '"')
_MOVES = ("BT", "ET", "Td", "TD", "Tm", "T*", "'", '"')
"""After these, the place of the next text does not depend on the last."""
_INVISIBLE = 3
_MARGIN = 0.01
"""Of the page's side: a scan that leaves no more than this bare covers the page."""


class _State(NamedTuple):
    matrix: Matrix
    mode: Any = 0
    alpha: Any = 1
    plain: bool = True
    """What is drawn now hides what lies under it: nothing clips, masks or blends it."""


def without_hidden_text(page: pikepdf.Page) -> bytes | None:
    """The page's content with its `q` and `Q` paired, or None if it is so already and has no such
    text. Forms are changed in place.
    """
    box = Rectangle(page.cropbox)
    across, down = _MARGIN * box.width, _MARGIN * box.height
    inner = Rectangle(box.llx + across, box.lly + down, box.urx - across, box.ury - down)
    return _cleaned(page.obj, resources_of(page), _State(Matrix()), inner, set())


def _cleaned(
    holder: Any, resources: Dictionary, state: _State, page: Rectangle, seen: set[Any]
) -> bytes | None:
    steps: list[Any] = list(pikepdf.parse_content_stream(holder))
    saved, shown, dropped = [], [], set()
    hidden: list[int] = []
    path: list[Any] = []
    for at, step in enumerate(steps):
        operator, first = _name(step), next(iter(step.operands), None)
        if operator in _MOVES:
            dropped.update(hidden)
            hidden = []
        if operator == "q":
            saved.append(state)
        elif operator == "Q" and saved:
            state = saved.pop()
        elif operator == "Q":
            dropped.add(at)
        elif operator == "cm":
            state = state._replace(matrix=matrix_of(step.operands) @ state.matrix)
        elif operator == "Tr":
            state = state._replace(mode=first)
        elif operator == "gs" and isinstance(first, Name):
            state = _with_settings(state, dictionary(dictionary(resources, "/ExtGState"), first))
        elif (
            operator in ("W", "W*")
            and not (is_numbers(path, 4) and _covers(path, state.matrix, page))
        ) or (operator == "BDC" and first == Name.OC):
            state = state._replace(plain=False)
        elif operator in _SHOWS:
            unseen = state.mode == _INVISIBLE or (state.mode == 0 and state.alpha == 0)
            # Hidden text that visible text follows on from must stay, or that would move.
            hidden = [*hidden, at] if unseen else []
            shown += [at] if state.mode in (0, 1, 2) else []
        elif operator == "Do" and isinstance(first, Name):
            drawn = dictionary(resources, "/XObject").get(first)
            if _hides_page(drawn, state, page):
                dropped.update(shown)
            elif isinstance(drawn, Stream) and drawn.get("/Subtype") == Name.Form:
                _clean_form(drawn, resources, state, page, seen)
        path = list(step.operands) if operator == "re" else []
    dropped.update(hidden)
    if not dropped and not saved:
        return None
    kept = (s for at, step in enumerate(steps) for s in (_rest(step) if at in dropped else [step]))
    return pikepdf.unparse_content_stream(list(kept)) + b"\nQ" * len(saved)


def _name(step: Any) -> str:
    """Viewers pass over junk between operators, which need not be UTF-8."""
    return step.operator.unparse().decode("latin-1")


def _clean_form(
    form: Stream, outer: Dictionary, state: _State, page: Rectangle, seen: set[Any]
) -> None:
    """Other pages may draw it too, so only what it hides by itself is taken out."""
    if form.objgen not in seen:
        seen.add(form.objgen)
        resources = dictionary(form, "/Resources") if "/Resources" in form else outer
        content = _cleaned(form, resources, _State(state.matrix, plain=False), page, seen)
        if content is not None:
            form.write(content)


def _with_settings(state: _State, settings: Dictionary) -> _State:
    blend, mask = settings.get("/BM", Name.Normal), settings.get("/SMask")
    plain = state.plain and blend == Name.Normal and not isinstance(mask, Dictionary)
    return state._replace(alpha=settings.get("/ca", state.alpha), plain=plain)


def _hides_page(drawn: Any, state: _State, page: Rectangle) -> bool:
    if not isinstance(drawn, Stream) or drawn.get("/Subtype") != Name.Image:
        return False
    masked = any(key in drawn for key in ("/Mask", "/SMask", "/SMaskInData", "/OC"))
    opaque = state.plain and state.alpha == 1 and not masked and not drawn.get("/ImageMask")
    return opaque and _covers([0, 0, 1, 1], state.matrix, page)


def _covers(rectangle: list[Any], matrix: Matrix, page: Rectangle) -> bool:
    x, y, width, height = map(float, rectangle)
    box = matrix.transform(Rectangle(x, y, x + width, y + height))
    return (
        box.llx <= page.llx and box.lly <= page.lly and box.urx >= page.urx and box.ury >= page.ury
    )


def _rest(step: Any) -> list[ContentStreamInstruction]:
    """What an operator does besides showing text."""
    operator = _name(step)
    spacing = zip(step.operands, ("Tw", "Tc") if operator == '"' else (), strict=False)
    rest = [ContentStreamInstruction([value], Operator(name)) for value, name in spacing]
    return rest + [ContentStreamInstruction([], Operator("T*"))] * (operator in ("'", '"'))
