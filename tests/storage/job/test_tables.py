import dataclasses
import io

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fake_stages
from mojiflow.storage.job.tables import cells_from, lattice_from, lines_from, read_page_rows
from mojiflow.storage.records import Cell, Settings
from mojiflow.storage.text import TextLine, joined, page_text


def through_parquet(table):
    buffer = io.BytesIO()
    pq.write_table(table, buffer)
    return pq.read_table(buffer)


def stored_page(seed, script):
    layout = fake_stages.extract_lines(np.array(fake_stages.page_image(seed, script)), Settings())
    for name in fake_stages.SEQUENCE[1:]:
        layout = getattr(fake_stages, name)(layout, Settings())
    lattice = layout.lattice
    transcript = fake_stages.correct(layout.lines, lattice, Settings())
    rows = read_page_rows(
        ("a.png", 1), (30, 20), 0, layout.lines, lattice, transcript, layout.cells
    )
    return layout, lattice, transcript, {name: through_parquet(t) for name, t in rows.items()}


@given(st.integers(0, 255), st.sampled_from([fake_stages.FINE, fake_stages.BLANK]))
def test_what_correction_needs_comes_back_exactly(seed, script):
    layout, lattice, _, rows = stored_page(seed, script)
    assert lines_from(rows["layout"], rows["paragraphs"]) == layout.lines
    assert cells_from(rows["cells"]) == layout.cells
    rebuilt = lattice_from(rows["lattices"], lattice.labels)
    for field in dataclasses.fields(lattice):
        before, after = getattr(lattice, field.name), getattr(rebuilt, field.name)
        np.testing.assert_array_equal(after, before, strict=True)


def test_a_lattice_can_be_corrected_again_without_the_model_that_made_it():
    _, _, transcript, rows = stored_page(1, fake_stages.FINE)
    lattice = lattice_from(rows["lattices"])
    again = fake_stages.correct(lines_from(rows["layout"], rows["paragraphs"]), lattice, Settings())
    assert again.lines == transcript.lines


def test_a_glyph_points_into_its_line_and_at_its_span():
    *_, rows = stored_page(1, fake_stages.FINE)
    lines, spans = rows["lines"].to_pylist(), rows["lattices"].to_pylist()
    glyphs = rows["glyphs"].to_pylist()
    assert "\ufa19" in {glyph["text"] for glyph in glyphs}
    for glyph in glyphs:
        span = spans[glyph["span"]]
        assert lines[glyph["line"]]["text"].startswith(glyph["text"], glyph["text_offset"])
        assert glyph["first_choice"] == span["candidates"][0]
        assert all(glyph[corner] == span[corner] for corner in ("x0", "y0", "x1", "y1"))


def test_plain_text():
    lines = [
        ("柱", "running_head", 0),
        ("本文", "body", 1),
        ("ほんぶん", "ruby", 1),
        ("", "body", 1),
        ("甲", "table_cell", 2),
        ("こう", "ruby", 2),
        ("乙", "table_cell", 2),
        ("丙", "table_cell", 3),
        ("注", "caption", 3),
        ("丁", "table_cell", 3),
        ("12", "page_number", 4),
    ]
    lines = [TextLine(number, *line) for number, line in enumerate(lines)]
    assert page_text(lines) == "柱\n本文\n甲\t乙\n丙\n注\n丁\n12\n"
    assert page_text(lines, body_only=True) == "本文\n甲\t乙\n丙\n注\n丁\n"


def test_a_table_keeps_its_empty_merged_and_wrapped_cells_in_place():
    texts = ["表", "見出し", "窓口で", "申込", "", "12", "注"]
    roles = ["caption", *["table_cell"] * 5, "body"]
    lines = [TextLine(n, text, roles[n], 0) for n, text in enumerate(texts)]
    places = [(0, 0, 1, 2, (1,)), (0, 2, 2, 1, (2, 3)), (1, 0, 1, 1, (4,)), (1, 1, 1, 1, (5,))]
    cells = [Cell(0, *place, (0, 0, 1, 1), own) for *place, own in places]
    assert page_text(lines, cells) == "表\n見出し\t\t窓口で申込\n\t12\t\n注\n"


@pytest.mark.parametrize(
    ("lines", "text"),
    [
        (["国立", "", "図書館"], "国立図書館"),
        (["National", "Library,", "Tokyo", "1948"], "National Library, Tokyo 1948"),
        (["PDF", "形式の", "PDF"], "PDF形式のPDF"),
        (["1,234,", "567", "890"], "1,234,567890"),
        (["e-", "mail"], "e-mail"),
    ],
)
def test_joined_lines_have_a_space_only_between_latin_words(lines, text):
    assert joined(lines) == text
