"""A job's record of a manifest's canvases. It is named after its content, and never changes."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache
from typing import Any

from mojiflow.storage.fs.files import put, read_json, to_json
from mojiflow.storage.fs.locations import Location
from mojiflow.storage.inputs.inventory import MANIFEST_TAG, Stamp
from mojiflow.storage.web.manifests import Canvas

CANVASES = "canvases"


def store_canvases(job: Location, canvases: Sequence[Canvas]) -> Stamp:
    """Return the stamp of the document that the manifest becomes."""
    data = to_json([_record(page, own) for page, own in enumerate(canvases, 1)], 1)
    tag = MANIFEST_TAG + hashlib.sha256(data).hexdigest()
    if not (file := record_of(job, tag)).exists():
        put(file, data)
    return Stamp(len(data), 0, tag)


def record_of(job: Location, tag: str) -> Location:
    return job / CANVASES / f"{tag.removeprefix(MANIFEST_TAG)}.json"


@lru_cache(maxsize=8)
def load_canvases(job: Location, tag: str) -> list[Canvas]:
    return read_json(record_of(job, tag), lambda records: list(map(_parse, records)))


def _record(page: int, canvas: Canvas) -> dict[str, Any]:
    """With no empty `crop`, so that a manifest keeps the name under which older jobs hold it."""
    fields = asdict(canvas)
    return {"page": page, **{name: own for name, own in fields.items() if own or name != "crop"}}


def _parse(record: Any) -> Canvas:
    known = {name: ({"crop": ()} | record)[name] for name in Canvas.__dataclass_fields__}
    known["area"], known["crop"] = tuple(known["area"]), tuple(known["crop"])
    return Canvas(**known)
