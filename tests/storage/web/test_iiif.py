"""Manifests, collections and image services, from a real server on loopback."""

import json

import numpy as np
import pikepdf
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import mojiflow
from fake_stages import page_image
from mojiflow import MojiflowError, UsageError
from mojiflow.storage.errors import ImageError
from mojiflow.storage.web import image_api
from mojiflow.storage.web.copies import Copies
from mojiflow.storage.web.manifests import Canvas, parse
from web_server import Answer, manifest, png

pytestmark = pytest.mark.usefixtures("fake")
BOOK = "https://example.org/iiif/book1"


@pytest.fixture
def run(site, tmp_path):
    return lambda path, **options: mojiflow.run(
        site.url + path, tmp_path / "job", workers=0, **options
    )


def add_book(site, path, seeds, version=3, labels=None):
    site.files |= {f"/{seed}.png": png(seed) for seed in seeds}
    images = [f"{site.url}/{seed}.png" for seed in seeds]
    site.files[path] = manifest(version, BOOK, images, labels)


@pytest.mark.parametrize("api", [2, 3])
@pytest.mark.parametrize("version", [2, 3])
def test_pages_keep_their_order_and_labels(site, run, fake, tmp_path, version, api):
    labels = ["表紙", "=1丁", "10"]
    services = [site.add_service(f"image/{seed}", page_image(seed), api) for seed in (8, 12, 4)]
    images = [(f"{own}/full/5,/0/default.jpg", own) for own in services]
    site.files["/manifest.json"] = manifest(version, BOOK, images, labels)
    job = run("/manifest.json")
    assert [seed for seed, _ in fake()] == [8, 12, 4]
    assert job.table("origins")["label"].to_pylist() == labels
    assert sum(site.fetched().values()) == 1 + 2 * 3
    job.export(tmp_path, format="pdf")
    with pikepdf.open(tmp_path / "manifest.json.pdf") as pdf:
        assert [page.label for page in pdf.pages] == labels
    assert not site.fetched()


def test_annotations_lie_on_the_librarys_own_canvas(site, run, tmp_path):
    add_book(site, "/book", [4, 8])
    site.files["/book"]["items"][1]["items"][0]["items"][0]["target"] += "#xywh=100,50,60,40"
    job = run("/book")
    assert job.export(tmp_path, format="iiif") == 2
    first, second = (json.loads(file.read_bytes()) for file in sorted(tmp_path.glob("book/*")))
    lines = [row for row in job.table("lines").to_pylist()[:6] if row["role"] != "ruby"]
    assert (first["type"], first["label"]) == ("AnnotationPage", {"none": ["p. 1"]})
    assert [own["body"]["value"] for own in first["items"]] == [row["text"] for row in lines]
    assert len({own["id"] for own in [first, second, *first["items"], *second["items"]]}) == 12
    # The line is the second row of 30 by 20 pixels, and the canvas has 300 by 400.
    assert first["items"][1]["target"] == f"{BOOK}/canvas/p1#xywh=0,20,300,20"
    assert second["items"][1]["target"] == f"{BOOK}/canvas/p2#xywh=100,52,60,2"


def test_a_collection_gives_each_manifest_once(site, run):
    add_book(site, "/a/manifest", [1, 2], 2)
    add_book(site, "/b/manifest", [3])
    a, b, gone, top, inner = (
        site.url + path for path in ("/a/manifest", "/b/manifest", "/gone", "/top", "/inner")
    )
    site.files["/top"] = {"type": "Collection", "items": [{"id": own} for own in (a, inner, gone)]}
    site.files["/inner"] = {
        "@type": "sc:Collection",
        "collections": [{"@id": top, "@type": "sc:Collection"}],
        "manifests": [{"@id": own} for own in (a, b, "s3://bucket/manifest")],
    }
    job = run("/top")
    rows = [(row["source"], row["status"]) for row in job.table("pages").to_pylist()]
    assert rows == [("a/manifest", "done")] * 2 + [("b/manifest", "done"), ("gone", "failed")]
    assert job.status().skipped == 1
    assert set(site.fetched().values()) == {1}
    assert run("/top").status() == job.status()
    assert set(site.fetched()) == {"/top", "/inner"}


