"""Jobs whose pages different models read, and reading the older pages again."""

import json
import signal

import duckdb
import pytest

import fake_stages
import mojiflow
from fake_adapter import adapt, unadapt
from fake_faults import KILL, arm
from fake_stages import RETRAINED, WIDTH, save_page
from job_checks import assert_every_reader_agrees, contents, started, stops_at_every_write, unbroken
from mojiflow.cli import main
from mojiflow.storage.job import replacing
from mojiflow.storage.job.folder import JobFolder


@pytest.fixture
def old(fake, scans, tmp_path, monkeypatch):
    """Eight pages, after which the models are retrained."""
    job = mojiflow.run(scans, tmp_path / "job", workers=0)
    monkeypatch.setenv("FAKE_DIGEST", RETRAINED)
    return job


@pytest.fixture
def mixed(old, scans):
    save_page(scans / "3.png", 9)
    return mojiflow.run(scans, old.path, workers=0)


def reread(job, inputs):
    return mojiflow.run(inputs, job.path, workers=0, reread=True)


def texts(job):
    return {(row["source"], row["page"]): row["text"] for row in job.table("pages").to_pylist()}


def test_a_run_carries_on_and_says_once_what_older_models_read(old, scans, fake, capsys):
    before = texts(old)
    save_page(scans / "3.png", 9)
    assert main(["run", str(scans), "-o", str(old.path), "--workers", "0"]) == 0
    messages = capsys.readouterr().err
    assert messages.count("older models read 8 of the pages (changed: cnn); `--reread`") == 1
    assert len(fake()) == 9
    assert before.items() < texts(old).items()
    assert_every_reader_agrees(old)


def test_status_and_sql_show_the_same_split(mixed, capsys):
    query = (
        "SELECT models, digests ->> 'cnn', count(*) FROM read_parquet(?) GROUP BY ALL ORDER BY 3"
    )
    new, older = duckdb.execute(query, [f"{mixed.path}/provenance/*.parquet"]).fetchall()
    assert (new[1:], older[1:]) == ((RETRAINED, 1), ("aaaa", 8))
    main(["status", str(mixed.path)])
    shown = capsys.readouterr().out
    assert f"models {older[0]}: 8 pages (older; `run --reread`" in shown
    assert f"models {new[0]}: 1 page (the latest run's)" in shown
    main(["status", str(mixed.path), "--json"])
    counts = json.loads(capsys.readouterr().out)
    assert (counts["older"], counts["read_by"]) == (8, {older[0]: 8, new[0]: 1})


def test_reread_reads_only_the_older_pages_and_equals_a_fresh_run(mixed, scans, tmp_path, fake):
    for _ in range(2):
        assert main(["run", str(scans), "-o", str(mixed.path), "--reread", "--workers", "0"]) == 0
        assert sorted(seed for seed, _ in fake()[9:]) == list(range(1, 9))
    assert (mixed.status().older, mixed.verify()) == (0, [])
    assert contents(mixed.path) == unbroken(scans, tmp_path)


def test_pages_of_other_inputs_keep_their_result(old, scans, caplog):
    before = texts(old)
    after = texts(reread(old, scans / "2.png"))
    assert [key for key in before if before[key] != after[key]] == [("2.png", 1)]
    assert "older models read 7 of the pages" in caplog.text
    assert_every_reader_agrees(old)


def test_a_page_that_fails_this_time_keeps_its_result(old, scans, monkeypatch, caplog):
    def segment(layout, settings, real=fake_stages.segment):
        return layout, real(layout, settings)[1] // (layout.seed != 2)

    before = texts(old)
    monkeypatch.setattr(fake_stages, "segment", segment)
    after = texts(reread(old, scans))
    assert [key for key in before if before[key] == after[key]] == [("2.png", 1)]
    assert "2.png, page 1 keeps its earlier result: ZeroDivisionError" in caplog.text
    assert (old.status().failed, old.status().older, old.verify()) == (0, 1, [])
    assert len(contents(old.path)["pages"]) == 8


def test_a_page_that_older_models_failed_on_is_tried_again(fake, tmp_path, monkeypatch):
    page = save_page(tmp_path / "a.png", 1)
    with monkeypatch.context() as patch:
        patch.delattr(fake_stages, "segment")
        job = mojiflow.run(page, tmp_path / "job", workers=0)
    assert reread(job, page).status().failed == 1
    monkeypatch.setenv("FAKE_DIGEST", RETRAINED)
    assert reread(job, page).status().done == 1


def test_a_large_part_is_not_copied_for_each_batch(fake, scans, tmp_path, monkeypatch):
    job, copied = mojiflow.run(scans, tmp_path / "job", workers=0), []
    job.merge(workers=0)
    monkeypatch.setenv("FAKE_DIGEST", RETRAINED)
    real = replacing.without_pages
    monkeypatch.setattr(
        replacing, "without_pages", lambda *a: copied.extend(own := real(*a)) or own
    )
    assert reread(job, scans).status().older == 0
    assert len(JobFolder(job.path).parts()) > 1
    assert not copied


