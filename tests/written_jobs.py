"""Jobs whose text a test dictates. A glyph is 10 pixels square, at (10 * offset, 10 * line)."""

import re
from dataclasses import dataclass

import pyarrow as pa

from mojiflow.storage.inputs.inventory import Document, PageRef
from mojiflow.storage.job.commits import CommitLog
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


def _rows(source, page, lines):
    rows = {"lines": [], "glyphs": [], "lattices": []}
    rows["pages"] = [{"source": source, "page": page, "status": "done"}]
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
    return {name: pa.Table.from_pylist(own, SCHEMAS[name]) for name, own in rows.items()}


def add_pages(root, *pages, source="a.tif", first=1):
    """Commit one part. A page is a list of lines."""
    if not (root / "manifest.json").exists():
        Manifest(Recipe({}, {}), inputs=[]).write(root)
    document = Document(source, source, len(pages), 0, 0)
    results = [
        PageResult(PageRef(document, number, number), _rows(source, number, lines))
        for number, lines in enumerate(pages, first)
    ]
    CommitLog(root, 0).commit([write_part(root, results, {}, {})])
    return root
