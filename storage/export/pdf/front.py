"""What a PDF says of itself as a whole: title, page labels, outline, binding, and PDF/A."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

from mojiflow.storage.books.folios import Folio, folio_of
from mojiflow.storage.books.volume import Volume
from mojiflow.storage.errors import printable
from mojiflow.storage.export.markup import add, serialise, version
from mojiflow.storage.text import unified

_NAMESPACES = {
    "xmlns:dc": "http://purl.org/dc/elements/1.1/",
    "xmlns:pdf": "http://ns.adobe.com/pdf/1.3/",
    "xmlns:pdfaid": "http://www.aiim.org/pdfa/ns/id/",
}
_LONGEST_TEXT = 2000
"""PDF/A allows a string 32,767 bytes."""


class Bookmark(NamedTuple):
    title: str
    page: int
    """From 0."""
    children: list["Bookmark"]


@dataclass(frozen=True)
class Front:
    name: str
    title: str = ""
    author: str = ""
    publisher: str = ""
    year: int | None = None
    folios: Sequence[str | None] = ()
    outline: list[Bookmark] = field(default_factory=list)
    bound_on_the_right: bool = False

    @classmethod
    def of(cls, volume: Volume) -> "Front":
        places = {slot.sequence: at for at, slot in enumerate(volume.slots)}
        headings = [(x.level, _typed(x.text), places[x.sequence]) for x in volume.survey.outline]
        title, author, publisher = (
            _typed(volume.fields.get(name) or "") for name in ("title", "creator", "publisher")
        )
        return cls(
            *(volume.name, title, author, publisher, volume.fields.get("year")),
            [volume.folio(sequence) for sequence in places],
            nested(headings),
            volume.vertical,
        )


def _typed(text: str) -> str:
    return " ".join(text.translate(unified()).split())[:_LONGEST_TEXT]


def nested(headings: Sequence[tuple[int, str, int]]) -> list[Bookmark]:
    """From the level, the title and the page of each."""
    tops: list[Bookmark] = []
    above: list[tuple[int, Bookmark]] = []
    for level, title, page in headings:
        above = [own for own in above if own[0] < level]
        (above[-1][1].children if above else tops).append(own := Bookmark(title, page, []))
        above.append((level, own))
    return tops


def pdf_text(text: str) -> str:
    return f"<feff{text.encode('utf-16-be', 'replace').hex()}>"


def page_labels(folios: Sequence[str | None], labels: Sequence[str | None] = ()) -> str:
    """The number tree, or "". An unnumbered scan is [3], so that page 3 is found as 3."""
    if not any(folios):
        named = (f"{n} << /P {pdf_text(own or str(n + 1))} >>" for n, own in enumerate(labels))
        return f"<< /Nums [{' '.join(named)}] >>" if any(labels) else ""
    return f"<< /Nums [{' '.join(_ranges(folios, labels))}] >>"


def _ranges(folios: Sequence[str | None], labels: Sequence[str | None]) -> Iterator[str]:
    last: Folio | None = None
    for at, text in enumerate(folios):
        folio = folio_of(text) if text and text.isascii() else None
        if folio is None:
            own = labels[at] if labels else None
            named = text or (own if own and not own.isdecimal() else f"[{at + 1}]")
            yield f"{at} << /P {pdf_text(named)} >>"
        elif last is None or folio != last.after(1):
            yield f"{at} << /S /{'r' if folio.style == 'roman' else 'D'} /St {folio.value} >>"
        last = folio


def producer() -> str:
    return f"mojiflow {version()}"


def xmp(front: Front, *, archival: bool) -> bytes:
    root = Element("x:xmpmeta", {"xmlns:x": "adobe:ns:meta/"})
    rdf = add(root, "rdf:RDF", **{"xmlns:rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#"})
    about = add(rdf, "rdf:Description", **{"rdf:about": ""}, **_NAMESPACES)
    title = add(add(about, "dc:title"), "rdf:Alt")
    add(title, "rdf:li", printable(front.title or front.name), **{"xml:lang": "x-default"})
    for name, kind, value in (
        ("creator", "Seq", front.author),
        ("publisher", "Bag", front.publisher),
        ("date", "Seq", front.year and f"{front.year:04}"),
    ):
        if value:
            add(add(add(about, f"dc:{name}"), f"rdf:{kind}"), "rdf:li", str(value))
    add(about, "pdf:Producer", producer())
    if archival:
        add(about, "pdfaid:part", "2")
        add(about, "pdfaid:conformance", "B")
    begin = '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>\n'.encode()
    return begin + serialise(root) + b'<?xpacket end="w"?>'


@cache
def srgb() -> bytes:
    """The profile that PDF/A needs to say what a scan's colours mean."""
    from PIL import ImageCms

    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    # Its header has the time at which it was made, which would make each export differ.
    return profile[:24] + bytes([7, 208, 0, 1, 0, 1, *[0] * 6]) + profile[36:]
