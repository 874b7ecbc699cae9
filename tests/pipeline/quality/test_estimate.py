"""The estimate tells bad pages from good ones, says why, and follows the text through a job."""

import json
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import cv2
import duckdb
import numpy as np
import pikepdf
import pytest
from PIL import Image
from skimage import data

import mojiflow
from job_checks import assert_every_reader_agrees
from mojiflow.analytics.viewer.browse import Browser
from mojiflow.cli import main
from mojiflow.dictionaries.builders.quality.harm import warped
from mojiflow.dictionaries.estimator import read_estimator
from mojiflow.dictionaries.order.wording import running_costs
from mojiflow.dictionaries.shipped import model_path
from mojiflow.pipeline import stages
from mojiflow.pipeline.engine import read_with_estimate
from mojiflow.storage.estimates import BAD_ERROR
from mojiflow.storage.records import Settings
from pdf_files import add_page, save
from typeset_pages import EM, PROSE, Sheet, error_rate

OLD = Path(__file__).parents[2] / "data/release-0.1"


@cache
def prose():
    sheet = Sheet(22, 14)
    return "".join(sheet.prose(6, 18, 2, 2)), sheet.scan().image


def blurred():
    return cv2.GaussianBlur(prose()[1], (0, 0), 0.1 * EM)


def estimate_of(image):
    return read_with_estimate(np.ascontiguousarray(image), Settings())[2]


def test_clean_print_and_a_blank_leaf_look_good():
    for image in (prose()[1], np.full((400, 300), 240, np.uint8)):
        assert estimate_of(image).error < 0.02
    assert estimate_of(image).cause == "blank"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda _: blurred(), "blurred print"),
        (lambda page: cv2.resize(page, None, None, 0.21, 0.21, cv2.INTER_AREA), "small print"),
    ],
    ids=["blurred", "small"],
)
def test_a_poor_scan_looks_bad_for_its_own_reason(spoil, cause):
    transcript, _, estimate = read_with_estimate(spoil(prose()[1]), Settings())
    assert error_rate(prose()[0], transcript) > BAD_ERROR
    assert (estimate.error > BAD_ERROR, estimate.cause) == (True, cause)


def test_what_is_not_japanese_print_is_not_confident():
    sheet = Sheet(22, 12)
    for row in range(5):
        sheet.write("Библиотека хранит старые книги"[row:], 2, 2 + 1.8 * row)
    scrawl = warped(prose()[1].astype(np.float32), 0.16 * EM, 0.4 * EM, np.random.default_rng(0))
    for image in (data.coins(), scrawl.astype(np.uint8), sheet.scan().image):
        assert estimate_of(image).error > BAD_ERROR
    assert estimate_of(data.coins()).cause == "not print"


def test_lines_that_were_never_found_count_though_every_glyph_is_sure():
    found = stages.extract_lines(prose()[1], Settings()).only([0, 1, 2])
    for name in stages.SEQUENCE[1:]:
        found = getattr(stages, name)(found, Settings())
    transcript = stages.correct(found.lines, found.lattice, Settings())
    estimate = stages.estimate(found.lattice, transcript, found.clues)
    assert transcript.glyphs.confidence.mean() > 0.98
    assert 3 * 18 < found.clues.loose_lines < 2 * 3 * 18
    assert (estimate.error > BAD_ERROR, estimate.cause) == (True, "unread ink")

    narrow = dict.fromkeys(("unsure_order", "unsure_lines"), 25.0)
    clues = replace(found.clues, loose_ink=0, loose_lines=0, **narrow)
    estimate = stages.estimate(found.lattice, transcript, clues)
    assert (estimate.error > BAD_ERROR, estimate.cause) == (True, "doubtful order")


def test_text_that_is_nonsense_across_its_joins_looks_bad_though_all_is_sure():
    sheet = Sheet(22, 24)
    for row, number in enumerate([0, 5, 1, 6, 2, 7, 3, 8, 4, 9]):
        sheet.write(PROSE[18 * number :][:18], 2, 2 + 1.8 * row)
    estimate = estimate_of(sheet.scan().image)
    assert (estimate.error > BAD_ERROR, estimate.cause) == (True, "doubtful order")


def test_lines_out_of_order_join_badly():
    lines = [PROSE[at : at + 16] for at in range(0, 160, 16)]
    (cost, gains), (worse, losses) = running_costs(lines), running_costs(lines[::-1])
    assert cost < worse
    assert gains.mean() > 0 > losses.mean()