def test_collections_without_end_are_refused(site, run, monkeypatch):
    monkeypatch.setattr("mojiflow.storage.inputs.web_listing.MAX_MEMBERS", 3)
    site.files = {
        f"/{n}": {"@type": "sc:Collection", "next": f"{site.url}/{n + 1}"} for n in range(9)
    }
    with pytest.raises(UsageError, match="more than 3 members"):
        run("/0")


def test_a_manifest_can_name_no_file_and_no_store(site, run, scans, fake):
    file = scans / "1.png"
    names = [str(file), file.as_uri(), "memory://1.png", f"simplecache::{site.url}/2.png", "1.png"]
    add_book(site, "/book", [2])
    images = [*names, (f"{site.url}/2.png", scans.as_uri()), f"{site.url}/2.png"]
    site.files["/book"] = manifest(3, BOOK, images)
    errors = run("/book").table("errors")["cause"].to_pylist()
    assert errors == ["the canvas names its image by no http or https URL"] * 6
    assert [seed for seed, _ in fake()] == [2]


def test_resuming_and_retrying_fetch_only_what_is_missing(site, run, fake):
    add_book(site, "/book", [1, 2, 3, 4])
    site.files["/2.png"] = Answer(status=404)
    site.files["/4.png"] = Answer(status=503, headers={"Retry-After": 86400})
    with pytest.raises(MojiflowError, match="503"):
        run("/book")
    site.files |= {"/2.png": png(2), "/4.png": png(4)}
    site.fetched()
    assert run("/book").status().failed == 1
    assert site.fetched() == {"/book": 1, "/4.png": 1}
    assert run("/book", retry_failed=True).status().done == 4
    assert site.fetched() == {"/book": 1, "/2.png": 1}
    assert [seed for seed, _ in fake()] == [1, 3, 4, 2]


def test_a_manifest_that_changes_is_read_again_and_one_that_goes_is_kept(site, run):
    add_book(site, "/book", [1, 2])
    run("/book")
    add_book(site, "/book", [3, 1, 2])
    site.fetched()
    assert run("/book").status().done == 3
    assert set(site.fetched()) == {"/book", "/3.png"}
    del site.files["/book"]
    assert run("/book", retry_failed=True).status().done == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_saved_manifest_is_read_like_one_on_the_web(site, tmp_path, encoding):
    add_book(site, "/book", [1, 2], labels=["上", "下"])
    file = tmp_path / "book.json"
    file.write_text(json.dumps(site.files["/book"], ensure_ascii=False), encoding)
    assert mojiflow.read(file, pages=[2]) == mojiflow.read(f"{site.url}/2.png")
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(UsageError, match=r"book\.json: the manifest is not valid JSON.*line 1"):
        mojiflow.read(file)


SCAN = Image.fromarray(
    np.kron(np.random.default_rng(0).random((6, 10)) < 0.5, np.ones((8, 8), "u1") * 255)
)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("info", "size", "requests"),
    [
        ({}, (80, 48), 1),
        ({"maxWidth": 70}, (70, 42), 1),
        ({"maxWidth": 99, "maxHeight": 39}, (65, 39), 1),
        ({"maxArea": 3000}, (70, 42), 1),
        ({"maxWidth": 32}, (80, 48), 6),
        ({"level": "level0", "maxWidth": 70, "sizes": [{"width": 65, "height": 39}]}, (65, 39), 1),
        (
            {"level": "level0", "maxWidth": 40, "tiles": [{"width": 40, "scaleFactors": [1]}]},
            (80, 48),
            4,
        ),
    ],
    ids=["whole", "width", "height", "area", "in parts", "listed", "tiles"],
)
def test_a_service_is_never_asked_for_more_than_it_allows(
    site, tmp_path, monkeypatch, version, info, size, requests
):
    monkeypatch.setattr(image_api, "LEGIBLE_SIDE_PX", 64)
    service = site.add_service("scan", SCAN.convert("L"), version, **info)
    with Copies(tmp_path) as copies, Image.open(copies.file(Canvas(service=service))) as page:
        assert page.size == size
        assert (
            np.abs(np.array(page.convert("L"), int) - SCAN.resize(size, Image.NEAREST)).mean() < 2
        )
    assert len(site.requests) == 1 + requests


