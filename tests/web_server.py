"""A web server on loopback, with scripted faults, and IIIF documents for it to serve."""

import io
import json
import re
import threading
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from PIL import Image

from fake_stages import page_image


@dataclass
class Answer:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    """A value of None leaves the header out."""


def png(seed):
    return as_bytes(page_image(seed))


def as_bytes(image, kind="PNG", **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


class Site(ThreadingHTTPServer):
    """`files` maps a path to bytes, JSON, an Answer, a function, or a list to give in turn."""

    def __init__(self, port=0):
        super().__init__(("127.0.0.1", port), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.requests, self.peers = {}, [], set()
        self.ranges = False

    def handle_error(self, *_):
        """A client that refuses a file hangs up."""

    def fetched(self):
        """How often each path was fetched since the last call."""
        requests, self.requests = self.requests, []
        return Counter(own.path for own in requests if own.command == "GET")

    def add_service(self, name, image, version, **info):
        """An image service that refuses what its info.json does not allow."""
        width, height = image.size
        most = {"maxWidth": width, "maxHeight": info.get("maxWidth", height)} | info
        context = f"http://iiif.io/api/image/{version}/context.json"
        profile = [f"http://iiif.io/api/image/2/{info.pop('level', 'level1')}.json"]
        if version == 2:
            limits = {key: info.pop(key) for key in list(info) if key.startswith("max")}
            info["profile"] = [*profile, limits]
        else:
            info["profile"] = profile[0][-11:-5]

        def cut(request):
            region, size = request.path.split("/")[-4:-2]
            x, y, across, down = (0, 0, width, height) if region == "full" else _numbers(region)
            if size in ("max", "full"):
                if size != {2: "full", 3: "max"}[version]:
                    return Answer(status=400)
                size = str(across)
            wanted = (*_numbers(size), round(down * _numbers(size)[0] / across))[:2]
            fits = wanted[0] <= most["maxWidth"] and wanted[1] <= most["maxHeight"]
            if not fits or wanted[0] * wanted[1] > most.get("maxArea", width * height):
                return Answer(status=403)
            return as_bytes(image.crop((x, y, x + across, y + down)).resize(wanted, Image.NEAREST))

        self.files[f"/{name}/info.json"] = {
            "@context": context,
            "width": width,
            "height": height,
        } | info
        self.files[f"/{name}/"] = cut
        return f"{self.url}/{name}"


def _numbers(text):
    return [int(number) for number in re.findall(r"\d+", text)]


@dataclass
class Request:
    command: str
    path: str
    headers: object


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_GET(self):
        site, request = self.server, Request(self.command, self.path, self.headers)
        site.requests.append(request)
        site.peers.add(self.client_address)
        service = re.sub(r"(?:[^/]*/){3}default\.jpg$", "", self.path)
        answer = site.files.get(self.path, site.files.get(service, Answer(b"<html>", 404)))
        if isinstance(answer, list):
            answer = answer.pop(0) if len(answer) > 1 and self.command == "GET" else answer[0]
        answer = answer(request) if callable(answer) else answer
        answer = json.dumps(answer).encode() if isinstance(answer, dict) else answer
        answer = Answer(answer) if isinstance(answer, bytes) else answer
        if site.ranges and "Range" in self.headers:
            start, end = _numbers(self.headers["Range"])
            answer = Answer(answer.body[start : end + 1], 206)
        headers = {"Content-Length": len(answer.body)} | answer.headers
        self.close_connection = headers["Content-Length"] != len(answer.body)
        self.send_response(answer.status)
        for name, value in (headers | {"Accept-Ranges": "bytes" if site.ranges else None}).items():
            if value is not None:
                self.send_header(name, value)
        if self.close_connection:
            self.send_header("Connection", "close")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(answer.body)

    do_HEAD = do_GET


@contextmanager
def serving(port=0):
    with Site(port) as site:
        threading.Thread(target=site.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield site
        finally:
            site.shutdown()


def manifest(version, base, images, labels=None):
    """Shaped like the specifications' examples. An image is a URL, or a URL and a service's."""
    canvases = []
    for number, image in enumerate(images, 1):
        plain, service = (image, None) if isinstance(image, str) else image
        name, label = f"{base}/canvas/p{number}", labels[number - 1] if labels else f"p. {number}"
        if version == 2:
            context = "http://iiif.io/api/image/2/context.json"
            body = {"@id": plain, "@type": "dctypes:Image", "format": "image/jpeg"}
            body |= {"service": {"@context": context, "@id": service}} if service else {}
            painting = {"@type": "oa:Annotation", "motivation": "sc:painting"}
            own = {"@id": name, "@type": "sc:Canvas", "label": label}
            own["images"] = [painting | {"resource": body, "on": name}]
        else:
            body = {"id": plain, "type": "Image", "format": "image/jpeg"}
            body |= {"service": [{"id": service, "type": "ImageService3"}]} if service else {}
            painting = {
                "type": "Annotation",
                "motivation": "painting",
                "body": body,
                "target": name,
            }
            own = {"id": name, "type": "Canvas", "label": {"en": ["page"], "ja": [label]}}
            own["items"] = [{"type": "AnnotationPage", "items": [painting]}]
        canvases.append(own | {"width": 300, "height": 400})
    head = {"@context": f"http://iiif.io/api/presentation/{version}/context.json"}
    if version == 2:
        sequence = {"@type": "sc:Sequence", "canvases": canvases}
        return head | {"@id": base, "@type": "sc:Manifest", "sequences": [sequence]}
    return head | {"id": base, "type": "Manifest", "items": canvases}
