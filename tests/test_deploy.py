"""The deployment files call commands that exist. No container or Slurm job is started here."""

import runpy
import tomllib
from pathlib import Path

import pytest
import yaml
from distributed import Security

from mojiflow.cli import make_parser
from mojiflow.pipeline.cluster.config import defaults_applied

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


def test_the_slurm_script_starts_a_worker_a_core_with_tls_and_a_lifetime(tmp_path):
    pytest.importorskip("dask_jobqueue", reason="needs the extra slurm")
    launcher = runpy.run_path(str(DEPLOY / "slurm.py"))
    flags = ["--cores", "4", "--minutes", "10", "--interface", "lo", "--folder", str(tmp_path)]
    args = launcher["parse"]([*flags, "--", "run", "scans", "-o", "job"])
    with defaults_applied(), launcher["make_cluster"](args, Security.temporary()) as cluster:
        script = cluster.job_script()
    for text in ("-t 10:00", "--mem=8G", "--nthreads 1", "--nworkers 4", "--lifetime 540s"):
        assert text in script
    assert " tls://127.0.0.1:" in script