def test_without_its_service_a_canvas_is_read_from_its_own_link(site, run):
    site.files = {"/1.png": png(1)}
    site.files["/book"] = manifest(2, BOOK, [(f"{site.url}/1.png", f"{site.url}/gone")])
    assert run("/book").status().done == 1


def only_canvas(**canvas):
    (found,) = parse(json.dumps({"type": "Manifest", "items": [canvas]}).encode())
    return found


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        (
            [{"@value": "cover", "@language": "en"}, {"@value": "表紙", "@language": "ja-JP"}],
            "表紙",
        ),
        ({"en": ["1", "recto"]}, "1; recto"),
        (0, "0"),
        (None, None),
    ],
)
def test_labels(label, expected):
    assert only_canvas(label=label).label == expected


A, B = ({"id": f"{BOOK}/{name}", "type": "Image"} for name in "ab")
SERVICES = [{"id": "x", "type": "AuthCookieService1"}, {"id": f"{BOOK}/s", "type": "ImageService3"}]
CROP = {"type": "ImageApiSelector", "region": "1,2,3,4"}


@pytest.mark.parametrize(
    ("body", "links"),
    [
        ({"type": "Choice", "items": [A, B]}, ("a", None)),
        ({"@type": "oa:Choice", "item": ["rdf:nil", A], "default": B}, ("b", None)),
        (A | {"service": SERVICES}, ("a", "s")),
        (
            {"type": "SpecificResource", "source": A | {"service": SERVICES}, "selector": CROP},
            ("s/1,2,3,4/max/0/default.jpg", None),
        ),
        (A | {"type": "Video"}, (None, None)),
    ],
)
def test_the_image_of_a_canvas(body, links):
    canvas = only_canvas(items=[{"items": [{"body": body}]}])
    assert (canvas.image, canvas.service) == tuple(own and f"{BOOK}/{own}" for own in links)


def places(node):
    for key in (
        node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    ):
        yield node, key
        yield from places(node[key])


ODD = st.sampled_from(
    [None, 0, -1.5, 1e999, True, "", "file:///a", "\ud800", [], [[]], {}, {"id": 3}]
)


@given(st.sampled_from([2, 3]), st.lists(st.tuples(st.integers(0, 99), ODD), max_size=3))
def test_any_manifest_gives_web_addresses_or_a_cause(version, changes):
    book = manifest(version, BOOK, [(f"{BOOK}/a", f"{BOOK}/s")])
    every = list(places(book))
    for at, value in changes:
        holder, key = every[at % len(every)]
        holder[key] = value
    try:
        canvases = parse(json.dumps(book).encode())
    except ImageError:
        return
    for canvas in canvases:
        links = list(filter(None, [canvas.image, canvas.service]))
        assert bool(links) != bool(canvas.problem) and all(own.startswith(BOOK) for own in links)


@given(st.lists(st.integers(1, 60_000), min_size=4, max_size=4), st.integers(60_000, 10**9))
def test_the_size_that_is_asked_for_is_within_every_limit(sides, area):
    keys = ("width", "height", "maxWidth", "maxHeight")
    service = image_api.Service.parse(dict(zip(keys, sides, strict=True), maxArea=area))
    width, height = service.largest()
    assert width == 1 or (service.allows(width, height) and width <= sides[0])
