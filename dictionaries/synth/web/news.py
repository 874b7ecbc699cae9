"""Newsletters and newspapers: articles that tile a page, each in its own columns or tiers."""

from dataclasses import replace

from mojiflow.dictionaries.synth.web import blocks, prose
from mojiflow.dictionaries.synth.web.blocks import ARTICLE, BOOK
from mojiflow.dictionaries.synth.web.design import Design, tag
from mojiflow.dictionaries.synth.web.rooms import Room, flow, headline


def _article(d: Design, room: Room, measure: float) -> str:
    """A title and its text, perhaps boxed, perhaps set the other way."""
    d.writer.skip()
    html = ""
    if d.chance(0.3):
        html, room = room.holding("", style=blocks.box_look(d), kind="ground"), room.inset(0.7)
        if "color:#e" in html or "color:#f" in html:
            return tag(html + _titled(d, room, measure), "color:#fff")
    return html + _titled(d, room, measure)


def _titled(d: Design, room: Room, measure: float) -> str:
    if d.chance(0.25 if d.vertical else 0.06):
        d, measure = replace(d, vertical=not d.vertical), d.between(14, 30)
    html = ""
    if min(room.width, room.height) > 10 and d.chance(0.8):
        html, room = headline(d, room, d.vertical and d.chance(0.65), d.between(1.2, 2.6))
    after = ""
    if min(room.width, room.height) > 16 and d.chance(0.35):
        room, picture = room.top(room.height * d.between(0.55, 0.75), 0.6)
        flat = replace(d, vertical=False, measure=picture.width)
        after = picture.holding(blocks.figure(flat, min(0.9, picture.height / picture.width)))
    count = max(1, round(room.sides(d.vertical)[0] / measure))
    return html + flow(d, room, ARTICLE if d.chance(0.7) else BOOK, count) + after


def _mosaic(d: Design, room: Room, measure: float, depth: int = 0) -> str:
    """Articles that tile the room, cut where its grid of columns allows."""
    if depth > 2 or room.width * room.height < 450 or (depth and d.chance(0.25)):
        return _article(d, room, measure)
    stacked = room.height * d.between(0.8, 2) > room.width
    length, gap = room.height if stacked else room.width, d.between(1, 2.5)
    cut = length * d.between(0.3, 0.7)
    if stacked == d.vertical and (count := round(length / measure)) > 1:
        cut = length * d.rng.randint(1, count - 1) / count
    if min(cut, length - cut) < 9:
        return _article(d, room, measure)
    cut -= gap / 2
    first, second = room.top(cut, gap) if stacked else room.start(cut, gap, d.vertical)
    between = room.top(cut + gap / 2)[0] if stacked else room.start(cut + gap / 2, 0, d.vertical)[0]
    side = "bottom" if stacked else "left" if d.vertical else "right"
    rule = between.holding("", style=f"border-{side}:{d.pen()}", kind="ground") * d.chance(0.4)
    return rule + "".join(_mosaic(d, part, measure, depth + 1) for part in (first, second))


def newsletter(d: Design, room: Room) -> str:
    measure = d.between(10, 18) if d.vertical else d.between(13, 26)
    title = ""
    if d.chance(0.4):
        title, room = headline(d, room, d.vertical and d.chance(0.3), d.between(1.6, 3.4))
    return title + _mosaic(d, room, measure)


def _round_a_title(d: Design, room: Room, tiers: int, gap: float, rule: str) -> str:
    """A level title stands between two tiers. It is read first, and the story runs on past it."""
    size, above = d.between(1.3, 2.6), d.rng.randint(0 if d.chance(0.25) else 1, tiers - 1)
    step = (room.height + gap - 2.1 * size - 0.3) / tiers
    upper, lower = room.top(above * step - gap / 2, 0) if above else (room, room)
    title, lower = headline(d, lower, False, size)
    body = blocks.fill(d.within(step), 1.2 * room.width * room.height, {prose.paragraph: 1})
    style = f"column-gap:{gap}em;column-fill:auto;{rule};column-count:"
    if not above:
        return title + lower.holding(body, True, f"{style}{tiers}")
    first = upper.holding(body, True, f"{style}{above}", "runs-on")
    return title + first + lower.holding("", True, f"{style}{tiers - above}")


def newspaper(d: Design, room: Room) -> str:
    """Tiers of short lines. A headline stands across several, and its story runs on below it."""
    tiers = max(3, round(room.height / d.between(9, 15)))
    gap, pen, html = d.between(0.9, 1.3), f"1px solid {d.shade(0, 80)}", ""
    step = (room.height + gap) / tiers
    ruled = d.chance(0.65)
    while tiers:
        own = min(tiers, d.rng.randint(2, 4))
        band, room = room.top(own * step - gap, gap)
        tiers -= own
        html += band.top(own * step - gap / 2)[0].holding(
            "", style=f"border-bottom:{pen}" * ruled, kind="ground"
        )
        while band.width > 8:
            width = band.width if band.width < 34 else band.width * d.between(0.35, 0.7)
            story, band = band.start(width, 1, True)
            d.writer.skip()
            if own > 1 and d.chance(0.25):
                html += _round_a_title(d, story, own, gap, f"column-rule:{pen}" * ruled)
                continue
            high = d.rng.randint(max(1, own - 2), own)
            upper, lower = story.top(high * step - gap, gap)
            for size in (d.between(1.6, 3.2), d.between(1.2, 1.7))[: d.rng.randint(1, 2)]:
                title, upper = headline(d, upper, True, size)
                html += title
            after = ""
            if upper.width > 22 and d.chance(0.5):
                upper, place = upper.start(upper.width * d.between(0.4, 0.6), 0.7, True)
                flat = replace(d, vertical=False, measure=place.width)
                after = place.holding(blocks.figure(flat, 0.98))
            body = blocks.fill(d.within(step), story.width * story.height, {prose.paragraph: 1})
            for part, count in ((upper, high), (lower, own - high)):
                style = f"column-count:{count};column-gap:{gap}em;column-fill:auto;"
                style += f"column-rule:{pen}" * ruled
                runs_on = "runs-on" * (part is upper and high < own)
                html += part.holding(body, True, style, runs_on) * (count > 0)
                body = ""
            html += after
    return html


def clipping(d: Design, room: Room) -> str:
    """One story, cut out with its title."""
    tiers, gap = max(2, round(room.height / d.between(9, 14))), d.between(0.9, 1.4)
    return _round_a_title(d, room, tiers, gap, f"column-rule:{d.pen()}" * d.chance(0.4))
