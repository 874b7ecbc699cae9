"""What the first release wrote and documented keeps working.

That release made everything in data/release-0.1, which must never be written again: a job, the same
job adapted with teach.csv, their `txt` exports, and models for sixty characters. Its detector and
cutter are the ones that it shipped.
"""

import inspect
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mojiflow
from fake_stages import save_page
from job_checks import assert_every_reader_agrees, contents, snapshot, stops_at_every_write
from mojiflow.analytics.viewer.browse import Browser
from mojiflow.cli import main, make_parser
from mojiflow.options import EXPORT_FORMATS
from mojiflow.storage.job.schemas import SCHEMAS

DATA = Path(__file__).parent / "data/release-0.1"


@pytest.fixture
def scans(tmp_path):
    return shutil.copytree(DATA / "scans", tmp_path / "scans")


def copy_of(name, tmp_path):
    return mojiflow.open_job(shutil.copytree(DATA / name, tmp_path / name))


@pytest.fixture(params=["job", "job-adapted"])
def job(request, tmp_path):
    return copy_of(request.param, tmp_path)


def assert_text_is(name, job):
    folder = job.path.with_name("text")
    job.export(folder, workers=0)
    for file in (DATA / f"{name}-txt").iterdir():
        assert (folder / file.name).read_text("utf-8") == file.read_text("utf-8")


def format_of(job):
    return json.loads((job.path / "manifest.json").read_bytes())["format_version"]


def test_a_job_is_read_and_exported_without_being_changed(job, scans, tmp_path):
    sources = job.path / "sources.jsonl"
    moved = re.sub('"/[^"]*/scans', f'"{scans.as_posix()}', sources.read_text("utf-8"))
    sources.write_text(moved, "utf-8")
    before = snapshot(job.path)
    assert_text_is(job.path.name, job)
    for name in EXPORT_FORMATS:
        assert job.export(tmp_path / name, format=name, workers=0) >= 1 + (name != "xlsx")
    assert "| 封筒 | 120 | 45 |" in (tmp_path / "md/table.png.md").read_text("utf-8")
    assert (job.status().older, job.verify()) == (4, [])
    assert [job.table(t).num_rows for t in ("paragraphs", "cells", "provenance")] == [0, 0, 5]
    assert len(job.dataframe("provenance").compute(scheduler="sync")) == 5
    assert snapshot(job.path) == before


def test_a_run_adds_pages_and_everything_works_on_the_mixture(fake, job, scans, caplog):
    """The fake stages have other classes, and features of another width."""
    models = json.loads((job.path / "manifest.json").read_bytes())["models"]
    save_page(scans / "new.png", 1)
    mojiflow.run(scans, job.path, workers=0)
    assert "older models read 4 of the pages" in caplog.text
    assert (len(fake()), format_of(job), job.verify()) == (1, 3, [])
    assert_text_is(job.path.name, job)
    assert_every_reader_agrees(job)
    assert json.loads(job.table("provenance")["digests"][0].as_py()) == models
    assert job.features().compute().shape == (job.table("glyphs").num_rows, 192)
    new = job.table("cells")["text"][0].as_py()
    found = [job.search(text, errors=0, workers=0)[0].source for text in ("手紙", new)]
    assert found == ["book.tif", "new.png"]
    viewer = Browser(job.path)
    assert all(viewer.page((source, 1))["lines"] for source in ("table.png", "new.png"))


def test_reread_gives_the_job_of_a_fresh_run(fake, job, scans, tmp_path):
    mojiflow.run(scans, job.path, workers=0, reread=True)
    assert contents(job.path) == contents(mojiflow.run(scans, tmp_path / "new", workers=0).path)
    assert not list(job.path.glob("versions/*"))


