"""An excerpt holds nothing of the other pages, and a tagged file stays tagged."""

import shutil
import subprocess
from contextlib import closing

import numpy as np
import pikepdf
import pypdfium2 as pdfium
import pytest
from pikepdf import Array, Dictionary, Name, NameTree, NumberTree

import mojiflow
from mojiflow.storage.export.pdf.excerpt import keep_pages
from pdf_files import add_page, save
from printed_job import EM, Printed, Sheet, make_job

GOES, STAYS = "OF-PAGE-TWO", "OF-PAGE-ONE"


def made(pdf, **entries):
    return pdf.make_indirect(Dictionary(**entries))


def widget(pdf, index, **entries):
    page = pdf.pages[index].obj
    own = made(pdf, Subtype=Name.Widget, Rect=[0, 0, 9, 9], **entries)
    page.Annots = [*page.get("/Annots", []), own]
    return own


def family(pdf, *kids, up=True, down=True, **entries):
    parent = made(pdf, **entries, **({"Kids": list(kids)} if down else {}))
    for kid in kids if up else ():
        kid.Parent = parent
    return parent


def fields(pdf, *own, **entries):
    pdf.Root.AcroForm = Dictionary(Fields=list(own), **entries)


def on_the_parent(pdf, **links):
    two = family(pdf, widget(pdf, 1), V=GOES, DV=GOES, T=GOES, **links)
    fields(pdf, family(pdf, widget(pdf, 0), V=STAYS, **links), two, CO=[two])


def linked_upwards(pdf):
    on_the_parent(pdf, down=False)


def linked_downwards(pdf):
    on_the_parent(pdf, up=False)


def on_a_shared_ancestor(pdf):
    fields(pdf, family(pdf, family(pdf, widget(pdf, 1)), widget(pdf, 0, V=STAYS), V=GOES))


def shown_on_both_pages(pdf):
    fields(pdf, family(pdf, widget(pdf, 0), widget(pdf, 1, TU=GOES), V=STAYS))


def radio_buttons(pdf):
    looks = [{"/N": {f"/{state}": pdf.make_stream(b"")}} for state in (STAYS, GOES)]
    buttons = [widget(pdf, index, AP=look) for index, look in enumerate(looks)]
    fields(pdf, family(pdf, *buttons, FT=Name.Btn, V=Name(f"/{GOES}"), Opt=[STAYS, GOES]))


def in_xfa_and_an_index(pdf):
    fields(pdf, widget(pdf, 0, V=STAYS), XFA=pdf.make_stream(GOES.encode()))
    pdf.Root.PieceInfo = Dictionary(SearchIndex=pdf.make_stream(GOES.encode()))
    xmp = f"<a>{STAYS}<xmp:Thumbnails>{GOES}</xmp:Thumbnails></a>"
    pdf.Root.Metadata = pdf.make_stream(xmp.encode())


def a_note_on_both_pages(pdf):
    note = made(pdf, Subtype=Name.Text, Contents=STAYS)
    pdf.pages[0].Annots, pdf.pages[1].Annots = [note], [note, made(pdf, Contents=GOES)]


def in_tags(pdf):
    one, two = (
        made(pdf, S=Name.Figure, Pg=page.obj, K=0, Alt=text, ID=text)
        for page, text in zip(pdf.pages, (STAYS, GOES), strict=True)
    )
    both = made(pdf, S=Name.Sect, K=[one, made(pdf, S=Name.Div, K=two, T=GOES)], ActualText=GOES)
    pdf.Root.StructTreeRoot = made(
        pdf,
        K=both,
        ParentTree=Dictionary(Nums=[0, [one], 1, [two]]),
        IDTree=Dictionary(Names=[STAYS, one, GOES, two]),
    )


def in_names_and_articles(pdf):
    places, threads = NameTree.new(pdf), []
    pdf.Root.Names, pdf.Root.Dests = Dictionary(Dests=places.obj), Dictionary()
    for page, text in zip(pdf.pages, (STAYS, GOES), strict=True):
        places[text] = Dictionary(D=[page.obj, Name.Fit])
        pdf.Root.Dests[f"/{text}"] = [page.obj, Name.Fit]
        bead = made(pdf, P=page.obj)
        bead.N = bead.V = bead
        threads.append(made(pdf, F=bead, I=Dictionary(Title=text)))
    pdf.Root.Threads = threads


def in_shared_resources(pdf):
    shared = made(pdf, Pattern={}, XObject={})
    for page, name, text in zip(pdf.pages, "AB", (STAYS, GOES), strict=True):
        drawn = pdf.make_stream(f"({text}) Tj".encode(), Subtype=Name.Form, Resources=shared)
        shared.XObject[f"/X{name}"] = drawn
        shared.Pattern[f"/{name}"] = pdf.make_stream(f"/X{name} Do".encode(), PaintType=1)
        page.Resources, page.Contents = shared, pdf.make_stream(f"/{name} scn".encode())
    fields(pdf, widget(pdf, 0, AP={"/N": pdf.make_stream(b"", Resources=shared)}), DR=shared)


