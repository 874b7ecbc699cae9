"""Folders stay small, and light commands stay light. `make lint` checks the imports' direction."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mojiflow

ROOT = Path(__file__).parent.parent
FOLDERS = ("mojiflow", "analytics", "dictionaries", "pipeline", "storage")
CLUSTER_LIBRARIES = {"dask", "distributed", "zarr", "pyarrow", "pandas"}
HEAVY_LIBRARIES = CLUSTER_LIBRARIES | {
    "numpy",
    "PIL",
    "cv2",
    "numba",
    "onnxruntime",
    "skimage",
    "torch",
}


def loaded_by(*arguments):
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        "from mojiflow.cli import main;"
    )
    if arguments[0] == "read":
        script += "from mojiflow.pipeline import engine; engine.STAGES = 'fake_stages';"
    command = [sys.executable, "-c", script + "sys.exit(main())", *arguments]
    done = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, check=True)
    assert done.stdout
    return set(done.stderr.decode().split())


def test_every_folder_is_small_and_says_what_it_is_for():
    folders = {path.parent for name in FOLDERS for path in (ROOT / name).rglob("*.py")}
    assert len(folders) > len(FOLDERS)
    for folder in folders:
        assert len(list(folder.glob("*.py"))) <= 18 + 1, folder
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_bytes())), folder


def test_help_imports_nothing_heavy():
    assert not loaded_by("--help") & HEAVY_LIBRARIES


def test_status_imports_nothing_heavy(fake, scans, tmp_path):
    job = mojiflow.run(scans, tmp_path / "job", workers=0)
    assert not loaded_by("status", job.path) & HEAVY_LIBRARIES


def test_read_imports_no_cluster(scans):
    assert not loaded_by("read", scans / "1.png") & CLUSTER_LIBRARIES


def test_each_contract_on_imports_can_be_broken(tmp_path):
    pytest.importorskip("importlinter", reason="needs the extra dev")
    package, only_code = tmp_path / "mojiflow", shutil.ignore_patterns("models", "__pycache__")
    shutil.copytree(ROOT / "mojiflow", package, ignore=only_code)
    for name in FOLDERS[1:]:
        shutil.copytree(ROOT / name, package / name, ignore=only_code)
    # In the order of the contracts.
    breaches = {
        "storage.fs": "mojiflow.dictionaries.shipped",
        "pipeline.correction": "mojiflow.pipeline.stages",
        "pipeline.cluster": "mojiflow.pipeline.layout",
        "analytics.search": "distributed",
    }
    for folder, imported in breaches.items():
        (package / folder.replace(".", "/") / "breach.py").write_text(f"import {imported}", "utf-8")
    script = "from importlinter.cli import lint_imports_command as main; main()"
    command = [sys.executable, "-c", script, "--no-cache", "--config", ROOT / "pyproject.toml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert f"0 kept, {len(breaches)} broken" in done.stdout
    for folder, imported in breaches.items():
        assert f"mojiflow.{folder}.breach -> {imported}" in " ".join(done.stdout.split())
