"""Each format, as a function from a volume to its files."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from mojiflow.storage.books.leaf import Leaf
from mojiflow.storage.books.volume import Volume
from mojiflow.storage.errors import MojiflowError, UsageError
from mojiflow.storage.export import flat
from mojiflow.storage.export.alto import alto
from mojiflow.storage.export.annotations import annotation_page
from mojiflow.storage.export.hocr import hocr
from mojiflow.storage.export.markdown import markdown
from mojiflow.storage.export.mets import mets
from mojiflow.storage.export.page_xml import page_xml
from mojiflow.storage.export.pdf.binding import volume_pdf, volume_pdfa
from mojiflow.storage.export.scans import Scans
from mojiflow.storage.export.tei import tei
from mojiflow.storage.export.workbook import workbooks
from mojiflow.storage.export.written import Files, chunks_of
from mojiflow.storage.job.readings import Wanted
from mojiflow.storage.job.versions import DamagedFileError

FIGURES = ".figures"


@dataclass(frozen=True)
class Format:
    files: Callable[[Volume], Files]
    wanted: Wanted
    cluster_pages: int
    """From here on, the work takes longer than starting a local cluster."""
    file_a_page: bool = False
    unit: Literal["document", "book", "either"] = "either"
    shows_scans: bool = False


def _one_file(
    suffix: str, write: Callable[[Iterable[Leaf]], Iterable[bytes]]
) -> Callable[[Volume], Files]:
    return lambda volume: iter([(suffix, write(volume.pages()))])


def _file_a_page(suffix: str, write: Callable[[Leaf], bytes]) -> Callable[[Volume], Files]:
    def files(volume: Volume) -> Files:
        alone = not volume.is_book and volume.documents[volume.name].pages == 1
        for page in volume.pages():
            if page.error is None:
                yield suffix if alone else f"/{page.sequence:04}{suffix}", [write(page)]

    return files


def _iiif(volume: Volume) -> Files:
    document = volume.documents[volume.name]
    return _file_a_page(".iiif.json", lambda page: annotation_page(document, page))(volume)


def _xlsx(volume: Volume) -> Files:
    return ((".xlsx", chunks_of(file)) for file in workbooks(volume.pages(), volume.fields))


def _md(volume: Volume) -> Files:
    crops: dict[tuple[int, int], str] = {}
    yield from _figures(volume, crops) if volume.file_name else ()
    yield ".md", markdown(volume.pages(), volume.fields, crops)


def _figures(volume: Volume, crops: dict[tuple[int, int], str]) -> Files:
    """Scans that have been moved cost the figures, but not the text."""
    lost = []
    with Scans(volume.documents) as scans:
        for slot in volume.slots:
            if slot.sequence not in volume.survey.illustrated:
                continue
            try:
                figures = scans.figures(volume.page(slot))
            except DamagedFileError:
                raise
            except MojiflowError as error:
                lost.append(error)
                continue
            for number, data in enumerate(figures, 1):
                suffix = f"{FIGURES}/{slot.sequence:04}-{number}.png"
                crops[slot.sequence, number] = f"{volume.file_name}{suffix}"
                yield suffix, [data]
    if lost:
        yield f"the figures of {len(lost)} of its pages are left out: {lost[0]}"


_EVERYTHING = Wanted(glyphs=True, candidates=True)
FORMATS = {
    "txt": Format(_one_file(".txt", flat.txt), Wanted(), 10_000),
    "md": Format(_md, Wanted(), 10_000),
    "jsonl": Format(_one_file(".jsonl", flat.jsonl), Wanted(), 10_000),
    "csv": Format(_one_file(".csv", flat.spreadsheet), Wanted(), 10_000),
    "xlsx": Format(_xlsx, _EVERYTHING, 1000),
    "alto": Format(_file_a_page(".alto.xml", alto), _EVERYTHING, 300, True),
    "page": Format(_file_a_page(".page.xml", page_xml), _EVERYTHING, 300, True, "document"),
    "hocr": Format(_one_file(".hocr", hocr), _EVERYTHING, 300, unit="document"),
    "iiif": Format(_iiif, Wanted(), 10_000, True, "document"),
    "pdf": Format(volume_pdf, Wanted(glyphs=True), 300, shows_scans=True),
    "tei": Format(lambda own: iter([(".tei.xml", tei(own))]), Wanted(), 10_000, unit="book"),
    "mets": Format(mets, _EVERYTHING, 300, True, "book", shows_scans=True),
}
_PDFA = Format(volume_pdfa, Wanted(glyphs=True), 300, shows_scans=True)


@dataclass(frozen=True)
class Style:
    """How a user wants a job written."""

    format: str = "txt"
    by_book: bool = False
    body_only: bool = False
    modernize: bool = False
    unify: bool | None = None
    """None leaves it to the format."""
    pdfa: bool = False

    def __post_init__(self) -> None:
        if self.format not in FORMATS:
            raise UsageError(
                f"there is no format {self.format!r}; choose from {', '.join(FORMATS)}"
            )
        if self.pdfa and self.format != "pdf":
            raise UsageError(f"PDF/A is a kind of pdf, and not of {self.format}")
        if self.by_book and self.writer.unit == "document":
            others = ", ".join(name for name, own in FORMATS.items() if own.unit != "document")
            raise UsageError(
                f"{self.format} is written by document; for books, choose from {others}"
            )

    @property
    def writer(self) -> Format:
        return _PDFA if self.pdfa else FORMATS[self.format]

    @property
    def in_books(self) -> bool:
        return self.by_book or self.writer.unit == "book"

    @property
    def unifies(self) -> bool:
        """A PDF's text layer does so by itself, whatever is asked."""
        return self.writer.unit == "book" if self.unify is None else self.unify
