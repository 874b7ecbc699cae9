"""Read IIIF Presentation 2 and 3: a manifest's canvases, and a collection's members."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from mojiflow.storage.errors import ImageError, printable
from mojiflow.storage.fs import addresses

MAX_MANIFEST_BYTES = 64 * 2**20
_REGION = re.compile(r"xywh=(?:pixel:)?(\d{1,9}),(\d{1,9}),(\d{1,9}),(\d{1,9})$")
_IMAGE_API = re.compile(r"ImageService[123]|iiif\.io/api/image|/iiif/image-api")
_SIGNS = re.compile(rb'iiif\.io\\?/api|"(?:sc:)?(?:Manifest|Collection)"')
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


@dataclass(frozen=True)
class Collection:
    members: list[str]
    """As they are written, which may be anything."""


def is_json(head: bytes) -> bool:
    return head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def seems_iiif(head: bytes) -> bool:
    return is_json(head) and _SIGNS.search(head.replace(b"\0", b"")) is not None


def parse(data: bytes) -> list[Canvas] | Collection:
    if len(data) > MAX_MANIFEST_BYTES:
        raise ImageError(f"the manifest is too large: the limit is {MAX_MANIFEST_BYTES:,} bytes")
    try:
        top = json.loads(data, strict=False)
        if _kind(top) == "collection":
            return Collection(list(_members(top)))
        if _kind(top) != "manifest":
            raise ImageError("the file is JSON, but not a IIIF manifest or collection")
        # Further sequences are other orders of the same canvases.
        sequence = next(iter(_all(top, "sequences")), None)
        canvases = list(map(_canvas, _all(top, "items") or _all(sequence, "canvases")))
    except UnicodeDecodeError as error:
        raise ImageError(f"the manifest is not UTF-8, at byte {error.start:,}") from error
    except (ValueError, RecursionError) as error:
        raise ImageError(f"the manifest is not valid JSON: {error}") from error
    if not canvases:
        raise ImageError("the manifest has no canvases")
    return canvases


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


def _canvas(node: Any) -> Canvas:
    name = _id(node)
    whole = (0, 0, _count(node, "width"), _count(node, "height"))
    canvas = Canvas(addresses.public(name) if addresses.is_web(name) else name, _label(node))
    annotations = _all(node, "images") or [
        own for page in _all(node, "items") for own in _all(page, "items")
    ]
    painted = [
        (_region(_one(own, "target", "on")) or whole, image)
        for own in annotations
        for body in _all(own, "body", "resource")
        if (image := _chosen(body))
    ]
    if not painted:
        return replace(canvas, problem="the canvas has no image")
    area, image = max(painted, key=lambda pair: pair[0][2] * pair[0][3])
    links = _links(image)
    if not any(links) or not all(map(addresses.is_web, filter(None, links))):
        return replace(canvas, problem="the canvas names its image by no http or https URL")
    plain, service = (addresses.public(link) if link else None for link in links)
    return replace(canvas, area=area if all(area[2:]) else (), image=plain, service=service)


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


def _links(image: Any) -> tuple[str, str]:
    """The image's own address, and that of its service."""
    if _kind(image) != "specificresource":
        services = (own for own in _all(image, "service") if _serves_images(own))
        return _id(image).partition("#")[0], _id(next(services, None)).removesuffix("/info.json")
    plain, service = _links(_one(image, "source", "full"))
    selector = _one(image, "selector")
    if service and _kind(selector) == "imageapiselector":
        region, turn = _one(selector, "region") or "full", _one(selector, "rotation") or 0
        size = "max" if "ImageService3" in str(image) else "full"
        return f"{service.rstrip('/')}/{region}/{size}/{turn}/default.jpg", ""
    return plain, service


def _serves_images(service: Any) -> bool:
    """Services also offer logins, searches and physical sizes."""
    marks = [_one(service, key) for key in ("type", "@type", "@context", "profile")]
    return not any(marks) or _IMAGE_API.search(str(marks)) is not None