@pytest.mark.parametrize(
    "fill",
    [
        on_the_parent,
        linked_upwards,
        linked_downwards,
        on_a_shared_ancestor,
        shown_on_both_pages,
        radio_buttons,
        in_xfa_and_an_index,
        a_note_on_both_pages,
        in_tags,
        in_names_and_articles,
        in_shared_resources,
    ],
)
def test_nothing_of_another_page_remains(tmp_path, fill):
    pdf = pikepdf.new()
    for _ in range(2):
        add_page(pdf, (99, 99), "")
    fill(pdf)
    with pikepdf.open(save(pdf, tmp_path / "whole.pdf", fix_metadata_version=False)) as whole:
        keep_pages(whole, [0])
        part = save(whole, tmp_path / "part.pdf", fix_metadata_version=False).read_bytes()
    assert GOES.encode() in (tmp_path / "whole.pdf").read_bytes()
    assert STAYS.encode() in part and GOES.encode() not in part


def test_a_font_named_in_shift_jis_stays(tmp_path):
    pdf = pikepdf.new()
    for _ in range(2):
        page = add_page(pdf, (99, 99), "BT /#96#BE#92#A9 30 Tf 9 9 Td (A) Tj ET")
        page.Resources = pikepdf.Object.parse(b"<</Font <</#96#BE#92#A9 <</BaseFont /Kept>> >> >>")
    save(pdf, tmp_path / "scans/a.pdf")
    job = make_job(tmp_path, {"a.pdf": [Sheet((Printed("表紙", 4, 4),))]})
    mojiflow.open_job(job).export(tmp_path, format="pdf")
    with pikepdf.open(tmp_path / "a.pdf.pdf") as part:
        assert len(part.pages) == 1
        assert b"/#96#be#92#a9 << /BaseFont /Kept" in part.pages[0].Resources.unparse()


def old_text(mark, y):
    place = f"{3.5 * EM} {Sheet().size[1] - (y + 0.4) * EM}"
    return f"/P <</MCID {mark}>> BDC BT 3 Tr /F {EM} Tf {place} Td (WWWW) Tj ET EMC "


@pytest.fixture(scope="module")
def tagged(tmp_path_factory):
    """The first page is a bare picture. The second has a heading and a paragraph, tagged."""
    folder, pdf = tmp_path_factory.mktemp("tagged"), pikepdf.new()
    add_page(pdf, Sheet().size, "")
    page = add_page(pdf, Sheet().size, old_text(0, 8) + old_text(1, 4)).obj
    root = pdf.Root.StructTreeRoot = made(pdf, Type=Name.StructTreeRoot)
    root.K = top = made(pdf, S=Name.Document, P=root)
    top.K = [made(pdf, S=kind, P=top, Pg=page, K=n) for kind, n in ((Name.H1, 1), (Name.P, 0))]
    root.ParentTree, page.StructParents = Dictionary(Nums=[0, [top.K[1], top.K[0]]]), 0
    pdf.Root.MarkInfo = Dictionary(Marked=True)
    save(pdf, folder / "scans/a.pdf")
    lines = Printed("見出し", 4, 4), Printed("本文です", 4, 8), Printed("書き足し", 4, 12)
    job = make_job(folder, {"a.pdf": [Sheet((Printed("表紙", 4, 4),)), Sheet(lines)]})
    mojiflow.open_job(job).export(folder, format="pdf")
    return folder / "a.pdf.pdf"


@pytest.mark.skipif(not shutil.which("pdfinfo"), reason="needs pdfinfo")
def test_our_text_takes_the_place_of_the_tagged_text(tagged):
    found = subprocess.run(["pdfinfo", "-struct-text", tagged], capture_output=True, text=True)
    words = [own.strip('"') for own in found.stdout.split() if own not in ("(block)", '""')]
    assert words == ["Document", "P", "表紙", "H1", "見出し", "P", "本文です", "P", "書き足し"]
    assert not found.stderr


def test_all_our_text_is_marked_and_each_mark_leads_back_to_its_element(tagged):
    with pikepdf.open(tagged) as pdf, closing(pdfium.PdfDocument(tagged)) as drawn:
        parents = NumberTree(pdf.Root.StructTreeRoot.ParentTree)
        for page, shown, count in zip(pdf.pages, drawn, (1, 3), strict=True):
            marks = list(map(pdfium.raw.FPDFPageObj_GetMarkedContentID, shown.get_objects()))
            assert len(np.unique(marks)) == count
            for mark in marks:
                kids = parents[page.StructParents][mark].K
                assert isinstance(kids, Array) and mark == kids[-1].MCID
                assert kids[-1].Pg.objgen == page.obj.objgen