def test_its_adaptation_is_undone_exactly_after_the_upgrade(fake, scans, tmp_path):
    job, plain = copy_of("job-adapted", tmp_path), copy_of("job", tmp_path)
    mojiflow.run(scans, job.path, workers=0)
    job.adapt(undo=True, workers=0)
    assert [job.table(name) for name in SCHEMAS] == [plain.table(name) for name in SCHEMAS]
    assert mojiflow.run(scans, job.path, workers=0).status().older == 4
    assert_every_reader_agrees(job)


def test_an_upgrade_that_is_stopped_leaves_one_format_or_the_other(fake, tmp_path, monkeypatch):
    def upgrade(job):
        job.correct(undo=True)  # Refused, but only once the job is open for writing.

    start, formats = copy_of("job-adapted", tmp_path), set()
    tables = [start.table(name) for name in SCHEMAS]
    for job in stops_at_every_write(monkeypatch, start, upgrade):
        formats.add(format_of(job))
        with pytest.raises(mojiflow.UsageError, match="nothing to undo"):
            upgrade(job)
        assert ([job.table(name) for name in SCHEMAS], job.verify()) == (tables, [])
        assert len(list(job.path.glob("provenance/*"))) == len(list(job.path.glob("pages/*")))
    assert formats == {1, 3}


def test_the_real_stages_correct_teach_merge_and_reread_it(scans, tmp_path):
    job = copy_of("job", tmp_path)
    job.merge(workers=0)
    assert_text_is("job", job)
    job.correct(language="ngram", workers=0)
    job.adapt(teach=DATA / "teach.csv", workers=0)
    assert job.table("pages")["text"][0].as_py().startswith("丂川さんは東京へ")
    shutil.copy(scans / "table.png", scans / "new.png")
    mojiflow.run(scans, job.path, workers=0, language="ngram", reread=True)
    job.correct(language="none", workers=0)
    status = mojiflow.run(scans, job.path, workers=0, language="none").status()
    assert (status.done, status.older) == (5, 0)


_WITH_ITS_MODELS = """
import sys
import mojiflow
from mojiflow.dictionaries.language.boundaries import load_markov

scans, job = sys.argv[1:]
mojiflow.read(scans + "/table.png", language="ngram")
print(mojiflow.read(scans + "/book.tif", classifier="def", language="ngram"))
load_markov("kana")
job = mojiflow.open_job(job)
job.correct(language="ngram", workers=0)
job.adapt(workers=0)
print(job.search("山田さんは村に", workers=0)[0].page, job.table("pages")["text"][4])
"""


