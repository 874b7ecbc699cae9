import json
import re
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

import fake_stages
import mojiflow
from fake_stages import page_image, save_book, save_page
from mojiflow import options
from mojiflow.cli import main
from mojiflow.storage.export.formats import FORMATS
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.records import Settings


@pytest.fixture
def cli(fake, scans, tmp_path, monkeypatch, capsys):
    """Run a command beside `scans`, and return its status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def exported(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in files}


def test_run_shows_progress_and_names_skipped_files(cli, scans):
    (scans / "notes.txt").touch()
    status, out, err = cli("run scans -o job --workers 0")
    assert (status, out) == (0, "")
    assert re.search(r"8/8 pages, +[\d.]+ pages/s, 00:00 left", err)
    assert "skipped 1 of the input files (notes.txt)" in err
    assert err.splitlines()[-2].endswith("8 pages: 8 done, 0 failed, 0 pending")
    assert json.loads(cli("status job --json")[1])["skipped"] == 1


def test_failed_pages_give_status_3_and_are_listed(cli, scans):
    (scans / "empty.jpg").touch()
    failure = "failed: empty.jpg, page 1 (decode): the file is empty"
    for _ in range(2):
        status, _, err = cli("run scans -o job --workers 0")
        assert status == 3
        assert failure in err
    assert failure in cli("status job")[1]
    counts = json.loads(cli("status job --json")[1])
    assert (counts["pages"], counts["done"], counts["failed"]) == (9, 8, 1)


def test_txt_export(cli):
    cli("run scans -o job --workers 0")
    assert cli("export job --format txt -o text")[0] == 0
    assert cli("export job -o body --body-only")[0] == 0
    text = exported("text")
    names = ["1.png", "2.png", "10.png", "巻一/1.png", "巻一/2.png", "本.tif"]
    assert set(text) == {f"{name}.txt" for name in names}
    job = mojiflow.open_job("job")
    head, body, _ruby, left, right, number = job.table("lines")["text"].to_pylist()[:6]
    assert text["1.png.txt"] == f"{head}\n{body}\n{left}\t{right}\n{number}\n"
    assert exported("body")["1.png.txt"] == f"{body}\n{left}\t{right}\n"
    assert text["本.tif.txt"].split("\f") == job.table("pages")["text"].to_pylist()[-3:]


@pytest.mark.parametrize("flags", [("", ""), ("--language none", "--body-only")])
def test_read_prints_what_export_writes(cli, flags):
    cli(f"run scans -o job --workers 0 {flags[0]}")
    cli(f"export job -o text {flags[1]}")
    assert cli(f"read scans/本.tif {' '.join(flags)}") == (0, exported("text")["本.tif.txt"], "")


def test_exports_keep_a_failed_pages_place(cli, scans):
    bad = page_image(2, fake_stages.RAISES_IN["segment"])
    save_book(scans / "本.tif", [page_image(1), bad, page_image(3)])
    (scans / "empty.jpg").touch()
    cli("run scans -o job --workers 0")
    assert "2 of the pages failed" in cli("export job -o out")[2]
    cli("export job --format jsonl -o out")
    files = exported("out")
    pages = [json.loads(line) for line in files["本.tif.jsonl"].splitlines()]
    assert [page["text"] for page in pages] == files["本.tif.txt"].split("\f")
    assert [page["error"] for page in pages] == [None, "RuntimeError: scripted for segment", None]
    ruby = pages[0]["lines"][2]
    assert (ruby["role"], ruby["base_line"], ruby["box"]) == ("ruby", 1, [0, 2, 30, 3])
    assert "empty.jpg.txt" not in files
    assert json.loads(files["empty.jpg.jsonl"])["status"] == "failed"


def test_export_leaves_out_unfinished_documents(cli, tmp_path):
    cli("run scans -o job --workers 0")
    log = JobFolder(tmp_path / "job").log
    log.commit([], remove=[log.part_of_page()["本.tif", 3].name])
    assert "unfinished" in cli("export job -o text")[2]
    assert len(exported("text")) == 5


def test_export_stays_inside_its_folder(cli):
    cli("run scans -o job --workers 0")
    sources = Path("job/sources.jsonl")
    sources.write_bytes(sources.read_bytes().replace(b'"1.png"', b'"../1.png"'))
    Path("job/spare/sources.jsonl").unlink()
    status, _, err = cli("export job -o text")
    assert status == 1
    assert "sources.jsonl is damaged" in err


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "required: COMMAND"),
        ("run nowhere -o job", 2, "nowhere: no such file or folder"),
        ("run scans -o scans", 2, "the job needs a folder of its own"),
        ("run scans -o scans/1.png", 2, "exists and is not a job"),
        ("run scans -o scans/1.png/job", 1, "cannot write to"),
        ("run scans -o job --workers -1", 2, "0 or more"),
        ("run scans -o job --workers 1 --scheduler x", 2, "not allowed with"),
        ("run scans -o job --scheduler nonsense://", 2, "not a usable scheduler address"),
        ("run scans -o job --classifier nonsense", 2, "invalid choice"),
        ("read nowhere.png", 2, "nowhere.png: no such file"),
        ("read calls", 1, "calls, page 1: the file is empty"),
        ("status nowhere", 2, "is not a job: no such folder"),
        ("export scans -o text", 2, "is not a job: it has no manifest.json"),
        ("correct scans", 2, "is not a job"),
        ("run scans -o nonsense://job", 2, "Protocol not known"),
        ("run @nowhere -o job", 2, "nowhere: No such file"),
    ],
)
def test_errors(cli, line, status, message):
    result, out, err = cli(line)
    assert (result, out) == (status, "")
    assert message in err


def test_the_flags_offer_exactly_what_exists():
    hints = get_type_hints(Settings)
    del hints["words"], hints["force_ocr"], hints["classifier"]  # Packages may add classifiers.
    for name, hint in hints.items():
        assert set(options.CHOICES[name]) == set(get_args(hint))
        assert options.CHOICES[name][0] == getattr(Settings(), name)
    assert set(options.EXPORT_FORMATS) == set(FORMATS)


def test_two_volumes_with_the_same_file_names(cli, tmp_path):
    for seed, volume in enumerate(["vol1", "vol2"]):
        save_page(tmp_path / volume / "p3.png", seed)
    cli("run vol1 vol2 -o job --workers 0")
    cli("export job -o text")
    text = exported("text")
    assert text["vol1/p3.png.txt"] != text["vol2/p3.png.txt"]
