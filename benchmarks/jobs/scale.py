"""How a job's cost grows: `python -m benchmarks.jobs.scale real|trivial [--pages N...]`.

The client, the scheduler and each worker are processes of their own, so that each one's CPU time
and peak memory can be told apart. It needs Linux, for the peaks.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path

import psutil
from PIL import Image

from benchmarks.material import EVALUATION_FONTS, held_out_text, require
from benchmarks.pages.printing import printed_pages
from mojiflow.dictionaries.synth.compose import Plan
from mojiflow.pipeline import engine
from mojiflow.storage.job.folder import JobFolder

_ROOT = Path(__file__).resolve().parents[2]
_STAGES = {"real": engine.STAGES, "trivial": "benchmarks.jobs.trivial_stages"}
_SIZES = {"real": [200, 2000], "trivial": [100_000]}
_DIFFERENT_PAGES = 8
_BOOK_PAGE = Plan(vertical=True, width=34, height=52)
"""120 by 183 mm in 10 pt type, about the size of a novel."""
_CLIENT = """
import sys
from mojiflow.pipeline import engine
engine.STAGES = sys.argv[1]
from mojiflow.cli import main
status = main(sys.argv[2:])
print(open("/proc/self/status").read())
sys.exit(status)
"""


def draw_pages(kind: str, folder: Path) -> list[Path]:
    if kind == "trivial":
        images = [Image.new("L", (32, 32), 255 - n) for n in range(_DIFFERENT_PAGES)]
    else:
        pages = printed_pages(require(EVALUATION_FONTS["mincho"]), held_out_text(), _BOOK_PAGE)
        images = [Image.fromarray(page.image) for page in islice(pages, _DIFFERENT_PAGES)]
    for number, image in enumerate(images):
        image.save(folder / f"{number}.jpg", quality=85)
    print(f"{kind} pages of {images[0].width} by {images[0].height} pixels")
    return sorted(folder.glob("*.jpg"))


def make_archive(folder: Path, originals: list[Path], pages: int) -> Path:
    """Volumes of 200 pages, each page a link to one of the originals."""
    for page in range(pages):
        link = folder / f"vol{page // 200}" / f"{page % 200}.jpg"
        link.parent.mkdir(parents=True, exist_ok=True)
        link.hardlink_to(originals[page % len(originals)])
    return folder


@contextmanager
def cluster(folder: Path, workers: int) -> Iterator[tuple[str, list[psutil.Process]]]:
    """Yield the scheduler's address, and its process followed by the workers'."""
    file = folder / "scheduler.json"
    common = ["--host", "127.0.0.1", "--scheduler-file", str(file), "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    commands = [
        ["scheduler", "--port", "0"],
        *[["worker", "--nthreads", "1", "--no-nanny"]] * workers,
    ]
    environment = {**os.environ, "DASK_CONFIG": str(_ROOT / "dask_config.yaml")}
    with ExitStack() as stack:
        processes = []
        for command in commands:
            call = [sys.executable, "-m", "dask", *command, *common]
            process = psutil.Popen(call, cwd=_ROOT, env=environment, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            processes.append(process)
        while not (file.exists() and file.read_text().endswith("}")):
            if processes[0].poll() is not None:
                sys.exit("the scheduler did not start")
            time.sleep(0.1)
        yield json.loads(file.read_text())["address"], processes


def run_client(kind: str, archive: Path, job: Path, address: str) -> dict[str, float]:
    call = [_STAGES[kind], "run", archive, "-o", job, "--scheduler", address]
    started, cpu = time.time(), sum(os.times()[2:4])
    done = subprocess.run(
        [sys.executable, "-c", _CLIENT, *call], cwd=_ROOT, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return {
        "wall": time.time() - started,
        "cpu": sum(os.times()[2:4]) - cpu,
        "peak": _peak_mb(done.stdout),
        "first": (job / "commits/0/000000001.json").stat().st_mtime - started,
    }


def measure(kind: str, originals: list[Path], pages: int, workers: int, folder: Path) -> None:
    archive, job = make_archive(folder / "scans", originals, pages), folder / "job"
    with cluster(folder, workers) as (address, processes):
        # Imports and the loading of models would otherwise count against the smaller job.
        warm = make_archive(folder / "warm", originals, 4 * workers)
        run_client(kind, warm, folder / "warm-job", address)
        before = [sum(process.cpu_times()[:2]) for process in processes]
        client = run_client(kind, archive, job, address)
        cpu = [sum(p.cpu_times()[:2]) - b for p, b in zip(processes, before, strict=True)]
        peaks = [_peak_mb(Path(f"/proc/{p.pid}/status").read_text()) for p in processes]
        again = run_client(kind, archive, job, address)
    parts, stages, stored = JobFolder(job).parts(), Counter[str](), Counter[str]()
    for part in parts:
        stages.update(part.seconds)
    files = [path for path in job.rglob("*") if path.is_file()]
    for path in files:
        stored[path.relative_to(job).parts[0]] += path.stat().st_size
    ms = 1000 / pages
    kilobytes = {name: size / pages / 1000 for name, size in stored.most_common(4)}
    report = {
        "CPU ms a page": {
            "workers": sum(cpu[1:]) * ms,
            "scheduler": cpu[0] * ms,
            "client, with its start": client["cpu"] * ms,
        },
        "by stage": {name: seconds * ms for name, seconds in stages.items()},
        "peak MB": {"client": client["peak"], "scheduler": peaks[0], "worker": max(peaks[1:])},
        "wall seconds": {"first commit": client["first"], "all": client["wall"]},
        "resumed when finished": {
            "seconds": again["wall"],
            "CPU": again["cpu"],
            "MB": again["peak"],
        },
        "kB a page": {"all": stored.total() / pages / 1000, **kilobytes},
    }
    print(f"\n{pages:,} pages on {workers} workers: {len(parts):,} parts, {len(files):,} files")
    for title, figures in report.items():
        print(
            f"  {title}:", ", ".join(f"{name} {x:.4g}" for name, x in figures.items()), flush=True
        )


def _peak_mb(status: str) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=_STAGES)
    parser.add_argument("--pages", type=int, nargs="+", help="the sizes of the jobs")
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        originals = draw_pages(args.kind, Path(scratch))
        for pages in args.pages or _SIZES[args.kind]:
            with tempfile.TemporaryDirectory(dir=scratch) as folder:
                measure(args.kind, originals, pages, args.workers, Path(folder))


if __name__ == "__main__":
    main()