def test_models_that_it_built_load_and_read(scans, tmp_path):
    """They have another class list than the job. The `cnn` is hardly trained, so it only loads."""
    job = copy_of("job", tmp_path)
    job.correct(language="none", workers=0)  # Or a lexicon would be compiled for those classes.
    command = [sys.executable, "-c", _WITH_ITS_MODELS, scans, job.path]
    environment = {**os.environ, "MOJIFLOW_MODELS": str(DATA / "models"), "PYTHONUTF8": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert "山田さんは村に残りました。\n\f春になると雪が解けました。" in done.stdout
    assert "1 品名\t入庫\t出庫" in done.stdout


WHERE = "workers=None, scheduler=None, client=None"
CHOICES = "classifier=None, language=None, direction=None, words=None, encoding=None"
SIGNATURES = {
    "run": f"inputs, output, *, {WHERE}, {CHOICES}, features=True, retry_failed=False, "
    "progress=False",
    "read": f"image, *, {CHOICES}, body_only=False",
    "open_job": "path",
    "Job.status": "self",
    "Job.verify": "self",
    "Job.table": "self, name, *, columns=None",
    "Job.dataframe": "self, name, *, columns=None",
    "Job.features": "self, table='glyphs'",
    "Job.export": f"self, output, *, format='txt', body_only=False, modernize=False, {WHERE}",
    "Job.search": f"self, query, *, errors=None, limit=None, {WHERE}",
    "Job.correct": f"self, *, language=None, words=None, encoding=None, undo=False, {WHERE}, "
    "progress=False",
    "Job.adapt": f"self, *, teach=None, encoding=None, undo=False, {WHERE}, progress=False",
    "Status": "pages, done, failed, pending, documents, skipped, settings, adapted",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_its_calls_have_their_arguments_and_defaults(name):
    def described(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    then, now = (
        described(eval(f"lambda {SIGNATURES[name]}: 0")),
        described(eval(f"mojiflow.{name}")),
    )
    by_place = [p for p in then if p[1] != inspect.Parameter.KEYWORD_ONLY]
    assert now[: len(by_place)] == by_place
    assert all(p in now for p in then)
    assert all(p in then or p[2] is not inspect.Parameter.empty for p in now)


def test_its_api_calls_run(fake, scans, tmp_path):
    save_page(tmp_path / "in/1.png", 1)
    (tmp_path / "words.txt").write_text("珍名\n", "cp932")
    chosen = {"classifier": "cnn", "language": "ngram", "direction": "vertical"}
    chosen |= {"words": tmp_path / "words.txt", "encoding": "cp932"}
    job = mojiflow.run([tmp_path / "in"], tmp_path / "job", workers=0, retry_failed=True, **chosen)
    assert job.status() == mojiflow.Status(1, 1, 0, 0, 1, 0, job.status().settings, 0)
    assert job.export(tmp_path / "out", format="txt", body_only=True, modernize=False) == 1
    text = mojiflow.read(tmp_path / "in/1.png", body_only=True, **chosen)
    assert (tmp_path / "out/1.png.txt").read_text("utf-8") == text
    assert isinstance(job.search(text[:3], errors=0, limit=1)[0], mojiflow.Hit)
    assert len(job.dataframe("lines", columns=["text"])) == job.table("lines").num_rows
    assert len(job.features("lattices")) == job.table("lattices", columns=["span"]).num_rows
    assert issubclass(mojiflow.UsageError, mojiflow.MojiflowError)


SESSION = """
run in -o job --workers 0 --classifier cnn --language ngram --direction auto --retry-failed -v
run in --output bare --workers 0 --no-features --words words.txt --encoding utf-8
read in/1.png --body-only --classifier def --language none --direction horizontal --words words.txt
status job --json
verify job --verbose
correct job --language bunsetsu --words words.txt --encoding utf-8 --workers 0
correct job --undo
adapt job --teach teach.csv --encoding utf-8 --workers 0
adapt job --undo
export job -o out --format txt --body-only --modernize --workers 0
eval job out --json --encoding utf-8 --body-only
report job --output report.html
lookup 珍名 --keys keys.csv --column name --encoding utf-8 --method 3 --json
"""
ONLY_PARSED = """
run in -o job --scheduler tcp://127.0.0.1:8786
correct job --scheduler tcp://127.0.0.1:8786
adapt job --scheduler tcp://127.0.0.1:8786
export job --output out --format pdf --scheduler tcp://127.0.0.1:8786
search job 珍名 --errors 1 --limit 2 --json --workers 1
search job 珍名 --scheduler tcp://127.0.0.1:8786
view job --port 8000
bunsetsu kana.txt --words words.txt --encoding utf-8
build cnn def -o models --fonts a --fonts b --text c --old-forms d --seed 1 --effort 0.5 --work e
debug in/1.png -o picture.png --page 1 --direction vertical
"""


def test_its_commands_and_flags(fake, tmp_path, monkeypatch):
    """Those that need a cluster, a browser or training are run by their own tests."""
    monkeypatch.chdir(tmp_path)
    save_page(tmp_path / "in/1.png", 1)
    files = {"words.txt": "珍名\n", "teach.csv": "1.png,1,0,丂\n", "keys.csv": "name\n珍名\n"}
    for name, text in files.items():
        Path(name).write_text(text, "utf-8")
    for line in SESSION.strip().splitlines():
        assert main(shlex.split(line)) == 0, line
    for line in ONLY_PARSED.strip().splitlines():
        assert make_parser().parse_args(shlex.split(line)).command.__name__ == line.split()[0]
