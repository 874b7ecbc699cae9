"""Read IIIF Presentation 2 and 3: a manifest's canvases, and a collection's members."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from mojiflow.storage.errors import ImageError, printable
from mojiflow.storage.fs import addresses
from mojiflow.storage.web.links import below, told_apart

MAX_MANIFEST_BYTES = 64 * 2**20
_REGION = re.compile(r"xywh=(?:pixel:)?(\d{1,9}),(\d{1,9}),(\d{1,9}),(\d{1,9})$")
_PART = re.compile(r"(?:xywh=|^)(pixel:|percent:|pct:)?" + ",".join([r"(\d{1,9}(?:\.\d+)?)"] * 4))
_INFO = re.compile(r"/info\.json(?=$|[?&])")
_IMAGE_API = re.compile(r"ImageService[123]|iiif\.io/api/image|/iiif/image-api")
_SIGNS = re.compile(rb'iiif\.io\\?/api|"(?:sc:)?(?:Manifest|Collection)"')
_NO_IMAGE = "the canvas has no image"
_LANGUAGES = ("ja", "none")


@dataclass(frozen=True)
class Canvas:
    """A page of a manifest. Its addresses are public ones, and on the web."""

    id: str = ""
    label: str | None = None
    area: tuple[int, ...] = ()
    """Where the image lies on the canvas: x, y, width and height. Empty if it is not told."""
    image: str | None = None
    service: str | None = None
    problem: str | None = None
    """Why it cannot be read."""
    crop: tuple[float, ...] = ()
    """The part of the image that is the page: x, y, width and height, then the width and height of
    the whole in the same unit, unless that is the file's pixels. Empty if it is all of it."""


@dataclass(frozen=True)
class Collection:
    members: list[str]
    """As they are written, which may be anything."""


def is_json(head: bytes) -> bool:
    return head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def seems_iiif(head: bytes) -> bool:
    return is_json(head) and _SIGNS.search(head.replace(b"\0", b"")) is not None


def parse(data: bytes, address: str = "") -> list[Canvas] | Collection:
    """A manifest that has PDFs in place of images is a collection of those."""
    if len(data) > MAX_MANIFEST_BYTES:
        raise ImageError(f"the manifest is too large: the limit is {MAX_MANIFEST_BYTES:,} bytes")
    try:
        top = json.loads(data, strict=False)
        if _kind(top) == "collection":
            return Collection(list(_members(top)))
        if _kind(top) != "manifest":
            raise ImageError("the file is JSON, but not a IIIF manifest or collection")
        # Further sequences are other orders of the same canvases.
        sequence = next((own for own in _all(top, "sequences") if not _is_placeholder(own)), None)
        nodes = _all(top, "items") or _all(sequence, "canvases")
        canvases = [_canvas(own) for own in nodes if not _is_placeholder(own)]
        if all(own.problem == _NO_IMAGE for own in canvases) and (files := _pdfs(top)):
            return Collection(files)
    except UnicodeDecodeError as error:
        raise ImageError(f"the manifest is not UTF-8, at byte {error.start:,}") from error
    except (ValueError, RecursionError) as error:
        raise ImageError(f"the manifest is not valid JSON: {error}") from error
    if not canvases:
        media = _one(top, "mediaSequences")
        raise ImageError(
            f"the manifest has no {'images or PDFs, only other media' if media else 'canvases'}"
        )
    shown = told_apart((x for own in canvases for x in (own.image, own.service) if x), address)
    return [
        replace(own, image=shown.get(own.image or ""), service=shown.get(own.service or ""))
        for own in canvases
    ]


def _is_placeholder(node: Any) -> bool:
    """It shows a notice to viewers that cannot show the manifest's real content."""
    return "displayIfContentUnsupported" in _all(node, "compatibilityHint")


def _pdfs(top: Any) -> list[str]:
    media = [own for row in _all(top, "mediaSequences") for own in _all(row, "elements")]
    bodies = [body for node in _all(top, "items") for _, body in _paintings(node)]
    holders = [top, *_all(top, "sequences"), *_all(top, "items"), *media]
    for nodes in (media + bodies, [own for node in holders for own in _all(node, "rendering")]):
        files = (own for own in nodes if "pdf" in str(_one(own, "format") or _id(own)[-4:]).lower())
        if found := list(dict.fromkeys(filter(None, map(_id, files)))):
            return found
    return []


def _one(node: Any, *keys: str) -> Any:
    return next((node[key] for key in keys if isinstance(node, dict) and node.get(key)), None)


def _all(node: Any, *keys: str) -> list[Any]:
    """JSON-LD lets one value stand for a list of one."""
    value = _one(node, *keys)
    return value if isinstance(value, list) else [] if value is None else [value]


def _id(node: Any) -> str:
    value = node if isinstance(node, str) else _one(node, "id", "@id")
    return printable(value.strip()) if isinstance(value, str) else ""


def _kind(node: Any) -> str:
    kinds = _all(node, "type", "@type") or [""]
    return str(kinds[0]).rpartition(":")[2].lower()


