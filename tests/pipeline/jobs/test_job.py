"""The job's guarantees, with the work done in this process."""

import errno
import json
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import dask
import dask.dataframe
import duckdb
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fake_stages
import mojiflow
from fake_stages import save_page
from job_checks import contents, snapshot
from mojiflow import MojiflowError, UsageError
from mojiflow.storage.job.commits import CommitLog
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.schemas import SCHEMAS
from mojiflow.storage.records import Settings

pytestmark = pytest.mark.usefixtures("fake")


@pytest.fixture
def job(fake, scans, tmp_path):
    return mojiflow.run(scans, tmp_path / "job", workers=0)


def keys(job):
    return [(row["source"], row["page"]) for row in job.table("pages").to_pylist()]


def test_every_page_is_there_once_in_natural_order(job):
    images = ["1.png", "2.png", "10.png", "巻一/1.png", "巻一/2.png"]
    assert keys(job) == [(name, 1) for name in images] + [("本.tif", n) for n in (1, 2, 3)]
    chosen = {**vars(Settings()), "words": None, "features": True}
    del chosen["force_ocr"]  # It is recorded only if it is set.
    assert job.status() == mojiflow.Status(8, 8, 0, 0, 6, 0, chosen, 0)
    first = job.table("pages", columns=["width", "height", "rotation"]).to_pylist()[0]
    assert first == {"width": 30, "height": 20, "rotation": 90}


@pytest.mark.parametrize("table", SCHEMAS)
def test_pandas_duckdb_and_dask_read_the_folders_directly(job, table):
    folder, expected = job.path / table, job.table(table)
    query = f"SELECT {', '.join(expected.column_names)} FROM read_parquet(?)"
    frames = [
        pd.read_parquet(folder),
        duckdb.execute(query, [f"{folder}/*.parquet"]).df(),
        dask.dataframe.read_parquet(folder).compute(scheduler="sync"),
    ]
    for frame in frames:
        assert list(frame.columns) == expected.column_names
        assert sorted(frame["source"]) == sorted(expected["source"].to_pylist())


def test_features_line_up_with_the_lattices(job):
    layout = fake_stages.extract_lines(np.array(fake_stages.page_image(7)), Settings())
    *_, features = fake_stages.classify(fake_stages.segment(layout, Settings()), Settings())
    stored = [row for *key, _, row in contents(job.path)["features"] if key == ["本.tif", 2]]
    assert stored == [row.tobytes() for row in features]


def test_results_do_not_depend_on_the_batch_size(job, scans, tmp_path):
    with dask.config.set({"mojiflow.batch-pages": 1}):
        other = mojiflow.run(scans, tmp_path / "other", workers=0)
    assert len(JobFolder(other.path).log.parts) == 8 > len(JobFolder(job.path).log.parts)
    assert contents(other.path) == contents(job.path)


def test_a_finished_job_reads_only_new_inputs(job, scans, fake):
    before = snapshot(job.path)
    mojiflow.run(scans, job.path, workers=0)
    assert snapshot(job.path) == before
    save_page(scans / "3.png", 9)
    mojiflow.run(scans, job.path, workers=0)
    assert [seed for seed, _ in fake()] == list(range(1, 10))
    assert keys(job)[2] == ("3.png", 1)


@pytest.mark.parametrize("stage", fake_stages.RAISES_IN)
def test_a_page_that_raises_fails_alone(scans, tmp_path, stage):
    save_page(scans / "0.png", 9, fake_stages.RAISES_IN[stage])
    job = mojiflow.run(scans, tmp_path / "job", workers=0)
    cause = f"RuntimeError: scripted for {stage}"
    assert job.table("errors").to_pylist() == [
        {"source": "0.png", "page": 1, "stage": stage, "cause": cause}
    ]
    assert job.table("pages")["status"].to_pylist() == ["failed"] + ["done"] * 8
    assert "0.png" not in job.table("lattices")["source"].to_pylist()


def test_a_blank_page_is_done_and_has_no_spans(tmp_path):
    job = mojiflow.run(
        save_page(tmp_path / "a.png", 1, fake_stages.BLANK), tmp_path / "job", workers=0
    )
    found = contents(job.path)
    (page,) = found.pop("pages")
    assert (page["status"], page["text"], page["confidence"]) == ("done", "", None)
    assert [name for name, rows in found.items() if rows] == ["provenance", "origins"]


def test_a_failure_at_any_write_loses_nothing(tmp_path, monkeypatch):
    pages = [save_page(tmp_path / "1.png", 1)]
    real_replace, writes = Path.replace, []

    def disk_with_room_for(room):
        def replace_or_fail(self, target):
            if len(writes) >= room:
                raise OSError(errno.ENOSPC, "No space left on device")
            writes.append(target)
            return real_replace(self, target)

        writes.clear()
        monkeypatch.setattr(Path, "replace", replace_or_fail)

    disk_with_room_for(1000)
    expected = contents(mojiflow.run(pages, tmp_path / "whole", workers=0).path)
    for room in range(len(writes)):
        disk_with_room_for(room)
        with pytest.raises(MojiflowError, match=r"cannot write .*No space left"):
            mojiflow.run(pages, tmp_path / f"job{room}", workers=0)
        disk_with_room_for(1000)
        assert contents(mojiflow.run(pages, tmp_path / f"job{room}", workers=0).path) == expected


