import shutil

import pytest

import mojiflow
from fake_adapter import adapt, unadapt
from fake_stages import save_page
from job_checks import contents, snapshot
from mojiflow.cli import main


@pytest.fixture
def job(fake, scans, tmp_path):
    return mojiflow.run(scans, tmp_path / "job", workers=0)


def test_a_whole_job_is_not_touched(job):
    before = snapshot(job.path)
    assert main(["verify", str(job.path)]) == 0
    assert snapshot(job.path) == before


@pytest.mark.parametrize("pattern", ["glyphs/*", "features/0*/c.*", "commits/0/*2.json"])
@pytest.mark.parametrize("fault", ["missing", "damaged"])
def test_a_fault_is_named_and_the_next_run_mends_it(job, scans, capsys, fake, pattern, fault):
    expected, file = contents(job.path), min(job.path.glob(pattern))
    if fault == "missing":
        file.unlink()
    else:
        file.write_bytes(b"?" + file.read_bytes()[1:])
    assert main(["verify", str(job.path)]) == 1
    assert capsys.readouterr().out.startswith(f"{file} is {fault}")
    mojiflow.run(scans, job.path, workers=0)
    assert len(fake()) == 8 + 2 * pattern.startswith("features")
    assert job.verify() == []
    assert contents(job.path) == expected


def test_a_run_sees_a_missing_file_by_itself(job, scans):
    expected = contents(job.path)
    shutil.rmtree(job.path / "lines")
    assert contents(mojiflow.run(scans, job.path, workers=0).path) == expected


def test_a_part_past_repair_is_kept_while_its_images_are_not_given(job, tmp_path, caplog):
    for table in ("glyphs", "lattices"):
        min((job.path / table).iterdir()).unlink()
    mojiflow.run(save_page(tmp_path / "other.png", 9), job.path, workers=0)
    assert "give those inputs too" in caplog.text
    assert job.table("pages").num_rows == 9


def test_a_lost_list_of_documents_is_made_again(job, scans, fake):
    for top in (job.path, job.path / "spare"):
        (top / "sources.jsonl").unlink()
    assert "lacks 8 of the stored pages" in job.verify()[0]
    assert mojiflow.run(scans, job.path, workers=0).verify() == []
    assert len(fake()) == 8


def test_replacing_a_page_of_an_adapted_part_keeps_the_original_lattices(job, scans, tmp_path):
    adapt(job)
    save_page(scans / "1.png", 20)
    assert mojiflow.run(scans, job.path, workers=0).verify() == []
    unadapt(job)
    assert contents(job.path) == contents(mojiflow.run(scans, tmp_path / "new", workers=0).path)
