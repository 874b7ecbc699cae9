"""Jobs written in each released format open whole. Never write these folders again."""

import shutil
from pathlib import Path

import pytest

import mojiflow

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
