"""A job whose results are scripted, so that tests of its readers know every answer."""

import math
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image, ImageDraw

from mojiflow.storage.fs.files import put, to_json_lines
from mojiflow.storage.inputs.inventory import SOURCES, Document, PageRef
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.manifest import Recipe
from mojiflow.storage.job.parts import PageResult, write_part
from mojiflow.storage.job.readings import ReadPage, Wanted, load_page
from mojiflow.storage.job.tables import read_page_rows
from mojiflow.storage.job.writer import open_for_writing
from mojiflow.storage.records import (
    MAX_CANDIDATES,
    Cell,
    Figure,
    Glyphs,
    Lattice,
    Line,
    LineText,
    Sentence,
    Transcript,
    around,
)

EM, SIDE = 30, 1200
SURE, UNSURE = 0.99, 0.4
RUNNER_UP = "力"
_AHEAD = {"horizontal": (1, 0), "vertical": (0, 1), "right-to-left": (-1, 0)}


@dataclass(frozen=True)
class Printed:
    """A line whose first glyph is centred `x` and `y` ems from the top left. "12" is one glyph."""

    text: str
    x: float
    y: float
    direction: str = "horizontal"
    role: str = "body"
    block: int = 0
    first_choice: str | None = None
    base: tuple[int, int, int] | None = None
    paragraph: int | None = None
    em: float = EM


@dataclass(frozen=True)
class Sheet:
    """`rotation` is the turn that makes it upright, and `skew` is in degrees."""

    lines: tuple[Printed, ...] = ()
    rotation: int = 0
    skew: float = 0
    confidence: float = SURE
    unknown_words: tuple[str, ...] = ()
    failure: str | None = None
    cells: tuple[Cell, ...] = ()
    figures: tuple[Figure, ...] = ()

    @property
    def size(self):
        return (SIDE, SIDE + 200) if self.rotation % 180 == 0 else (SIDE + 200, SIDE)


def _column(text, number, **others):
    return Printed(text, 34 - 1.8 * number, 5, "vertical", block=1, **others)


# U+FA19 is an old form that NFC would destroy, and 𠮟 lies beyond 16 bits.
STORY = Sheet(
    (
        Printed("國語の本", 16, 2, role="running_head"),
        _column("山の向こうには広い海があると祖母は言った。私はまだ一度も", 0),
        Printed("やま", 34.8, 4.8, "vertical", "ruby", 1, base=(1, 0, 1)),
        _column("昭和12年の\ufa19社で𠮟られたことを今でもよく覚えているのだ", 1),
        _column("。", 2),
        _column("學校のカメラを借りて川へ出た", 3, first_choice="學校の力メラを借りて川ヘ出た"),
        _column("はい", 4),
        _column("ええ", 5),
        _column("春になると雪が解け、水は音を立てて流れ始める。", 6),
        Printed("九", 20, 40, role="page_number", block=2),
    ),
    unknown_words=("カメラ", "1,2", "40"),
)
TABLE = Sheet(
    (
        Printed("報告書第三号", 20, 3, "right-to-left", "heading"),
        Printed('解像度は400 dpiとし、<b>&"印"を付けて長く保存することにした。', 4, 6, block=1),
        Printed("", 4, 7, block=1),
        Printed("来年度は台帳と地図の目録づくりに着手する。", 4, 8, block=1),
        Printed("合計", 4, 12, role="table_cell", block=2),
        Printed("=SUM(A1)", 12, 12, role="table_cell", block=2),
    ),
    confidence=0.95,
)


def tabled(cells, before=(), after=(), direction="horizontal"):
    """A table between other lines. A cell is its row, column, two spans, lines and first choice."""
    lines, places = list(before), []
    for row, column, down, across, texts, *first_choice in cells:
        numbers = []
        for at, text in enumerate(texts):
            along, beyond = 2 + 9 * column, 18 + 3 * row + 1.2 * at
            x, y = (along, beyond) if direction == "horizontal" else (40 - beyond, along)
            numbers.append(len(lines))
            line = Printed(text, x, y, direction, "table_cell", 100 + row, *first_choice)
            lines.append(replace(line, paragraph=100 + len(places)))
        x0, y0, x1, y1 = (
            1 + 9 * column,
            17 + 3 * row,
            1 + 9 * (column + across),
            17 + 3 * (row + down),
        )
        box = (x0, y0, x1, y1) if direction == "horizontal" else (40 - y1, x0, 40 - y0, x1)
        places.append(
            Cell(0, row, column, down, across, tuple(EM * x for x in box), tuple(numbers))
        )
    return Sheet((*lines, *after), cells=tuple(places))


