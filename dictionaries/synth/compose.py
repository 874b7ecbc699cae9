"""Lay out one side of a leaf. Lines are recorded in reading order."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.synth.leaf import Area, Copy, Leaf
from mojiflow.dictionaries.synth.lines import RUBY_KANA, set_beside
from mojiflow.dictionaries.synth.typeset import Placed, Style
from mojiflow.storage.records import Role

_KANJI_DIGITS = str.maketrans("0123456789", "〇一二三四五六七八九")


@dataclass(frozen=True)
class Plan:
    """A page's design. Lengths are in ems, and the fields from `ruby` on are chances a line."""

    vertical: bool
    width: float = 32
    height: float = 44
    margin: float = 4
    pitch: float = 1.7
    tiers: int = 1
    tier_gap: float = 2
    tier_rules: bool = False
    line_rules: bool = False
    frames: int = 0
    running_head: bool = False
    page_number: int | None = None
    ruby: float = 0
    emphasis: float = 0
    short_lines: float = 0
    gaps: float = 0
    notes: float = 0
    other_sizes: float = 0
    repeats: float = 0
    leaders: float = 0
    glosses: float = 0
    headings: float = 0
    figures: float = 0
    tables: float = 0
    insets: float = 0

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Plan":
        def sometimes(chance: float, most: float) -> float:
            return rng.uniform(0.2, 1) * most if rng.random() < chance else 0

        vertical, tier_rules = bool(rng.random() < 0.6), bool(rng.random() < 0.55)
        pitch = float(
            rng.choice([rng.uniform(1.0, 1.5), rng.uniform(1.4, 2), rng.uniform(1.5, 2.6)])
        )
        return cls(
            vertical=vertical,
            width=rng.uniform(24, 44),
            height=rng.uniform(32, 56),
            margin=rng.uniform(3, 6),
            pitch=pitch,
            tiers=int(rng.choice([1, 1, 2, 2, 3])),
            tier_gap=0.15 + 1.8 * rng.random() ** 2 if tier_rules else rng.uniform(0.9, 2.6),
            tier_rules=tier_rules,
            line_rules=pitch > 1.3 and rng.random() < 0.08,
            frames=int(rng.choice([0, 0, 1, 2])),
            running_head=rng.random() < 0.8,
            page_number=int(10 ** rng.uniform(0, 3)),
            ruby=sometimes(0.45, 1) * (pitch > 1.45),
            emphasis=sometimes(0.45, 0.6) * (pitch > 1.25),
            short_lines=float(rng.choice([0.1, 0.2, 0.25, 0.9])),
            gaps=sometimes(0.4, 0.5),
            notes=sometimes(0.35, 0.6),
            other_sizes=sometimes(0.25, 0.7),
            repeats=sometimes(0.12, 1),
            leaders=sometimes(0.12, 1),
            glosses=sometimes(0.2, 0.5) * (pitch > 1.45),
            headings=sometimes(0.7, 0.14 if rng.random() < 0.9 else 0.9),
            figures=sometimes(0.4, 0.12),
            tables=sometimes(0.3, 0.1),
            insets=sometimes(0.15, 0.08),
        )