def _members(collection: Any) -> Iterator[str]:
    for key in ("items", "members", "collections", "manifests"):
        for member in _all(collection, key):
            # A collection may hold another whole, and not by reference.
            inner = list(_members(member)) if _kind(member) == "collection" else []
            yield from inner or filter(None, [_id(member)])
    yield from filter(None, (_id(_one(collection, key)) for key in ("first", "next")))


def _paintings(canvas: Any) -> Iterator[tuple[Any, Any]]:
    """Each annotation's target, with each of its bodies."""
    annotations = _all(canvas, "images") or [
        own for page in _all(canvas, "items") for own in _all(page, "items")
    ]
    for own in annotations:
        yield from ((_one(own, "target", "on"), body) for body in _all(own, "body", "resource"))


def _canvas(node: Any) -> Canvas:
    """With its links as they are written."""
    name = _id(node)
    whole = (0, 0, _count(node, "width"), _count(node, "height"))
    canvas = Canvas(addresses.public(name) if addresses.is_web(name) else name, _label(node))
    painted = [
        (_region(target) or whole, image)
        for target, body in _paintings(node)
        if (image := _chosen(body))
    ]
    if not painted:
        return replace(canvas, problem=_NO_IMAGE)
    area, image = max(painted, key=lambda pair: pair[0][2] * pair[0][3])
    plain, service, crop = _links(image)
    links = plain, service
    if not any(links) or not all(map(addresses.is_web, filter(None, links))):
        return replace(canvas, problem="the canvas names its image by no http or https URL")
    area = area if all(area[2:]) else ()
    return replace(canvas, area=area, image=plain or None, service=service or None, crop=crop)


def _count(node: Any, key: str) -> int:
    try:
        return max(0, round(float(_one(node, key))))
    except (TypeError, ValueError, OverflowError):
        return 0


def _label(node: Any) -> str | None:
    """Japanese if there is a choice of languages. Several values are joined."""
    by_language: dict[str, list[str]] = {}
    for value in [node["label"]] if _is_plain(node) else _all(node, "label"):
        if not isinstance(value, dict):
            value = {"none": value}
        elif "@value" in value:
            value = {str(value.get("@language", "none")): value["@value"]}
        for language, texts in value.items():
            texts = texts if isinstance(texts, list) else [texts]
            own = by_language.setdefault(language.partition("-")[0], [])
            own += (str(text) for text in texts if isinstance(text, str | int | float))
    texts = _one(by_language, *_LANGUAGES, *by_language)
    return printable("; ".join(texts)) if texts else None


def _is_plain(node: Any) -> bool:
    """A label of 0 is a label."""
    return isinstance(node, dict) and isinstance(node.get("label"), int)


def _region(target: Any) -> tuple[int, ...] | None:
    texts = [_id(target), *(str(_one(own, "value")) for own in _all(target, "selector"))]
    found = next(filter(None, map(_REGION.search, texts)), None)
    return tuple(map(int, found.groups())) if found else None


def _chosen(body: Any) -> Any:
    """The image that a viewer shows first, if the body is one."""
    if _kind(body) == "choice":
        choices = [*_all(body, "default"), *_all(body, "items", "item")]
        return next(filter(None, (_chosen(own) for own in choices if own != "rdf:nil")), None)
    return body if _kind(body) in ("image", "specificresource", "") else None


def _links(image: Any) -> tuple[str, str, tuple[float, ...]]:
    """The image's own address, that of its service, and the part of it that is meant."""
    source = _one(image, "source", "full") if _kind(image) == "specificresource" else image
    services = (own for own in _all(source, "service") if _serves_images(own))
    service = _INFO.sub("", _id(next(services, None)))
    plain, _, fragment = _id(source).partition("#")
    selectors = [
        own for one in _all(image, "selector") for own in (one, *_all(one, "default", "items"))
    ]
    size = "max" if "ImageService3" in str(image) else "full"
    for own in selectors:
        if addresses.is_web(service) and _kind(own) == "imageapiselector":
            region, turn = _one(own, "region") or "full", _one(own, "rotation") or 0
            return below(service, f"{region}/{size}/{turn}/default.jpg"), "", ()
    texts = [*(str(_one(own, "value", "region")) for own in selectors), fragment]
    if not (found := next(filter(None, map(_PART.search, texts)), None)):
        return plain, service, ()
    x, y, width, height = part = tuple(map(float, found.groups()[1:]))
    if found[1] in ("percent:", "pct:"):
        return plain, service, (*part, 100, 100)
    # The size beside such a link may be that of the part.
    whole = _count(source, "width"), _count(source, "height")
    if (
        x + width <= whole[0] + 1
        and y + height <= whole[1] + 1
        and all(whole)
        and whole != part[2:]
    ):
        return plain, service, (*part, *whole)
    if plain or not addresses.is_web(service):
        return plain, "", part
    region = ",".join(str(round(own)) for own in part)
    return below(service, f"{region}/{size}/0/default.jpg"), "", ()


def _serves_images(service: Any) -> bool:
    """Services also offer logins, searches and physical sizes."""
    marks = [_one(service, key) for key in ("type", "@type", "@context", "profile")]
    return not any(marks) or _IMAGE_API.search(str(marks)) is not None
