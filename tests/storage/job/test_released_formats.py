"""Jobs written in each released format open whole. Never write these folders again."""

import json
import shutil
from pathlib import Path

import pytest

import mojiflow
from job_checks import assert_every_reader_agrees, snapshot
from mojiflow.storage.job.schemas import SCHEMAS

TABLES = ("pages", "lines", "sentences", "glyphs", "layout", "lattices", "errors")


@pytest.fixture(params=["job-format-1"])
def job(request, tmp_path):
    """One page of examples/pages/3-old-style.jpg, and an empty file. The images are gone."""
    shutil.copytree(Path(__file__).parents[2] / "data" / request.param, tmp_path / "job")
    return mojiflow.open_job(tmp_path / "job")


def test_every_part_is_read(job):
    status = job.status()
    assert (status.pages, status.done, status.failed) == (2, 1, 1)
    assert job.verify() == []
    assert all(job.table(name).num_rows for name in TABLES)
    assert job.features().compute().shape == (job.table("glyphs").num_rows, 192)


def test_it_can_be_searched_corrected_and_exported(job, tmp_path):
    assert [hit.text for hit in job.search("学者の務", workers=0)] == ["學者の務"]
    job.correct(language="ngram", workers=0)
    job.export(tmp_path / "text", workers=0)
    assert "凡そ書籍は國の寶にして、" in (tmp_path / "text/3-old-style.jpg.txt").read_text("utf-8")


SECOND = Path(__file__).parents[2] / "data/release-0.2"
"""What mojiflow 0.2 made of release-0.1/scans, with its own `txt` exports."""


@pytest.mark.parametrize("name", ["job", "job-adapted", "job-merged", "job-edited"])
def test_format_2_reads_the_same_before_and_after_its_upgrade(name, tmp_path):
    def check():
        job.export(tmp_path / "text", workers=0)
        for file in (SECOND / f"{name}-txt").iterdir():
            assert (tmp_path / "text" / file.name).read_bytes() == file.read_bytes()
        assert (job.verify(), job.status().older) == ([], 0)
        return [job.table(table) for table in (*SCHEMAS, "edits", "books", "book_pages")]

    job = mojiflow.open_job(shutil.copytree(SECOND / name, tmp_path / "job"))
    files, tables = snapshot(job.path), check()
    assert snapshot(job.path) == files
    job.edit().close()
    assert json.loads((job.path / "manifest.json").read_bytes())["format_version"] == 3
    assert check() == tables
    assert_every_reader_agrees(job)
    if name == "job-adapted":
        job.adapt(undo=True, workers=0)
        assert job.table("lines") == mojiflow.open_job(SECOND / "job").table("lines")
