"""Archives, patterns and lists, and inputs that change or move between runs."""

import os
import shutil
import tarfile
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mojiflow
from fake_stages import page_image, save_book, save_page
from job_checks import contents, unbroken
from mojiflow import UsageError
from mojiflow.storage.inputs import opening
from mojiflow.storage.inputs.archives import safe_name
from mojiflow.storage.inputs.sources import Kind
from mojiflow.storage.job.folder import JobFolder

pytestmark = pytest.mark.usefixtures("fake")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda inputs, **options: mojiflow.run(inputs, "job", workers=0, **options)


def sources(job):
    return job.table("pages")["source"].to_pylist()


def causes(job):
    return {row["source"]: row["cause"] for row in job.table("errors").to_pylist()}


def make_zip(path, members, compression=zipfile.ZIP_DEFLATED):
    """A name given as bytes is stored as it is, without the UTF-8 flag."""
    stand_ins = {}
    with zipfile.ZipFile(path, "w", compression) as archive:
        for number, (name, seed) in enumerate(members.items()):
            if isinstance(name, bytes):
                stand_ins[str(number).rjust(len(name), "#")] = name
                name = next(reversed(stand_ins))
            archive.writestr(name, save_page(path.with_name("page"), seed).read_bytes())
    path.with_name("page").unlink()
    for stand_in, name in stand_ins.items():
        path.write_bytes(path.read_bytes().replace(stand_in.encode(), name))
    return path


def test_the_names_in_an_archive(run, tmp_path):
    names = ["10.PNG", "2.png", "表\\ソ.png".encode("cp932"), "か\u3099\ufa19.png".encode()]
    names += [
        "../../up.png",
        "/2.png",
        "C:\\c.png",
        "__MACOSX/._2.png",
        "Thumbs.db",
        "a.txt",
        "b.zip",
    ]
    make_zip(tmp_path / "本.zip", dict.fromkeys(names, 1))
    job = run("本.zip")
    expected = ["2/2.png", "2.png", "10.PNG", "%2E%2E/%2E%2E/up.png", "C%3A/c.png"]
    assert set(sources(job)) == {f"本.zip/{n}" for n in [*expected, "が\ufa19.png", "表/ソ.png"]}
    assert [Path(s.path).name for s in JobFolder(job.path).skipped()] == ["a.txt", "b.zip"]
    assert job.export("out/text") == 7 == len(list(Path("out/text/本.zip").rglob("*.txt")))


@given(st.text("./\\:a\0\n", max_size=12))
def test_no_name_leaves_its_folder(name):
    assert not {"", ".", ".."} & set(safe_name(name).split("/"))
    assert not set(safe_name(name)) & set(":\0\n")


def test_a_long_member_is_read_through_a_copy(run, scans, tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "_IN_MEMORY_BYTES", 0)
    found = contents(run(shutil.make_archive("all", "zip", scans)).path)
    assert found["features"] == [
        (f"all.zip/{s}", *rest) for s, *rest in unbroken(scans, tmp_path)["features"]
    ]


def test_a_bad_archive_is_a_failed_page_that_names_its_cause(run, scans, monkeypatch):
    whole = make_zip(scans / "cut.zip", {"1.png": 1}, zipfile.ZIP_STORED).read_bytes()
    (scans / "cut.zip").write_bytes(whole[:-30])
    (scans / "flipped.zip").write_bytes(whole[:80] + bytes([whole[80] ^ 1]) + whole[81:])
    entry = whole.index(b"PK\1\2")
    (scans / "locked.zip").write_bytes(whole[: entry + 8] + b"\1" + whole[entry + 9 :])
    (scans / "bomb.zip").write_bytes(whole[: entry + 27] + b"\x7f" + whole[entry + 28 :])
    monkeypatch.setattr(opening, "MAX_MEMBER_BYTES", 2**30)
    found = causes(run(scans))
    for name, cause in {
        "cut.zip": "truncated",
        "flipped.zip/1.png": "damaged",
        "locked.zip/1.png": "encrypted",
        "bomb.zip/1.png": "too large",
    }.items():
        assert cause in found.pop(name)
    assert not found
    (scans / "cut.zip").write_bytes(whole)
    assert [s for s in sources(run(scans)) if s.startswith("cut")] == ["cut.zip/1.png"]


def test_only_the_changed_member_of_an_archive_is_read_again(run, tmp_path, fake):
    for seed in (2, 3):
        job = run(make_zip(tmp_path / "a.zip", {"1.png": 1, "2.png": seed}))
    assert [seed for seed, _ in fake()] == [1, 2, 3]
    assert job.status().pages == 2


def test_a_pattern(run, scans):
    save_page(scans / "[1].png", 9)
    assert sources(run("scans/**/1*.png")) == ["1.png", "10.png", "巻一/1.png"]
    assert "[1].png" in sources(run("scans/[1].png"))
    with pytest.raises(UsageError, match=r"scans/\*\.jpg: no such file"):
        run("scans/*.jpg")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
