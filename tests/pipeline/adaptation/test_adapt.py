import contextlib
import shutil
from dataclasses import replace
from pathlib import Path

import matplotlib_fontja
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont

import mojiflow
from mojiflow.cli import main
from mojiflow.pipeline.adaptation import prototypes
from mojiflow.pipeline.adaptation.adapt import BookAdapter
from mojiflow.pipeline.adaptation.teaching import Example, impose
from mojiflow.storage.errors import UsageError
from mojiflow.storage.job.stored import StoredPage
from mojiflow.storage.records import Glyphs, Lattice, Line
from mojiflow.storage.user_files.lessons import read_lessons

FONT = next(Path(matplotlib_fontja.__file__).parent.rglob("*.ttf"))
LABELS = ("", "大", "太", "犬", "木")
SHAPES = dict(zip("大太犬木夭", np.random.default_rng(0).normal(0, 20, (5, 64)), strict=True))


def features_of(text, seed):
    noise = np.random.default_rng(seed).normal(0, 6, (len(text), 64))
    return np.array(np.array([SHAPES[c] for c in text]) + noise, np.int8)


def page_of(printed, read, confidence, seed=0):
    """One line with a span a character, and one candidate a span."""
    spans = np.arange(len(printed), dtype=np.int32)
    zeros, confidence = 0 * spans, np.broadcast_to(np.float32(confidence), len(spans))
    candidates = np.full((len(spans), 10), -1, np.int32)
    costs = np.full(candidates.shape, np.inf, np.float32)
    candidates[:, 0], costs[:, 0] = [LABELS.index(c) for c in read], -np.log(confidence)
    boxes, extent = np.zeros((len(spans), 4), np.int32), np.zeros((len(spans), 2), np.float32)
    lattice = Lattice(
        zeros, spans, spans + 1, boxes, extent, extent[:, 0], candidates, costs, LABELS
    )
    glyphs = Glyphs(zeros, spans, zeros, spans, list(read), list(read), confidence)
    line = Line((0, 0, 9, 9), "horizontal", "body", 9, 0)
    return StoredPage("a", 1, [line], lattice, features_of(printed, seed), glyphs)


def best(lattice):
    return "".join(lattice.labels[label] for label in lattice.candidates[:, 0])


def adapted(book, page, examples=()):
    adapter = BookAdapter(examples)
    learnt = adapter.learn(lambda: [book], lambda lines, lattice: book.glyphs)
    return adapter.rescore(learnt, page)


BOOK = page_of("大太木" * 60, "大太木" * 60, 0.99)


def test_doubtful_spans_take_the_nearest_prototype_even_if_it_was_no_candidate():
    page = page_of("太木太", "大大大", [0.5, 0.5, 0.99], seed=1)
    lattice = adapted(BOOK, page)
    assert best(lattice) == "太木大"
    assert np.array_equal(lattice.costs[2], page.lattice.costs[2])
    assert np.array_equal(lattice.candidates < 0, np.isinf(lattice.costs))
    assert best(page.lattice) == "大大大"


def test_a_character_with_no_prototype_keeps_its_reading():
    assert best(adapted(BOOK, page_of("犬", "犬", 0.6, seed=1))) == "犬"


def test_prototypes_of_one_direction_say_nothing_of_the_other():
    page = page_of("太", "大", 0.6, seed=1)
    page = replace(page, lines=[replace(page.lines[0], direction="vertical")])
    assert best(adapted(BOOK, page)) == "大"


def test_a_book_too_short_to_study_is_left_alone_but_for_the_named_glyphs():
    page = page_of("大太犬", "大大大", [0.99, 0.5, 0.5])
    assert adapted(page, page) is page.lattice
    assert best(adapted(page, page, [Example("夭", page.features[2])])) == "大大夭"


@pytest.mark.parametrize("misreading", ["犬", "大"])
def test_teaching_overrules_sure_misreadings_and_spares_the_real_character(misreading):
    printed = "大大太木夭" * 30
    book = page_of(printed, printed.replace("夭", misreading), 0.99)
    examples = [Example("夭", row) for row in features_of("夭夭夭", seed=2)]
    assert best(adapted(book, book, examples)) == printed


def test_a_taught_span_makes_the_spans_that_overlap_it_dear():
    # Cuts 0 1 2 3, with spans 0-1, 0-2, 1-2 and 2-3. The second is taught before the third.
    lattice = page_of("大大大大", "大大大大", 1).lattice
    lattice = replace(lattice, start=np.int32([0, 0, 1, 2]), end=np.int32([1, 2, 2, 3]))
    taught = impose(lattice, {1: "夭", 2: "犬"})
    assert best(taught) == "大夭大大"
    assert (taught.costs[:, 0] > 10).tolist() == [True, False, True, False]