def test_stopping_at_any_write_leaves_each_page_one_result(fake, tmp_path, monkeypatch):
    pages = [save_page(tmp_path / f"in/{seed}.png", seed) for seed in (1, 2)]
    start = mojiflow.run(pages[0].parent, tmp_path / "job", workers=0)
    start.merge(workers=0)
    monkeypatch.setenv("FAKE_DIGEST", RETRAINED)
    fresh = mojiflow.run(pages[0].parent, tmp_path / "fresh", workers=0)
    old, new, expected, held = texts(start), texts(fresh), contents(fresh.path), 0
    for job in stops_at_every_write(monkeypatch, start, lambda job: reread(job, pages[0].parent)):
        assert texts(job) in (old, new)
        waiting = len(JobFolder(job.path).log.held)
        left, calls = 0 if texts(job) == new else 2 - waiting, len(fake())
        assert contents(reread(job, pages[0].parent).path) == expected
        assert len(fake()) - calls == left
        held += waiting
    assert held


def test_a_damaged_part_does_not_stop_the_run_that_could_mend_it(fake, tmp_path, monkeypatch):
    pages = [save_page(tmp_path / f"in/{seed}.png", seed) for seed in (1, 2)]
    job = mojiflow.run(pages[0].parent, tmp_path / "job", workers=0)
    job.merge(workers=0)
    monkeypatch.setenv("FAKE_DIGEST", RETRAINED)
    next(job.path.glob("glyphs/*")).write_bytes(b"spoilt")
    assert reread(job, pages[0]).status().older == 2
    assert reread(job, pages[0].parent).verify() == []


@pytest.mark.parametrize(("who", "below"), [("client", "/commits/"), ("worker", "/lattices/")])
def test_a_kill_in_the_middle(old, scans, tmp_path, monkeypatch, who, below):
    before = texts(old)
    arm(tmp_path / "fault", monkeypatch, who=who, below=below, after=2, fault=KILL)
    with started(tmp_path / "log", "run", scans, "-o", old.path, "--reread", "--workers", 1) as run:
        assert run.wait() == (-signal.SIGKILL if who == "client" else 0)
    assert not (tmp_path / "fault").exists()
    kept = len(before.items() & texts(old).items())
    assert (old.status().done, old.status().older, old.verify()) == (8, kept, [])
    assert 0 < kept < 8 if who == "client" else not kept
    assert contents(reread(old, scans).path) == unbroken(scans, tmp_path)


def test_a_table_is_read_whole_while_its_parts_are_replaced(old, scans, monkeypatch):
    def overtaken(self, *arguments):
        monkeypatch.setattr(JobFolder, "part_table", real)
        reread(old, scans)
        return real(self, *arguments)

    real, before = JobFolder.part_table, texts(old)
    monkeypatch.setattr(JobFolder, "part_table", overtaken)
    during = texts(old)
    assert during == texts(old) != before


def test_correct_changes_the_language_models_and_not_who_read_a_page(mixed, scans, monkeypatch):
    def digests():
        return [json.loads(x) for x in mixed.table("provenance")["digests"].to_pylist()[1:3]]

    monkeypatch.setenv("FAKE_NGRAM", "newer")
    assert mojiflow.run(scans, mixed.path, workers=0).status().older == 9
    mixed.correct(workers=0)
    assert digests() == [{"cnn": cnn, "ngram": "newer"} for cnn in ("aaaa", RETRAINED)]
    mixed.correct(language="none", workers=0)
    assert digests() == [{"cnn": "aaaa"}, {"cnn": RETRAINED}]
    assert mojiflow.run(scans, mixed.path, workers=0, language="none").status().older == 8
    mixed.correct(undo=True)
    assert digests()[0] == {"cnn": "aaaa", "ngram": "newer"}
    assert_every_reader_agrees(mixed)


def test_a_book_is_studied_apart_for_each_classifier(mixed, caplog):
    before = contents(mixed.path)
    adapt(mixed)
    studied = {
        row["source"]: row["text"].split("*")[1][0] for row in contents(mixed.path)["glyphs"]
    }
    assert (studied["1.png"], studied["3.png"]) == ("3", "1")
    assert "in 1 of the books" in caplog.text
    assert "--reread" in caplog.text
    unadapt(mixed)
    assert contents(mixed.path) == before


def test_lessons_say_which_pages_they_miss_and_which_are_renumbered(mixed, scans, tmp_path, caplog):
    lessons = tmp_path / "teach.csv"
    lessons.write_text("2.png,1,3,丂\n", "utf-8")
    mixed.adapt(teach=lessons, workers=0)
    assert "cannot reach 1 of the pages" in caplog.text
    assert "--reread" in caplog.text
    caplog.clear()
    reread(mixed, scans).adapt(teach=lessons, workers=0)
    assert "run `adapt` again" in caplog.text
    assert "check that glyph 3 is still 丂" in caplog.text
    assert "cannot reach" not in caplog.text


@pytest.mark.parametrize("table", ["glyphs", "lattices"])
def test_features_of_two_widths_keep_their_rows(mixed, table, caplog):
    features = mixed.features(table).compute(scheduler="sync")
    assert "padded with zeros" in caplog.text
    assert "--reread" in caplog.text
    stored = {tuple(key): row for *key, row in contents(mixed.path)["features"]}
    rows = mixed.table(table, columns=["source", "page", "span"]).to_pylist()
    assert [row.tobytes() for row in features] == [
        stored[tuple(row.values())].ljust(WIDTH + 4, b"\0") for row in rows
    ]
