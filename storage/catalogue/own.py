"""What a PDF or a IIIF manifest says of itself, which fills the gaps of the catalogue."""

import json
import logging
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, BinaryIO, cast

from mojiflow.storage.catalogue.headings import meaning_of
from mojiflow.storage.catalogue.record import DESCRIBING, Fields
from mojiflow.storage.catalogue.years import year_in
from mojiflow.storage.errors import MojiflowError, printable
from mojiflow.storage.fs.addresses import is_web
from mojiflow.storage.fs.files import put, read_json, to_json
from mojiflow.storage.fs.locations import Location, locate, names_in, remove
from mojiflow.storage.inputs.inventory import MANIFEST_TAG, Document

log = logging.getLogger(__name__)

DESCRIPTIONS = "descriptions"
_MADE_UP = re.compile(
    r"untitled.*|無題.*|unknown|user|owner|admin(?:istrator)?|microsoft \w+ - .*|powerpoint .*"
    r"|スライド ?1|.*\.(?:pdf|docx?|xlsx?|pptx?|indd|jtd|tiff?|jpe?g|png|dvi)",
    re.IGNORECASE,
)
"""What programs and scanners put where a title or an author should be."""


def keep_description(job: Location, tag: str, manifest: bytes) -> None:
    """The manifest itself is not kept, since its links may hold credentials."""
    if fields := _of_manifest(json.loads(manifest, strict=False)):
        put(job / DESCRIPTIONS / _file_name(tag), to_json(fields))


def drop_other_descriptions(job: Location, documents: Iterable[Document]) -> None:
    wanted = {_file_name(document.tag) for document in documents if document.is_manifest}
    for name in set(names_in(job / DESCRIPTIONS)) - wanted:
        remove(job / DESCRIPTIONS / name)


def is_pdf(document: Document) -> bool:
    return document.source.lower().endswith(".pdf")


def own_fields(job: Location, document: Document) -> Fields | None:
    """None if the file is not at hand, and may tell more another time."""
    with suppress(MojiflowError):
        if document.is_manifest:
            return read_json(job / DESCRIPTIONS / _file_name(document.tag), _fields)
        return _of_pdf(job, document) if is_pdf(document) else {}
    return None


def _file_name(tag: str) -> str:
    return f"{tag.removeprefix(MANIFEST_TAG)}.json"


def _fields(given: Any) -> Fields:
    texts = {name: " ".join(printable(str(x or "")).split()) for name, x in dict(given).items()}
    fields: Fields = {name: x for name, x in texts.items() if x and not _MADE_UP.fullmatch(x)}
    fields["year"] = year_in(fields.get("year", ""))
    return {name: fields[name] for name in DESCRIBING if fields.get(name)}


def _of_manifest(top: Any) -> Fields:
    found: dict[str | None, str] = {}
    pairs = top.get("metadata")
    for pair in pairs if isinstance(pairs, list) else ():
        if isinstance(pair, dict):
            for meaning in {meaning_of(label) for _, label in _texts(pair.get("label"))}:
                value = _preferred(pair.get("value"))
                if value and (meaning != "year" or year_in(value)):
                    found.setdefault(meaning, value)
    whole = {"title": _preferred(top.get("label")), "year": _preferred(top.get("navDate"))}
    return _fields(whole | found)


def _texts(value: Any, language: str = "none") -> Iterator[tuple[str, str]]:
    """With their languages, as either version of IIIF writes them."""
    if isinstance(value, list):
        yield from (text for own in value for text in _texts(own, language))
    elif isinstance(value, dict) and "@value" in value:
        yield from _texts(value["@value"], str(value.get("@language", language)))
    elif isinstance(value, dict):
        yield from (text for name, own in value.items() for text in _texts(own, name))
    elif value is not None:
        yield language.partition("-")[0], str(value)


def _preferred(value: Any) -> str:
    texts = list(_texts(value))
    languages = [language for language, _ in texts]
    chosen = next((own for own in ("ja", "none", *languages) if own in languages), None)
    # A value may be HTML.
    return "; ".join(re.sub(r"</?[a-zA-Z][^<>]*>", "", x) for own, x in texts if own == chosen)


def _of_pdf(job: Location, document: Document) -> Fields | None:
    import pikepdf

    from mojiflow.storage.inputs.opening import open_lazily
    from mojiflow.storage.web.copies import Copies

    file = locate(document.path)
    if is_web(document.path):
        with Copies(job) as copies:
            if not copies.holds(document.path):
                return None
            file = copies.file(document.path)
    with open_lazily(file, document.member) as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            with pikepdf.open(cast(BinaryIO, stream), access_mode=pikepdf.AccessMode.stream) as pdf:
                return _fields(_stated(pdf))
        except Exception as error:  # Whatever is wrong with the file, reading its pages says so.
            log.debug("%s has no metadata that can be read: %s", document.source, error)
            return {}


def _stated(pdf: Any) -> dict[str, str]:
    xmp, info = pdf.open_metadata(), pdf.docinfo

    def listed(name: str) -> str:
        value = xmp.get(f"dc:{name}") or ""
        return value if isinstance(value, str) else "; ".join(filter(None, value))

    # A date with a time of day is that of the scanning, not of the book.
    date = listed("date")
    return {
        "title": listed("title") or str(info.get("/Title", "")),
        "creator": listed("creator") or str(info.get("/Author", "")),
        "publisher": listed("publisher"),
        "year": "" if "T" in date else date,
    }
