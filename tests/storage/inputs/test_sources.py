import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fake_stages import save_page
from mojiflow.storage.errors import UsageError
from mojiflow.storage.images.document import FORMATS
from mojiflow.storage.inputs.inventory import natural_key
from mojiflow.storage.inputs.naming import add_inputs, name_files
from mojiflow.storage.inputs.sources import find_images


def make(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()


def names_after(root, *runs):
    """The name of each file, by its path below `root`, after one run on each list of inputs."""
    inputs, names = [], {}
    for run in runs:
        listing = find_images([root / given for given in run], root / "job")
        inputs = add_inputs(inputs, listing.roots)
        names |= name_files(listing.files, inputs, names)
    return {os.path.relpath(path, root): name for (path, _), name in names.items()}


def test_natural_order():
    ordered = ["1.png", "2.png", "３.png", "10.png", "a/9.png", "a/10.png", "B1.png", "b02.png"]
    backwards = ordered[::-1]
    assert sorted(backwards, key=natural_key) == ordered


@given(st.text(max_size=8), st.text(max_size=8))
def test_natural_order_is_total(a, b):
    assert (natural_key(a) < natural_key(b)) + (natural_key(b) < natural_key(a)) == (a != b)


def test_everything_in_a_folder_is_listed_or_skipped_with_a_reason(tmp_path):
    make(tmp_path, "a.jpg", "a.PNG", "v/b.tiff", "notes.txt", ".a.jpg", "job/x.png")
    make(tmp_path, "._a.jpg", "Thumbs.db", "v/.DS_Store", "__MACOSX/v/b.tiff")
    (tmp_path / "broken.png").symlink_to("nowhere")
    (tmp_path / "v/loop").symlink_to(tmp_path)
    (tmp_path / "alias").symlink_to("v")
    os.mkfifo(tmp_path / "pipe.png")
    listing = find_images([tmp_path], tmp_path / "job")
    assert set(listing.files) == {(str(tmp_path / n), None) for n in ("a.jpg", "a.PNG", "v/b.tiff")}
    assert {Path(s.path).name: s.reason for s in listing.skipped.values()} == {
        "notes.txt": f"not a {FORMATS} file",
        ".a.jpg": "hidden",
        "broken.png": "a broken link, or not a regular file",
        "pipe.png": "a broken link, or not a regular file",
        "loop": "a link to a folder that is already listed",
        "alias": "a link to a folder that is already listed",
    }


def test_a_file_given_by_name_is_judged_by_its_content(tmp_path):
    make(tmp_path, "notes.txt")
    image = save_page(tmp_path / "scan0001", 1)
    listing = find_images([image, tmp_path / "notes.txt"], tmp_path / "job")
    assert (list(listing.files), len(listing.skipped)) == ([(str(image), None)], 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [("missing", "missing: no such file"), (".", "or HEIC file in"), ("", "empty")],
)
def test_inputs_without_images_are_a_wrong_call(tmp_path, monkeypatch, given, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UsageError, match=message):
        find_images([given], tmp_path / "job")


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([["x/a"]], ["p.png", "sub/p.png"]),
        ([["x/a", "x/a", "x/a/sub", "x/a/p.png"]], ["p.png", "sub/p.png"]),
        ([["x/a"], ["x/a/sub"]], ["p.png", "sub/p.png"]),
        ([["x/a", "x/b"]], ["a/p.png", "a/sub/p.png", "b/p.png"]),
        ([["x/a", "y/a"]], ["x/a/p.png", "x/a/sub/p.png", "y/a/p.png"]),
        ([["x/a"], ["x/b", "x/a"]], ["p.png", "sub/p.png", "b/p.png"]),
        ([["x/a/p.png", "x/b/p.png"]], ["a/p.png", "b/p.png"]),
        ([["x/a/p.png"], ["x/b/p.png"]], ["p.png", "b/p.png"]),
        ([["x/a/p.png"], ["x/a"]], ["p.png", "sub/p.png"]),
    ],
)
def test_names(tmp_path, runs, expected):
    make(tmp_path, "x/a/p.png", "x/a/sub/p.png", "x/b/p.png", "y/a/p.png")
    assert list(names_after(tmp_path, *runs).values()) == expected


FILES = ["a/p.png", "a/a/p.png", "a/b/p.png", "b/p.png", "b/a/p.png", "b/a/a/p.png", "p.png"]
INPUTS = [*FILES, "a", "a/a", "a/b", "b", "b/a", "b/a/a", "."]


@given(st.lists(st.lists(st.sampled_from(INPUTS), min_size=1, max_size=4), min_size=1, max_size=4))
def test_names_never_collide_and_never_change(tmp_path_factory, runs):
    root = tmp_path_factory.getbasetemp() / "names"
    make(root, *FILES)
    names = names_after(root, *runs)
    assert len(set(names.values())) == len(names)
    assert names_after(root, *runs[:-1]).items() <= names.items()
