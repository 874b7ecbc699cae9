"""Use what an extra is for, in an environment that has that extra alone."""

import os
import pkgutil
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from PIL import Image

import mojiflow
from mojiflow.cli import make_parser


def heic(folder: Path) -> None:
    import pillow_heif

    from mojiflow.storage.images.document import ImageDocument

    pillow_heif.from_pillow(Image.new("RGB", (64, 48), "white")).save(folder / "a.heic")
    with ImageDocument(folder / "a.heic") as document:
        assert document.page(1).shape == (48, 64)


def s3(_: Path) -> None:
    """The store is made, and asked for nothing."""
    from mojiflow.storage.fs.locations import locate

    assert "s3" in locate("s3://bucket/scans").on_store()[0].protocol


def slurm(folder: Path) -> None:
    """A page is read by way of a stand-in for sbatch, which runs the job here."""
    Image.new("L", (64, 64), 255).save(folder / "blank.png")
    for name, script in {
        "sbatch": 'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 & echo Submitted batch job $!',
        "scancel": 'kill -- "-$1"',
        "squeue": "exit 1",
    }.items():
        (folder / name).write_text(f"#!/usr/bin/env bash\n{script}\n")
        (folder / name).chmod(0o755)
    command = [sys.executable, "-m", "mojiflow", "slurm", "--interface", "lo"]
    environment = os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
    arguments = ["--", "run", "blank.png", "-o", "job"]
    subprocess.run([*command, *arguments], cwd=folder, env=environment, check=True, timeout=300)
    assert mojiflow.open_job(folder / "job").status().done == 1


def train(_: Path) -> None:
    root = import_module("mojiflow.dictionaries")
    for module in pkgutil.walk_packages(root.__path__, f"{root.__name__}."):
        try:
            import_module(module.name)
        except ModuleNotFoundError as error:
            if error.name != "torch":
                raise
    if not find_spec("torch"):
        print("the modules that need Torch were not tried: pip has no CPU build of it at hand")


if __name__ == "__main__":
    assert Path(mojiflow.__file__).is_relative_to(sys.prefix)
    make_parser()
    with tempfile.TemporaryDirectory() as scratch:
        {"heic": heic, "s3": s3, "slurm": slurm, "train": train}[sys.argv[1]](Path(scratch))
