"""The records that pass between the stages, and that a job stores.

Boxes are ``(x0, y0, x1, y1)`` in the pixels of the source image as a viewer shows it: the origin
is the top left corner and the ends are exclusive. Costs are negative natural logarithms. What
is counted in thousands a page (spans, glyphs) is held in columns, one array a field.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Box = tuple[int, int, int, int]
Grey = NDArray[np.uint8]
Floats = NDArray[np.float32]
Ints = NDArray[np.int32]

Direction = Literal["horizontal", "vertical", "right-to-left"]
Role = Literal["body", "heading", "running_head", "page_number", "caption", "ruby", "table_cell"]

MAX_CANDIDATES = 10
NO_SPAN = -1
"""The span of a glyph that a person typed where the lattice has none. It is stored as null."""
UNKNOWN = "〓"
"""The text of a glyph that is no known character."""
TYPED, TYPED_AFTER_SPACE = np.float32(-0.001), np.float32(-0.002)
"""The `cut_cost` of a span that is a PDF's own character."""
GIVEN = {"": np.float32(-0.003), " ": np.float32(-0.004), "\u3000": np.float32(-0.005)}
"""That of another engine's character, by the space before it. No others are below 0."""


def around(boxes: list[Box]) -> Box:
    x0, y0, x1, y1 = zip(*boxes, strict=True)
    return min(x0), min(y0), max(x1), max(y1)


@dataclass(frozen=True)
class Settings:
    """The choices that change a page's result."""

    classifier: str = "cnn"
    """`cnn`, `def`, or a recogniser that another package supplies."""
    language: Literal["full", "ngram", "bunsetsu", "none"] = "full"
    direction: Literal["auto", "vertical", "horizontal"] = "auto"
    words: tuple[tuple[str, str], ...] = ()
    """The user's words, each with its part of speech or ""."""
    force_ocr: bool = False
    """Never use a PDF's own text."""


@dataclass(frozen=True)
class TypedText:
    """The characters that a PDF's page shows as text, in the order in which it draws them."""

    text: list[str]
    """Empty where the font does not say what its glyph means."""
    box: Ints
    """Shape (characters, 4), round the ink."""
    font: Ints
    spaced: NDArray[np.bool_]
    """Whether a space was typed before the character."""


@dataclass(frozen=True)
class Line:
    """A printed line. Its number is its place in the page's reading order."""

    box: Box
    direction: Direction
    role: Role
    em: float
    """The size of the type, in pixels."""
    block: int
    """Lines of one block are read on from one to the next."""
    side: int = 0
    """1 on the page of a spread that is read second."""
    base: int | None = None
    """For ruby, the number of the line that it annotates."""
    paragraph: int | None = None
    """Successive lines with one number are one text: a paragraph, which may run on through several
    blocks, a heading, a list's item or a cell. Ruby has its base's. None where it is not known."""


@dataclass(frozen=True)
class Cell:
    """A cell of a table. A table's cells fill its grid, and come in order of row and column."""

    table: int
    row: int
    """In reading order: from the right in a vertical table."""
    column: int
    row_span: int
    column_span: int
    box: Box
    lines: tuple[int, ...]
    """The numbers of its lines, without ruby. An empty cell has none."""


@dataclass(frozen=True)
class Figure:
    """A picture or a diagram."""

    box: Box
    caption: tuple[int, ...] = ()
    """The numbers of its caption's lines, without ruby."""


@dataclass(frozen=True)
class Lattice:
    """Every candidate span of a page, sorted by line, then start, then end.

    A line's cuts are numbered from 0, left to right or top to bottom as the page is read upright.
    A reading of the line is a chain of spans from its first cut to its last.
    """

    line: Ints
    start: Ints
    end: Ints
    box: Ints
    """Shape (spans, 4)."""
    extent: Floats
    """Shape (spans, 2): where the ink begins and ends along the line, in ems."""
    cut_cost: Floats
    """The cost of cutting at the span's start and nowhere inside it."""
    candidates: Ints
    """Shape (spans, MAX_CANDIDATES): indices into `labels`, best first, padded with -1."""
    costs: Floats
    """The shape of `candidates`, padded with infinity."""
    labels: tuple[str, ...]
    """A label is one character, two digits set in one cell, or "" for a speck."""

    @property
    def typed(self) -> NDArray[np.bool_]:
        """Whether each span is a character of a PDF's own text, which nothing may change."""
        return self.cut_cost < 0

    @property
    def given(self) -> bool:
        """Whether it is another engine's page. Its spans are typed, but may have rivals."""
        return bool((self.cut_cost[:1] <= GIVEN[""]).any())


@dataclass(frozen=True)
class Clues:
    """What the estimate of a page's error needs of its image and of its arranging.

    The fields are the columns of the table `clues`, which docs/reference/job-format.md explains.
    """

    contrast: float
    sharpness: float
    loose_ink: float
    figure_ink: float
    loose_lines: float
    figure_area: float
    unsure_order: float
    unsure_lines: float
    unsure_cells: float


@dataclass(frozen=True)
class Estimate:
    """How wrong a page's text is likely to be."""

    error: float
    """The expected character error rate, order included."""
    cause: str | None


@dataclass(frozen=True)
class Arrangement:
    """A page's lines in reading order, with the lattice and features numbered to match."""

    lines: list[Line]
    cells: list[Cell]
    lattice: Lattice
    features: NDArray[np.int8]
    clues: Clues | None = None
    figures: tuple[Figure, ...] = ()
    rotation: int = 0
    """The clockwise turn, in degrees, that made the page upright."""


@dataclass(frozen=True)
class Glyphs:
    """The spans on the chosen path, in reading order. Spaces and specks are no glyphs."""

    line: Ints
    offset: Ints
    """Where the glyph's text begins in its line's text, in code points."""
    sentence: Ints
    span: Ints
    """The glyph's row in the page's lattice and in its features."""
    text: list[str]
    first_choice: list[str]
    """The classifier's best candidate for the same span."""
    confidence: Floats
    """The estimated probability that `text` is right."""


@dataclass(frozen=True)
class LineText:
    """A line with its reading. The text may have changed the line's role or direction."""

    line: Line
    text: str
    """Empty where the line turned out to hold no characters."""
    first_choice: str
    """The reading with no language model."""
    confidence: float
    base_range: tuple[int, int] | None = None
    """For ruby, the annotated characters as a slice of the base line's text."""


@dataclass(frozen=True)
class Sentence:
    """A unit of correction. It may run across the ends of lines."""

    first_line: int
    last_line: int
    text: str
    first_choice: str
    confidence: float
    words: tuple[str, ...] = ()
    """The text cut into words, which join up to it exactly. Empty if no lexicon was used."""
    parts_of_speech: tuple[str, ...] = ()
    bunsetsu: tuple[int, ...] = ()
    """The number of the first word of each bunsetsu."""
    unknown_words: tuple[str, ...] = ()
    """Those of the words that the lexicon lacks."""


@dataclass(frozen=True)
class Transcript:
    """What a page says."""

    lines: list[LineText]
    sentences: list[Sentence]
    glyphs: Glyphs
