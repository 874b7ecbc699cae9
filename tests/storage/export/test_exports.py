"""Each format is parsed back, and all of them say the same."""

import csv
import io
import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import fsspec
import pytest
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree, html

import mojiflow
from mojiflow.cli import main
from mojiflow.options import EXPORT_FORMATS
from mojiflow.storage.export.flat import inert
from printed_job import (
    ACCOUNTS,
    FAILED,
    LIBRARY,
    REPORT,
    STORY,
    TABLE,
    make_job,
    printed_lines,
    stored_page,
    tabled,
)
from schema_files import validator

BY_DOCUMENT = [name for name in EXPORT_FORMATS if name not in ("tei", "mets")]
SCHEMAS = {"alto": "alto-4-4.xsd", "page": "pagecontent-2019-07-15.xsd"}
TABLES = {"report.png": [REPORT], "tall.png": [tabled(ACCOUNTS, direction="vertical")]}
SAMPLES = [("story.jpg", STORY), ("巻一/table.png", TABLE)]


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return make_job(tmp_path_factory.mktemp("library"), {**LIBRARY, **TABLES})


@pytest.fixture(scope="module")
def out(job):
    for name in BY_DOCUMENT:
        assert main(["export", str(job), "--format", name, "-o", str(job.parent / "out")]) == 0
    return job.parent / "out"


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def csv_rows(file):
    assert file.read_bytes().startswith(b"\xef\xbb\xbfsource,page,")
    return list(csv.DictReader(io.StringIO(file.read_bytes().decode("utf-8-sig"), newline="")))


def lines_in(stem, name):
    """The role and text of each line."""
    if name == "jsonl":
        lines = json.loads(Path(f"{stem}.jsonl").read_bytes())["lines"]
        return [(line["role"], line["text"]) for line in lines if line["text"]]
    if name == "csv":
        return [(x["role"], x["text"].removeprefix("'")) for x in csv_rows(Path(f"{stem}.csv"))]
    if name == "hocr":
        lines = html.parse(f"{stem}.hocr").getroot().find_class("ocr_line")
        return [(properties(line)["x_role"], line.text_content()) for line in lines]
    lines = etree.parse(f"{stem}.{name}.xml").findall(".//{*}TextLine")
    if name == "alto":
        texts = ("".join(word.get("CONTENT", " ") for word in line) for line in lines)
        return list(zip((line.get("TAGREFS").split()[0] for line in lines), texts, strict=True))
    roles = (line.getparent().get("custom")[len("structure {type:") : -2] for line in lines)
    return list(zip(roles, (x.findtext("{*}TextEquiv/{*}Unicode") for x in lines), strict=True))


def properties(element):
    return dict(part.strip().split(" ", 1) for part in element.get("title").split(";"))


@pytest.mark.parametrize("name", ["jsonl", "csv", "alto", "page", "hocr"])
@pytest.mark.parametrize(("source", "sheet"), SAMPLES)
def test_all_formats_agree_on_text_roles_and_order(out, name, source, sheet):
    lines = lines_in(out / source, name)
    assert sorted(lines) == sorted((line.role, line.text) for line in sheet.lines if line.text)
    text = (out / f"{source}.txt").read_text("utf-8").replace("\t", "\n").splitlines()
    assert [own for role, own in lines if role != "ruby"] == text == printed_lines(sheet)


def test_a_book_has_a_file_a_page_where_the_format_demands_it(out):
    assert sorted(contents(out / "book.tif")) == [
        f"000{page}.{end}" for page in (1, 3, 4) for end in ("alto.xml", "iiif.json", "page.xml")
    ]
    pages = html.parse(out / "book.tif.hocr").getroot().find_class("ocr_page")
    assert [properties(page)["ppageno"] for page in pages] == ["0", "1", "2", "3"]
    assert [page.get("data-error") for page in pages] == [None, FAILED.failure, None, None]
    assert properties(pages[0].find_class("ocr_line")[0])["textangle"] == "90"


