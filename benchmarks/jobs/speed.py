"""Speed and memory, beside the peers that are installed. Run it on an idle machine.

python -m benchmarks.jobs.speed [workers] [peers] [release] [start] [growth]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from PIL import Image

import mojiflow
from benchmarks.material import EVALUATION_FONTS, SHARED, decode, held_out_text, require, scans
from benchmarks.pages.printing import printed_pages
from benchmarks.peers import installed_peers
from benchmarks.reading import read
from mojiflow.dictionaries.synth.compose import Plan

MOJIFLOW = [sys.executable, "-m", "mojiflow"]
_ROUNDS, _RELEASE_ROUNDS = 2, 5
_WORKER_PAGES = 140


def _page(plan: Plan, dpi: int = 300) -> np.ndarray:
    font = require(EVALUATION_FONTS["mincho" if plan.vertical else "gothic"])
    return next(printed_pages(font, held_out_text(), plan, points=10.5, dpi=dpi)).image


def _a4(vertical: bool) -> Plan:
    return Plan(vertical, width=56.7, height=80.2, margin=7)


def _our_seconds(images: Sequence[Path], job: Path, stages: Counter[str]) -> float:
    """The CPU time of a whole job in this process, from listing the files to the last commit."""
    started = time.process_time()
    assert mojiflow.run(images, job, workers=0).status().done == len(images)
    seconds = time.process_time() - started
    for record in job.glob("commits/*/*.json"):
        for part in json.loads(record.read_bytes())["add"]:
            stages.update(part["seconds"])
    shutil.rmtree(job)
    return seconds


def against_peers(folder: Path) -> None:
    a4 = [folder / "horizontal.png", folder / "vertical.png"]
    for vertical, path in enumerate(a4):
        Image.fromarray(_page(_a4(bool(vertical)))).save(path, dpi=(300, 300))
    with installed_peers() as peers:
        # Start-up is left out for all: models load on the first page.
        _our_seconds(a4[:1], folder / "job", Counter())
        for peer in peers.values():
            peer(a4[0], False)
        for name, images in (("core", [path for path, _ in scans("core")]), ("A4", a4)):
            verticals = [read(decode(path)).tracks.mostly_vertical for path in images]
            seconds: Counter[str] = Counter()
            stages: Counter[str] = Counter()
            # Our whole job goes before each of the peers' pages, so that all meet the same load.
            turns = _ROUNDS * list(zip(images, verticals, strict=True))
            for page in turns:
                seconds["mojiflow"] += _our_seconds(images, folder / "job", stages) / len(images)
                for engine, peer in peers.items():
                    seconds[engine] += peer(*page)[1]
            count, ours = len(turns), seconds["mojiflow"]
            for engine, total in seconds.items():
                print(f"{name}: {engine} {total / count:.3f} CPU s, {total / ours:.1f} times ours")
            stages["the rest"] = ours * len(images) - stages.total()
            print(
                "  ms:", *(f"{s} {1000 * t / count / len(images):.0f}," for s, t in stages.items())
            )


_TIMED = """
import sys, tempfile, time, mojiflow
for pages in (sys.argv[1:3], sys.argv[1:]):
    started = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        mojiflow.run(pages, folder + "/job", workers=0)
print(time.process_time() - started)
"""


def against_release(folder: Path) -> None:
    """Beside another version of mojiflow, whose interpreter RELEASE_PYTHON names."""
    if not (other := os.environ.get("RELEASE_PYTHON")):
        print("RELEASE_PYTHON is not set")
        return
    documents = sorted(require(SHARED / "documents/dev").glob("*.png"))[::2]
    for name, images in (("core", [path for path, _ in scans("core")]), ("dev", documents)):
        seconds: Counter[str] = Counter()
        for python in (sys.executable, other) * _RELEASE_ROUNDS:
            command = [python, "-c", _TIMED, *images]
            done = subprocess.run(command, cwd=folder, check=True, capture_output=True)
            seconds[python] += float(done.stdout) / len(images) / _RELEASE_ROUNDS
        ours, theirs = seconds[sys.executable], seconds[other]
        print(f"{name}: {ours:.2f} CPU s a page, the other {theirs:.2f}: {theirs / ours:.2f} times")


def _watch(name: str, *commands: Sequence[object]) -> float:
    """Run commands side by side, print what they took, and give the wall seconds."""
    started, usages = time.perf_counter(), []
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    for process in [subprocess.Popen([*MOJIFLOW, *map(str, c)], **quiet) for c in commands]:
        _, process.returncode, usage = os.wait4(process.pid, 0)
        assert process.returncode == 0
        usages.append(usage)
    wall, cpu = time.perf_counter() - started, sum(u.ru_utime + u.ru_stime for u in usages)
    peak = max(usage.ru_maxrss for usage in usages) * 1024 / 1e6
    print(f"{name}: {wall:.1f} s, {cpu:.1f} CPU s, largest process {peak:.0f} MB")
    return wall


def workers(folder: Path) -> None:
    """Whole commands, start-up included, on copies of the core scans."""
    for number, (path, _) in enumerate(islice(cycle(scans("core")), _WORKER_PAGES)):
        half = folder / "pages" / str(2 * number // _WORKER_PAGES)
        half.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, half / f"{number}{path.suffix}")

    def run(pages: str, count: int) -> list[object]:
        return ["run", folder / pages, "-o", folder / f"job-{pages[-1]}{count}", "--workers", count]

    wall = {count: _watch(f"--workers {count}", run("pages", count)) for count in (0, 1, 2)}
    plain = _watch("two processes", run("pages/0", 0), run("pages/1", 0))
    print(
        f"speed-up of two workers {wall[1] / wall[2]:.2f}, of two processes {wall[0] / plain:.2f}"
    )
    print(f"one worker takes {wall[1] / wall[0] - 1:+.1%} over no cluster")


def start_up(_: Path) -> None:
    for command in (["--help"], ["read", str(scans("core")[1][0])]):
        times = []
        for _round in range(5):
            started = time.perf_counter()
            subprocess.run([*MOJIFLOW, *command], check=True, stdout=subprocess.DEVNULL)
            times.append(time.perf_counter() - started)
        print(f"mojiflow {command[0]}: {np.median(times):.2f} s")


def growth(_: Path) -> None:
    pages = {
        "A4 at 300 dpi": _page(_a4(True)),
        "A4 at 600 dpi": _page(_a4(True), 600),
        "a slip": _page(Plan(True, width=24, height=32, margin=3)),
        "a sheet": _page(Plan(True, width=64, height=90, margin=3, tiers=2)),
    }
    for name, page in pages.items():
        times = []
        for _round in range(4):
            started = time.process_time()
            glyphs = len(read(page).transcript.glyphs.text)
            times.append(time.process_time() - started)
        print(f"{name}: {page.size / 1e6:.1f} M pixels, {glyphs} glyphs, {min(times):.3f} CPU s")


# A child's peak memory is at least its parent's, so `workers` goes before any model is loaded.
PARTS = {
    "workers": workers,
    "peers": against_peers,
    "release": against_release,
    "start": start_up,
    "growth": growth,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    os.environ.setdefault("DASK_MOJIFLOW__DASHBOARD_ADDRESS", "127.0.0.1:0")
    for part in parser.parse_args().parts or PARTS:
        print(f"\n== {part}")
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch))