class _Compositor:
    def __init__(
        self,
        plan: Plan,
        em: float,
        styles: Callable[[], Style],
        copy: Copy,
        rng: np.random.Generator,
    ) -> None:
        self.plan, self.em, self.styles, self.copy, self.rng = plan, em, styles, copy, rng
        self.leaf = Leaf(
            np.zeros((round(plan.height * em), round(plan.width * em)), np.float32), rng
        )
        self.body = styles()
        self.pen = em * rng.uniform(0.018, 0.09)

    def _chance(self, chance: float) -> bool:
        return bool(self.rng.random() < chance)

    def _phrase(self, most: float) -> str:
        letters = filter(str.isalpha, self.copy.take(40))
        return "".join(letters)[: self.rng.integers(1, max(1, int(most)) + 1)] or "文"

    def _spaced(self, most: float) -> Style:
        tracking = self.rng.uniform(0, most) if self._chance(0.5) else 0
        return replace(self.styles(), tracking=tracking, proportional=False, stretch=1.0)

    def _title(self, area: Area, role: Role, backwards: bool = False) -> None:
        """A short line somewhere along the area."""
        style = self._spaced(2.0)
        step = area.depth * (1 + style.tracking)
        text = self._phrase(min(14, area.length / step))
        spare = max(0, area.length - len(text) * step)
        indent = spare * float(self.rng.choice([0, 0.1, 0.5, 0.5]))
        self.leaf.write(text, area.indented(indent), style, role, backwards)

    def _annotate(self, placed: list[Placed], line: Area, ruby: float) -> None:
        em, rng, vertical = line.depth, self.rng, line.vertical
        if self._chance(ruby):
            size = em * rng.uniform(0.36, 0.55)
            band = line.band(line.across[0] - size + em * rng.uniform(-0.08, 0.14), size)
            style = replace(self.body, tracking=0.0, proportional=False)
            pen, share = 0.0, ruby**2
            for glyph in placed:
                if scripts.is_kanji(glyph.shape) and self._chance(max(share, 0.12)):
                    text = "".join(rng.choice(list(RUBY_KANA), rng.choice([1, 2, 2, 3])))
                    middle = (glyph.box[vertical] + glyph.box[2 + vertical]) / 2
                    start = max(pen, middle - len(text) * size / 2)
                    if start < middle:
                        pen = start + len(text) * size * style.stretch
                        self.leaf.write(text, replace(band, along=(start, pen + 1)), style, "ruby")
        elif self._chance(self.plan.emphasis):
            across = abs(sum(line.across) / 2 - em * rng.uniform(0.55, 0.85))
            set_beside(self.leaf.ink, placed, self.body, rng, em, across, vertical)

    def _prose(self, line: Area) -> float:
        """Fill a line from the copy. Returns where its ink ends."""
        text = self.copy.peek(int(2.5 * line.length / line.depth) + 1).split("\n")[0]
        shown, gap = text, ""
        at = int(self.rng.integers(1, 12))
        if self._chance(self.plan.gaps):
            gap = "\u3000" * (1 if self.body.tracking > 0.2 else int(self.rng.integers(1, 3)))
            shown = text[:at] + gap + text[at:]
        placed, used = self.leaf.write(shown, line, self.body, "body")
        self.copy.take(used - len(gap) * (used > at))
        if self.copy.peek(1) == "\n":
            self.copy.take(1)
        if not placed:
            return line.along[0]
        self._annotate(placed, line, self.plan.ruby)
        return placed[-1].box[2 + line.vertical]

    def _line(self, line: Area) -> None:
        em, rng = line.depth, self.rng
        if line.length > 12 * em and self._chance(self.plan.leaders):
            title, page = self._phrase(line.length / em / 2), str(rng.integers(1, 300))
            dots = str(rng.choice(list("………・‥"))) * int(line.length / em - len(title) - 4)
            text = title + dots + (page.translate(_KANJI_DIGITS) if line.vertical else page)
            self.leaf.write(text, line, replace(self.body, tracking=0.0), "body")
            return
        if line.length > 8 * em and self.plan.glosses and self._chance(self.plan.glosses):
            # Examples in a dictionary or a primer: kanji far apart, each with its reading.
            kanji = "".join(filter(scripts.is_kanji, self.copy.take(30))) or "文"
            style = replace(self.body, tracking=rng.uniform(0.5, 1.6), proportional=False)
            self._annotate(self.leaf.write(kanji, line.indented(em), style, "body")[0], line, 1)
            return
        if self._chance(self.plan.short_lines):
            line = line.indented(em * rng.choice([0, 0, 0, 1, 2]))
            line = line.indented(0, rng.random() * max(0, line.length - 1.3 * em))
        elif self._chance(self.plan.short_lines):
            line = line.indented(em)
        if line.length > 10 * em and self._chance(self.plan.notes):
            gap, apart = em * max(0, rng.uniform(-0.3, 0.3)), max(0, rng.uniform(-0.06, 0.08))
            start = self._prose(line.indented(0, line.length * rng.uniform(0.55, 0.8))) + gap
            size = em * max(0.5, rng.uniform(0.35, 0.7))
            glyphs = max(2, int(line.length / size * rng.uniform(0.05, 0.4))) + 0.05
            note = replace(line, along=(start, start + glyphs * size))
            for across in ((-1 - apart) * size, apart * size):
                band = note.band(sum(line.across) / 2 + across, size)
                self.leaf.write(self.copy.take(30).replace("\n", ""), band, self.body, "body")
            line = replace(line, along=(note.along[1] + gap, line.along[1]))
        if line.length > 1.2 * em:
            self._prose(line)

    def _figure(self, area: Area) -> None:
        em, rng = self.em, self.rng
        x0, y0, x1, y1 = area.box
        size = em * rng.uniform(0.65, 0.95)
        self.leaf.figure(
            Area.of((x0 + em / 2, y0, x1 - em / 2, y1 - size - em * rng.uniform(0.3, 1)), False), em
        )
        for x, y in rng.uniform((x0, y0), (x1 - 2 * size, y1 - 3 * em), (rng.integers(0, 4), 2)):
            label = Area.of((x, y, min(x1, x + size * rng.uniform(1.1, 5)), y + size), False)
            left, top, right, bottom = label.box
            if all(np.abs(line.centre[0, 1] - y) > 2 * size for line in self.leaf.lines[-3:]):
                self.leaf.ink[max(top - 3, 0) : bottom + 3, max(left - 3, 0) : right + 3] = 0
                self.leaf.write(self._phrase(5), label, self.body, "caption")
        self._title(Area.of((x0, y1 - size, x1, y1), False), "caption")

    def _illustration(self, area: Area) -> None:
        """A figure with its caption, and perhaps text beside it."""
        em = self.em
        if area.length < 18 * em or self._chance(0.4):
            self._figure(area.indented(*self.rng.uniform(0, 0.25, 2) * area.length))
            return
        split = area.length * self.rng.uniform(0.35, 0.6)
        first, second = (
            area.indented(0, area.length - split + em / 2),
            area.indented(split + em / 2),
        )
        steps: list[Callable[[Area], None]] = [self._figure, self._plain]
        for step, part in zip(steps[:: self.rng.choice([1, -1])], (first, second), strict=True):
            step(part)

    def _plain(self, area: Area, scale: float = 1.0) -> None:
        size = self.em * scale
        for across in np.arange(area.across[0], area.across[1] - size, size * self.plan.pitch):
            self._line(area.band(across, size))

    def _table(self, area: Area) -> None:
        rng = self.rng
        size = self.em * rng.uniform(0.7, 1)
        rows = np.linspace(
            *area.across, max(2, int(area.depth / (size * rng.uniform(1.4, 2.6)))) + 1
        )
        widths = np.cumsum(
            [0, *rng.uniform(1, 2, max(2, int(area.length / size / rng.uniform(5, 9))))]
        )
        columns = area.along[0] + widths / widths[-1] * area.length
        for across in rows:
            self.leaf.rule(
                area.point(columns[0], across), area.point(columns[-1], across), self.pen
            )
        for along in columns:
            self.leaf.rule(area.point(along, rows[0]), area.point(along, rows[-1]), self.pen)
        style = replace(self.body, tracking=0.0, wide_ascii=False)
        for middle in (rows[1:] + rows[:-1]) / 2:
            for column, along in enumerate(pairwise(columns)):
                cell = Area(area.vertical, along, (middle - size / 2, middle + size / 2))
                cell = cell.indented(size * rng.uniform(0.2, 0.8), size * 0.2)
                number = 10 ** rng.uniform(-1, 5)
                text = f"{number:.1f}" if number < 50 else f"{number:,.0f}"
                if area.vertical:
                    text = text.translate(_KANJI_DIGITS).replace(",", "、").replace(".", "・")
                if column == 0 or self._chance(0.25):
                    text = self._phrase(cell.length / size)
                self.leaf.write(text, cell, style, "table_cell")

    def _inset(self, area: Area) -> None:
        """A block set in the other direction."""
        self._plain(Area.of(area.box, not area.vertical), self.rng.uniform(0.7, 1))

    def _tier(self, area: Area) -> None:
        plan, em, rng = self.plan, self.em, self.rng
        across, leading = area.across[0], (plan.pitch - 1) * em
        blocks = (
            (plan.figures, self._illustration),
            (plan.tables, self._table),
            (plan.insets, self._inset),
        )
        while (room := area.across[1] - across) >= em:
            block = next((draw for chance, draw in blocks if self._chance(chance)), None)
            if block and room > 6 * em:
                depth = min(room, em * rng.uniform(6, 16))
                block(area.band(across + em / 2, depth - em))
            elif room > 5 * em and self._chance(plan.headings):
                size = em * float(rng.choice([rng.uniform(1.2, 1.6), rng.uniform(1.3, 3.2)]))
                depth = size + em * rng.uniform(0, 1.5)
                self._title(area.band(across + (depth - size) / 2, size), "heading")
            else:
                depth = em * (rng.uniform(0.6, 1.3) if self._chance(plan.other_sizes) else 1)
                # Lists begin many lines alike, which makes rows that look like lines themselves.
                start = self.copy.at
                self._line(area.band(across, depth))
                if self._chance(plan.repeats):
                    self.copy.at = start
                if plan.line_rules:
                    at = across + depth + leading / 2
                    self.leaf.rule(
                        area.point(area.along[0], at), area.point(area.along[1], at), self.pen
                    )
            across += depth + leading

    def _margins(self, outer_right: bool) -> list[tuple[bool, Callable[[], object]]]:
        """Running head and page number, each with whether it is read before the body."""
        plan, em, rng = self.plan, self.em, self.rng
        size, margin = em * rng.uniform(0.65, 1), plan.margin * em
        width, height = plan.width * em, plan.height * em
        near = margin - size - em * rng.uniform(1.2 if plan.frames else 1.4, 2)
        beside = plan.vertical and self._chance(0.5)
        old = plan.vertical and self._chance(0.6)
        if beside:
            x = width - near - size if outer_right else near
            band = Area.of((x, margin, x + size, height - margin), True)
        else:
            band = Area.of((margin, near, width - margin, near + size), False)
        first = outer_right or not beside
        digits = str(plan.page_number)
        digits = digits.translate(_KANJI_DIGITS) if old or beside else digits
        at_end = beside or outer_right
        room = 4 * size
        corner = (
            band.indented(band.length - room) if at_end else band.indented(0, band.length - room)
        )
        number_first = first
        if not beside and self._chance(0.4):
            corner = band.indented((band.length - size) / 2).band(height - near - size, size)
            number_first = False
        head = band.indented(room + 3 * size, room + 3 * size)
        items: list[tuple[bool, Callable[[], object]]] = []
        if plan.running_head:
            items.append((first, lambda: self._title(head, "running_head", old and not beside)))
        if plan.page_number is not None:
            style = replace(self.body, tracking=0.0)
            items.append(
                (
                    number_first,
                    lambda: self.leaf.write(
                        digits, corner, style, "page_number", old and not beside
                    ),
                )
            )
        # Along the top, a vertical book is read from the right and a horizontal one from the left.
        return items[::-1] if not beside and at_end == plan.vertical else items

    def compose(self, outer_right: bool) -> Leaf:
        plan, em = self.plan, self.em
        margin = plan.margin * em
        box = margin, margin, plan.width * em - margin, plan.height * em - margin
        clearance = em * self.rng.uniform(0.1, 0.7)
        for frame in range(plan.frames):
            out = clearance + frame * 0.25 * em
            self.leaf.frame(
                (box[0] - out, box[1] - out, box[2] + out, box[3] + out),
                self.pen * (1 + 1.5 * frame),
            )
        margins = self._margins(outer_right)
        for _, draw in filter(lambda item: item[0], margins):
            draw()
        area = Area.of(box, plan.vertical)
        gap = plan.tier_gap * em
        tiers = max(1, min(plan.tiers, int(area.length / em / 9)))
        if tiers > 1 and self._chance(3 * plan.headings):
            size = em * self.rng.uniform(1.3, 2.5)
            self._title(area.band(area.across[0], size), "heading")
            area = replace(area, across=(area.across[0] + size + em, area.across[1]))
        step = (area.length + gap) / tiers
        for tier in range(tiers):
            start = area.along[0] + tier * step
            self._tier(replace(area, along=(start, start + step - gap)))
            if tier and plan.tier_rules:
                first, last = (area.point(start - gap / 2, across) for across in area.across)
                self.leaf.rule(first, last, self.pen)
        for _, draw in filter(lambda item: not item[0], margins):
            draw()
        return self.leaf


def compose(
    plan: Plan,
    em: float,
    styles: Callable[[], Style],
    copy: Copy,
    rng: np.random.Generator,
    outer_right: bool = True,
) -> Leaf:
    """Set a page at `em` pixels. `styles` gives the body's style first, then the titles'."""
    return _Compositor(plan, em, styles, copy, rng).compose(outer_right)
