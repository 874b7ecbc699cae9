"""Use the installed mojiflow on the example pages, so that every dependency does its work."""

import shutil
import subprocess
import sys
import tempfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from PIL import Image, ImageChops, ImageDraw
from rapidfuzz.distance import Levenshtein

import mojiflow
from mojiflow.options import EXPORT_FORMATS

PAGES = Path(__file__).resolve().parents[1] / "examples/pages"
MOST_WRONG = 0.2
"""Loose on purpose: this catches a broken install, and the tests judge accuracy."""


def command(*arguments: object) -> str:
    program = Path(sys.executable).with_name("mojiflow")
    return subprocess.check_output([program, *map(str, arguments)], encoding="utf-8")


def make_scans(scans: Path) -> None:
    """One page three ways: as it is, under a seal in a PDF, and after a palette page in a TIFF."""
    scans.mkdir()
    page = Image.open(shutil.copy(PAGES / "2-report.png", scans / "page.png")).convert("RGB")
    seal = Image.new("RGB", page.size, "white")
    x, y = page.width // 2, page.height // 3
    ImageDraw.Draw(seal).ellipse((x, y, x + 120, y + 120), outline="red", width=8)
    ImageChops.multiply(page, seal).save(scans / "sealed.pdf", resolution=300)
    blank = Image.new("RGB", (64, 64), "white").convert("P")
    blank.save(scans / "book.tif", save_all=True, append_images=[page])


def check_web(folder: Path) -> None:
    """A blank page, since only its way here is in question."""
    Image.new("L", (64, 64), 255).save(blank := folder / "blank.png")
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/{blank.name}"
        assert mojiflow.run(url, folder / "web", workers=0).status().done == 1
        server.shutdown()


def check(folder: Path) -> None:
    scans, path, out = folder / "scans", folder / "job", folder / "out"
    make_scans(scans)
    check_web(folder)
    text = command("read", scans / "page.png")
    command("run", scans, "-o", path, "--workers", 2)
    job = mojiflow.open_job(path)
    for name in EXPORT_FORMATS:
        job.export(out, format=name)
    assert (out / "page.png.txt").read_text("utf-8") == text
    assert job.verify() == []
    assert job.search(text[:4])
    assert len(job.dataframe("glyphs")) == len(job.features().compute())
    command("report", path, "-o", folder / "report.html")
    truth = "".join((PAGES / "2-report.gt.txt").read_text("utf-8").split())
    for scan in sorted(scans.iterdir()):
        read = "".join((out / f"{scan.name}.txt").read_text("utf-8").split())
        wrong = Levenshtein.distance(truth, read) / len(truth)
        print(f"{scan.name} is read with {wrong:.1%} of its characters wrong")
        assert wrong <= MOST_WRONG


if __name__ == "__main__":
    assert Path(mojiflow.__file__).is_relative_to(sys.prefix)
    with tempfile.TemporaryDirectory() as scratch:
        check(Path(scratch))
