import io
import shutil

import pyarrow.parquet as pq
import pytest

import mojiflow
from fake_stages import page_image, save_book, save_page
from job_checks import assert_every_reader_agrees, contents, stops_at_every_write
from mojiflow.cli import main
from web_server import png

SECRET = "秘密の氏名"


def traces(job, *words):
    """The files that hold any of these, in Parquet, in JSON or as code points."""
    found = []
    for file in (own for own in job.path.rglob("*") if own.is_file()):
        data = file.read_bytes()
        if data.startswith(b"PAR1"):
            data += repr(pq.read_table(file).to_pylist()).encode()
        if any(word.encode(code) in data for word in words for code in ("utf-8", "utf-32-le")):
            found.append(file.relative_to(job.path).as_posix())
    return sorted(set(found) - {"withdrawn.jsonl", "spare/withdrawn.jsonl"})


def sources(job):
    return sorted(set(job.table("pages")["source"].to_pylist()))


@pytest.fixture
def job(fake, scans, tmp_path):
    job = mojiflow.run(scans, tmp_path / "job", workers=0)
    job.merge(workers=0)
    job.correct(language="none", workers=0)
    with job.edit() as editor:
        editor.undo(editor.retype("巻一/1.png", 1, 0, SECRET))
        editor.retype("巻一/2.png", 1, 1, SECRET)
        editor.retype("1.png", 1, 1, "残す")
    assert job.search(SECRET, workers=0)
    return job


def test_nothing_of_a_withdrawn_folder_is_left(job, scans, tmp_path):
    assert {name.split("/")[0] for name in traces(job, SECRET)} >= {"edits", "spare", "derived"}
    assert job.remove("巻一") == ["巻一/1.png", "巻一/2.png"]
    assert traces(job, SECRET, "巻一") == []
    assert (job.verify(), job.search(SECRET, workers=0)) == ([], [])
    assert_every_reader_agrees(job)
    shutil.rmtree(scans / "巻一")
    never = mojiflow.run(scans, tmp_path / "never", workers=0, language="none")
    with never.edit() as editor:
        editor.retype("1.png", 1, 1, "残す")
    assert contents(job.path) == contents(never.path)


def test_a_removal_that_is_stopped_is_finished_by_the_same_command(job, monkeypatch):
    outcomes = set()
    for own in stops_at_every_write(monkeypatch, job, lambda own: own.remove("巻一"), step=5):
        outcomes.add(len(sources(own)))
        assert "残す" in own.table("pages")["text"][0].as_py()
        own.remove("巻一")
        assert (traces(own, SECRET, "巻一"), own.verify(), own.status().pages) == ([], [], 6)
    assert outcomes == {4, 6}


def test_a_run_does_not_bring_it_back_under_any_name(job, scans, fake, caplog):
    def run():
        return sources(mojiflow.run(scans, job.path, workers=0, language="none"))

    job.remove(["巻一", "本.tif"])
    kept, read = sources(job), len(fake())
    save_page(scans / "巻一/3.png", 30)
    (scans / "本.tif").rename(scans / "別.tif")
    save_book(scans / "本.tif", [page_image(6), page_image(7)])
    assert (run(), len(fake())) == (kept, read)
    assert "5 of the input files were withdrawn" in caplog.text
    assert job.remove("巻一", undo=True) == ["巻一/1.png", "巻一/2.png"]
    assert run() == [*kept, "巻一/1.png", "巻一/2.png", "巻一/3.png"]
    assert traces(job, SECRET) == []


def test_edits_go_under_their_earlier_names_too(job, scans):
    (scans / "巻一").rename(scans / "上")
    save_page(scans / "上/1.png", 40)
    mojiflow.run(scans, job.path, workers=0, language="none")
    (scans / "上").rename(scans / "下")
    mojiflow.run(scans, job.path, workers=0, language="none")
    job.remove("下", missing=True)
    assert traces(job, SECRET, "巻一") == []


def test_missing_files_are_named_removed_and_free_to_return(job, scans, caplog):
    (scans / "2.png").unlink()
    page_image(2).save(scans / "2.tif")
    mojiflow.run(scans, job.path, workers=0, language="none")
    assert f"(2.png); their text stays in the job until `mojiflow remove {job.path} --missing`" in (
        caplog.text
    )
    assert job.remove(missing=True) == ["2.png"]
    assert "2.png" not in sources(job)
    save_page(scans / "2.png", 2)
    assert "2.png" in sources(mojiflow.run(scans, job.path, workers=0, language="none"))


@pytest.mark.parametrize(("answer", "status", "left"), [("", 2, 6), ("n\n", 1, 6), ("y\n", 0, 4)])
def test_the_command_shows_what_will_go_and_asks(job, monkeypatch, capsys, answer, status, left):
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    assert main(["remove", str(job.path), "巻一/"]) == status
    assert (
        "巻一/2.png: 1 page, 1 edit\nto be removed for good: 2 documents" in capsys.readouterr().out
    )
    assert len(sources(job)) == left


def test_names_are_exact(job, scans):
    for wrong in ("巻", "1", "", "/"):
        with pytest.raises(mojiflow.UsageError):
            job.remove(["2.png", wrong])
    assert job.remove(str(scans / "巻一")) == ["巻一/1.png", "巻一/2.png"]
    assert job.remove("scans") == ["1.png", "2.png", "10.png"]  # The book, and not all below it.


def test_a_copy_from_the_web_goes_and_is_not_fetched_again(fake, site, tmp_path):
    site.files |= {f"/{n}.png": png(n) for n in (1, 2)}
    addresses = [site.url + path for path in site.files]
    job = mojiflow.run(addresses, tmp_path / "job", workers=0)
    job.remove("2.png")
    mojiflow.run(addresses, job.path, workers=0)
    copies = [file.read_bytes() for file in job.path.glob("derived/web/*/*") if not file.suffix]
    assert copies == [png(1)]