@pytest.mark.parametrize(("file", "prefix"), [("list.txt", "scans/"), ("scans/list.txt", "")])
def test_a_list_file(run, scans, encoding, file, prefix):
    Path(file).write_bytes(f'"{prefix}巻一"\r\n\r\n{prefix}2.png \r\n'.encode(encoding))
    assert sources(run(f"@{file}")) == ["2.png", "巻一/1.png", "巻一/2.png"]


def test_a_book_under_the_suffix_of_a_single_page_does_not_lose_pages_silently(run, scans):
    (scans / "本.tif").rename(scans / "本.jpg")
    assert "has 3 pages" in causes(run(scans))["本.jpg"]


def test_a_book_that_could_not_be_opened_is_counted_again_on_retrying(
    run, scans, tmp_path, monkeypatch
):
    real_open = Path.open

    def refuse_the_book(self, *arguments, **options):
        if self.name == "本.tif":
            raise PermissionError(13, "Permission denied")
        return real_open(self, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", refuse_the_book)
        assert causes(run(scans)) == {"本.tif": "cannot read the file: Permission denied"}
    assert contents(run(scans, retry_failed=True).path) == unbroken(scans, tmp_path)


def test_a_changed_file_is_read_again_and_a_touched_one_is_not(run, scans, tmp_path, fake):
    run(scans)
    os.utime(scans / "1.png", (1, 1))
    os.utime(save_page(scans / "2.png", 20), (1, 1))
    save_book(scans / "本.tif", [page_image(21), page_image(22)])
    job = run(scans)
    assert [seed for seed, _ in fake()[8:]] == [20, 21, 22]
    assert contents(job.path) == unbroken(scans, tmp_path)


@pytest.mark.parametrize("inside", ["", "本.tif"])
def test_a_moved_archive_is_not_read_again(run, scans, tmp_path, fake, inside):
    before, calls = contents(run(scans / inside).path), len(fake())
    moved = shutil.copytree(scans, tmp_path / "else/where", copy_function=shutil.copy)
    shutil.rmtree(scans)
    job = run(moved / inside)
    assert (contents(job.path), len(fake())) == (before, calls)
    with JobFolder(job.path).open_source("本.tif") as document:
        assert document.page(2)[0, 1] == 7


def test_another_volume_with_the_same_names_is_no_move(run, tmp_path):
    for seed, volume in enumerate(["vol1", "vol2"]):
        job = run(save_page(tmp_path / volume / "001.png", seed).parent)
        shutil.rmtree(volume)
    assert sources(job) == ["001.png", "vol2/001.png"]


def test_a_job_without_features(run, scans, tmp_path):
    job = run(scans, features=False)
    assert contents(job.path) == {**unbroken(scans, tmp_path), "features": []}
    with pytest.raises(UsageError, match="features is False in the job"):
        run(scans)
    with pytest.raises(UsageError, match="--no-features"):
        next(JobFolder(job.path).stored_pages())


def make_tar(path, scans, names, encoding="utf-8"):
    with tarfile.open(path, "w", format=tarfile.GNU_FORMAT, encoding=encoding) as archive:
        for name, file in names.items():
            archive.add(scans / file, name)
    return path


def test_a_tar_and_a_comic_book_are_folders(run, scans, tmp_path, fake):
    (scans / "same.png").hardlink_to(scans / "1.png")
    (scans / "link.png").symlink_to(scans / "2.png")
    names = {"表/1.png": "1.png", "../2.png": "same.png", "3.png": "link.png", "本.tif": "本.tif"}
    make_tar(tmp_path / "a.tar", scans, names, "cp932")
    job = run([tmp_path / "a.tar", make_zip(tmp_path / "b.CBZ", {"1.png": 9})])
    assert sources(job) == [
        "a.tar/%2E%2E/2.png",
        *["a.tar/本.tif"] * 3,
        "a.tar/表/1.png",
        "b.CBZ/1.png",
    ]
    assert [seed for seed, _ in fake()] == [1, 6, 7, 8, 1, 9]


@pytest.mark.parametrize("kept", [600, 1024, 1100])
def test_a_tar_that_is_cut_short_loses_no_page_silently(run, scans, tmp_path, kept):
    tar = make_tar(tmp_path / "a.tar", scans, {"1.png": "1.png", "2.png": "2.png"})
    tar.write_bytes(tar.read_bytes()[:kept])
    assert "truncated or damaged" in causes(run(tar))["a.tar"]


def test_a_compressed_tar_says_what_to_do(run, tmp_path):
    (tmp_path / "a.tar.gz").touch()
    with pytest.raises(UsageError, match="decompress it first"):
        run("a.tar.gz")


def test_files_that_an_earlier_release_skipped_are_taken_in(run, scans, monkeypatch):
    page_image(20).save(scans / "new.gif")
    make_tar(scans / "new.tar", scans, {"1.png": "1.png"})
    with monkeypatch.context() as earlier:
        earlier.setattr("mojiflow.storage.inputs.sources._IMAGES", Kind("PNG", (".png", ".tif")))
        earlier.setattr("mojiflow.storage.inputs.sources.ARCHIVE_SUFFIXES", (".zip",))
        assert run(scans).status().skipped == 2
    status = run(scans).status()
    assert (status.done, status.skipped) == (10, 0)