ACCOUNTS = [
    (0, 0, 2, 1, ["科目"]),
    (0, 1, 1, 2, ["金額"]),
    (0, 3, 2, 1, ["番号"]),
    (1, 1, 1, 1, ["前期"]),
    (1, 2, 1, 1, ["当期"]),
    (2, 0, 1, 1, ["売上高と", "営業外収益"]),
    (2, 1, 1, 1, ["1,234"], "1,284"),
    (2, 2, 1, 1, ["△56"]),
    (2, 3, 1, 1, ["007"]),
    (3, 0, 1, 1, ["=A1|<b>"]),
    (3, 1, 1, 1, []),
    (3, 2, 1, 1, ["12.50"]),
    (3, 3, 1, 1, ["30", "45"]),
]
# The first paragraph runs past a caption into a second column.
REPORT = tabled(
    ACCOUNTS,
    before=(
        Printed("年報", 2, 1, role="running_head", paragraph=0),
        Printed("決算の概要", 2, 3, role="heading", block=1, paragraph=1, em=1.5 * EM),
        Printed("本年度の収入は前の年より", 3, 6, block=2, paragraph=2),
        Printed("しゅうにゅう", 7, 5.2, role="ruby", block=2, base=(2, 4, 6), paragraph=2),
        Printed("図1 庁舎", 2, 9, role="caption", block=3, paragraph=3),
        Printed("少し増えた。", 20, 6, block=4, paragraph=2),
        Printed("内訳は次のとおり。", 21, 8, block=4, paragraph=4),
    ),
    after=(Printed("7", 20, 40, role="page_number", block=5, paragraph=5),),
)
FAILED = Sheet(failure="the page is too large: 9×9 pixels")


def _box(sheet, line, cell):
    em = EM / 2 if line.role == "ruby" else EM
    right, down = _AHEAD[line.direction]
    x, y = line.x * EM + right * cell * em - SIDE / 2, line.y * EM + down * cell * em - SIDE / 2
    cos, sin = math.cos(math.radians(sheet.skew)), math.sin(math.radians(sheet.skew))
    x, y = SIDE / 2 + x * cos - y * sin, SIDE / 2 + x * sin + y * cos
    box = tuple(round(edge) for r in (-0.42 * em, 0.42 * em) for edge in (x + r, y + r))
    upright = ReadPage("", 1, SIDE, SIDE + 200, -sheet.rotation % 360, None, None, [])
    return upright.upright(box)


def _glyphs(sheet):
    """Each as its line, offset, text, first choice and box."""
    for number, line in enumerate(sheet.lines):
        for offset, character in enumerate(line.text):
            if character != " " and line.text[offset - 1 : offset + 1] != "12":
                stop = offset + 1 + line.text.startswith("12", offset)
                texts = line.text[offset:stop], (line.first_choice or line.text)[offset:stop]
                yield (
                    number,
                    offset,
                    *texts,
                    _box(sheet, line, offset - line.text[:offset].count("12")),
                )


def picture(sheet):
    """Black squares where the glyphs are."""
    image = Image.new("L", sheet.size, 255)
    for *_, box in _glyphs(sheet):
        ImageDraw.Draw(image).rectangle(box, 0)
    return image


def _result(ref, sheet):
    if sheet.failure:
        return PageResult.failure(ref, "decode", sheet.failure)
    found = list(_glyphs(sheet))
    line, offset, text, first, box = (list(c) for c in list(zip(*found, strict=True)) or [()] * 5)
    labels, count = tuple(sorted({"", RUNNER_UP, "17", *text, *first})), len(found)
    candidates = np.full((count, MAX_CANDIDATES), -1, np.int32)
    for row, own, best in zip(candidates, text, first, strict=True):
        second = own if own != best else "17" if own == "12" else RUNNER_UP
        row[:3] = [labels.index(label) for label in (best, second, "")]
    costs = np.tile(np.float32([*-np.log([0.7, 0.2, 0.1]), *[np.inf] * 7]), (count, 1))
    line, spans = np.int32(line), np.arange(count, dtype=np.int32)
    # Spans run against the glyphs, so that no reader can take one's number for the other's.
    boxes, zeros = np.int32(box).reshape(-1, 4), np.zeros((count, 2), np.float32)
    lattice = Lattice(
        line[::-1],
        spans,
        spans + 1,
        boxes[::-1],
        zeros,
        zeros[:, 0],
        candidates[::-1],
        costs,
        labels,
    )
    sure = np.float32(
        [sheet.confidence if a == b else UNSURE for a, b in zip(text, first, strict=True)]
    )
    lines = []
    for number, own in enumerate(sheet.lines):
        whole = around([g[4] for g in found if g[0] == number] or [_box(sheet, own, 0)])
        placed = Line(
            whole,
            own.direction,
            own.role,
            own.em,
            own.block,
            0,
            own.base and own.base[0],
            own.paragraph,
        )
        base = own.base and own.base[1:]
        lines.append(LineText(placed, own.text, own.first_choice or own.text, SURE, base))
    words = tuple(word for own in sheet.lines for word in own.text.split("の") if word)
    sentences = [Sentence(0, 0, "", "", SURE, words, unknown_words=sheet.unknown_words)]
    glyphs = Glyphs(line, np.int32(offset), line * 0, spans[::-1], text, first, sure)
    transcript = Transcript(lines, sentences, glyphs)
    key, layout = (ref.document.source, ref.page), [own.line for own in lines]
    rows = read_page_rows(
        key,
        sheet.size,
        sheet.rotation,
        layout,
        lattice,
        transcript,
        sheet.cells,
        figures=sheet.figures,
    )
    return PageResult(ref, rows, np.int8([feature(own) for own in text[::-1]]).reshape(-1, 4))


