"""Pages are found without reading the whole file, and have the size that the file gives them."""

import numpy as np
import pikepdf
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pikepdf import Dictionary, Name

from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.images.pdf import pages, shelf
from mojiflow.storage.images.pdf.content import page_at
from pdf_files import add_page, add_scan, image, save


@pytest.mark.parametrize(("unit", "side"), [(10, 300), (0.5, 15), (-1, 30), ("ten", 30)])
def test_a_page_is_drawn_at_the_size_of_its_user_unit(tmp_path, unit, side):
    pdf = pikepdf.new()
    add_page(pdf, (7.2, 7.2), "0 0 3 3 re f").UserUnit = unit
    with ImageDocument(save(pdf, tmp_path / "a.pdf")) as document:
        assert document.page(1).shape == (side, side)
        assert document.dpi(1) == pytest.approx(300)


@given(
    st.lists(
        st.recursive(st.none(), lambda kids: st.lists(kids, min_size=1), max_leaves=6),
        min_size=1,
        max_size=4,
    )
)
def test_a_page_is_found_in_any_tree(shape):
    pdf, leaves = pikepdf.new(), []

    def node(kids):
        before = len(leaves)
        if kids is None:
            leaves.append(pdf.make_indirect(Dictionary(Type=Name.Page)))
            return leaves[-1]
        return pdf.make_indirect(Dictionary(Kids=list(map(node, kids)), Count=len(leaves) - before))

    pdf.Root.Pages = node(shape)
    assert [page_at(pdf, n).obj.objgen for n in range(len(leaves))] == [x.objgen for x in leaves]


def test_a_scan_that_the_page_inherits_keeps_its_pixels(tmp_path):
    pdf = pikepdf.new()
    page = add_scan(pdf, image(pdf, np.eye(40, dtype=np.uint8)), dpi=100)
    pdf.Root.Pages.Resources = page.Resources
    del page.Resources
    with ImageDocument(save(pdf, tmp_path / "a.pdf")) as document:
        assert document.page(1).shape == (40, 40)


def test_a_long_file_is_opened_once_until_it_changes_or_has_been_much_read(tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(shelf, "_LEAST_PAGES", 3)
    monkeypatch.setattr(
        pages, "_opened", lambda *a, real=pages._opened: opened.append(1) or real(*a)
    )

    def write(grey):
        pdf = pikepdf.new()
        for _ in range(3):
            add_page(pdf, (9, 9), f"{grey} g 0 0 9 9 re f")
        save(pdf, tmp_path / "a.pdf")

    def read(number):
        with ImageDocument(tmp_path / "a.pdf") as document:
            return document.page(number)[5, 5], len(opened)

    write(0)
    assert [read(1), read(2)] == [(0, 1), (0, 1)]
    write(1)
    monkeypatch.setattr(shelf, "_MOST_BYTES", (tmp_path / "a.pdf").stat().st_size / 2)
    assert [read(1), read(2), read(3)] == [(255, 2), (255, 2), (255, 3)]