def test_a_pdf_s_own_text_is_not_doubted_for_being_foreign(tmp_path):
    pdf = pikepdf.new()
    lines = "(Xqzt wvvk 0O0 Il1 zzyx qqpj) ' " * 5
    add_page(pdf, (200, 120), f"BT /F 10 Tf 16 TL 20 110 Td {lines} ET")
    job = mojiflow.run(save(pdf, tmp_path / "own.pdf"), tmp_path / "job", workers=0)
    assert job.table("origins")["text_from"].to_pylist() == ["pdf"]
    assert job.table("pages")["estimated_error"][0].as_py() < 0.02


@pytest.fixture
def scans(tmp_path):
    (folder := tmp_path / "scans").mkdir()
    for name, image in {"good": prose()[1], "poor": blurred(), "plate": data.coins()}.items():
        Image.fromarray(image).save(folder / f"{name}.png")
    (folder / "empty.png").touch()
    return folder


def test_every_command_tells_of_the_bad_pages(scans, tmp_path, capsys):
    job = tmp_path / "job"
    main(["run", str(scans), "-o", str(job), "--workers", "0"])
    last = capsys.readouterr().err.splitlines()[-1]
    assert "2 pages look bad" in last and "mojiflow view" in last
    main(["status", str(job)])
    listed = [line for line in capsys.readouterr().out.splitlines() if line.startswith("bad: ")]
    assert len(listed) == 2 and any("poor.png" in x and "(blurred print)" in x for x in listed)
    main(["report", str(job), "-o", str(tmp_path / "report.html")])
    assert "<td>not print</td>" in (tmp_path / "report.html").read_text("utf-8")
    rows = mojiflow.open_job(job).table("pages").to_pylist()
    shown = {source: pages[0][2] for source, pages in Browser(job).index()["documents"]}
    assert shown == pytest.approx({r["source"]: r["estimated_error"] for r in rows}, abs=1e-5)
    capsys.readouterr()
    for flags in ([], ["--format", "csv"]):  # With no job, and by way of one.
        for name in ("good", "poor"):
            assert main(["read", str(scans / f"{name}.png"), *flags]) == 0
            warned = f"{name}.png, page 1 looks bad: estimated error" in capsys.readouterr().err
            assert warned == (name == "poor")


def test_the_estimate_follows_the_text_through_correct_and_adapt(scans, tmp_path):
    def estimates(job):
        own = job.table("pages", columns=["estimated_error", "error_cause"]).to_pylist()
        return own, job.status().bad

    job = mojiflow.run(scans, tmp_path / "job", workers=0, language="none")
    plain, full = estimates(job), estimates(mojiflow.run(scans, tmp_path / "full", workers=0))
    job.correct(language="full", workers=0)
    assert estimates(job) == full != plain
    job.adapt(workers=0)
    assert job.table("pages")["estimated_error"].null_count == 1
    assert estimates(job)[1] == 2


def test_an_edited_page_keeps_its_estimate_until_it_is_checked(scans, tmp_path):
    mojiflow.run(scans / "poor.png", root := tmp_path / "job", workers=0)
    query = f"SELECT estimated_error, error_cause FROM '{root.as_posix()}/pages/*.parquet'"
    machine = duckdb.sql(query).fetchall()
    for step, rows, bad in [
        (lambda editor: editor.replace("poor.png", 1, 0, "猫"), machine, 1),
        (lambda editor: editor.check("poor.png", 1), [(0, None)], 0),
        (lambda editor: editor.undo(), machine, 1),
    ]:
        with mojiflow.open_job(root).edit() as editor:
            step(editor)
            assert mojiflow.open_job(root).status().bad == bad
        assert (duckdb.sql(query).fetchall(), mojiflow.open_job(root).status().bad) == (rows, bad)


def test_pages_of_the_first_release_have_none_until_they_are_read_again(tmp_path):
    scans, root = (shutil.copytree(OLD / name, tmp_path / name) for name in ("scans", "job"))
    count = f"SELECT count(estimated_error) FROM '{root.as_posix()}/pages/*.parquet'"
    assert mojiflow.open_job(root).table("pages")["estimated_error"].null_count == 5
    Image.fromarray(blurred()).save(scans / "poor.png")
    job = mojiflow.run(scans, root, workers=0)
    job.correct(language="ngram", workers=0)
    assert (duckdb.sql(count).fetchall(), job.status().bad) == ([(1,)], 1)
    assert_every_reader_agrees(job)
    mojiflow.run(scans, root, workers=0, language="ngram", reread=True)
    assert duckdb.sql(count).fetchall() == [(5,)]


@pytest.mark.parametrize("change", [{"terms": {}}, {"version": 99}])
def test_a_model_that_cannot_be_used_is_refused_by_name(tmp_path, change):
    record = json.loads(model_path("estimator").read_bytes()) | change
    (tmp_path / "estimator.json").write_text(json.dumps(record))
    with pytest.raises(ValueError, match=r"estimator\.json"):
        read_estimator(tmp_path / "estimator.json")
