"""DuckDB on a large job, before and after `merge`.

python -m benchmarks.jobs.merging [--pages 100000] [--part-pages 16]
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
from PIL import Image

import mojiflow
from benchmarks.jobs.results import EXAMPLES
from mojiflow.storage.fs.files import put, to_json_lines
from mojiflow.storage.inputs.inventory import SOURCES, Document
from mojiflow.storage.job.commits import PageEntry
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.parts import parquet
from mojiflow.storage.job.versions import describe

QUERIES = {
    "the worst pages": "SELECT source, page FROM '{}/pages/*.parquet' ORDER BY confidence LIMIT 20",
    "a word in the lines": "SELECT count(*) FROM '{}/lines/*.parquet' WHERE text LIKE '%資料%'",
    "the commonest corrections": "SELECT first_choice, text, count(*) AS n "
    "FROM '{}/glyphs/*.parquet' WHERE text != first_choice GROUP BY ALL ORDER BY n DESC LIMIT 20",
}
_REPEATS = 3


def make(scratch: Path, pages: int, part_pages: int) -> Path:
    """Books of one part each. Every page is the top third of an example, without its lattice."""
    with Image.open(EXAMPLES / "2-report.png") as scan:
        scan.crop((0, 0, scan.width, scan.height // 3)).save(scratch / "page.png")
    root = scratch / "job"
    mojiflow.run(scratch / "page.png", root, workers=0, features=False)
    job = JobFolder(root)
    (model,) = job.parts()
    print(job.part_table(model, "glyphs").num_rows, "glyphs a page")
    book = {}
    for table in model.tables:
        rows = job.part_table(model, table)[: 0 if table == "lattices" else None]
        numbers = np.arange(1, part_pages + 1, dtype=np.int32).repeat(rows.num_rows)
        book[table] = pa.concat_tables([rows] * part_pages).set_column(1, "page", [numbers])
    documents = [Document(f"{n}.tif", "", part_pages, 0, 0) for n in range(pages // part_pages)]
    put(root / SOURCES, to_json_lines(map(vars, documents)))
    job.log.commit([], remove=[model.name])
    for file in model.tables.values():
        (root / file.path).unlink()
    for number, document in enumerate(documents):
        name, files = f"{number * part_pages:09d}-copy", {}
        for table, rows in book.items():
            sources = pa.repeat(document.source, rows.num_rows)
            data = parquet(table, [rows.set_column(0, "source", sources)])
            files[table] = describe(f"{table}/{name}.parquet", data)
            (root / files[table].path).write_bytes(data)
        entries = [PageEntry(document.source, n, False) for n in range(1, part_pages + 1)]
        job.log.commit([replace(model, name=name, pages=entries, tables=files, source_sha256={})])
    return root


def measure(root: Path) -> None:
    sizes = [file.stat().st_size for file in root.rglob("*") if file.is_file()]
    print(f"{len(sizes)} files, {sum(sizes) / 1e6:.0f} MB")
    for name, query in QUERIES.items():
        times = []
        for _ in range(_REPEATS):
            with duckdb.connect(config={"threads": 1}) as connection:
                started = time.process_time()
                connection.sql(query.format(root)).fetchall()
                times.append(time.process_time() - started)
        print(f"{name}: {min(times):.3f} CPU s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, default=100_000)
    parser.add_argument("--part-pages", type=int, default=16)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        root = make(Path(folder), args.pages, args.part_pages)
        measure(root)
        started = time.process_time()
        mojiflow.open_job(root).merge(workers=0)
        print(f"merging: {time.process_time() - started:.0f} CPU s")
        measure(root)


if __name__ == "__main__":
    main()
