"""The deployment files call commands that exist. No container or Slurm job is started here."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from mojiflow.cli import make_parser

DEPLOY = Path(__file__).parent.parent / "deploy"
VERSION = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text("utf-8"))["project"]["version"]


def containers():
    cluster, job = (
        yaml.safe_load((DEPLOY / f"kubernetes/{name}.yaml").read_bytes())["spec"]
        for name in ("cluster", "job")
    )
    for pod in (cluster["scheduler"], cluster["worker"], job["template"]):
        yield from ((c["image"], c["args"]) for c in pod["spec"]["containers"])
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_bytes())["services"]
    yield from ((service["image"], service["command"]) for service in services.values())


@pytest.mark.parametrize(("image", "command"), list(containers()))
def test_every_container_has_this_version_and_a_valid_command(image, command):
    from distributed.cli import dask_scheduler, dask_worker

    assert image == f"mojiflow:{VERSION}"
    if command[0] == "mojiflow":
        assert make_parser().parse_args(command[1:]).scheduler
    else:
        program = {"scheduler": dask_scheduler, "worker": dask_worker}[command[1]].main
        options = program.make_context("dask", command[2:]).params
        assert not options["preload_argv"]  # Where Dask puts the flags that it does not know.


def test_the_slurm_script_of_earlier_releases_still_runs(tmp_path):
    """A command that is refused queues no job, so this needs no Slurm."""
    flags = ["--jobs", "4", "--cores", "16", "--queue", "batch", "--interface", "lo"]
    command = [sys.executable, DEPLOY / "slurm.py", *flags, "--", "run", "scans", "-o", "job"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "scans" in done.stderr and "sbatch" not in done.stderr
