"""What it costs to get at a page of a PDF, by the file's length. The pages are tiny.

python -m benchmarks.inputs.long_pdf
"""

import tempfile
import time
from pathlib import Path

import pikepdf
from pikepdf import Dictionary, Name

from mojiflow.storage.images.document import ImageDocument

BATCH, BATCHES = 8, 30


def make(file: Path, pages: int) -> None:
    pdf = pikepdf.new()
    for _ in range(pages):
        scan = pdf.make_stream(bytes(range(100)) * 100, Subtype=Name.Image, Width=100, Height=100)
        scan.ColorSpace, scan.BitsPerComponent = Name.DeviceGray, 8
        page = pdf.add_blank_page(page_size=(24, 24))
        page.Resources = Dictionary(XObject=Dictionary(Scan=scan))
        page.Contents = pdf.make_stream(b"24 0 0 24 0 0 cm /Scan Do")
    pdf.save(file)


def main() -> None:
    print("pages, CPU ms a page: in a file that is open, and opening it for each batch of", BATCH)
    with tempfile.TemporaryDirectory() as folder:
        for pages in (300, 3000):
            make(file := Path(folder) / f"{pages}.pdf", pages)
            within, begun = 0.0, time.process_time()
            for first in range(1, pages - BATCH, pages // BATCHES):
                with ImageDocument(file) as document:
                    for number in range(first, first + BATCH):
                        started = time.process_time()
                        document.typed(number, document.page(number))
                        document.label(number)
                        within += (time.process_time() - started) * (number > first)
            whole = (time.process_time() - begun) / BATCHES / BATCH
            print(f"{pages}, {1000 * within / BATCHES / (BATCH - 1):.1f}, {1000 * whole:.1f}")


if __name__ == "__main__":
    main()