@pytest.mark.parametrize("name", SCHEMAS)
def test_files_are_valid(out, name):
    schema = validator(SCHEMAS[name])
    files = list(out.rglob(f"*.{name}.xml"))
    assert len(files) == 7
    for own in files:
        schema.assertValid(etree.parse(own))


def test_alto_details(job, out):
    tree = etree.parse(out / "story.jpg.alto.xml")
    ids = {element.get("ID"): element for element in tree.iterfind(".//*[@ID]")}
    order = [ids[ref.get("REF")].get("TAGREFS") for ref in tree.iterfind(".//{*}ElementRef")]
    assert order == ["running_head", "body", "page_number"]
    assert [ids[f"p1_l{n}"].get("BASEDIRECTION") for n in (0, 1)] == ["ltr", "ttb"]
    assert ids[ids["p1_l2"].get("TAGREFS").split()[1]].get("LABEL") == "p1_l1 0 1"
    glyph = ids["p1_l5"].findall(".//{*}Glyph")[3]
    x0, y0, x1, y1 = stored_page(job, "story.jpg").lines[5].glyphs[3].box
    place = [int(glyph.get(name)) for name in ("HPOS", "VPOS", "WIDTH", "HEIGHT")]
    assert (glyph.get("CONTENT"), glyph.get("GC"), place) == (
        "カ",
        "0.4",
        [x0, y0, x1 - x0, y1 - y0],
    )
    assert [dict(variant.attrib) for variant in glyph] == [{"CONTENT": "力", "VC": "0.7"}]
    one, two = ids["p1_l3"].findall(".//{*}Glyph")[2:4]
    assert int(one.get("HPOS")) + int(one.get("WIDTH")) == int(two.get("HPOS"))
    assert [[variant.get("CONTENT") for variant in digit] for digit in (one, two)] == [[], ["7"]]


def test_page_details(job, out):
    tree = etree.parse(out / "story.jpg.page.xml")
    ids = {element.get("id"): element for element in tree.iterfind(".//*[@id]")}
    regions = [ids[ref.get("regionRef")] for ref in tree.iterfind(".//{*}RegionRefIndexed")]
    assert [region.get("type") for region in regions] == ["header", "paragraph", "page-number"]
    assert regions[1].get("readingDirection") == "top-to-bottom"
    assert regions[1].get("textLineOrder") == "right-to-left"
    assert ids["p1_l2"].get("custom") == "ruby {base:p1_l1; start:0; end:1;}"
    coords, *readings = ids["p1_l5_g3"]
    x0, y0, x1, y1 = stored_page(job, "story.jpg").lines[5].glyphs[3].box
    assert coords.get("points") == f"{x0},{y0} {x1},{y0} {x1},{y1} {x0},{y1}"
    found = [(own.get("index"), own[0].text, own.get("conf")) for own in readings]
    assert found == [("1", "カ", "0.4"), ("2", "力", "0.7")]


def test_hocr_details(job, out):
    line = etree.parse(out / "story.jpg.hocr").find(".//*[@id='p1_l5']")
    assert line.get("style") == "writing-mode: vertical-rl"
    glyph, box = line[0][3], stored_page(job, "story.jpg").lines[5].glyphs[3].box
    assert properties(glyph) == {"x_bboxes": " ".join(map(str, box)), "x_confs": "40.00"}
    assert json.loads(glyph.get("data-alternatives")) == {"力": 0.7}


