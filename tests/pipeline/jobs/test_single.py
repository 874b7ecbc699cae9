"""`read` with a choice of pages, a format and a file."""

import json
import os

import numpy as np
import pikepdf
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mojiflow
from fake_stages import RAISES_IN, page_image, save_book
from mojiflow import UsageError
from mojiflow.cli import main
from mojiflow.options import SUFFIXES
from mojiflow.storage.images.pdf import passwords
from mojiflow.storage.inputs.page_ranges import PageRanges
from pdf_files import add_scan, image, save

pytestmark = pytest.mark.usefixtures("fake")


def make_book(path, pages, **options):
    pdf = pikepdf.new()
    for seed in range(1, pages + 1):
        add_scan(pdf, image(pdf, np.array(page_image(seed))), dpi=72)
    return save(pdf, path, **options)


def read(*arguments):
    return main(["read", *map(str, arguments)])


@pytest.mark.parametrize("name", SUFFIXES)
def test_each_format_is_written_as_export_writes_it(scans, tmp_path, name):
    mojiflow.run(scans / "1.png", tmp_path / "job", workers=0).export(tmp_path / "out", format=name)
    (expected,), file = (tmp_path / "out").iterdir(), tmp_path / f"OUT{SUFFIXES[name].upper()}"
    assert read(scans / "1.png", "-o", file) == 0
    # These hold the time at which they were written, or the name of the book.
    length = {"page": 60, "xlsx": 4, "tei": 120}.get(name)
    assert file.read_bytes()[:length] == expected.read_bytes()[:length]


def test_only_the_chosen_pages_are_read_and_written(tmp_path, fake, capsys):
    book = make_book(tmp_path / "a.pdf", 8)
    assert read(book, "--pages", "7,1-3", "-o", tmp_path / "b.pdf") == 0
    assert fake() == [(seed, os.getpid()) for seed in (1, 2, 3, 7)]
    with pikepdf.open(tmp_path / "b.pdf") as pdf:
        assert [page.Resources.XObject.Scan.read_bytes()[1] for page in pdf.pages] == [1, 2, 3, 7]
    assert read(book, "--pages", "7-", "--format", "jsonl") == 0
    assert [json.loads(line)["page"] for line in capsys.readouterr().out.splitlines()] == [7, 8]
    text = mojiflow.read(book, pages=[2, 8], output=tmp_path / "alto", format="alto")
    assert sorted(file.name for file in tmp_path.glob("alto/*")) == [
        "0002.alto.xml",
        "0008.alto.xml",
    ]
    assert text == mojiflow.read(book, pages="2,8")


def test_a_long_encrypted_document_takes_workers_and_shows_progress(
    tmp_path, fake, capsys, monkeypatch
):
    book = make_book(tmp_path / "a.pdf", 9, encryption=pikepdf.Encryption(user="hush", owner="x"))
    answers = ["hush"]
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("getpass.getpass", lambda _: answers.pop())
    assert read(book) == 0
    out, err = capsys.readouterr()
    assert (out.count("\f"), "9/9 pages" in err) == (8, True)
    assert os.getpid() not in {pid for _, pid in fake()}


def test_a_job_asks_again_when_it_resumes_and_stores_no_password(tmp_path, monkeypatch):
    book = make_book(tmp_path / "a.pdf", 2, encryption=pikepdf.Encryption(user="hush", owner="x"))
    root, asked = tmp_path / "job", []
    assert "encrypted" in str(mojiflow.run(book, root, workers=0).table("errors"))

    def stop(*_):
        assert os.environ[passwords.VARIABLE] == "hush"  # Before any worker starts.
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("mojiflow.pipeline.jobs.runner._read", stop)
        for _ in range(2):
            with (
                passwords.asking(lambda name: asked.append(name) or "hush"),
                pytest.raises(KeyboardInterrupt),
            ):
                mojiflow.run(book, root, workers=0, retry_failed=not asked)
    assert asked == [str(book)] * 2
    monkeypatch.setenv(passwords.VARIABLE, "hush")
    assert mojiflow.run(book, root, workers=0).status().done == 2
    assert not any(b"hush" in file.read_bytes() for file in root.rglob("*") if file.is_file())


def test_a_failed_page_is_named_and_the_others_are_written(tmp_path, capsys):
    book = save_book(tmp_path / "a.tif", [page_image(1), page_image(2, RAISES_IN["segment"])])
    assert read(book, "-o", tmp_path / "a.txt") == 1
    assert "a.tif, page 2: RuntimeError" in capsys.readouterr().err
    assert (tmp_path / "a.txt").read_text("utf-8") == mojiflow.read(book, pages=[1]) + "\f"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--pages", "2-4"], "no page 4"),
        (["--pages", "4", "-o", "b.txt"], "no page 4"),
        (["--pages", "3-1"], "not as '3-1'"),
        (["-o", "b.xml"], ".alto.xml"),
        (["-o", "./a.pdf"], "the document itself"),
        (["-o", ".", "--format", "md"], "is a folder"),
        (["--format", "pdf"], "with -o"),
    ],
)
def test_a_wrong_call_reads_nothing(tmp_path, monkeypatch, capsys, fake, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert read(make_book(tmp_path / "a.pdf", 3), *arguments) == 2
    assert message in capsys.readouterr().err
    assert not fake()


@given(st.lists(st.tuples(st.integers(1, 20), st.integers(0, 9)), min_size=1), st.booleans())
def test_ranges_give_each_of_their_pages_once(ranges, full_width):
    text = ", ".join(f"{first}-{first + more}" if more else str(first) for first, more in ranges)
    text = (
        text.translate(str.maketrans("0123456789,-", "０１２３４５６７８９、〜"))
        if full_width
        else text
    )
    expected = {first + n for first, more in ranges for n in range(more + 1)}
    assert PageRanges.parse(text).within(30, "a") == sorted(expected)


@pytest.mark.parametrize("text", ["", "0", "-3", "1 2", "1,,2", "1-2-3", "iv", "9" * 5000])
def test_what_is_no_range_is_refused(text):
    with pytest.raises(UsageError, match="1-3,7"):
        PageRanges.parse(text)
