"""The readers of other engines' files, with no job."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.storage.errors import ImageError
from mojiflow.storage.other_ocr.formats import Output
from mojiflow.storage.other_ocr.setting import set_page
from other_outputs import SIZE, WRITERS, alto, box, hocr, hocr_page, ndl, page_xml, with_choices

LINES = ["山の向こうには海がある", "昭和12年の\ufa19社 <b>&"]


def read(text, name="page.xml", scan=None):
    data = text if isinstance(text, bytes) else text.encode()
    output = Output(data, name)
    assert output.page_count() == len(output.sheets)
    return set_page(output.sheets[0].read(), scan)


def texts(page):
    return ["".join(own.space + own.text for own in line.characters) for line in page.texts]


@pytest.mark.parametrize("name", WRITERS)
@given(
    st.lists(st.text("山のカ\ufa19𠮟a1<&\"'。", min_size=2, max_size=30), min_size=1, max_size=8)
)
def test_every_format_keeps_text_order_and_boxes(name, lines):
    page = read(WRITERS[name](lines), name)
    assert texts(page) == lines
    assert {line.direction for line in page.lines} == {"horizontal"}
    if name != "t.txt":
        assert [line.box for line in page.lines] == [box(*own) for own in enumerate(lines)]


_PIECES = [
    "",
    "<",
    ">",
    '"',
    "-1",
    "1e99",
    "nan",
    "0",
    "[",
    "{",
    "null",
    "&",
    " ",
    "</",
    "\0",
    "9" * 9,
]


@pytest.mark.parametrize("name", [*WRITERS, "c.hocr"])
@given(
    st.lists(
        st.tuples(st.integers(0, 10**6), st.integers(0, 6), st.sampled_from(_PIECES)), max_size=3
    )
)
def test_a_damaged_file_is_refused_or_gives_a_sound_page(name, changes):
    text = WRITERS[name](LINES) if name in WRITERS else with_choices("山の", {"山": "出"})
    for at, length, piece in changes:
        text = text[: at % len(text)] + piece + text[at % len(text) + length :]
    with suppress(ImageError):
        page = set_page(Output(text.encode(), name).sheets[0].read(), None)
        for line in page.texts:
            assert len(line.boxes) == len(line.characters) > 0
            assert ((line.boxes[:, :2] >= 0) & (line.boxes[:, :2] < line.boxes[:, 2:])).all()
            assert (line.boxes[:, 2:] <= page.size).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE alto [<!ENTITY a "aa">]><alto>&a;</alto>', "declares entities"),
        ('<!DOCTYPE alto [<!ENTITY a SYSTEM "secret.txt">]><alto>&a;</alto>', "declares entities"),
        ("<alto>" + "<a>" * 500 + "</a>" * 500 + "</alto>", "nested more than 100"),
        ("<html>" + "<div>" * 500 + "</html>", "nested more than 100"),
        (alto(LINES)[:-30], "the XML is damaged"),
        (hocr(LINES)[:-30], "the XML is damaged"),
        (alto(LINES, unit="furlong"), "its unit is 'furlong'"),
        (alto(LINES).replace('HPOS="60"', 'HPOS="left"'), "'left' is no number"),
        (alto(["山" * 200_001]), "more than 200,000 characters"),
        ("<mets/>", "its root is <mets>"),
        ("<html><body>hello</body></html>", "it has no page"),
        ("", "the file is empty"),
    ],
    ids=lambda own: own[:20],
)
def test_bad_files_say_why(text, cause):
    with pytest.raises(ImageError, match=cause):
        read(text)


@pytest.mark.parametrize(("unit", "scale"), [("mm10", 254 / 300), ("inch1200", 4)])
@pytest.mark.parametrize("version", [2, 3, 4])
def test_alto_in_any_unit_comes_to_the_pixels_of_its_scan(unit, scale, version):
    text = alto(LINES, unit, scale, version)
    assert read(text).size == SIZE
    assert read(text, scan=(3000, 1800)).lines[1].box == tuple(2 * x for x in box(1, LINES[1]))


@pytest.mark.parametrize("encoding", ["cp932", "euc_jp", "utf-16", "utf-8-sig"])
def test_the_declared_encoding_counts(encoding):
    name = {"cp932": "Shift_JIS", "utf-8-sig": "UTF-8"}.get(encoding, encoding)
    text = f'<?xml version="1.0" encoding="{name}"?>\r\n{page_xml(["表の海"])}'
    assert texts(read(text.encode(encoding))) == ["表の海"]


def test_spaces_go_only_between_japanese_characters():
    line = "山 の 向こう、 New  York は\u3000遠い か\u3099 葛\U000e0100"
    page = read(line, "a.txt")
    assert texts(page) == ["山の向こう、 New York は\u3000遠いか\u3099葛\U000e0100"]
    assert [own.text for own in page.texts[0].characters[-2:]] == ["か\u3099", "葛\U000e0100"]
    words = "".join(
        f"<span class='ocrx_word'>{x}</span> " for x in ["5", "月", "の", "New", "York"]
    )
    assert texts(read(hocr_page(f"<span class='ocr_line'>{words}</span>"))) == ["5月のNew York"]


def test_tesseracts_choices_are_no_text_and_its_empty_boxes_are_made_up_for():
    (line,) = read(with_choices("山の", {"山": "出"})).texts
    assert [(own.text, own.others) for own in line.characters] == [
        ("山", [("出", 0.55)]),
        ("の", []),
    ]
    assert line.characters[0].confidence < 0.3 < 0.9 < line.characters[1].confidence
    assert line.boxes.tolist() == [[60, 60, 90, 90], [90, 60, 120, 90]]


def test_hocr_may_be_html_and_have_the_specifications_alternatives():
    word = "<span class=alternatives><ins>山</ins><del title='nlp 0'>出</del></span>の&nbsp;a<br>"
    page = read(hocr_page(f"<p class=ocr_pageno><span class=ocr_line>{word}</span>"), "a.html")
    assert (texts(page), page.lines[0].role) == (["山の a"], "page_number")
    assert page.texts[0].characters[0].others == [("出", 1.0)]


def test_altos_confidences_alternatives_and_hyphens():
    string = '<String CONTENT="山の" CC="90" WC="0.5"><ALTERNATIVE>出の</ALTERNATIVE></String>'
    page = read(alto(["x"]).replace('<String CONTENT="x"/>', f'{string}<HYP CONTENT="-"/>'))
    first, second, _ = page.texts[0].characters
    assert (texts(page), first.confidence, second.confidence) == (["山の-"], 0, 1)
    assert (first.others, second.others) == ([("出", None)], [])


def test_page_follows_its_reading_order_and_fills_a_tables_grid():
    def region(tag, attributes, text):
        return (
            f'<{tag} {attributes}><Coords points="0,0 90,30"/>'
            f"<TextEquiv><Unicode>{text}</Unicode></TextEquiv></{tag}>"
        )

    order = "".join(f'<RegionRefIndexed index="{n}" regionRef="{x}"/>' for n, x in ["1a", "0b"])
    cells = region("TableCell", 'row="0" col="0"', "甲") + region(
        "TableCell", 'row="1" col="1"', "乙"
    )
    page = read(
        f"<PcGts><Page><ReadingOrder><OrderedGroup>{order}</OrderedGroup></ReadingOrder>"
        + region("TextRegion", 'id="a"', "本文")
        + region("TextRegion", 'id="b" type="heading"', "題")
        + f"<TableRegion>{cells}</TableRegion></Page></PcGts>"
    )
    assert texts(page) == ["題", "本文", "甲", "乙"]
    assert [line.role for line in page.lines] == ["heading", "body", "table_cell", "table_cell"]
    assert [cell.lines for cell in page.cells] == [(2,), (), (), (3,)]


def test_ndls_blocks_give_roles_ruby_and_figures():
    blocks = (
        "<BLOCK TYPE='ノンブル' X='58' Y='150' WIDTH='70' HEIGHT='30'/>"
        "<BLOCK TYPE='ルビ' X='60' Y='48' WIDTH='30' HEIGHT='12' STRING='やま'/>"
        "<BLOCK TYPE='図版' X='500' Y='500' WIDTH='90' HEIGHT='90'/></PAGE>"
    )
    page = read(ndl([*LINES, "30"]).replace("</PAGE>", blocks))
    roles = [(line.role, line.base) for line in page.lines]
    assert roles == [("body", None), ("ruby", 0), ("body", None), ("page_number", None)]
    assert [figure.box for figure in page.figures] == [(500, 500, 590, 590)]


def test_form_feeds_part_the_pages_of_a_text():
    assert Output("一\n\f\f三\n\f".encode(), "a.txt").page_count() == 3
