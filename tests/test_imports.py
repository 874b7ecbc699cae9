"""Imports run one way, and light commands stay light."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import mojiflow

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "storage": {"storage"},
    "dictionaries": {"dictionaries", "storage"},
    "analytics": {"analytics", "dictionaries", "storage"},
    "pipeline": {"pipeline", "dictionaries", "storage"},
}
KNOW_THE_SCHEDULER = {"cluster.py", "dispatch.py", "pool.py", "runner.py"}
CLUSTER_LIBRARIES = {"dask", "distributed", "zarr", "pyarrow", "pandas"}
HEAVY_LIBRARIES = CLUSTER_LIBRARIES | {"numpy", "PIL", "cv2", "numba", "onnxruntime", "torch"}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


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


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    for path in (ROOT / package).rglob("*.py"):
        for top, *rest in imports_of(path):
            if top == "mojiflow":
                assert rest and rest[0] in MAY_IMPORT[package], f"{path} imports {rest}"
            if top == "distributed":
                assert package == "pipeline" and path.name in KNOW_THE_SCHEDULER, path


def test_every_subpackage_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {p.parent for package in MAY_IMPORT for p in (ROOT / package).rglob("*.py")}
    names = {".".join(["mojiflow", *folder.relative_to(ROOT).parts]) for folder in folders}
    assert set(listed) == {"mojiflow", "mojiflow.commands", *names}


def test_help_imports_nothing_heavy():
    assert not loaded_by("--help") & HEAVY_LIBRARIES


def test_status_imports_nothing_heavy(fake, scans, tmp_path):
    job = mojiflow.run(scans, tmp_path / "job", workers=0)
    assert not loaded_by("status", job.path) & HEAVY_LIBRARIES


def test_read_imports_no_cluster(scans):
    assert not loaded_by("read", scans / "1.png") & CLUSTER_LIBRARIES