def test_a_long_book_keeps_a_bounded_number_of_glyphs():
    sizes = [len(prototypes.gather([BOOK] * count).features) for count in (5, 10)]
    assert sizes[0] == sizes[1] < 5 * len(BOOK.features)


def lessons_in(tmp_path, text, encoding="utf-8"):
    (tmp_path / "teach.csv").write_bytes(text.encode(encoding))
    lessons = read_lessons(tmp_path / "teach.csv")
    return [(x.source, x.page, x.column, x.number, x.character) for x in lessons]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("巻一.tif,2,7,\ufa19\n", "utf-8"),
        ("Source;Page;Glyph;Character\r\n巻一.tif;2.0;７;\ufa19\r\n", "utf-8-sig"),
        (
            "glyph\tsource\tpage\ttext\tcharacter\n6\t巻一.tif\t2\tの\n7\t巻一.tif\t2\t申\t\ufa19",
            "utf-16",
        ),
    ],
)
def test_lessons_are_read_as_spreadsheets_save_them_and_never_normalised(tmp_path, text, encoding):
    assert lessons_in(tmp_path, text, encoding) == [("巻一.tif", 2, "glyph", 7, "\ufa19")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row names a glyph"),
        ("a.png,1,2\n", "row 1: expected source, page, glyph, character"),
        ("a.png,1,2,あ\na.png,1,-2,あ\n", "row 2: the glyph must be a whole number"),
        ("a.png,1,2,あい\n", "is not one character"),
        ("a.png,1,1.000,あ\n", "the glyph must be a whole number"),
        ("source,page,character\na.png,1,あ\n", "must name one column 'glyph'"),
    ],
)
def test_bad_lessons_name_the_file_and_the_cause(tmp_path, text, message):
    with pytest.raises(UsageError, match=rf"teach\.csv.*{message}"):
        lessons_in(tmp_path, text)


@given(st.lists(st.sampled_from([*',,,\n\t"1²あ\u3099', "source", "a,1,2,"])).map("".join))
def test_any_text_gives_lessons_or_a_usage_error(tmp_path_factory, text):
    with contextlib.suppress(UsageError):
        lessons = lessons_in(tmp_path_factory.getbasetemp(), text)
        assert lessons
        assert all(number >= 0 and character for *_, number, character in lessons)


LINES = ["山田さんと丂川さんは東京へ行きました。", "東京では丂川さんと山田さんが話しました。"] * 2


@pytest.fixture(scope="module")
def printed_job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adapt")
    (folder / "book").mkdir()
    for number in (1, 2):
        image = Image.new("L", (820, 330), 255)
        font = ImageFont.truetype(FONT, 34 + number)
        # The font has no character that the model lacks, so one is made of two.
        draw = ImageDraw.Draw(image)
        for row, line in enumerate(LINES):
            for column, character in enumerate(line):
                for part in "万土" if character == "丂" else character:
                    draw.text((40 + font.size * column, 40 + 63 * row), part, 0, font)
        image.save(folder / f"book/{number}.png")
    mojiflow.run(folder / "book", folder / "job", workers=0)
    shutil.rmtree(folder / "book")
    return folder / "job"


def texts(job):
    return mojiflow.open_job(job).table("pages")["text"].to_pylist()


def test_one_named_glyph_is_read_throughout_the_job_and_can_be_undone(printed_job, tmp_path):
    job, csv = shutil.copytree(printed_job, tmp_path / "job"), tmp_path / "teach.csv"
    before = texts(job)
    assert "丂" not in "".join(before)
    source = mojiflow.open_job(job).table("pages")["source"][0].as_py()
    csv.write_text(f"{source},1,5,丂\n", "utf-8")
    for _ in range(2):
        assert main(["adapt", str(job), "--teach", str(csv), "--workers", "0"]) == 0
        assert [text.split() for text in texts(job)] == [LINES, LINES]
    assert mojiflow.open_job(job).verify() == []
    assert main(["adapt", str(job), "--undo", "--workers", "0"]) == 0
    assert texts(job) == before


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("{},1,999,丂", "row 1: there is no glyph 999"),
        ("{},2,0,丂", "row 1: the job has not read a page 2"),
        ("{0},1,5,丂\n{0},1,5,万", "this glyph cannot be"),
    ],
)
def test_lessons_that_do_not_fit_the_job_change_nothing(printed_job, tmp_path, rows, message):
    job = mojiflow.open_job(printed_job)
    (tmp_path / "t.csv").write_text(rows.format(job.table("pages")["source"][0].as_py()), "utf-8")
    with pytest.raises(UsageError, match=message):
        job.adapt(teach=tmp_path / "t.csv", workers=0)
    assert job.status().adapted == 0