def test_other_settings_are_refused_by_name_whatever_the_models(job, scans, monkeypatch):
    before = snapshot(job.path)
    with pytest.raises(UsageError, match=r"language is \w+ in the job, none here"):
        mojiflow.run(scans, job.path, workers=0, language="none")
    monkeypatch.setenv("FAKE_DIGEST", "cccc")
    with pytest.raises(UsageError, match="direction is auto in the job, vertical here"):
        mojiflow.run(scans, job.path, workers=0, direction="vertical", reread=True)
    assert snapshot(job.path) == before


@pytest.mark.parametrize("name", ["pages/mine.parquet", "manifest.json"])
def test_somebody_elses_folder_is_left_alone(scans, tmp_path, name):
    file = tmp_path / "theirs" / name
    file.parent.mkdir(parents=True)
    file.write_text("{}")
    with pytest.raises(UsageError, match="not a job"):
        mojiflow.run(scans, tmp_path / "theirs", workers=0)
    assert len(list((tmp_path / "theirs").iterdir())) == 1
    assert file.read_text() == "{}"


def test_a_file_removed_during_a_run_is_not_marked_failed(scans, tmp_path, monkeypatch):
    def remove_the_book(layout, settings):
        (scans / "本.tif").unlink(missing_ok=True)
        return layout, len(layout.lines)

    with monkeypatch.context() as patch:
        patch.setattr(fake_stages, "segment", remove_the_book)
        with pytest.raises(MojiflowError, match=r"cannot find .*本\.tif"):
            mojiflow.run(scans, tmp_path / "job", workers=0)
    status = mojiflow.run(scans, tmp_path / "job", workers=0).status()
    assert (status.pages, status.failed, status.pending) == (5, 0, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_names_that_are_not_utf8(tmp_path):
    for name in ("表紙.png".encode("cp932"), b"\x81 .png"):
        save_page(tmp_path / "in" / os.fsdecode(name), 1)
    for _ in range(2):
        job = mojiflow.run(tmp_path / "in", tmp_path / "job", workers=0)
        assert keys(job) == [("%81 .png", 1), ("表紙.png", 1)]


def test_a_job_can_be_moved_and_read_without_its_images(job, scans, tmp_path):
    lines = job.table("lines")
    shutil.rmtree(scans)
    assert mojiflow.open_job(job.path.rename(tmp_path / "[moved] *")).table("lines") == lines


def test_removing_a_part_makes_its_pages_pending(job, scans):
    expected, folder = contents(job.path), JobFolder(job.path)
    name, part = next(iter(folder.log.parts.items()))
    folder.log.commit([], remove=[name])
    assert job.status().pending == len(part.pages)
    assert contents(mojiflow.run(scans, job.path, workers=0).path) == expected


def test_the_manifest_switches_revisions_in_one_step(job):
    folder, expected = JobFolder(job.path), job.table("pages")
    part = next(iter(folder.log.parts.values()))
    CommitLog(job.path, revision=1).commit([part])
    assert job.table("pages") == expected
    replace(folder.manifest, revision=1).write(job.path)
    assert job.table("pages").num_rows == len(part.pages)


def test_a_newer_format_is_refused_and_unknown_keys_are_not(job):
    file = job.path / "manifest.json"
    manifest = json.loads(file.read_text())
    file.write_text(json.dumps({**manifest, "later": 1}))
    assert job.status().done == 8
    file.write_text(json.dumps({**manifest, "format_version": 4}))
    with pytest.raises(MojiflowError, match=r"job format 4.*upgrade"):
        job.status()


def test_a_damaged_table_is_named(job):
    file = next((job.path / "lines").iterdir())
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(MojiflowError, match=f"{file.name} is damaged"):
        job.table("lines")


@settings(suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(["manifest.json", "sources.jsonl", "commits/0/000000001.json"]),
    st.integers(0, 3000),
    st.integers(0, 8),
    st.sampled_from([b"", b"null", b"[]", b"{}", b"1", b'"', b"\xff", b"\n"]),
)
def test_a_damaged_record_is_read_or_named(job, name, position, length, patch):
    file = job.path / name
    whole = file.read_bytes()
    position %= len(whole)
    file.write_bytes(whole[:position] + patch + whole[position + length :])
    try:
        assert job.status().failed == 0
    except MojiflowError as error:
        assert file.name in str(error) or "job format" in str(error)
    finally:
        file.write_bytes(whole)


def test_wrong_calls_leave_no_folder(scans, tmp_path):
    for options, message in [
        ({"workers": -1}, "0 or more"),
        ({"workers": 1, "scheduler": "x"}, "only one of"),
        ({"language": "klingon"}, "language must be one of"),
    ]:
        with pytest.raises(UsageError, match=message):
            mojiflow.run(scans, tmp_path / "job", **options)
    assert not (tmp_path / "job").exists()


def test_unknown_tables_and_columns_are_named(job):
    with pytest.raises(UsageError, match="no table 'verses'"):
        job.table("verses")
    with pytest.raises(UsageError, match="no column 'colour'"):
        job.table("pages", columns=["colour"])
