"""A place on a scan that the editor puts forward."""

from dataclasses import dataclass, field

from mojiflow.storage.edits.edit import Box, Edit


@dataclass(frozen=True)
class Spot:
    """A glyph, or a few in a row, as the machine read them."""

    source: str
    page: int
    box: Box
    text: str
    proposal: str | None
    """What it may be instead; empty for junk. None if there is nothing to propose."""
    likelihood: float
    """That the proposal is right or, for a doubt, that the text is wrong."""
    before: str
    after: str
    """A few characters of its line on each side."""
    _edit: Edit = field(repr=False, compare=False)
    """The edit that would mend it, but for its text."""
    _line_box: Box = field(repr=False, compare=False)
    _em: float = field(repr=False, compare=False)
    _reading: str = field(repr=False, compare=False)
    _rotation: int = field(repr=False, compare=False)
    _confidence: float = field(default=1.0, repr=False, compare=False)


Offer = tuple[str, int, Box, str | None]


def offer_of(spot: Spot) -> Offer:
    """What stays the same when another fix leads to this proposal again."""
    return spot.source, spot.page, spot.box, spot.proposal
