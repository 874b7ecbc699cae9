"""Text is added to the user's own PDF, and all else in it stays."""

import shutil
import subprocess
from contextlib import closing
from dataclasses import replace

import numpy as np
import pikepdf
import pypdfium2 as pdfium
import pytest
from pikepdf import Dictionary, Name, OutlineItem

import mojiflow
from benchmarks.jobs.pdf_search import pdftotext
from mojiflow.storage.export.pdf.excerpt import keep_pages
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.images.pdf import passwords
from pdf_files import add_page, add_scan, encoded, fax, image, save
from printed_job import EM, FAILED, STORY, TABLE, Printed, Sheet, make_job, picture, typed_lines

needs_programs = pytest.mark.skipif(
    not (shutil.which("pdftotext") and shutil.which("qpdf")), reason="needs pdftotext and qpdf"
)


def scan_of(pdf, sheet, turn=0):
    ink = np.rot90(np.array(picture(sheet)) < 128, turn // 90)
    options = {"/K": -1, "/Columns": ink.shape[1]}
    return image(pdf, ink, fax(ink), Filter=Name.CCITTFaxDecode, DecodeParms=options)


def exported(folder, pdf, sheets, **options):
    source = save(pdf, folder / "scans/a.pdf", **options)
    before = source.read_bytes()
    mojiflow.open_job(make_job(folder, {"a.pdf": sheets})).export(folder, format="pdf")
    assert source.read_bytes() == before
    return folder / "a.pdf.pdf"


def words(file, password=None):
    with closing(pdfium.PdfDocument(file, password=password)) as pdf:
        return [page.get_textpage().get_text_range().split() for page in pdf]


def printed(sheet):
    return " ".join(typed_lines(sheet)).split()


def looks(file):
    with ImageDocument(file) as document:
        return document.page(1)


PLACINGS = [
    *((STORY, *turns) for turns in ((0, 0), (90, 0), (0, 90), (0, 180), (0, 270))),
    *((TABLE, *turns) for turns in ((180, 0), (270, 0), (0, 90), (0, 270))),
]
"""A sheet, the page's /Rotate, and the turn that the page still needs as it is shown."""


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """Each page is stored turned, in a box that does not begin at the origin."""
    pdf, sheets = pikepdf.new(), [replace(own, rotation=lying) for own, _, lying in PLACINGS]
    for sheet, (_, turn, _) in zip(sheets, PLACINGS, strict=True):
        page = add_scan(pdf, scan_of(pdf, sheet, turn), before="Q 1 0 0 1 20 30 cm q")
        width, height = map(float, list(page.MediaBox)[2:])
        page.MediaBox, page.CropBox = [0, 0, 999, 999], [20, 30, 20 + width, 30 + height]
        page.Rotate = turn
    grey = np.full((8, 8), 200, np.uint8)
    add_scan(pdf, image(pdf, grey, encoded(grey, "JPEG"), Filter=Name.DCTDecode))
    with pdf.open_outline() as outline:
        outline.root += [OutlineItem("序", 0), OutlineItem("本文", 2)]
        outline.root[0].children.append(OutlineItem("表", 3))
    pdf.pages[1].Annots = [
        Dictionary(Subtype=Name.Link, Rect=[0, 0, 9, 9], Dest=[pdf.pages[n].obj, Name.Fit])
        for n in (0, 3)
    ]
    pdf.Root.PageLabels = Dictionary(Nums=[0, Dictionary(S=Name.r), 2, Dictionary(S=Name.D)])
    pdf.Root.Metadata = pdf.make_stream(b"<x:xmpmeta/>", Type=Name.Metadata)
    pdf.docinfo.Title = "國語"
    return exported(tmp_path_factory.mktemp("own"), pdf, [*sheets, FAILED])


def facts(file):
    with pikepdf.open(file) as pdf, pdf.open_outline() as outline:
        return {
            "images": [page.Resources.XObject.Scan.read_raw_bytes() for page in pdf.pages],
            "boxes": [(list(p.mediabox), list(p.cropbox), p.get("/Rotate")) for p in pdf.pages],
            "labels": [page.label for page in pdf.pages],
            "marks": [(o.title, pikepdf.Page(o.destination[0]).index) for o in outline.root],
            "links": [
                pikepdf.Page(a.Dest[0]).index for p in pdf.pages for a in p.get("/Annots", [])
            ],
            "metadata": (pdf.docinfo.unparse(resolved=True), pdf.Root.Metadata.read_bytes()),
        }


def test_everything_else_stays(book):
    source = book.parent / "scans/a.pdf"
    assert facts(book) == facts(source)
    assert np.array_equal(looks(book), looks(source))


def test_pdfium_copies_the_lines_in_order(book):
    assert words(book) == [*(printed(sheet) for sheet, *_ in PLACINGS), []]


@needs_programs
def test_qpdf_finds_no_fault_and_pdftotext_copies_the_lines(book):
    subprocess.run(["qpdf", "--check", book], check=True, capture_output=True)
    for number, (sheet, _, lying) in enumerate(PLACINGS, 1):
        assert pdftotext(book, number, "-raw").split() == printed(sheet)
        body = typed_lines(Sheet(tuple(line for line in sheet.lines if line.role == "body")))
        # Without -raw it finds its own order, and may miss that of rows on a sideways page.
        order = sorted if lying and sheet is TABLE else list
        assert order(x for x in pdftotext(book, number).splitlines() if x in body) == order(body)


@pytest.mark.parametrize("index", range(len(PLACINGS)))
def test_the_ink_lies_under_the_text(book, index):
    with closing(pdfium.PdfDocument(book)) as pdf:
        page = pdf[index]
        page.set_rotation(0)
        pixels, layer = page.render(scale=4, grayscale=True).to_numpy(), page.get_textpage()
        first, count = layer.search("祖母は言" if index < 5 else "保存する").get_next()
        for left, bottom, right, top in map(layer.get_charbox, range(first, first + count)):
            x, y = round(2 * (left + right) - 80), len(pixels) - round(2 * (bottom + top) - 120)
            assert pixels[y - 5 : y + 5, x - 5 : x + 5].max() < 50


def test_an_excerpt_keeps_what_leads_to_its_pages_and_nothing_of_the_others(book, tmp_path):
    with pikepdf.open(book) as pdf:
        keep_pages(pdf, [1, 3])
        found, whole = facts(save(pdf, tmp_path / "part.pdf")), facts(book)
    assert (found["labels"], found["marks"], found["links"]) == (["ii", "2"], [("表", 1)], [1])
    assert found["images"] == whole["images"][1:4:2]
    assert whole["images"][0] not in (tmp_path / "part.pdf").read_bytes()


OLD = "BT {} /F 9 Tf 9 9 Td (old) Tj (layer) ' ET"


@pytest.mark.parametrize(
    "placing",
    [
        {"after": OLD.format("3 Tr")},
        {"after": "/Clear gs " + OLD.format("")},
        {"after": "/Layer Do"},
        {"before": OLD.format("")},
    ],
    ids=["invisible", "transparent", "in a form", "beneath the scan"],
)
def test_an_earlier_hidden_layer_is_replaced(tmp_path, placing):
    pdf = pikepdf.new()
    resources = add_scan(pdf, scan_of(pdf, TABLE), **placing).Resources
    resources.ExtGState = Dictionary(Clear=Dictionary(ca=0))
    layer = pdf.make_stream(OLD.format("3 Tr").encode(), Subtype=Name.Form, BBox=[0, 0, 99, 99])
    resources.XObject.Layer = layer
    file = exported(tmp_path, pdf, [TABLE])
    assert "old" in words(tmp_path / "scans/a.pdf")[0]
    assert words(file) == [printed(TABLE)]
    with pikepdf.open(file) as again:
        assert words(exported(tmp_path / "again", again, [STORY])) == [printed(STORY)]


def typed(text, x, y):
    """Operators that put each letter where a Printed line has it, on a page of a point a pixel."""
    places = (((x + n - 0.33) * EM, Sheet().size[1] - (y + 0.36) * EM) for n in range(len(text)))
    shows = (f"1 0 0 1 {x} {y} Tm ({c}) Tj" for c, (x, y) in zip(text, places, strict=True))
    return f"BT /F {EM} Tf {' '.join(shows)} ET "


def test_visible_text_is_not_doubled_and_never_removed(tmp_path):
    pdf, lines = pikepdf.new(), (Printed("ABCD", 4, 4), Printed("EF以下は画像", 4, 8))
    hidden_first = "BT /F 30 Tf 99 99 Td 3 Tr (_) Tj 0 Tr (Z) Tj ET"
    add_page(pdf, Sheet().size, typed("ABCD", 4, 4) + typed("EF", 4, 8) + hidden_first)
    file = exported(tmp_path, pdf, [Sheet(lines)])
    assert sorted("".join(words(file)[0])) == sorted("ABCDEF以下は画像_Z")
    assert np.array_equal(looks(file), looks(tmp_path / "scans/a.pdf"))


def test_text_that_maps_to_wrong_characters_gets_ours_too(tmp_path):
    pdf = pikepdf.new()
    add_page(pdf, Sheet().size, typed("ABCD", 4, 4))
    assert "山川草木" in "".join(
        words(exported(tmp_path, pdf, [Sheet((Printed("山川草木", 4, 4),))]))[0]
    )


def test_a_dense_page_grows_by_under_20_kb(tmp_path):
    """4,000 characters, of 1,200 kinds."""
    random, pdf = np.random.default_rng(0), pikepdf.new()
    kinds = random.choice(np.arange(0x4E00, 0x9FA0), 1200)
    texts = ("".join(map(chr, random.choice(kinds, 40))) for _ in range(100))
    add_page(pdf, Sheet().size, "")
    sheet = Sheet(tuple(Printed(text, 1, 1 + n) for n, text in enumerate(texts)))
    file = exported(tmp_path, pdf, [sheet])
    assert file.stat().st_size - (tmp_path / "scans/a.pdf").stat().st_size < 20_000
    assert words(file) == [printed(sheet)]


def test_a_signature_and_a_right_binding_are_warned_of(tmp_path, caplog):
    pdf = pikepdf.new()
    add_scan(pdf, scan_of(pdf, TABLE))
    field = Dictionary(FT=Name.Sig, T="a", V=Dictionary(ByteRange=[0, 1, 2, 3]))
    pdf.Root.AcroForm = Dictionary(Fields=[Dictionary(T="group", Kids=[field])])
    pdf.Root.ViewerPreferences = Dictionary(Direction=Name.R2L)
    with pikepdf.open(exported(tmp_path, pdf, [TABLE])) as copy:
        assert copy.Root.ViewerPreferences.Direction == Name.R2L
    assert "a.pdf: it is signed" in caplog.text and "bound on the right" in caplog.text


@pytest.mark.parametrize(("look", "ours"), [(b"BT (AB) Tj ET", []), (b"0 0 9 9 re f", ["AB"])])
def test_a_fields_value_is_added_only_if_it_is_no_text(tmp_path, look, ours):
    pdf = pikepdf.new()
    shown = Dictionary(N=pdf.make_stream(look, Subtype=Name.Form, BBox=[0, 0, 9, 9]))
    field = Dictionary(Subtype=Name.Widget, V="AB", Rect=[0, 1000, 500, 1400], AP=shown)
    add_page(pdf, Sheet().size, "").Annots = [pdf.make_indirect(field)]
    pdf.Root.AcroForm = Dictionary(Fields=list(pdf.pages[0].Annots))
    assert words(exported(tmp_path, pdf, [Sheet((Printed("AB", 4, 4),))])) == [ours]


def test_an_encrypted_file_stays_encrypted(tmp_path, monkeypatch):
    pdf = pikepdf.new()
    scan = add_scan(pdf, scan_of(pdf, TABLE)).Resources.XObject.Scan.read_raw_bytes()
    monkeypatch.setenv(passwords.VARIABLE, "hush")
    file = exported(tmp_path, pdf, [TABLE], encryption=pikepdf.Encryption(user="hush", owner="x"))
    assert words(file, "hush") == [printed(TABLE)]
    with pytest.raises(pikepdf.PasswordError):
        pikepdf.open(file)
    with pikepdf.open(file, password="hush") as copy:
        assert copy.pages[0].Resources.XObject.Scan.read_raw_bytes() == scan
