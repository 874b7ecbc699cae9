"""Whichever file of a job is lost or cut short, no command destroys a sound page or edit."""

import shutil
from contextlib import suppress
from pathlib import Path

import pytest

import mojiflow
from fake_adapter import Renamer, adapt
from fake_stages import save_page
from job_checks import assert_every_reader_agrees, contents
from mojiflow.cli import main
from mojiflow.pipeline.jobs.revise import adapt_job
from mojiflow.storage.edits import journal

RELEASED = Path(__file__).parents[2] / "data/release-0.2"


def texts(job):
    rows = job.table("pages", columns=["source", "page", "text"]).to_pylist()
    return {(row["source"], row["page"]): row["text"] for row in rows}


def harm(file, how):
    if how == "deleted":
        file.unlink()
    else:
        file.write_bytes(file.read_bytes()[:-5])


def files_of(job):
    files = (file for file in sorted(job.path.rglob("*")) if file.is_file() and file.stat().st_size)
    return [file.relative_to(job.path) for file in files]


def copy(job, name):
    path = job.path.with_name(name)
    shutil.rmtree(path, ignore_errors=True)
    return mojiflow.open_job(shutil.copytree(job.path, path))


@pytest.fixture
def job(fake, tmp_path):
    """Merged from two inputs, corrected and edited. The scans of the first are gone."""
    for seed, name in enumerate(["a/1.png", "a/2.png", "b/1.png"], 1):
        save_page(tmp_path / name, seed)
    job = mojiflow.run([tmp_path / "a", tmp_path / "b"], tmp_path / "job", workers=0)
    shutil.rmtree(tmp_path / "a")
    job.merge(workers=0)
    job.correct(language="none", workers=0)
    with job.edit() as editor:
        editor.retype("a/1.png", 1, 1, "手で打った")
    return job


class Unchanging(Renamer):
    def rescore(self, learnt, page):
        return page.lattice


def writers(tmp_path):
    return {
        "edit": lambda job: job.edit().close(),
        "run": lambda job: mojiflow.run(tmp_path / "b", job.path, workers=0, language="none"),
        "merge": lambda job: job.merge(workers=0),
        "undo": lambda job: (job.correct(undo=True), job.correct(language="none", workers=0)),
        "adapt": lambda job: adapt_job(job.path, lambda _: Unchanging(), 0, progress=False),
        "remove": lambda job: job.remove("b"),
    }


def test_each_file_under_every_writer(job, tmp_path):
    """The files are deleted and cut short in turn, and the writers take turns to come first."""
    undone, acts = copy(job, "undone"), list(writers(tmp_path).values())
    undone.correct(undo=True)
    expected, files = {"none": texts(job), "full": texts(undone)}, files_of(job)
    assert len(files) > 30
    for number, name in enumerate(files):
        own, first = copy(job, "harmed"), number // 2 % len(acts)
        harm(own.path / name, ["deleted", "cut"][number % 2])
        for act in acts[first:] + acts[:first]:
            with suppress(mojiflow.MojiflowError):
                act(own)
        own.verify(repair=True)
        assert own.verify() == [], name
        found, whole = texts(own), expected[own.status().settings["language"]]
        for key in [("a/1.png", 1), ("a/2.png", 1)]:
            assert "".join(found[key].split()) == "".join(whole[key].split()), name


@pytest.mark.parametrize("how", ["deleted", "cut"])
@pytest.mark.parametrize("pattern", ["commits/*/*.json", "edits/*.parquet", "*.json*"])
def test_a_record_is_missed_by_verify_and_restored_by_any_writer(job, pattern, how):
    for name in (file.relative_to(job.path) for file in job.path.glob(pattern)):
        own = copy(job, "harmed")
        harm(own.path / name, how)
        assert str(own.path / name) in own.verify()[0]
        assert texts(own) == texts(job)
        own.edit().close()
        assert (own.path / name).read_bytes() == (job.path / name).read_bytes()
        assert own.verify() == []


@pytest.mark.parametrize(("loss", "writer"), [("last", "edit"), ("cut", "run"), ("all", "merge")])
def test_pages_outlive_both_copies_of_their_record(job, tmp_path, writer, loss):
    expected = texts(job)
    for top in (job.path, job.path / "spare"):
        if loss == "all":
            shutil.rmtree(top / "commits")
        for file in sorted(top.glob("commits/2/*.json"))[: 1 if loss == "cut" else 2]:
            harm(file, "cut" if loss == "cut" else "deleted")
    assert job.verify()
    writers(tmp_path)[writer](job)
    assert (texts(job), job.verify()) == (expected, [])
    assert_every_reader_agrees(job)


