"""Which glyphs a fix is offered for, on pages that the real models read."""

import shutil

import numpy as np
import pytest
from PIL import Image

import mojiflow
from fake_stages import RETRAINED, save_page
from mojiflow import MojiflowError, UsageError
from mojiflow.analytics.proofreading.finder import Finder, example_at
from mojiflow.analytics.proofreading.live import LiveJob
from mojiflow.analytics.proofreading.spreading import suspects
from printed_job import Printed, Sheet, make_job
from typeset_pages import Sheet as Paper

# An archive gives a variant of 湖 a private code point, which no model can know.
PRINTED, RARE = "湖", "\ue000"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    for number in range(2):
        paper = Paper(26, 16)
        paper.prose(4, 22, 2, 2, start=40 * number)
        paper.write(f"その{PRINTED}は山の向こうの{PRINTED}と同じだった。", 2, 9.2)
        paper.write(f"私は町で初めて{PRINTED}を見ることになった。", 2, 11)
        Image.fromarray(paper.scan().image).save(folder / f"{number}.png")
    return mojiflow.run(sorted(folder.iterdir()), folder / "job", workers=0)


@pytest.fixture
def job(read, tmp_path):
    return mojiflow.open_job(shutil.copytree(read.path, tmp_path / "job"))


def fix_the_first(job, editor):
    glyphs = job.table("glyphs").to_pylist()
    first = next(glyph for glyph in glyphs if (glyph["line"], glyph["text_offset"]) == (4, 2))
    return editor.replace(first["source"], 1, first["glyph"], RARE)


def count(job, **options):
    return job.table("glyphs", **options)["text"].to_pylist().count(RARE)


def test_a_fix_is_offered_for_the_same_shape_and_changes_nothing_until_accepted(job):
    with job.edit() as editor:
        step = fix_the_first(job, editor)
        likely = [spot for spot in editor.look_alikes(step) if spot.likelihood >= 0.5]
        assert (len(likely), count(job)) == (5, 1)
        editor.accept(likely[1:])
        assert count(job) == 5
        assert [s for s in editor.look_alikes(step) if s.likelihood >= 0.5] == likely[:1]
        with pytest.raises(MojiflowError, match="4 of these glyphs have changed"):
            editor.accept(likely)
        editor.undo()
        assert count(job) == 1


def test_adapt_learns_from_a_fix(job):
    job.adapt(workers=0)
    with job.edit() as editor:
        fix_the_first(job, editor)
    job.adapt(workers=0)
    assert count(job) == 6


def test_doubts_come_by_risk_and_skip_what_is_settled(job):
    with job.edit() as editor:
        doubts = list(editor.doubts())
        assert {spot.source for spot in doubts} == {"0.png", "1.png"}
        assert doubts == sorted(doubts, key=lambda spot: -spot.likelihood)
        editor.check("0.png", 1)
        assert list(editor.doubts()) == [spot for spot in doubts if spot.source == "1.png"]


def test_a_fix_of_two_glyphs_spreads_to_the_same_pair(tmp_path):
    lines = (Printed("文イヒの日とイギリス", 4, 4), Printed("変イヒするヒント", 4, 6))
    job = mojiflow.open_job(make_job(tmp_path, {"a.png": [Sheet(lines)]}))
    with job.edit() as editor:
        editor.retype("a.png", 1, 0, "文化の日とイギリス")
        editor.accept(editor.look_alikes())
    assert job.table("lines")["text"].to_pylist() == ["文化の日とイギリス", "変化するヒント"]


def test_features_of_two_classifiers_are_never_compared(fake, tmp_path, monkeypatch):
    scans = tmp_path / "scans"
    for name in ("old1", "old2", "new1", "new2"):
        save_page(scans / f"{name}.png", 1)
        monkeypatch.setenv("FAKE_DIGEST", RETRAINED if "new" in name else "aaaa")
        job = mojiflow.run(scans, tmp_path / "job", workers=0)
    editor = job.edit()
    for kind in ("old", "new"):
        spots = editor.look_alikes(editor.replace(f"{kind}1.png", 1, 0, "鰯"))
        assert f"{kind}2.png" in {spot.source for spot in spots}
        assert all(spot.source.startswith(kind) for spot in spots)


def test_a_job_without_features_has_doubts_but_no_look_alikes(fake, scans, tmp_path):
    editor = mojiflow.run(scans, tmp_path / "job", workers=0, features=False).edit()
    step = editor.accept([next(editor.doubts())], "鰯")
    with pytest.raises(UsageError, match="--no-features"):
        editor.look_alikes(step)


def test_the_same_shape_is_not_likely_where_a_known_character_reads_badly(tmp_path):
    texts = "けれとも家には", "助けたという話", "けれとも雨は", "本などを読む"
    sheet = Sheet(tuple(Printed(text, 4, 4 + 2 * n) for n, text in enumerate(texts)))
    shard = Finder(LiveJob(make_job(tmp_path, {"a.png": [sheet]}))).shard([("a.png", 1)])
    fixed, right, wrong = rows = np.flatnonzero(shard["labels"][shard["text"]] == "と")
    worn = shard | {"strangeness": shard["strangeness"].copy()}
    worn["strangeness"][rows] = 0.3
    found = suspects(worn, example_at(worn, [fixed], "ど"))
    habit = dict(zip(found.rows, found.by_habit, strict=True))
    assert 0.1 < habit[right] < 0.5 < habit[wrong]
