"""The time and memory of exports and of the report.

python -m benchmarks.jobs.results [pdf] [exports] [books] [report]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pyarrow as pa
from PIL import Image

import mojiflow
from benchmarks.jobs.pdf_search import with_pdfium, with_poppler
from benchmarks.material import SHARED, require
from mojiflow.options import EXPORT_FORMATS
from mojiflow.storage.fs.files import put, to_json_lines
from mojiflow.storage.inputs.inventory import SOURCES, Document, PageRef
from mojiflow.storage.job.commits import PageEntry, Part
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.parts import PageResult, parquet, write_part
from mojiflow.storage.job.readings import Wanted, load_page
from mojiflow.storage.job.versions import describe
from mojiflow.storage.job.writer import open_for_writing
from mojiflow.storage.text import unified

EXAMPLES = Path(__file__).resolve().parents[2] / "examples/pages"
_PART_PAGES = 16
_RECORD_PARTS = 50
# A child's ru_maxrss would include this process's own peak.
_MEASURED = (
    "import sys, time; from mojiflow.cli import main; assert main() == 0;"
    "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], time.process_time())"
)


def pdf(scratch: Path) -> None:
    inputs = [require(SHARED / "scans/core"), EXAMPLES]
    mojiflow.run(inputs, scratch / "job", workers=0).export(scratch / "pdf", format="pdf")
    job = JobFolder(scratch / "job")
    for check in (with_pdfium, with_poppler):
        total: Counter[str] = Counter()
        for key, part in job.log.part_of_page().items():
            page = load_page(job.part_reader(part), key, Wanted(glyphs=True, forms=unified()))
            total += check(scratch / f"pdf/{key[0]}.pdf", page)
        print(check.__name__, dict(total))


def _make(root: Path, model: JobFolder, documents: list[Document]) -> None:
    """A job of these documents, every page of them a copy of the model's one page."""
    ((key, part),) = model.log.part_of_page().items()
    rows = {table: model.part_reader(part).rows(table, key) for table in part.tables}
    del rows["errors"], rows["provenance"], rows["origins"], rows["clues"]
    with open_for_writing(root, model.manifest.recipe) as job:
        put(root / SOURCES, to_json_lines(map(Document.record, documents)))
        pages = ((own, page) for own in documents for page in range(1, own.pages + 1))
        refs = [PageRef(*page, ordinal) for ordinal, page in enumerate(pages)]
        for at in range(0, len(refs), _PART_PAGES):
            copies = [
                PageResult(ref, {name: _moved(table, ref) for name, table in rows.items()})
                for ref in refs[at : at + _PART_PAGES]
            ]
            job.log.commit([write_part(root, copies, {}, part.seconds, part.models)])


def _moved(table: pa.Table, ref: PageRef) -> pa.Table:
    table = _with(table, "source", [ref.document.source] * len(table))
    return _with(table, "page", [ref.page] * len(table))


def _with(table: pa.Table, column: str, values: list) -> pa.Table:
    field = table.schema.field(column)
    return table.set_column(table.schema.names.index(column), field, pa.array(values, field.type))


def _model(scratch: Path, page: Path = EXAMPLES / "1-story.jpg") -> JobFolder:
    mojiflow.run(page, scratch / "model", workers=0)
    return JobFolder(scratch / "model")


def _cost(*arguments: object) -> str:
    command = [sys.executable, "-c", _MEASURED, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, check=True, text=True)
    kilobytes, seconds = map(float, done.stdout.split()[-2:])
    return f"{kilobytes / 1024:.0f} MB, {seconds:.1f} CPU s"


