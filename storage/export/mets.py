"""A book as a folder that METS 1.12 describes: its scans, their ALTO, and its record in MODS."""

import hashlib
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any
from xml.etree.ElementTree import Element

from mojiflow.storage.books.volume import Volume
from mojiflow.storage.catalogue.headings import meaning_of
from mojiflow.storage.catalogue.record import other_fields
from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.export.alto import alto
from mojiflow.storage.export.markup import SCHEMA_INSTANCE, add, document, version
from mojiflow.storage.export.scans import Scans
from mojiflow.storage.export.written import Files

_METS, _MODS = "http://www.loc.gov/METS/", "http://www.loc.gov/mods/v3"
_ROOT = {
    "xmlns:mets": _METS,
    "xmlns:mods": _MODS,
    "xmlns:xlink": "http://www.w3.org/1999/xlink",
    "xmlns:xsi": SCHEMA_INSTANCE,
    "xsi:schemaLocation": f"{_METS} http://www.loc.gov/standards/mets/version1121/mets.xsd "
    f"{_MODS} http://www.loc.gov/standards/mods/v3/mods-3-7.xsd",
}


def mets(volume: Volume) -> Files:
    """mets.xml comes last, so a folder that has a new one is whole."""
    root = Element("mets:mets", _ROOT, OBJID=volume.name, LABEL=volume.title, TYPE="book")
    header = add(root, "mets:metsHdr", CREATEDATE=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"))
    agent = add(header, "mets:agent", ROLE="CREATOR", TYPE="OTHER", OTHERTYPE="SOFTWARE")
    add(agent, "mets:name", f"mojiflow {version()}")
    wrap = add(add(root, "mets:dmdSec", ID="record"), "mets:mdWrap", MDTYPE="MODS")
    _mods(add(add(wrap, "mets:xmlData"), "mods:mods", version="3.7"), volume.title, volume.fields)
    section = add(root, "mets:fileSec")
    groups = {use: add(section, "mets:fileGrp", USE=use) for use in ("MASTER", "FULLTEXT")}
    physical = add(root, "mets:structMap", TYPE="PHYSICAL")
    sheets = add(physical, "mets:div", ID="pages", TYPE="physSequence", DMDID="record")

    def listed(sheet: Element, use: str, path: str, media_type: str, data: bytes) -> Files:
        name, digest = f"{use.lower()}{sheet.get('ORDER')}", hashlib.sha256(data).hexdigest()
        facts = {"SIZE": len(data), "CHECKSUM": digest, "CHECKSUMTYPE": "SHA-256"}
        file = add(groups[use], "mets:file", ID=name, MIMETYPE=media_type, **facts)
        add(file, "mets:FLocat", LOCTYPE="URL", **{"xlink:href": path})
        add(sheet, "mets:fptr", FILEID=name)
        yield f"/{path}", [data]

    with Scans(volume.documents) as scans:
        for page in volume.pages():
            at = page.sequence
            facts = {"ORDER": at, "ORDERLABEL": page.folio, "LABEL": page.label}
            sheet = add(sheets, "mets:div", ID=f"page{at}", TYPE="page", **facts)
            try:
                with scans.naming(page):
                    image = scans.file(page)
            except MojiflowError as error:
                if page.error is None:
                    raise
                yield f"scan {at} is left out: {error}"
                continue
            path = f"images/{at:04}{image.suffix}"
            yield from listed(sheet, "MASTER", path, image.media_type, image.data)
            if page.error is None:
                text = alto(page, f"../{path}")
                yield from listed(sheet, "FULLTEXT", f"alto/{at:04}.alto.xml", "text/xml", text)
    _logical(root, volume)
    yield "/mets.xml", [document(root)]


def _logical(root: Element, volume: Volume) -> None:
    """A section is linked to its pages, up to the one on which the next begins."""
    logical = add(root, "mets:structMap", TYPE="LOGICAL")
    book = add(logical, "mets:div", ID="book", TYPE="monograph", LABEL=volume.title, DMDID="record")
    links, outline = add(root, "mets:structLink"), volume.survey.outline
    add(links, "mets:smLink", **{"xlink:from": "book", "xlink:to": "pages"})
    above = [(0, book)]
    for number, heading in enumerate(outline, 1):
        above = [own for own in above if own[0] < heading.level]
        name = f"section{number}"
        section = add(above[-1][1], "mets:div", ID=name, TYPE="section", LABEL=heading.text)
        above.append((heading.level, section))
        later = (own.sequence for own in outline[number:] if own.level <= heading.level)
        end = max(next(later, len(volume.slots) + 1), heading.sequence + 1)
        for at in range(heading.sequence, end):
            add(links, "mets:smLink", **{"xlink:from": name, "xlink:to": f"page{at}"})


def _mods(mods: Element, title: str, fields: Mapping[str, Any]) -> None:
    def put(parent: Element, path: str, text: object, **attributes: str) -> None:
        if text:
            *outer, inner = path.split("/")
            for tag in outer:
                parent = add(parent, f"mods:{tag}")
            add(parent, f"mods:{inner}", str(text), **attributes)

    others = other_fields(fields)

    def take(meaning: str) -> str | None:
        return others.pop(next((own for own in others if meaning_of(own) == meaning), ""), None)

    naming = add(mods, "mods:titleInfo")
    put(naming, "title", title)
    put(naming, "partNumber", take("volume"))
    put(mods, "name/namePart", fields.get("creator"))
    put(mods, "typeOfResource", "text")
    origin = Element("mods:originInfo")
    put(origin, "place/placeTerm", take("place"), type="text")
    put(origin, "publisher", fields.get("publisher"))
    year, date = fields.get("year") and f"{fields['year']:04}", fields.get("date")
    put(origin, "dateIssued", year, encoding="w3cdtf", keyDate="yes")
    put(origin, "dateIssued", date != year and date)
    put(origin, "edition", take("edition"))
    mods.extend([origin] * bool(len(origin)))
    put(mods, "physicalDescription/extent", f"{fields['pages']} scans")
    put(mods, "subject/topic", take("subject"))
    put(mods, "identifier", take("isbn"), type="isbn")
    put(mods, "identifier", take("identifier"), type="local")
    put(mods, "location/shelfLocator", take("call_number"))
    put(mods, "accessCondition", take("rights"))
    for heading, text in others.items():
        put(mods, "note", text, displayLabel=heading)
    put(mods, "recordInfo/recordIdentifier", fields["book"])
