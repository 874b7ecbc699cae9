"""A page's lines as a IIIF Presentation 3 annotation page, on the canvas that they were read on."""

from urllib.parse import quote

from mojiflow.storage.fs.files import to_json
from mojiflow.storage.inputs.inventory import Document
from mojiflow.storage.job.readings import ReadPage
from mojiflow.storage.web.canvases import load_canvases
from mojiflow.storage.web.manifests import Canvas

_CONTEXT = [
    "http://iiif.io/api/extension/text-granularity/context.json",
    "http://iiif.io/api/presentation/3/context.json",
]


def annotation_page(document: Document, page: ReadPage) -> bytes:
    canvas = Canvas()
    if document.is_manifest:
        assert document.job is not None
        canvas = load_canvases(document.job, document.tag)[page.page - 1]
    name = canvas.id.partition("#")[0] or f"{quote(page.source)}/canvas/{page.page}"
    path, mark, query = name.partition("?")
    left, top, width, height = canvas.area or (0, 0, page.width, page.height)
    across, down = width / page.width, height / page.height
    items = []
    for line in page.lines:
        if line.text and line.role != "ruby":
            x0, x1 = (left + round(x * across) for x in line.box[::2])
            y0, y1 = (top + round(y * down) for y in line.box[1::2])
            body = {"type": "TextualBody", "format": "text/plain", "language": "ja"}
            items.append(
                {
                    "id": f"{path.rstrip('/')}/ocr/{line.line}{mark}{query}",
                    "type": "Annotation",
                    "motivation": "supplementing",
                    "textGranularity": "line",
                    "body": body | {"value": line.text},
                    "target": f"{name}#xywh={x0},{y0},{max(1, x1 - x0)},{max(1, y1 - y0)}",
                }
            )
    head = {"@context": _CONTEXT, "id": f"{path.rstrip('/')}/ocr{mark}{query}"}
    label = {"label": {"none": [page.label]}} if page.label else {}
    return to_json({**head, "type": "AnnotationPage", **label, "items": items}, indent=1)
