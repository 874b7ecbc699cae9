"""Correcting and adapting a job from its stored tables, and undoing either."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fake_stages
import mojiflow
from fake_adapter import Renamer, adapt, unadapt
from fake_stages import save_page
from job_checks import contents, snapshot
from mojiflow import MojiflowError, UsageError
from mojiflow.cli import main
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.schemas import SCHEMAS


@pytest.fixture
def job(fake, scans, tmp_path):
    (scans / "empty.png").touch()
    save_page(scans / "blank.png", 9, fake_stages.BLANK)
    return mojiflow.run(scans, tmp_path / "job", workers=0)


@pytest.fixture
def uncorrected(job, scans, tmp_path):
    return contents(mojiflow.run(scans, tmp_path / "none", workers=0, language="none").path)


def test_correct_equals_a_run_with_that_language_and_can_be_undone(job, scans, uncorrected):
    before = snapshot(job.path)
    shutil.rmtree(scans)
    for _ in range(2):
        assert main(["correct", str(job.path), "--language", "none", "--workers", "0"]) == 0
        assert contents(job.path) == uncorrected
    assert job.status().settings["language"] == "none"
    assert main(["correct", str(job.path), "--undo"]) == 0
    assert snapshot(job.path) == before
    with pytest.raises(UsageError, match="nothing to undo"):
        job.correct(undo=True)


def test_words_are_stored_once_and_named_by_digest(job, scans, tmp_path):
    words = tmp_path / "words.txt"
    words.write_text("珍名\n", "utf-8")
    job.correct(words=words, workers=0)
    job.correct(language="none", workers=0)
    assert job.table("sentences")["unknown_words"][0].as_py() == ["珍名"]
    holders = [
        p
        for p, data in snapshot(job.path).items()
        if p.suffix == ".json" and "spare" not in p.parts and "珍名".encode() in data
    ]
    assert [p.stem for p in holders] == [job.status().settings["words"]]
    with pytest.raises(UsageError, match=f"words is {holders[0].stem} in the job, absent here"):
        mojiflow.run(scans, job.path, workers=0, language="none")
    save_page(scans / "3.png", 10)
    assert (
        mojiflow.run(scans, job.path, workers=0, language="none", words=words).status().done == 10
    )


def test_correct_keeps_the_digests_of_the_models_that_made_the_lattices(job, monkeypatch):
    monkeypatch.setenv("FAKE_DIGEST", "newer")
    job.correct(language="none", workers=0)
    assert JobFolder(job.path).manifest.recipe.models == {"cnn": "aaaa"}


def test_adapting_goes_by_book_and_starts_from_the_original_lattices(job):
    original = contents(job.path)
    adapt(job)
    once = contents(job.path)
    books = {row["source"]: row["text"].split("*")[1][0] for row in once["glyphs"]}
    assert (books["1.png"], books["巻一/1.png"], books["本.tif"]) == ("4", "2", "3")
    assert once["features"] == original["features"]
    adapt(job, "+")
    adapt(job)
    assert contents(job.path) == once
    unadapt(job)
    assert "+" in job.table("pages")["text"][0].as_py()
    unadapt(job)
    assert contents(job.path) == original
    with pytest.raises(UsageError, match="is not adapted"):
        unadapt(job)


def test_correct_keeps_an_adaptation_and_undoing_that_keeps_the_correction(job, uncorrected):
    adapt(job)
    job.correct(language="none", workers=0)
    assert all("*" in text for text in job.table("glyphs")["text"].to_pylist())
    unadapt(job)
    assert contents(job.path) == uncorrected


def test_pages_added_to_an_adapted_job_are_reported(job, scans, caplog):
    adapt(job)
    save_page(scans / "3.png", 10)
    status = mojiflow.run(scans, job.path, workers=0).status()
    assert "not adapted" in caplog.text
    assert (status.done, status.adapted) == (10, 9)
    adapt(job)
    assert job.status().adapted == 10


def test_an_adapter_may_not_change_the_spans(job, monkeypatch):
    before = contents(job.path)
    monkeypatch.setattr(Renamer, "rescore", lambda _, __, p: replace(p.lattice, end=np.array([])))
    with pytest.raises(ValueError, match="changed the spans"):
        adapt(job)
    assert contents(job.path) == before


def test_revising_on_worker_processes(job, tmp_path):
    other = mojiflow.open_job(shutil.copytree(job.path, tmp_path / "other"))
    adapt(job, where=2)
    adapt(other)
    assert contents(job.path) == contents(other.path)


@pytest.mark.parametrize("change", ["adapt", "undo"])
def test_stopping_at_any_write_leaves_one_whole_result(fake, tmp_path, monkeypatch, change):
    pages = [save_page(tmp_path / f"{seed}.png", seed) for seed in (1, 2)]
    start = mojiflow.run(pages, tmp_path / "start", workers=0)
    if change == "undo":
        adapt(start)
    act = adapt if change == "adapt" else unadapt
    real_replace, budget = Path.replace, [1000]

    def replace_or_stop(self, target):
        budget[0] -= 1
        if budget[0] < 0:
            raise MojiflowError("stopped")
        return real_replace(self, target)

    def tables(job):
        return [job.table(name) for name in SCHEMAS]

    monkeypatch.setattr(Path, "replace", replace_or_stop)
    end = mojiflow.open_job(shutil.copytree(start.path, tmp_path / "end"))
    act(end)
    old, new = tables(start), tables(end)
    for writes in range(1000 - budget[0]):
        job = mojiflow.open_job(shutil.copytree(start.path, tmp_path / str(writes)))
        budget[0] = writes
        with pytest.raises(MojiflowError, match="stopped"):
            act(job)
        budget[0] = 1000
        assert tables(job) in (old, new)
        assert len(contents(job.path)["pages"]) == 2
        if change == "adapt" or job.status().adapted:
            act(job)
        else:
            job.correct(workers=0)  # Any writer finishes the switch.
        assert contents(job.path) == contents(end.path)
        if change == "adapt":
            unadapt(job)
            assert tables(job) == old


def test_the_reading_interface_on_a_url(fake, scans, tmp_path):
    from mojiflow.storage.fs.locations import locate

    job = mojiflow.run(scans, f"memory://{tmp_path.name}/job", workers=0)
    folder = JobFolder(locate(job.path))
    before = folder.fingerprint()
    assert folder.fetch_derived("index") is None
    folder.put_derived("index", b"1")
    job.correct(language="none", workers=0)
    folder = JobFolder(locate(job.path))
    assert folder.fingerprint() != before
    assert folder.fetch_derived("index") == b"1"
    assert sum(len(folder.part_features(part)) for part in folder.parts()) == 8 * 18
    with folder.open_source("2.png") as document:
        assert document.page(1)[0, 1] == 2
        assert document.encoded(1) == ((scans / "2.png").read_bytes(), "png")
