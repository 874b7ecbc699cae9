"""How long a save and a grid take on a large job, as the viewer's page asks for them over HTTP.

python -m benchmarks.proofing.speed [--pages 10000] [--merged] [--keep FOLDER]

The job is the degraded book of benchmarks.proofing.actions, copied under other names.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc

import mojiflow
from benchmarks.proofing.actions import prepared
from benchmarks.proofing.proofreader import Place, Truth, align
from mojiflow.analytics.proofreading.finder import Finder
from mojiflow.storage.fs.files import put, to_json_lines
from mojiflow.storage.inputs.inventory import SOURCES
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.parts import copy_pages, parquet
from mojiflow.storage.job.versions import describe
from mojiflow.storage.job.writer import open_for_writing

_FIXES = 30
_THINKING_SECONDS = (0.2, 2.0)
"""Between two fixes: so some meet the writing of the tables, which begins after one second."""


def multiplied(book: mojiflow.Job, root: Path, pages: int) -> None:
    """A part for each copy of the book. Copies share their files of features, as hard links."""
    model = JobFolder(Path(book.path))
    whole = copy_pages(model.root, [(part, part.pages) for part in model.parts()])
    tables = {table: model.part_table(whole, table) for table in whole.tables}
    with open_for_writing(root, model.manifest.recipe) as job:
        copies = range(pages // len(whole.pages))
        listed = (replace(d, source=f"{n}/{d.source}") for n in copies for d in model.documents)
        put(root / SOURCES, to_json_lines(document.record() for document in listed))
        for number in copies:
            name, files = f"{number * len(whole.pages):09d}-copy", {}
            for table, rows in tables.items():
                sources = pc.binary_join_element_wise(pa.scalar(str(number)), rows["source"], "/")
                data = parquet(table, [rows.set_column(0, "source", sources)])
                files[table] = describe(f"{table}/{name}.parquet", data)
                put(root / files[table].path, data, durable=False)
            features = [replace(f, path=f.path.replace(whole.name, name)) for f in whole.features]
            (root / "features" / name).mkdir()
            for old, new in zip(whole.features, features, strict=True):
                os.link(model.root / old.path, root / new.path)
            entries = [replace(page, source=f"{number}/{page.source}") for page in whole.pages]
            own = replace(whole, name=name, pages=entries, tables=files, features=features)
            job.log.commit([replace(own, source_sha256={})])
    with open_for_writing(model.root):  # Clears the uncommitted part away.
        pass


class Tab:
    """Asks as the viewer's page does, and times it on the clock and in the server's CPU time."""

    def __init__(self, url: str, server: psutil.Process) -> None:
        self._origin, _, self._token = url.partition("/?token=")
        self._opener, self._server = build_opener(ProxyHandler({})), server
        self.seconds: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def get(self, path: str, **query: object) -> bytes:
        with self._opener.open(f"{self._origin}/{path}?{urlencode(query)}") as response:
            return response.read()

    def post(self, path: str, **request: object) -> Any:
        headers = {"Origin": self._origin, "X-Mojiflow-Token": self._token}
        asked = Request(f"{self._origin}/{path}", json.dumps(request).encode(), headers)
        with self._opener.open(asked) as response:
            return json.load(response)

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        clock, cpu = time.perf_counter(), sum(self._server.cpu_times()[:2])
        yield
        spent = sum(self._server.cpu_times()[:2]) - cpu
        self.seconds[name].append((time.perf_counter() - clock, spent))


def _fix(tab: Tab, place: Place, truth: Truth) -> None:
    source, number, box = place
    key = {"source": source, "page": number}
    with tab.timing("opening a page"):
        page = json.loads(tab.get("page", **key))
    glyph = [tuple(g["box"]) for line in page["lines"] for g in line["glyphs"]].index(box)
    request = {"action": "replace", "version": page["version"], "glyph": glyph, **key}
    with tab.timing("a save, and the page again"):
        with tab.timing("a save"):
            step = tab.post("save", text=truth.right, **request)["step"]
        tab.get("page", **key)
    with tab.timing("the grid with its crops"):
        with tab.timing("the grid"):
            found = tab.post("look-alikes", step=step)
        for spot in range(len(found["spots"])):
            tab.get("crop", grid=found["grid"], spot=spot)
    if chosen := list(range(len(found["spots"]))):
        with tab.timing("accepting a grid"):
            tab.post("save", action="accept", grid=found["grid"], chosen=chosen)


def measure(root: Path, truths: dict[Place, Truth], copies: int) -> None:
    started = time.process_time()
    Finder(root).prepare()
    size = sum(file.stat().st_size for file in (root / "derived/glyphs").iterdir())
    print(f"index: {size / 1e6:.0f} MB, {time.process_time() - started:.0f} CPU s", flush=True)
    wrong, rng = [own for own in truths.items() if own[1].errors], np.random.default_rng(0)
    command = [sys.executable, "-m", "mojiflow", "view", str(root), "--edit"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            tab = Tab(server.stdout.readline().strip(), psutil.Process(server.pid))
            tab.get("index")
            with tab.timing("the first doubt"):
                tab.post("next-doubt")
            for number in rng.choice(len(wrong), _FIXES, replace=False):
                time.sleep(rng.uniform(*_THINKING_SECONDS))
                (source, page, box), truth = wrong[number]
                _fix(tab, (f"{rng.integers(copies)}/{source}", page, box), truth)
        finally:
            server.terminate()
    for name, seconds in tab.seconds.items():
        clock, cpu = (np.percentile(own, [50, 90, 100]) * 1000 for own in np.array(seconds).T)
        print(f"{name}: median, 90% and worst {clock.round()} ms; CPU {cpu.round()} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, default=10_000)
    parser.add_argument("--merged", action="store_true", help="merge the job's parts first")
    parser.add_argument("--keep", type=Path, help="as for benchmarks.proofing.actions")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.keep) as scratch:
        book, texts = prepared("book", args.keep or Path(scratch))
        multiplied(book, root := Path(scratch, "large"), args.pages)
        if args.merged:
            mojiflow.open_job(root).merge(workers=0)
        measure(root, align(book, texts), args.pages // len(texts))


if __name__ == "__main__":
    main()
