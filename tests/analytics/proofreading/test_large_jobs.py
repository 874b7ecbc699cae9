"""Work on one page opens what that page needs, and stores nothing but its edits."""

import pandas as pd
import pytest

import mojiflow
from mojiflow.analytics.proofreading import finder, folding
from mojiflow.analytics.viewer.desk import Desk
from mojiflow.storage.job.commits import CommitLog
from printed_job import SHELF, Printed, Sheet, make_job


def save(desk, source, **request):
    version = desk.session.live.version((source, 1))
    return desk.save({"source": source, "page": 1, "version": version, **request})


def stored(root, table, column):
    return pd.read_parquet(root / table)[column].tolist()


def test_a_fold_replays_no_record_and_leaves_a_sound_job(tmp_path, monkeypatch):
    desk = Desk(root := make_job(tmp_path, SHELF))
    folder, watcher = folding.Folder(desk.session.live), Desk(root).session.live
    with monkeypatch.context() as patch:
        patch.setattr(CommitLog, "__init__", None)
        for text in ("一度目", "二度目"):
            step = save(desk, "甲/2.png", action="retype", line=0, text=text)
            assert folder.fold() and text in stored(root, "lines", "text")
        waiting = len(list((root / "versions").iterdir()))
        desk.save({"action": "undo"} | step)
        assert folder.fold() and len(list((root / "versions").iterdir())) == waiting
        save(desk, "全集/0012/a.png", action="retype", line=1, text="")
        save(desk, "甲/11.png", action="retype", line=1, text="4")
        assert folder.fold() and "4" in stored(root, "book_pages", "folio")
        watcher.refresh()
    job = mojiflow.open_job(root)
    assert watcher.stored_part(("甲/2.png", 1)).proofread and job.verify() == []
    assert "一度目" not in job.table("lines", unedited=True)["text"].to_pylist()
    folder.finish()
    assert "一度目" in stored(root, "lines", "text") and job.verify() == []


def test_a_fold_that_is_killed_after_its_record_is_finished_by_the_next(tmp_path, monkeypatch):
    desk = Desk(root := make_job(tmp_path, SHELF))
    save(desk, "甲/2.png", action="retype", line=0, text="直した")
    with monkeypatch.context() as patch, pytest.raises(TypeError):
        patch.setattr(folding.Folder, "_show", None)
        folding.Folder(desk.session.live).fold()
    assert "直した" not in stored(root, "lines", "text")
    assert folding.Folder(Desk(root).session.live).fold()
    assert "直した" in stored(root, "lines", "text") and mojiflow.open_job(root).verify() == []


def test_look_alikes_come_from_the_book_first_a_stretch_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(finder, "STRETCH_PAGES", 2)
    sheet = Sheet((Printed("文イヒの日", 4, 4),))
    pages = {f"{book}/{n}.png": [sheet] for book in "ab" for n in range(4)}
    desk = Desk(root := make_job(tmp_path, pages))
    grid, found = (
        desk.look_alikes(save(desk, "b/3.png", action="retype", line=0, text="文化の日")),
        [],
    )
    while grid["spots"]:
        found.append([(spot["source"], spot["other_book"]) for spot in grid["spots"]])
        grid = desk.look_alikes({"grid": grid["grid"]})
    assert found[:2] == [[("b/2.png", None)], [("b/0.png", None), ("b/1.png", None)]]
    assert [book for own in found[2:] for _, book in own] == ["a"] * 4
    assert not grid["more"] and not (root / "derived").exists()


def test_deleting_a_stray_number_ticks_no_other_and_leaves_dates_alone(tmp_path):
    stray, date = Printed("27", 4, 2), Printed("明治27年のこと", 4, 6)
    desk = Desk(make_job(tmp_path, {f"{book}/1.png": [Sheet((stray, date))] for book in "ab"}))
    spots = desk.look_alikes(save(desk, "a/1.png", action="retype", line=0, text=""))["spots"]
    assert [(s["source"], s["before"], s["ticked"]) for s in spots] == [("b/1.png", "", False)]
    spots = desk.look_alikes(save(desk, "a/1.png", action="replace", glyph=2, text=""))["spots"]
    assert spots and not any(spot["ticked"] for spot in spots)