def cells_in(stem, name):
    """Each cell's row, column, spans and lines."""
    if name == "jsonl":
        page = json.loads(Path(f"{stem}.jsonl").read_bytes())
        for cell in page["cells"]:
            place = (cell[key] for key in ("row", "column", "row_span", "column_span"))
            yield *place, [page["lines"][number]["text"] for number in cell["lines"]]
    elif name == "hocr":
        (table,) = html.parse(f"{stem}.hocr").getroot().find_class("ocr_table")
        for row, cell in ((n, cell) for n, own in enumerate(table.iter("tr")) for cell in own):
            spans = (int(cell.get(key, 1)) for key in ("rowspan", "colspan"))
            texts = [line.text_content() for line in cell.find_class("ocr_line")]
            yield row, int(cell.get("id").rpartition("_c")[2]), *spans, texts
    elif name == "alto":
        tree = etree.parse(f"{stem}.alto.xml")
        for cell in tree.find(".//{*}ComposedBlock[@TYPE='table']"):
            label = tree.find(f".//*[@ID='{cell.get('TAGREFS').split()[1]}']").get("LABEL")
            yield *map(int, label.split()), [line[0].get("CONTENT") for line in cell]
    else:
        table = etree.parse(f"{stem}.page.xml").find(".//{*}TableRegion[@rows='4'][@columns='4']")
        for cell in table.iterfind("{*}TextRegion"):
            role = cell.find("{*}Roles/{*}TableCellRole")
            place = (int(role.get(k)) for k in ("rowIndex", "columnIndex", "rowSpan", "colSpan"))
            yield *place, [x.text for x in cell.iterfind("{*}TextLine/{*}TextEquiv/{*}Unicode")]


@pytest.mark.parametrize("name", ["jsonl", "alto", "page", "hocr"])
@pytest.mark.parametrize("source", TABLES)
def test_a_table_keeps_its_merged_wrapped_and_empty_cells(out, name, source):
    assert list(cells_in(out / source, name)) == [cell[:5] for cell in ACCOUNTS]


def test_page_orders_the_cells_and_hocr_turns_a_vertical_table(out):
    tree = etree.parse(out / "report.png.page.xml")
    order = [ref.get("regionRef") for ref in tree.iterfind(".//{*}RegionRefIndexed")]
    texts = [tree.findtext(f".//*[@id='{own}']/{{*}}TextEquiv/{{*}}Unicode") for own in order]
    assert "\n".join(texts).split("\n") == printed_lines(REPORT)
    styles = [etree.parse(out / f"{own}.hocr").find(".//{*}table").get("style") for own in TABLES]
    assert styles == [None, "writing-mode: vertical-rl"]


def test_a_paragraph_is_a_block_and_its_pieces_are_tied(out):
    blocks = etree.parse(out / "report.png.alto.xml").iterfind(".//{*}PrintSpace/{*}TextBlock")
    tied = "body p1_paragraph2"
    roles = ["running_head", "heading", tied, "caption", tied, "body", "page_number", "ruby"]
    assert [block.get("TAGREFS") for block in blocks] == roles
    regions = etree.parse(out / "report.png.page.xml").findall(
        ".//{*}TextRegion[@type='paragraph']"
    )
    assert [(own.get("custom").split()[-1], own.get("continuation")) for own in regions] == [
        ("{index:2;}", None),
        ("{index:2;}", "true"),
        ("{index:4;}", None),
    ]
    found = map(properties, html.parse(out / "report.png.hocr").getroot().find_class("ocr_par"))
    assert [own["x_paragraph"] for own in found if own["x_role"] == "body"] == ["2", "2", "4"]


def hocr_tool(name, *arguments):
    command = [sys.executable, Path(sysconfig.get_path("scripts"), name), *arguments]
    done = subprocess.run(
        command, capture_output=True, check=True, env=os.environ | {"PYTHONUTF8": "1"}
    )
    return (done.stdout + done.stderr).decode().splitlines()


def test_hocr_tools_read_it(out):
    assert hocr_tool("hocr-lines", out / "story.jpg.hocr") == [*printed_lines(STORY), "やま"]
    verdicts = hocr_tool("hocr-check", "--nooverlap", out / "book.tif.hocr")
    verdicts += hocr_tool("hocr-check", "--nooverlap", out / "report.png.hocr")
    assert len(verdicts) > 20
    assert all(verdict.startswith("ok ") for verdict in verdicts)


@pytest.mark.parametrize("name", ["alto", "page"])
def test_dinglehopper_reads_it(out, name):
    if not (tool := shutil.which("dinglehopper-extract")):
        pytest.skip("dinglehopper is not on PATH; it is too large to install for every run")
    file = out / f"巻一/table.png.{name}.xml"
    done = subprocess.run([tool, file], capture_output=True, check=True)
    assert done.stdout.decode().splitlines() == printed_lines(TABLE)


