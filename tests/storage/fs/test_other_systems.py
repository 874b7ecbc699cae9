"""What Windows and macOS do differently, as far as any machine can play it."""

import errno
import os
import subprocess
import sys
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mojiflow
from fake_stages import save_page
from mojiflow import MojiflowError
from mojiflow.storage.fs import files, locations, names
from mojiflow.storage.fs.locations import text_of
from mojiflow.storage.fs.names import Habits, habits_of, substitutes
from mojiflow.storage.inputs.naming import add_inputs, name_files

NTFS = Habits(windows=True, folds_case=True)
APFS = Habits(folds_case=True, folds_accents=True)
only_on_linux = pytest.mark.skipif(
    sys.platform != "linux", reason="needs a disk that takes any name"
)


def renamed(sources, habits):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(names, "habits_of", lambda _: habits)
        return substitutes(sources, Path("out"))


@pytest.mark.parametrize("root", [r"C:\書庫\scans", "D:\\", r"\\server\share"])
def test_documents_have_the_same_names_under_a_windows_path(root):
    folder = PureWindowsPath(root)
    key = text_of(folder / r"vol1\p3.jpg"), None
    assert name_files([key], add_inputs([], {text_of(folder): True}), {}) == {key: "vol1/p3.jpg"}


def test_names_that_windows_forbids_are_escaped():
    expected = {
        'a:b?"c".jpg': "a%3Ab%3F%22c%22.jpg",
        r"..\..\up.jpg": "..%5C..%5Cup.jpg",
        "aux.jpg": "%61ux.jpg",
        "v/COM1/p.jpg": "v/%43OM1/p.jpg",
        "etc./p.jpg": "etc%2E/p.jpg",
    }
    assert renamed([*expected, "auxiliary.jpg", "falcon.jpg", "巻一/1.jpg"], NTFS) == expected


def test_names_that_would_be_one_file_are_kept_apart():
    sources = ["A.jpg", "a.jpg", "2/a.jpg", "\u795e.jpg", "\ufa19.jpg"]
    assert renamed(sources, NTFS) == {"a.jpg": "3/a.jpg"}
    assert renamed(sources, APFS) == {"a.jpg": "3/a.jpg", "\ufa19.jpg": "2/\ufa19.jpg"}


@given(st.lists(st.sampled_from(["a", "A", "a:", "a%3A", "A%3a", "2/a", "2/A:"]), unique=True))
def test_no_two_documents_share_a_file(sources):
    changed = renamed(sources, NTFS)
    written = {changed.get(source, source).lower() for source in sources}
    assert len(written) == len(sources) and ":" not in "".join(written)


@only_on_linux
def test_a_folder_is_asked_what_it_does_to_names(tmp_path, monkeypatch):
    assert habits_of(tmp_path / "not/yet") == Habits()
    touch, exists = Path.touch, Path.exists

    def touch_as_on_a_share(path):
        if "?" in path.name:
            raise OSError(errno.EINVAL, "Invalid argument")
        touch(path)

    monkeypatch.setattr(Path, "touch", touch_as_on_a_share)
    monkeypatch.setattr(Path, "exists", lambda path: exists(path.with_name(path.name.lower())))
    assert habits_of(tmp_path) == NTFS
    assert not list(tmp_path.iterdir())


@only_on_linux
def test_an_export_to_a_windows_disk_loses_no_document(fake, tmp_path, monkeypatch, caplog):
    for seed, name in enumerate(["P.png", "p.png", "12:30.png"], 1):
        save_page(tmp_path / "scans" / name, seed)
    job = mojiflow.run(tmp_path / "scans", tmp_path / "job", workers=0)
    job.export(tmp_path / "plain")
    monkeypatch.setattr(names, "habits_of", lambda _: NTFS)
    job.export(tmp_path / "out")
    for plain, own in ("P", "P"), ("p", "2/p"), ("12:30", "12%3A30"):
        text = (tmp_path / f"plain/{plain}.png.txt").read_bytes()
        assert (tmp_path / f"out/{own}.png.txt").read_bytes() == text
    assert "12:30.png is written as 12%3A30.png" in caplog.text


def test_a_file_that_another_program_holds_is_waited_for(tmp_path, monkeypatch):
    replace, refusals = Path.replace, [1, 1]

    def replace_unless_held(self, target):
        if refusals and refusals.pop():
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", replace_unless_held)
    monkeypatch.setattr(locations, "WINDOWS", True)
    monkeypatch.setattr(locations, "HELD_SECONDS", (0, 0))
    files.put(tmp_path / "manifest", b"old")
    refusals += [1, 1, 1]
    with pytest.raises(MojiflowError, match="manifest: Access is denied; another program"):
        files.put(tmp_path / "manifest", b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_mac_is_told_to_empty_the_drives_cache(tmp_path, monkeypatch):
    calls = []
    fcntl = SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda _, command: calls.append(command))
    monkeypatch.setitem(sys.modules, "fcntl", fcntl)
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="darwin"))
    files.put(tmp_path / "file", b"data")
    assert calls == [51]


def test_a_job_on_a_file_system_without_locks_is_refused(fake, scans, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise NotImplementedError

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    with pytest.raises(MojiflowError, match="job is on a file system without locks"):
        mojiflow.run(scans, tmp_path / "job", workers=0)


_WITHOUT_UNIX = """
import builtins, sys, warnings

def import_as_on_windows(name, scope=None, *rest, real=builtins.__import__, **named):
    ours = (scope or {}).get("__name__", "").startswith("mojiflow")
    if ours and name in ("fcntl", "resource", "pwd", "grp", "termios"):
        raise ModuleNotFoundError(name)
    return real(name, scope, *rest, **named)

builtins.__import__ = import_as_on_windows
warnings.filterwarnings("error", category=EncodingWarning, module="mojiflow")
from mojiflow.pipeline import engine
engine.STAGES = "fake_stages"
from mojiflow.cli import main, make_parser
from mojiflow.options import EXPORT_FORMATS

scans, job, out = sys.argv[1:]
calls = [["run", scans, "-o", job, "--workers", "0"], ["status", job], ["verify", job]]
calls += [["export", job, "-o", out, "--format", name] for name in EXPORT_FORMATS]
calls += [["read", f"{scans}/1.png"], ["report", job, "-o", f"{out}/report.html"]]
assert [main(call) for call in calls] == [0] * len(calls)
for command in make_parser()._subparsers._group_actions[0].choices:
    try:
        main([command, "--help"])
    except SystemExit as exit:
        assert exit.code == 0
"""


def test_commands_need_no_unix_module_and_no_utf8_locale(scans, tmp_path):
    command = [sys.executable, "-X", "warn_default_encoding", "-c", _WITHOUT_UNIX]
    done = subprocess.run(
        [*command, scans, tmp_path / "job", tmp_path / "out"],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode("cp1252")
    assert (tmp_path / "out/1.png.txt").read_bytes() in done.stdout
