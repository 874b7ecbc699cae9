"""How long the viewer takes on a large job, asked over HTTP as its page asks, and its memory.

python -m benchmarks.proofing.speed JOB [--pages 100000] [--keep FOLDER]

JOB is a run of real books, which is left as it is. A copy of it is filled up with books of 400
single scans, in parts of 16, which all show the job's shortest page. The work is done in the real
books. So whatever grows with the job is there in full, in a fiftieth of the space.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import psutil
import pyarrow as pa

from mojiflow.storage.books.pagination import Pagination
from mojiflow.storage.catalogue.settling import Settled
from mojiflow.storage.fs.files import put
from mojiflow.storage.job.commits import PageEntry, PageKey, Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.parts import parquet
from mojiflow.storage.job.versions import describe
from mojiflow.storage.job.writer import open_for_writing

_FIXES = 30
_THINKING_SECONDS = (0.2, 3.0)
"""Between two fixes: so some meet the writing of the tables, which begins after one second."""
_PART_PAGES, _BOOK_PAGES = 16, 400
_FILLER = "filler"


def _numbered(settle: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[list[Settled]]:
    """The filler's page numbers are given, since settling them is not what is measured."""
    for task in tasks:
        real = {name: own for name, own in task.books.items() if not name.startswith(_FILLER)}
        yield settle(task._replace(books=real)) + [
            Settled(name, Pagination([str(n + 1) for n in range(len(own))], [], False), True)
            for name, own in task.books.items()
            if name not in real
        ]


def fill(root: Path, pages: int) -> None:
    with open_for_writing(root, mapper=_numbered) as job:
        rows = (row for row in job.table("pages").to_pylist() if row["glyph_count"])
        shortest = min(rows, key=lambda row: row["glyph_count"])
        model = job.log.part_of_page()[key := (shortest["source"], shortest["page"])]
        reader = job.part_reader(model)
        tables = {t: pa.concat_tables([reader.rows(t, key)] * _PART_PAGES) for t in model.tables}
        document = next(own for own in job.documents if own.source == key[0])
        first = len(job.documents)
        sources = [f"{_FILLER}{n // _BOOK_PAGES}/{n}.png" for n in range(pages - first)]
        sources += [f"{_FILLER}/{n}.png" for n in range(-len(sources) % _PART_PAGES)]
        copies = (replace(document, source=own, path=f"{root}-{own}") for own in sources)
        job.store_documents([*job.documents, *copies])
        for at in range(0, len(sources), _PART_PAGES):
            own = sources[at : at + _PART_PAGES]
            job.log.commit([_copy(root, model, f"{first + at:09d}-copy", own, tables)])


def _copy(root: Path, model: Part, name: str, own: list[str], tables: dict[str, pa.Table]) -> Part:
    files = {}
    for table, rows in tables.items():
        names = pa.array(np.repeat(own, len(rows) // len(own)), pa.string())
        data = parquet(table, [rows.set_column(0, "source", names)])
        files[table] = describe(f"{table}/{name}.parquet", data)
        put(root / files[table].path, data, durable=False)
    pages = [PageEntry(source, 1, False, 0.01) for source in own]
    return replace(model, name=name, pages=pages, tables=files, features=[], source_sha256={})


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


def _fix(tab: Tab, place: PageKey, rng: np.random.Generator) -> None:
    """One of a page's least sure glyphs takes another of its candidates."""
    key = {"source": place[0], "page": place[1]}
    with tab.timing("opening a page, with its list"):
        page = json.loads(tab.get("page", **key))
        tab.get("pages", **key)
    glyphs = [glyph for line in page["lines"] for glyph in line["glyphs"]]
    at = int(rng.choice(np.argsort([glyph["confidence"] for glyph in glyphs])[:20]))
    text = next(own for own, _ in glyphs[at]["candidates"] if own not in ("", glyphs[at]["text"]))
    with tab.timing("a save"):
        fix = tab.post(
            "save", action="replace", version=page["version"], glyph=at, text=text, **key
        )
    with tab.timing("a grid with its crops"):
        with tab.timing("a grid"):
            found = tab.post("look-alikes", **fix)
        for spot in range(len(found["spots"])):
            tab.get("crop", grid=found["grid"], spot=spot)
    if chosen := list(range(len(found["spots"]))):
        with tab.timing("accepting a grid"):
            tab.post("save", action="accept", grid=found["grid"], chosen=chosen[:3])


def measure(root: Path, places: list[PageKey]) -> None:
    rng, started = np.random.default_rng(0), time.perf_counter()
    command = [sys.executable, "-m", "mojiflow", "view", str(root), "--edit"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            tab = Tab(process.stdout.readline().strip(), server := psutil.Process(process.pid))
            tab.seconds["starting"] = [(time.perf_counter() - started, sum(server.cpu_times()[:2]))]
            for name in ("the first screen", "the first screen again"):
                with tab.timing(name):
                    tab.get("job")
                    tab.get("books")
            with tab.timing("the first stretch, with the models"):
                tab.post("prepare", source=places[0][0], page=places[0][1])
            for number in rng.choice(len(places), _FIXES):
                with tab.timing("a pause, with any writing of the tables"):
                    time.sleep(rng.uniform(*_THINKING_SECONDS))
                _fix(tab, places[number], rng)
        finally:
            process.terminate()
            peak = os.wait4(process.pid, 0)[2].ru_maxrss
    for name, seconds in tab.seconds.items():
        clock, cpu = (np.percentile(own, [50, 90, 100]) * 1000 for own in np.array(seconds).T)
        print(f"{name}: median, 90% and worst {clock.round()} ms; CPU {cpu.round()} ms")
    print(f"most memory: {peak / 1024:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", type=Path)
    parser.add_argument("--pages", type=int, default=100_000)
    parser.add_argument("--keep", type=Path, help="a folder in which the large job stays")
    args = parser.parse_args()
    rows = JobFolder(args.job).table("pages", ["source", "page", "glyph_count"]).to_pylist()
    with tempfile.TemporaryDirectory() as scratch:
        if not (root := (args.keep or Path(scratch)) / "large").exists():
            fill(shutil.copytree(args.job, root), args.pages)
        measure(root, [(row["source"], row["page"]) for row in rows if row["glyph_count"]])


if __name__ == "__main__":
    main()
