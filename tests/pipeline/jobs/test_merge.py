"""Merging a job's parts changes no row."""

import signal

import pytest

import fake_stages
import mojiflow
from fake_adapter import adapt, unadapt
from fake_faults import KILL, arm
from fake_stages import RETRAINED, save_page
from job_checks import (
    assert_every_reader_agrees,
    contents,
    snapshot,
    started,
    stops_at_every_write,
)
from mojiflow import MojiflowError
from mojiflow.cli import main
from mojiflow.pipeline.jobs import merging
from mojiflow.storage.job import parts, stored
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.schemas import SCHEMAS


@pytest.fixture
def job(fake, scans, tmp_path):
    (scans / "empty.png").touch()
    save_page(scans / "blank.png", 9, fake_stages.BLANK)
    return mojiflow.run(scans, tmp_path / "job", workers=0)


def sizes(job):
    return sorted(len(part.pages) for part in JobFolder(job.path).parts())


def test_the_rows_stay_and_nothing_is_read_again(job, scans, fake):
    before, hits = contents(job.path), job.search("あ", workers=0)
    assert main(["merge", str(job.path), "--workers", "0"]) == 0
    assert (sizes(job), contents(job.path), job.verify()) == ([10], before, [])
    assert job.search("あ", workers=0) == hits != []
    assert len(list(job.path.glob("commits/*/*"))) == len(list(job.path.glob("pages/*"))) == 1
    assert_every_reader_agrees(job)
    files = snapshot(job.path)
    job.merge(workers=0)
    assert snapshot(job.path) == files
    (scans / "1.png").touch()
    mojiflow.run(scans, job.path, workers=0)
    assert len(fake()) == 9


def test_a_merged_part_is_read_by_row_group_and_can_be_revised(job, scans, tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "_GROUP_ROWS", 30)
    monkeypatch.setattr(stored, "_WINDOW_ROWS", 40)
    other = mojiflow.run(scans, tmp_path / "other", workers=0)
    job.merge(workers=0)
    for own in (job, other):
        adapt(own)
        own.correct(language="none", workers=0)
    assert contents(job.path) == contents(other.path)
    assert (job.features() == other.features()).all().compute(scheduler="sync")


def test_pages_of_other_models_or_adaptation_stay_apart(job, scans, monkeypatch):
    plain = contents(job.path)["lines"]
    adapt(job)
    for first in (20, 30):
        for seed in (first, first + 1):
            save_page(scans / f"new/{seed}.png", seed)
        mojiflow.run(scans, job.path, workers=0)
        monkeypatch.setenv("FAKE_DIGEST", RETRAINED)
    before, status = contents(job.path), job.status()
    job.merge(workers=0)
    assert (sizes(job), contents(job.path), job.status()) == ([2, 2, 10], before, status)
    unadapt(job)
    assert [row for row in contents(job.path)["lines"] if "new" not in row["source"]] == plain


@pytest.mark.parametrize("limit", ["MOST_PAGES", "MOST_BYTES"])
def test_parts_stay_within_the_limits(job, monkeypatch, limit):
    def measure(part):
        files = [*part.tables.values(), *part.features]
        return len(part.pages) if limit == "MOST_PAGES" else sum(file.size for file in files)

    before = list(map(measure, JobFolder(job.path).parts()))
    monkeypatch.setattr(merging, limit, sum(before) // 2)
    job.merge(workers=0)
    after = list(map(measure, JobFolder(job.path).parts()))
    assert 1 < len(after) < len(before)
    assert max(after) <= sum(before) // 2


def test_stopping_at_any_write_loses_nothing(fake, tmp_path, monkeypatch):
    pages = [save_page(tmp_path / f"{seed}.png", seed) for seed in (1, 2)]
    start = mojiflow.run(pages, tmp_path / "job", workers=0)
    adapt(start)
    tables, expected = [start.table(name) for name in SCHEMAS], contents(start.path)
    for job in stops_at_every_write(monkeypatch, start, lambda job: job.merge(workers=0)):
        assert ([job.table(name) for name in SCHEMAS], job.verify()) == (tables, [])
        job.merge(workers=0)
        assert (sizes(job), contents(job.path), job.verify()) == ([2], expected, [])


def test_a_kill_before_the_commit(job, tmp_path, monkeypatch):
    before, lines = contents(job.path), job.table("lines")
    arm(tmp_path / "fault", monkeypatch, who="client", below="/commits/", after=0, fault=KILL)
    with started(tmp_path / "log", "merge", job.path, "--workers", 1) as run:
        assert run.wait() == -signal.SIGKILL
    assert job.table("lines") == lines
    job.merge(workers=0)
    assert (sizes(job), contents(job.path)) == ([10], before)


def test_damage_is_named_and_not_merged(job):
    file, before = min(job.path.glob("lattices/*")), sizes(job)
    file.write_bytes(file.read_bytes()[1:])
    with pytest.raises(MojiflowError, match=f"{file.name} is damaged"):
        job.merge(workers=0)
    assert sizes(job) == before


def test_on_a_url(fake, scans, tmp_path):
    job = mojiflow.run(scans, f"memory://{tmp_path.name}/job", workers=0)
    lines = job.table("lines")
    job.merge(workers=0)
    assert (job.table("lines"), job.verify()) == (lines, [])
