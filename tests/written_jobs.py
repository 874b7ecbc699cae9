"""Jobs whose text a test dictates. A glyph is 10 pixels square, at (10 * offset, 10 * line)."""

import re
from dataclasses import dataclass, replace

import pyarrow as pa

from mojiflow.storage.inputs.inventory import Document, PageRef
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.job.manifest import Manifest, Recipe
from mojiflow.storage.job.parts import PageResult, write_part
from mojiflow.storage.job.schemas import SCHEMAS

SURE, DOUBTFUL = 0.9999, 0.5
# 土(士) is a doubtful 土 with the alternative 士, and {12} is one glyph.
_GLYPH = re.compile(r"(?:\{(.+?)\}|(.))(?:\((.*?)\))?")


@dataclass(frozen=True)
class Printed:
    text: str
    role: str = "body"
    block: int = 0


def _described(number, line):
    text = _GLYPH.sub(lambda glyph: glyph[1] or glyph[2], line.text)
    box = {"x0": 0, "y0": 10 * number, "x1": 10 * len(text), "y1": 10 * number + 10}
    kind = {"direction": "horizontal", "em": 10.0, "side": 0, "confidence": SURE}
    return {"text": text, "first_choice": text, **box, **kind}


def _rows(source, page, lines):
    rows = {"lines": [], "glyphs": [], "lattices": []}
    size = {"width": 1000, "height": 1000, "rotation": 0, "confidence": SURE}
    rows["pages"] = [{"source": source, "page": page, "status": "done", **size}]
    for number, line in enumerate(Printed(x) if isinstance(x, str) else x for x in lines):
        key, offset = {"source": source, "page": page, "line": number}, 0
        rows["lines"].append(key | {"role": line.role, "block": line.block})
        for match in _GLYPH.finditer(line.text):
            text, others = match[1] or match[2], match[3]
            if text != " ":
                # Each glyph's span follows one that was not chosen.
                for candidates in (["誤"], [text, *(others or "")]):
                    span = {"span": len(rows["lattices"]), "candidates": candidates}
                    rows["lattices"].append(key | span | {"costs": [1.0] * len(candidates)})
                x, y = 10 * offset, 10 * number
                confidence = SURE if others is None else DOUBTFUL
                rows["glyphs"].append(
                    key
                    | {"x0": x, "y0": y, "x1": x + 10, "y1": y + 10, "span": span["span"]}
                    | {"text": text, "text_offset": offset, "confidence": confidence}
                )
            offset += len(text)
        rows["lines"][-1] |= _described(number, line)
    return {name: pa.Table.from_pylist(own, SCHEMAS[name]) for name, own in rows.items()}


def add_pages(root, *pages, source="a.tif", first=1):
    """Commit one part. A page is a list of lines."""
    if not (root / "manifest.json").exists():
        Manifest(Recipe({}, {}), inputs=[]).write(root)
    document = Document(source, f"/scans/{source}", len(pages), 0, 0)
    results = [
        PageResult(PageRef(document, number, number), _rows(source, number, lines))
        for number, lines in enumerate(pages, first)
    ]
    job = JobFolder(root)
    known = {own.source: own for own in job.documents}
    count = max(first + len(pages) - 1, known.get(source, document).pages)
    job.store_documents((known | {source: replace(document, pages=count)}).values())
    job.log.commit([write_part(root, results, {}, {})])
    return root
