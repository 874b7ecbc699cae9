"""Rectangles on a page, and the filling of one with columns or a title."""

from dataclasses import dataclass, replace

from mojiflow.dictionaries.synth.web import blocks, prose
from mojiflow.dictionaries.synth.web.blocks import Mix
from mojiflow.dictionaries.synth.web.design import Design, tag, writing_mode


@dataclass(frozen=True)
class Room:
    """A rectangle on the page, in ems."""

    x: float
    y: float
    width: float
    height: float

    def sides(self, vertical: bool) -> tuple[float, float]:
        """The length of its lines, and its depth."""
        return (self.height, self.width) if vertical else (self.width, self.height)

    def top(self, height: float, gap: float = 0) -> tuple["Room", "Room"]:
        rest = replace(self, y=self.y + height + gap, height=self.height - height - gap)
        return replace(self, height=height), rest

    def start(self, width: float, gap: float, from_right: bool) -> tuple["Room", "Room"]:
        first, rest = replace(self, width=width), replace(self, width=self.width - width - gap)
        if from_right:
            return replace(first, x=self.x + self.width - width), rest
        return first, replace(rest, x=self.x + width + gap)

    def inset(self, by: float) -> "Room":
        return Room(self.x + by, self.y + by, self.width - 2 * by, self.height - 2 * by)

    def holding(self, html: str, vertical: bool = False, style: str = "", kind: str = "") -> str:
        place = f"left:{self.x:.2f}em;top:{self.y:.2f}em;"
        place += f"width:{self.width:.2f}em;height:{self.height:.2f}em;"
        return tag(html, place + writing_mode(vertical) + style, kind=f"room {kind}")


def flow(d: Design, room: Room, mix: Mix, count: int = 1, kind: str = "") -> str:
    """Blocks in columns, as many as the room holds."""
    measure, depth = room.sides(d.vertical)
    inner, style = blocks.columns(d.within(measure), count)
    share = 1.2 if kind or d.chance(0.8) else d.between(0.3, 1)
    html = blocks.fill(inner, measure * depth * share * (2 if kind else 1), mix)
    return room.holding(html, d.vertical, style + "column-fill:auto", kind)


def headline(d: Design, room: Room, vertical: bool, size: float) -> tuple[str, Room]:
    """A title along the room's top or right side, and the room that is left."""
    depth = size * 2.1
    own, rest = room.start(depth, 0.3, True) if vertical else room.top(depth, 0.3)
    inner = replace(d, vertical=vertical, measure=own.sides(vertical)[0] * 0.62)
    html = prose.heading(inner, size).replace("margin-block:", "--unused:")
    return own.holding(html, vertical, "align-content:center"), rest
