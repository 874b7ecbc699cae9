"""A document's look, and the room that a piece of it is set in. Lengths are in ems."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mojiflow.dictionaries.synth.web.copy import Writer

Faces = Mapping[str, Sequence[str]]
"""The CSS names of the fonts of each style, repeated by their weight in training."""


@dataclass(frozen=True)
class Design:
    rng: random.Random
    writer: Writer
    faces: Faces
    pictures: int
    vertical: bool = False
    measure: float = 40
    """The length of a line."""
    pitch: float = 1.6
    colourful: bool = False
    old: bool = False
    ruby: float = 0
    indent: float = 1
    spacing: float = 0
    """Between paragraphs."""

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def between(self, low: float, high: float) -> float:
        return round(self.rng.uniform(low, high), 2)

    def within(self, measure: float) -> "Design":
        return replace(self, measure=max(4.0, measure))

    def font(self, *styles: str) -> str:
        """CSS for a face of one of these styles, often with a Latin face before it."""
        plain = self.faces.get("mincho") or next(iter(self.faces.values()))
        names = [self.rng.choice(self.faces.get(self.rng.choice(styles)) or plain), plain[0]]
        if self.chance(0.4) and not self.old and "latin" in self.faces:
            names.insert(0, self.rng.choice(self.faces["latin"]))
        return f"font-family:{','.join(names)};"

    def shade(self, low: int, high: int) -> str:
        """A grey, since pages are read in grey."""
        return "#" + f"{self.rng.randint(low, high):02x}" * 3

    def tint(self) -> str:
        """CSS for a ground that dark type is read on."""
        if self.chance(0.2):
            dots = f"radial-gradient({self.shade(0, 110)} {self.rng.randint(15, 40)}%,#0000 50%)"
            pitch = self.between(2.2, 6.5)
            return f"background:{dots} 0 0/{pitch}px {pitch}px #eee;color:#000;"
        return f"background:{self.shade(175, 245)};color:{self.shade(0, 50)};"

    def reversed(self) -> str:
        """CSS for light type on a dark ground."""
        ground = self.shade(0, 160)
        if self.chance(0.2):
            ground = f"linear-gradient({self.rng.randrange(4) * 90}deg,{ground},#888) {ground}"
        return f"background:{ground};color:{self.shade(235, 255)};"

    def pen(self) -> str:
        """CSS for a rule."""
        style = self.rng.choice(["solid"] * 10 + ["dotted", "dashed", "double"])
        width = 4 if style == "double" else self.rng.choice([1, 1, 1, 2, 2, 3])
        return f"{width}px {style} {self.shade(0, 170 if self.colourful else 70)}"

    def picture(self) -> str:
        """A class that shows a picture as the element's ground."""
        return f"picture picture{self.rng.randrange(self.pictures)}"


def tag(content: str, style: str = "", role: str = "", kind: str = "", name: str = "div") -> str:
    """An element. Its `role` holds for all text within; `kind` is its classes."""
    given = {"style": style, "data-role": role, "class": kind}
    attributes = "".join(f' {key}="{value}"' for key, value in given.items() if value)
    return f"<{name}{attributes}>{content}</{name}>"


def text(content: str, style: str = "", role: str = "") -> str:
    """A paragraph. The truth counts each as one text."""
    return tag(content, style, role, name="p")


def span(content: str, style: str = "", kind: str = "") -> str:
    return tag(content, style, kind=kind, name="span")


def writing_mode(vertical: bool) -> str:
    return f"writing-mode:{'vertical-rl' if vertical else 'horizontal-tb'};"