def test_no_cell_is_a_formula(out):
    assert csv_rows(out / "巻一/table.png.csv")[-1]["text"] == "'=SUM(A1)"
    assert (out / "story.jpg.csv").read_bytes().count(b"\r\n") == len(STORY.lines) + 1


@given(st.text(" \t\r\n\u3000"), st.sampled_from("=+-@＝＋－＠"), st.text())
def test_whatever_begins_like_a_formula_is_defused(space, sign, rest):
    assert inert(space + sign + rest) == "'" + space + sign + rest


@given(st.text())
def test_defusing_can_be_undone(text):
    assert inert(text).removeprefix("'") == text


@pytest.mark.parametrize("name", ["jsonl", "csv", "alto", "page", "hocr"])
def test_modern_forms_and_body_only(job, tmp_path, name):
    flags = ["--modernize", "--body-only", "--format", name]
    assert main(["export", str(job), "-o", str(tmp_path), *flags]) == 0
    texts = "".join(text for _, text in lines_in(tmp_path / "story.jpg", name))
    assert "学校" in texts and "\u795e社" in texts and "語の本" not in texts
    assert "學".encode() not in b"".join(contents(tmp_path).values())


def test_a_name_stays_text(tmp_path):
    source = '=<i a="1">&;\x01\n.png'
    job = mojiflow.open_job(make_job(tmp_path, {source: [TABLE]}))
    for name in BY_DOCUMENT:
        assert job.export(tmp_path / "out", format=name) == 1
    stem, shown = tmp_path / "out" / source, source.replace("\x01", "\ufffd")

    def parsed(suffix):
        return etree.fromstring(Path(f"{stem}{suffix}").read_bytes())

    assert parsed(".alto.xml").findtext(".//{*}fileName") == shown
    assert parsed(".page.xml").find("{*}Page").get("imageFilename") == shown
    assert set(properties(parsed(".hocr").find(".//{*}div"))) == {"image", "bbox", "ppageno"}
    assert csv_rows(Path(f"{stem}.csv"))[0]["source"] == "'" + source


def test_a_cluster_writes_the_same_files(job, out, tmp_path, monkeypatch):
    monkeypatch.setattr("mojiflow.storage.export.exporter.TASK_PAGES", 1)
    with Client(
        processes=False, n_workers=1, dashboard_address=None, protocol="tcp", host="127.0.0.1"
    ) as client:
        for name in ("alto", "pdf"):
            mojiflow.open_job(job).export(tmp_path, format=name, client=client)
        (worker,) = client.cluster.workers.values()
        assert worker.state.executed_count == 10
    assert contents(tmp_path) == {
        name: data for name, data in contents(out).items() if name.endswith((".alto.xml", ".pdf"))
    }


def test_export_to_a_url(job, out):
    assert mojiflow.open_job(job).export("memory://exports", format="hocr") == 5
    written = fsspec.filesystem("memory").cat_file("/exports/巻一/table.png.hocr")
    assert written == (out / "巻一/table.png.hocr").read_bytes()


def test_a_missing_scan_stops_only_its_own_pdf(tmp_path, capsys):
    job = make_job(tmp_path, {"a.png": [TABLE], "b.png": [TABLE]})
    (tmp_path / "scans/a.png").unlink()
    assert main(["export", str(job), "--format", "pdf", "-o", str(tmp_path / "out")]) == 1
    assert "a.png: " in capsys.readouterr().err
    assert list(contents(tmp_path / "out")) == ["b.png.pdf"]


def test_an_input_is_never_replaced(tmp_path):
    job = make_job(tmp_path, {"a.png": [TABLE], "a.png.pdf": [TABLE]})
    with pytest.raises(mojiflow.UsageError, match="one of the job's inputs"):
        mojiflow.open_job(job).export(tmp_path / "scans", format="pdf")