def exports(scratch: Path) -> None:
    """One book, which is the hard case for memory."""
    model = _model(scratch)
    for pages in (32, 256):
        book = scratch / f"{pages}.tif"
        with Image.open(EXAMPLES / "1-story.jpg") as scan:
            sheet = scan.convert("L").convert("1", dither=Image.Dither.NONE)
        sheet.save(book, save_all=True, append_images=[sheet] * (pages - 1), compression="group4")
        document = Document(book.name, str(book), pages, book.stat().st_size, 0)
        _make(scratch / str(pages), model, [document])
        for name in EXPORT_FORMATS:
            (scratch / "out").mkdir()
            cost = _cost("export", scratch / str(pages), "--format", name, "-o", scratch / "out")
            size = sum(file.stat().st_size for file in (scratch / "out").rglob("*.*"))
            print(f"{pages} pages, {name}: {cost}, {size / pages / 1000:.0f} kB a page")
            shutil.rmtree(scratch / "out")


def books(scratch: Path) -> None:
    """A folder of scans with a table on each, and one small book among ever more."""
    scan = scratch / "scan.png"
    with Image.open(require(SHARED / "documents/dev/joyo-table-p30.png")) as page:
        page.convert("L").convert("1", dither=Image.Dither.NONE).save(scan)
    model, size = _model(scratch, scan), scan.stat().st_size
    assert model.table("cells").num_rows
    for pages in (200, 2000):
        names = [*(f"long/{n}.png" for n in range(pages)), *(f"short/{n}.png" for n in range(16))]
        _make(
            job := scratch / str(pages), model, [Document(n, str(scan), 1, size, 0) for n in names]
        )
        for name in ("txt", "md", "jsonl", "xlsx", "tei", "pdf", "mets"):
            flags = "--by-book", "--format", name, "--workers", 0, "-o", scratch / "out", "--only"
            print(f"{pages} pages, {name}: {_cost('export', job, *flags, 'long')}", flush=True)
            shutil.rmtree(scratch / "out")
        print(f"16 pages beside them, {name}: {_cost('export', job, *flags, 'short')}", flush=True)


def _alike(root: Path, first: Part, rows: dict[str, pa.Table], at: int) -> Part:
    """A part like the first, with its own pages and words but the same file of glyphs."""
    name, numbers = f"{at:09d}-copy", range(at, at + _PART_PAGES)
    pages = [PageEntry(f"{n}.jpg", 1, False, first.pages[0].error) for n in numbers]
    changes = {
        "pages": ("source", [page.source for page in pages]),
        # New words on every page, which the report must not hoard.
        "sentences": ("unknown_words", [[f"語{at}の{n}"] for n in range(len(rows["sentences"]))]),
    }
    files = dict(first.tables)
    for table, (column, values) in changes.items():
        data = parquet(table, [_with(rows[table], column, values)])
        files[table] = describe(f"{table}/{name}.parquet", data)
        put(root / files[table].path, data, durable=False)
    return replace(first, name=name, pages=pages, tables=files)


def report(scratch: Path) -> None:
    """A document a page, which is the hard case for memory."""
    root = scratch / "job"
    documents = [Document(f"{n}.jpg", f"/scans/{n}.jpg", 1, 0, 0) for n in range(100_000)]
    _make(root, _model(scratch), documents[:_PART_PAGES])
    job = JobFolder(root)
    (first,) = job.parts()
    rows = {table: job.part_table(first, table) for table in ("pages", "sentences")}
    for low, pages in pairwise((_PART_PAGES, 1008, 10_000, len(documents))):
        put(root / SOURCES, to_json_lines(map(Document.record, documents[:pages])))
        starts = range(low, pages, _PART_PAGES)
        for at in range(0, len(starts), _RECORD_PARTS):
            job.log.commit([_alike(root, first, rows, n) for n in starts[at : at + _RECORD_PARTS]])
        cost = _cost("report", root, "-o", scratch / "report.html")
        print(f"{pages} pages: report {cost}; status {_cost('status', root)}", flush=True)


PARTS = {"pdf": pdf, "exports": exports, "books": books, "report": report}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    for part in parser.parse_args().parts or PARTS:
        print(f"\n== {part}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            PARTS[part](Path(folder))