@pytest.mark.parametrize(
    ("name", "how"), [("job-merged", "cut"), ("job-edited", "deleted"), ("job-adapted", "cut")]
)
def test_a_job_of_format_2_has_no_spares_and_still_loses_nothing(fake, tmp_path, name, how):
    start = mojiflow.open_job(shutil.copytree(RELEASED / name, tmp_path / name))
    records = [
        n for n in files_of(start) if n.parts[0] in ("commits", "sources.jsonl", "manifest.json")
    ]
    for record in records:
        job = copy(start, "harmed")
        harm(job.path / record, how)
        with suppress(mojiflow.MojiflowError):
            job.edit().close()
        job.verify(repair=True)
        assert (texts(job), job.verify()) == (texts(start), []), record
        assert bool(job.status().adapted) == (name == "job-adapted"), record


def test_verify_misses_the_last_record_of_format_2(tmp_path):
    job = mojiflow.open_job(shutil.copytree(RELEASED / "job-merged", tmp_path / "job"))
    max(job.path.glob("commits/*/*.json")).unlink()
    assert "a commit record is lost" in job.verify()[0]


@pytest.mark.parametrize("how", ["deleted", "cut"])
def test_edits_of_which_no_copy_is_left_are_made_again_from_the_tables(tmp_path, capsys, how):
    job = mojiflow.open_job(shutil.copytree(RELEASED / "job-edited", tmp_path / "job"))
    expected = texts(job)
    expected["book.tif", 3] = expected["book.tif", 3].replace("湖", "海")  # No table showed it yet.
    harm(next(job.path.glob("edits/*.parquet")), how)
    assert main(["status", str(job.path)]) == main(["verify", str(job.path)]) == 1
    assert "verify --repair" in capsys.readouterr().err
    assert main(["verify", str(job.path), "--repair"]) == 0
    said = capsys.readouterr().out
    assert "the edits from number 1 on are lost" in said and "table.png, page 1: its edits" in said
    assert (texts(job), job.verify()) == (expected, [])
    assert job.export(tmp_path / "truth", format="gt") == 1
    assert len(list(job.path.glob("set-aside/edits-*"))) == (how == "cut")


def test_a_lost_file_of_edits_takes_no_later_edit_with_it(job, monkeypatch):
    monkeypatch.setattr(journal, "_FILE_ROWS", 1)
    editor = job.edit()
    editor.retype("a/2.png", 1, 1, "消える")
    editor.retype("b/1.png", 1, 1, "残る")
    for top in (job.path, job.path / "spare"):
        harm(top / "edits/000000002.parquet", "cut")
    assert job.verify(repair=True) == ["edits 2 to 2 are lost"]
    whole = "".join(texts(job).values())
    assert ("手で打った" in whole, "消える" in whole, "残る" in whole) == (True, False, True)
    assert job.edit().retype("a/2.png", 1, 1, "また") == 4


def test_a_repair_says_what_is_lost_and_a_run_restores_what_it_has_scans_of(job, tmp_path, fake):
    expected, read = texts(job), len(fake())
    harm(next(job.path.glob("features/0*/c.*")), "cut")
    assert job.verify(repair=True)[0] == "a/1.png, page 1: the text is kept, but not the features"
    assert len(list(job.path.glob("set-aside/features-*"))) == 2
    with pytest.raises(mojiflow.UsageError, match=r"a/1\.png has no features"):
        job.features()
    writers(tmp_path)["run"](job)
    assert (texts(job), len(fake())) == (expected, read + 1)
    adapt(job)
    assert [texts(job)[key] == text for key, text in expected.items()] == [True, True, False]


def test_pages_that_cannot_be_rebuilt_are_pending_and_their_edits_wait(fake, scans, tmp_path):
    job = mojiflow.run(scans, tmp_path / "job", workers=0)
    with job.edit() as editor:
        editor.retype("1.png", 1, 1, "手で打った")
    expected = contents(job.path)
    for file in [*job.path.glob("*/000000000-*.parquet"), *job.path.glob("versions/*")]:
        if "lines" in str(file.relative_to(job.path)) or file.parent.name == "layout":
            file.unlink()
    assert job.verify(repair=True) == [f"{n}.png, page 1: lost, and pending again" for n in (1, 2)]
    assert (job.status().pending, job.verify()) == (2, [])
    assert list(job.path.glob("set-aside/glyphs-*"))
    assert contents(mojiflow.run(scans, job.path, workers=0).path) == expected


@pytest.mark.parametrize("table", ["pages", "lines", "layout", "lattices", "glyphs", "paragraphs"])
def test_real_pages_keep_their_text_without_their_scans(tmp_path, table):
    job = mojiflow.open_job(shutil.copytree(RELEASED / "job", tmp_path / "job"))
    job.correct(language="ngram", workers=0)
    expected = texts(job)
    for file in (job.path / table).iterdir():
        harm(file, "cut")
    job.verify(repair=True)
    assert (texts(job), job.verify()) == (expected, [])
    assert set(job.table("pages")["rotation"].to_pylist()) == {0, None}
    assert [hit.page for hit in job.search("雪が解け", workers=0)] == [2]


def test_verify_on_a_cluster(job):
    from distributed import Client

    harm(file := next(job.path.glob("lattices/*")), "cut")
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert job.verify(client=client) == [
            f"{file} is damaged: it differs from its commit record"
        ]
