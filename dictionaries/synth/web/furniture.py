"""What stands in a page's margins."""

from mojiflow.dictionaries.synth.web import prose
from mojiflow.dictionaries.synth.web.design import Design, text
from mojiflow.dictionaries.synth.web.rooms import Room


def furniture(d: Design, body: Room, margin: float) -> tuple[str, str]:
    """Running heads and page numbers that are read before the body, and after it."""
    size = f"font-size:{d.between(0.7, 1.1)}em;line-height:1.2;white-space:nowrap;"
    number = d.writer.numeral(int(10 ** d.rng.uniform(0, 2.7)), d.vertical and d.chance(0.6))
    folio = text(d.rng.choice(["{}", "{}", "- {} -", "({})"]).format(number), size, "page_number")

    def head() -> str:
        words = d.writer.phrase(body.width / 2)
        if d.old and d.chance(0.8):
            words = prose.spaced_out(d, (d.writer.noun() + d.writer.noun())[: d.rng.randint(3, 7)])
        return text(words, size, "running_head")

    def row(room: Room, parts: list[str], vertical: bool = False, more: str = "") -> str:
        d.rng.shuffle(parts)
        spread = d.rng.choice(["space-between", "space-between", "center", "end", "start"])
        style = f"display:flex;gap:{d.between(1, 5)}em;justify-content:{spread};align-items:center;"
        style += "flex-direction:row-reverse;" * (d.vertical and not vertical)
        return room.holding("".join(parts), vertical, style + more) * bool(parts)

    gap = d.between(0.2, 1) if d.old and d.chance(0.7) else d.between(0.6, margin - 1.8)
    where = d.rng.choice(["top", "foot", "foot", "side" if d.vertical else "foot", "none"])
    where = "top" if d.old and d.chance(0.4) else where
    top = [head()] * d.chance(0.75 if d.old else 0.55) + [folio] * (where == "top")
    foot = [head()] * d.chance(0.2) + [folio] * (where == "foot")
    chapter = text(f"第{d.rng.randint(1, 9)}{d.rng.choice('章部節')}", size, "running_head")
    side = [text(d.writer.phrase(body.height / 2), size, "running_head")] if d.chance(0.6) else []
    side = (side or [head()]) + [chapter] * d.chance(0.1 if d.vertical else 0.6)
    side = side * d.chance(0.4 if d.vertical else 0.2) + [folio] * (where == "side")
    rule = f"border-bottom:{d.pen()}" * d.chance(0.25)
    before = row(Room(body.x, body.y - gap - 1.5, body.width, 1.5), top, more=rule)
    after = row(Room(body.x, body.y + body.height + gap, body.width, 1.5), foot)
    right = d.chance(0.5)
    x = body.x + body.width + gap if right else body.x - gap - 1.5
    tab = d.reversed() * (d.colourful and d.chance(0.4))
    beside = row(Room(x, body.y + 3, 1.5, body.height - 6), side, True, tab)
    return (before + beside, after) if right and d.vertical else (before, after + beside)