def feature(text):
    return [(ord(text[0]) >> shift) % 64 - 32 for shift in (0, 4, 8, 12)]


def make_job(folder, documents, *, parts=None, pending=0):
    """`documents` maps names to lists of sheets. A scan is drawn for each that has none yet.

    `parts` lists the pages of each part by their places in the job; by default they go in twos.
    """
    listed = []
    for name, sheets in documents.items():
        file = folder / "scans" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        if not file.exists():
            first, *rest = map(picture, sheets)
            book = {"save_all": True, "append_images": rest, "compression": "packbits"}
            first.save(file, **(book if rest else {}))
        listed.append(Document(name, str(file), len(sheets), file.stat().st_size, 0))
    pages = [(d, n, sheet) for d in listed for n, sheet in enumerate(documents[d.source], 1)]
    results = [_result(PageRef(d, n, at), sheet) for at, (d, n, sheet) in enumerate(pages)]
    places = range(len(pages) - pending)
    root = folder / "job"
    with open_for_writing(root, Recipe({"classifier": "cnn", "language": "full"}, {})) as job:
        put(root / SOURCES, to_json_lines(map(Document.record, listed)))
        for own in parts or [places[at : at + 2] for at in places[::2]]:
            seconds = {"classify": 3.0 * len(own)}
            job.log.commit([write_part(root, [results[at] for at in own], {}, seconds)])
    return root


LIBRARY = {
    "story.jpg": [STORY],
    "巻一/table.png": [TABLE],
    "book.tif": [replace(STORY, rotation=90, confidence=0.8), FAILED, Sheet(), TABLE],
}


def stored_page(root, source, page=1, forms=None):
    job = JobFolder(root)
    reader = job.part_reader(job.log.part_of_page()[source, page])
    return load_page(
        reader, (source, page), Wanted(glyphs=True, candidates=True, forms=forms or {})
    )


def printed_lines(sheet):
    """The text of each line but ruby."""
    return [line.text for line in sheet.lines if line.text and line.role != "ruby"]


def typed_lines(sheet):
    """As a PDF has them."""
    return [line.replace("\ufa19", "\u795e") for line in printed_lines(sheet)]


def numbered(folio, *lines):
    """A page with its number at the foot. By default it has a line of text that no other has."""
    own = lines or [Printed(f"これは{folio}頁の本文である。", 4, 6, block=1, paragraph=0)]
    foot = Printed(str(folio), 20, 42, role="page_number", block=99, paragraph=99)
    return Sheet((*own, foot) if folio else tuple(own))


SHELF = {
    **{
        f"甲/{n}.png": [numbered(folio)] for n, folio in [(1, ""), (2, 1), (9, 2), (10, 3), (11, 5)]
    },
    "全集/0012/a.png": [numbered(7)],
    "全集/0012/b.png": [numbered(8)],
    "全集/乙.tif": [numbered("i"), numbered("ii"), numbered("iii")],
}
"""Three books, of which the first lacks its page 4."""
SHELF_LIST = (
    "蔵書目録,,,,\nフォルダ名,書名,著者,出版年,請求記号\n"
    "甲,國の本,山田 花子,昭和3年,007.1\n0012,年報,,[1931],0450\n"
)


def catalogued_job(folder, documents=SHELF, listed=SHELF_LIST):
    import mojiflow

    job = mojiflow.open_job(make_job(folder, documents))
    (folder / "list.csv").write_text(listed, "utf-8")
    job.catalogue(folder / "list.csv")
    return job
