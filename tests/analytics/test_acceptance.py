"""A sample of pages, and the error rate that it tells."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest

import mojiflow
from benchmarks.books.interval import coverage, made_up
from mojiflow.analytics.evaluation.interval import interval
from mojiflow.cli import main
from mojiflow.storage.catalogue.sample import draw, drawn_pages
from mojiflow.storage.catalogue.shelf import Shelf
from mojiflow.storage.job.folder import JobFolder
from printed_job import FAILED, Printed, Sheet, make_job

TEXT = "山の向こうの広い海だ"


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    sheet = Sheet((Printed(TEXT, 4, 6),))
    documents = {"a.tif": [sheet] * 6, "b.tif": [sheet] * 4 + [FAILED]}
    return make_job(tmp_path_factory.mktemp("sample"), documents, parts=[range(11)])


@pytest.fixture
def job(kept, tmp_path):
    return mojiflow.open_job(shutil.copytree(kept, tmp_path / "job"))


def keys(rows):
    return [(row["source"], row["page"]) for row in rows]


def evaluated(capsys, *arguments):
    assert main(["eval", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)["sample"]


def test_a_seed_gives_its_pages_and_a_larger_sample_begins_with_them(job, capsys):
    three = keys(job.sample(3))
    assert three == keys(job.sample(5))[:3] != keys(job.sample(3, seed=1))
    assert sorted(keys(job.sample(99, only="b"))) == [("b.tif", n) for n in range(1, 5)]
    assert main(["sample", str(job.path), "--pages", "3"]) == 0
    assert capsys.readouterr().out.splitlines() == [f"{source}\t{n}\t" for source, n in three]
    assert drawn_pages(JobFolder(job.path)) == three
    assert main(["sample", str(job.path), "--pages", "0"]) == 2


def test_every_page_has_the_same_chance(kept):
    job = JobFolder(kept)
    books = list(Shelf(job).books.values())
    times = Counter(key for seed in range(300) for key in draw(job, books, 3, seed)[1])
    assert len(times) == 10 and 65 < min(times.values()) <= max(times.values()) < 115


def test_only_the_samples_pages_count_towards_the_jobs_rate(job, tmp_path, capsys):
    drawn = keys(job.sample(4))
    for source, page in keys(job.table("pages").to_pylist()):
        wrong = 1 + drawn.index((source, page)) % 2 if (source, page) in drawn else 9
        (tmp_path / "truth" / source).mkdir(parents=True, exist_ok=True)
        (tmp_path / f"truth/{source}/{page}.txt").write_text("某" * wrong + TEXT[wrong:], "utf-8")
    found = evaluated(capsys, job.path, tmp_path / "truth")
    assert (found["pages"], found["among"], found["strict"]["cer"]) == (4, 10, 0.15)
    assert 0 < found["strict"]["low"] < 0.15 < found["strict"]["high"] < 0.4


def test_mending_the_sample_does_not_flatter_it_but_earlier_edits_count(job, capsys):
    first, second = keys(job.sample(2, seed=5))
    (job.path / "sample.json").unlink()
    with job.edit() as editor:
        editor.retype(*first, 0, "某" + TEXT[1:])
        job.sample(1, seed=5)
        editor.retype(*second, 0, "某某" + TEXT[2:])
        for key in (first, second):
            editor.check(*key)
    job.sample(2, seed=5)
    assert evaluated(capsys, job.path)["strict"]["cer"] == 0.1
    assert evaluated(capsys, job.path, "--unedited")["strict"]["cer"] == 0.15


def test_the_ends_of_the_interval():
    assert interval([3, 1], [100, 100], 2) == (0.02, 0.02)
    low, high = interval([0] * 30, [100] * 30, 10**6)
    assert low == 0 and high == pytest.approx(3.69 / 3000, rel=0.01)  # As Poisson's.


@pytest.mark.parametrize("kind", ["even", "skewed", "one page in ten bad"])
def test_the_interval_covers_the_truth_about_as_often_as_it_says(kind):
    chance = np.random.default_rng(7)
    ours, usual = coverage(made_up(kind, chance), 30, 1000, chance)
    assert 0.93 <= ours <= (0.98 if kind == "even" else 0.999)
    assert usual < 0.9 or kind == "even"
