"""An edit stays with the picture that it was typed for."""

import shutil

import pytest
from PIL import Image

import mojiflow
from fake_stages import page_image, save_book, save_page
from job_checks import contents, stops_at_every_write
from mojiflow.storage.job.folder import JobFolder
from typeset_pages import Sheet

TYPED = "手で打った"


def edited(job, text=TYPED):
    rows = job.table("pages").to_pylist()
    return [(row["source"], row["page"]) for row in rows if text in (row["text"] or "")]


def unplaced(job):
    return [edit.key for edit in JobFolder(job.path).unplaced_edits()]


@pytest.fixture
def job(fake, scans, tmp_path):
    job = mojiflow.run(scans, tmp_path / "job", workers=0)
    with job.edit() as editor:
        for key in [("巻一/1.png", 1), ("本.tif", 1)]:
            editor.retype(*key, 1, TYPED)
    return job


def test_a_page_that_is_put_in_front_takes_no_edit(job, scans):
    save_book(scans / "本.tif", [page_image(seed) for seed in (20, 6, 7, 8)])
    mojiflow.run(scans, job.path, workers=0)
    assert (edited(job), unplaced(job)) == ([("巻一/1.png", 1), ("本.tif", 2)], [])
    with job.edit() as editor:
        editor.undo(2)
    assert edited(job) == [("巻一/1.png", 1)]


def test_the_edit_of_a_replaced_page_waits_until_that_returns(job, scans, caplog):
    save_page(scans / "巻一/1.png", 20)
    mojiflow.run(scans, job.path, workers=0)
    assert (edited(job), unplaced(job)) == ([("本.tif", 1)], [("巻一/1.png", 1)])
    assert "edits --unplaced" in caplog.text
    save_page(scans / "別.png", 4)
    mojiflow.run(scans, job.path, workers=0)
    assert (edited(job), unplaced(job)) == ([("別.png", 1), ("本.tif", 1)], [])


def test_an_unplaced_edit_can_be_undone(job, scans):
    save_page(scans / "巻一/1.png", 20)
    mojiflow.run(scans, job.path, workers=0)
    with job.edit() as editor:
        editor.retype("巻一/1.png", 1, 1, "新しい")
        editor.undo(1)
    assert (unplaced(job), edited(job, "新しい")) == ([], [("巻一/1.png", 1)])


def renumber(scans):
    (scans / "巻一").rename(scans / "第1巻")
    for old, new in [("2", "3"), ("1", "2")]:
        (scans / f"{old}.png").rename(scans / f"{new}.png")
    save_page(scans / "1.png", 20)


@pytest.fixture
def expected(job, scans, tmp_path):
    with job.edit() as editor:
        editor.retype("1.png", 1, 1, TYPED)
    renumber(scans)
    fresh = mojiflow.run(scans, tmp_path / "fresh", workers=0)
    with fresh.edit() as editor:
        for key in [("第1巻/1.png", 1), ("本.tif", 1), ("2.png", 1)]:
            editor.retype(*key, 1, TYPED)
    return contents(fresh.path)


def test_renamed_and_renumbered_files_are_not_read_again(job, scans, fake, expected):
    read = len(fake())
    mojiflow.run(scans, job.path, workers=0)
    assert [seed for seed, _ in fake()[read:]] == [20]
    assert contents(job.path) == expected
    assert job.table("books")["book"].to_pylist() == ["scans", "本.tif", "第1巻"]


def test_no_kill_lays_an_edit_over_another_page(job, scans, monkeypatch, expected):
    def run(own):
        return mojiflow.run(scans, own.path, workers=0)

    def under_edits(own):
        rows = own.table("lines").to_pylist()
        return {row["first_choice"] for row in rows if row["text"] == TYPED}

    pictures = under_edits(job)
    for own in stops_at_every_write(monkeypatch, job, run, step=7):
        assert under_edits(own) <= pictures
        assert contents(run(own).path) == expected


def test_two_files_that_change_places(job, scans, fake):
    one, other, spare = (scans / name for name in ("巻一/1.png", "10.png", "x"))
    for old, new in [(one, spare), (other, one), (spare, other)]:
        old.rename(new)
    mojiflow.run(scans, job.path, workers=0)
    assert (edited(job), len(fake())) == ([("10.png", 1), ("本.tif", 1)], 8)


def test_a_copy_is_no_move(job, scans):
    shutil.copytree(scans / "巻一", scans / "写し")
    assert mojiflow.run(scans, job.path, workers=0).status().pages == 10
    assert edited(job) == [("巻一/1.png", 1), ("本.tif", 1)]


ITEMS = ("封筒", "鉛筆", "帳面", "切手", "用紙")


def ledger(last):
    """Two such pages differ in one figure."""
    sheet = Sheet(20, 15)
    sheet.write("物品出納帳　会計課の分", 2, 1.5)
    for row, (item, figure) in enumerate(zip(ITEMS, (120, 345, 678, 905, last), strict=True)):
        sheet.write(f"{item}の購入は{figure}円です", 2, 3.5 + 2 * row)
    return Image.fromarray(sheet.scan().image)


def rescanned(page):
    """Larger, and lower by the pitch of the lines, so that each box lies on its neighbour."""
    paper = Image.new("L", (page.width + 30, page.height + 60), page.getpixel((2, 2)))
    paper.paste(page, (30, 60))
    return paper.resize((paper.width * 5 // 4, paper.height * 5 // 4), Image.BICUBIC)


def test_ledger_pages_with_the_real_engine(tmp_path):
    def run(name, *pages):
        save_book(tmp_path / "in" / name, pages)
        return mojiflow.run(tmp_path / "in", tmp_path / "job", workers=0)

    (tmp_path / "in").mkdir()
    checked, other = ledger(431), ledger(437)
    with run("帳簿.tif", checked).edit() as editor:
        editor.retype("帳簿.tif", 1, 2, "色鉛筆の購入は345円です")
        editor.replace("帳簿.tif", 1, 0, "備")
        editor.check("帳簿.tif", 1)
    truth = mojiflow.open_job(tmp_path / "job").table("pages")["text"][0].as_py()

    def checked_pages(job):
        folder = tmp_path / "truth"
        shutil.rmtree(folder, ignore_errors=True)
        job.export(folder, format="gt")
        assert len(edited(job, "色鉛筆")) <= 1
        found = folder.rglob("*.txt")
        return {file.relative_to(folder).as_posix(): file.read_text("utf-8") for file in found}

    assert checked_pages(run("帳簿.tif", other, checked)) == {"帳簿.tif/0002.gt.txt": truth}
    job = run("帳簿.tif", other, rescanned(other))
    assert (checked_pages(job), edited(job, "色鉛筆")) == ({}, [])
    assert set(unplaced(job)) == {("帳簿.tif", 2)}
    job = run("帳簿.tif", rescanned(checked), other)
    assert (checked_pages(job), unplaced(job)) == ({"帳簿.tif/0001.gt.txt": truth}, [])
    (tmp_path / "in/帳簿.tif").unlink()
    assert checked_pages(run("帳簿.tiff", checked)) == {"帳簿.tiff.gt.txt": truth}
    job.remove(missing=True)
    assert edited(job, "色鉛筆") == [("帳簿.tiff", 1)]
