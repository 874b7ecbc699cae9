"""What libraries' servers and manifests do beyond the specifications' examples."""

import io
import json
import shutil
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import pikepdf
import pytest
import tifffile
from PIL import Image

import mojiflow
from fake_stages import page_image
from mojiflow import MojiflowError
from mojiflow.storage.errors import ImageError
from mojiflow.storage.images.document import ImageDocument
from mojiflow.storage.job.folder import JobFolder
from mojiflow.storage.web import fetching, image_api, links
from mojiflow.storage.web.canvases import store_canvases
from mojiflow.storage.web.copies import Copies
from mojiflow.storage.web.manifests import Canvas, parse
from pdf_files import add_scan, image, save
from web_server import Answer, as_bytes, manifest, png, serving

BOOK = "https://example.org/iiif/book1"
BLOCKS = np.random.default_rng(0).random((12, 20)) < 0.5
SCAN = Image.fromarray(np.kron(BLOCKS, np.full((8, 8), 255, np.uint8)))


@pytest.fixture
def small(monkeypatch):
    """A scan of 160 by 96 pixels stands for a large one."""
    monkeypatch.setattr(image_api, "LEGIBLE_SIDE_PX", 150)
    monkeypatch.setattr(fetching, "THUMBNAIL_SIDE_PX", 40)


@pytest.fixture
def run(site, tmp_path, fake):
    return lambda path, **more: mojiflow.run(site.url + path, tmp_path / "job", workers=0, **more)


def fetched(folder, **canvas):
    with Copies(folder) as copies, Image.open(copies.file(Canvas(**canvas))) as page:
        return np.array(page.convert("L"), int)


def is_like(page, scan):
    return page.shape == scan.size[::-1] and np.abs(page - np.array(scan)).mean() < 3


def static_tiles(site, side, factors, name="{0},"):
    """A level 0 service that has nothing but its tiles."""
    tiles = [{"width": side, "scaleFactors": factors}]
    site.files["/s/info.json"] = {"width": 160, "height": 96, "profile": "level0", "tiles": tiles}
    for reach in (side * factor for factor in factors):
        for x, y in np.ndindex(-(-160 // reach), -(-96 // reach)):
            left, top = x * reach, y * reach
            tile = SCAN.crop((left, top, min(left + reach, 160), min(top + reach, 96)))
            region, tile = f"{left},{top},{tile.width},{tile.height}", tile.reduce(reach // side)
            site.files[f"/s/{region}/{name.format(*tile.size)}/0/default.jpg"] = as_bytes(tile)
    site.files["/thumb.png"] = as_bytes(SCAN.reduce(8))
    return {"service": f"{site.url}/s", "image": f"{site.url}/thumb.png"}


@pytest.mark.parametrize("name", ["{0},", "{0},{1}", "full"])
def test_more_than_64_tiles_are_joined(site, tmp_path, small, name):
    assert is_like(fetched(tmp_path, **static_tiles(site, 14, [1], name)), SCAN)
    assert len(site.requests) <= 12 * 7 + 6


def test_of_very_many_tiles_a_coarser_level_is_taken(site, tmp_path, monkeypatch):
    monkeypatch.setattr(image_api, "LEGIBLE_SIDE_PX", 80)
    monkeypatch.setattr(image_api, "_FEW_PARTS", 10)
    assert is_like(fetched(tmp_path, **static_tiles(site, 16, [1, 2, 4])), SCAN.reduce(2))


def altered(site, change):
    """A service of level 1, whose answers `change` may replace."""
    service, cut = site.add_service("s", SCAN, 2), site.files["/s/"]
    site.files["/s/"] = lambda request: change(request.path, cut(request))
    return service


def shrunk(data, side):
    (page := Image.open(io.BytesIO(data))).thumbnail((side, side))
    return as_bytes(page)


@pytest.mark.parametrize("whole", [60, 404])
def test_a_size_that_is_capped_in_silence_is_got_in_regions(site, tmp_path, small, whole):
    def capped(path, data):
        return Answer(status=404) if "/s/full" in path and whole == 404 else shrunk(data, 60)

    assert is_like(fetched(tmp_path, service=altered(site, capped)), SCAN)


@pytest.mark.parametrize("status", [500, 502, 504])
def test_a_server_that_fails_at_the_whole_image_gives_regions(site, tmp_path, small, status):
    service = altered(site, lambda path, data: Answer(status=status) if "/s/full" in path else data)
    assert is_like(fetched(tmp_path, service=service), SCAN)


def test_a_page_that_comes_only_far_smaller_says_so(site, tmp_path, small, caplog):
    def only_whole(side):
        return lambda path, data: shrunk(data, side) if "/s/full" in path else Answer(status=403)

    assert fetched(tmp_path / "a", service=altered(site, only_whole(60))).shape == (36, 60)
    assert "only 60 pixels long, of 160 (the server answers 403" in caplog.text
    with pytest.raises(ImageError, match="only 30 pixels long, of 160"):
        fetched(tmp_path / "b", service=altered(site, only_whole(30)))


@pytest.mark.parametrize("status", [404, 500])
def test_a_thumbnail_never_passes_for_the_page(site, tmp_path, small, status):
    canvas = static_tiles(site, 32, [1])
    site.files["/s/32,32,32,32/32,/0/default.jpg"] = Answer(status=status)
    with pytest.raises(ImageError, match="only 20 pixels long, of 160"):
        fetched(tmp_path, **canvas)


def part(kind, url, region, **more):
    whole = {"id": url, "type": "Image"} | more
    selector = {"type": "FragmentSelector", "value": f"xywh={region}"}
    return {
        "fragment": whole | {"id": f"{url}#xywh={region}"},
        "selector": {"type": "SpecificResource", "source": whole, "selector": selector},
        "version 2": {"@type": "oa:SpecificResource", "full": whole, "selector": [selector]},
    }[kind]


@pytest.mark.parametrize("kind", ["fragment", "selector", "version 2"])
@pytest.mark.parametrize(
    ("regions", "size"),
    [
        (["80,0,80,96", "0,0,80,96"], {}),
        (["80,0,80,96", "pixel:0,0,80,96"], {"width": 80, "height": 96}),
        (["percent:50,0,50.0,100", "percent:0,0,50,100"], {}),
        (["800,0,800,960", "0,0,800,960"], {"width": 1600, "height": 960}),
    ],
)
def test_two_canvases_are_cut_from_one_spread(site, run, tmp_path, kind, regions, size):
    bodies = [part(kind, f"{site.url}/spread.png", own, **size) for own in regions]
    canvases = [{"items": [{"items": [{"body": body}]}]} for body in bodies]
    site.files = {"/spread.png": as_bytes(SCAN), "/book": {"type": "Manifest", "items": canvases}}
    run("/book")
    with ImageDocument.of(JobFolder(tmp_path / "job").documents[0]) as book:
        for number, half in enumerate(np.hsplit(np.array(SCAN), 2)[::-1], 1):
            assert np.array_equal(book.page(number), half) and book.encoded(number) is None
            assert np.array_equal(book.picture(number), half)
    assert site.fetched()["/spread.png"] == 1


def test_a_manifest_keeps_the_name_that_the_last_release_gave_it(tmp_path):
    canvases = parse(json.dumps(manifest(3, BOOK, [f"{BOOK}/a?token=1"])).encode(), BOOK)
    assert store_canvases(tmp_path, canvases).tag.endswith("5360faadd56359a2")


@pytest.mark.parametrize("query", ["key={}", "session_no={}&page=1", "token=hush{}"])
def test_canvases_that_differ_in_a_secret_parameter_get_their_own(site, run, fake, tmp_path, query):
    paths = {seed: f"/image?{query.format(seed)}" for seed in (3, 1, 2)}
    site.files = {path: png(seed) for seed, path in paths.items()}
    site.files["/book"] = manifest(3, BOOK, [site.url + path for path in paths.values()])
    run("/book")
    assert [seed for seed, _ in fake()] == [3, 1, 2]
    files = [file for file in (tmp_path / "job").rglob("*") if file.is_file()]
    assert not any(query.format(3).encode() in file.read_bytes() for file in files)


def test_so_do_the_members_of_a_collection_and_their_canvases(site, run, fake):
    for seed in (1, 2):
        site.files[f"/image?session_no={seed}"] = png(seed)
        site.files[f"/book?key={seed}"] = manifest(3, BOOK, [f"{site.url}/image?session_no={seed}"])
    members = [{"id": f"{site.url}/book?key={seed}"} for seed in (1, 2)]
    site.files["/top"] = {"type": "Collection", "items": members}
    run("/top")
    assert sorted(seed for seed, _ in fake()) == [1, 2]


def test_a_fresh_signature_changes_no_address():
    def signed(time):
        return list(links.told_apart(f"{BOOK}?key={n}&sig={time}{n}" for n in (1, 2)).values())

    assert signed("then") == signed("now") and len(set(signed("now"))) == 2


@pytest.mark.parametrize(
    ("service", "request_"),
    [
        ("iipsrv.fcgi?IIIF=p.tif", "iipsrv.fcgi?IIIF=p.tif/info.json"),
        ("?iiif=a/p.tif/&token=x", "?iiif=a/p.tif/info.json&token=x"),
        ("image.php?id=3&token=x", "image.php?id=3/info.json&token=x"),
        ("p.tif?token=x&v=2", "p.tif/info.json?token=x&v=2"),
    ],
)
def test_where_a_request_goes_in_the_address_of_a_service(service, request_):
    (canvas,) = parse(json.dumps(manifest(2, BOOK, [(BOOK, f"{BOOK}/{service}")])).encode())
    assert links.request_for(canvas.service, "info.json") == f"{BOOK}/{request_}"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


IIPSRV = Path("/usr/lib/iipimage-server/iipsrv.fcgi")
LIGHTTPD = shutil.which("lighttpd") or shutil.which("/usr/sbin/lighttpd")


@pytest.fixture
def iipimage(tmp_path):
    """Debian's IIPImage, which sends no more than 400 pixels a side."""
    port, socket_file = free_port(), tmp_path / "iip"
    (tmp_path / "conf").write_text(f"""
        server.modules = ("mod_fastcgi")
        server.document-root = "{tmp_path}"
        server.bind = "127.0.0.1"
        server.port = {port}
        fastcgi.server = ("/iipsrv.fcgi" => (("socket" => "{socket_file}", "max-procs" => 1,
            "bin-path" => "{IIPSRV}", "check-local" => "disable", "bin-environment" => (
            "FILESYSTEM_PREFIX" => "{tmp_path}/", "MAX_CVT" => "400", "JPEG_QUALITY" => "95"))))
    """)
    with subprocess.Popen([LIGHTTPD, "-D", "-f", tmp_path / "conf"]) as server:
        try:
            while server.poll() is None:
                with socket.socket() as probe:
                    if not probe.connect_ex(("127.0.0.1", port)):
                        break
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}/iipsrv.fcgi?IIIF="
        finally:
            server.terminate()


@pytest.mark.skipif(not (IIPSRV.exists() and LIGHTTPD), reason="needs iipimage-server and lighttpd")
@pytest.mark.parametrize("scale", [2, 7])
def test_a_real_iipimage_server_gives_every_pixel(iipimage, tmp_path, scale):
    scan = SCAN.resize((160 * scale, 96 * scale), Image.NEAREST)
    with tifffile.TiffWriter(tmp_path / "p.tif") as pyramid:
        for level in range(4):
            pyramid.write(np.array(scan.reduce(2**level)), tile=(256, 256), metadata=None)
    assert is_like(fetched(tmp_path / "job", service=f"{iipimage}p.tif"), scan)


def omeka(site, *media):
    site.files["/placeholder.png"] = png(9)
    item = manifest(2, BOOK, [f"{site.url}/placeholder.png"])
    item["sequences"][0]["compatibilityHint"] = "displayIfContentUnsupported"
    elements = [{"@id": site.url + path, "format": kind} for path, kind in media]
    return item | {"mediaSequences": [{"@type": "ixif:MediaSequence", "elements": elements}]}


@pytest.mark.parametrize("version", [2, 3])
def test_an_item_that_is_a_pdf_is_read_and_its_placeholder_is_not(site, run, tmp_path, version):
    pdf = pikepdf.new()
    for seed in (4, 5):
        add_scan(pdf, image(pdf, np.array(page_image(seed).convert("L"))))
    site.files["/files/a"] = save(pdf, tmp_path / "a.pdf").read_bytes()
    body = {"id": f"{site.url}/files/a", "type": "Text", "format": "application/pdf"}
    site.files["/item"] = {
        2: omeka(site, ("/talk.mp3", "audio/mpeg"), ("/files/a", "application/pdf")),
        3: {"type": "Manifest", "items": [{"items": [{"items": [{"body": body}]}]}]},
    }[version]
    assert run("/item").status().done == 2
    assert "/placeholder.png" not in site.fetched()
    assert mojiflow.read(f"{site.url}/item") == mojiflow.read(tmp_path / "a.pdf")


def test_an_item_that_is_a_recording_fails(site, run):
    site.files["/item"] = omeka(site, ("/talk.mp3", "audio/mpeg"))
    assert "only other media" in run("/item").table("errors")["cause"][0].as_py()


def test_one_dead_host_fails_its_own_members_until_they_are_retried(site, run, caplog):
    dead = f"http://127.0.0.1:{(port := free_port())}"
    site.files = {
        "/1.png": png(1),
        "/here": manifest(3, BOOK, [f"{site.url}/1.png", f"{dead}/2.png"]),
    }
    members = [*(f"{dead}/book{n}" for n in range(5)), f"{site.url}/here"]
    site.files["/top"] = {"type": "Collection", "items": [{"id": own} for own in members]}
    job = run("/top")
    assert job.table("errors")["cause"].to_pylist() == [f"{dead}: cannot connect to the server"] * 6
    assert job.status().done == 1 and caplog.text.count("trying again") <= 2
    with serving(port) as revived:
        revived.files = {f"/book{n}": manifest(3, BOOK, [f"{dead}/2.png"] * 2) for n in range(5)}
        revived.files["/2.png"] = png(2)
        assert run("/top").status().failed == 6 and not revived.requests
        status = run("/top", retry_failed=True).status()
    assert (status.done, status.failed) == (12, 0)


def test_when_the_collections_own_host_is_down_too_the_run_stops(site, run):
    top = {"type": "Collection", "items": [{"id": f"http://127.0.0.1:{free_port()}/book"}]}
    site.files["/top"] = [top, Answer(status=503)]
    with pytest.raises(MojiflowError, match="503"):
        run("/top")


def test_copies_that_no_document_uses_are_deleted(site, run, tmp_path):
    for seed in (1, 2):
        site.files[f"/{seed}.png"] = png(seed)
        site.files[f"/book{seed}"] = manifest(3, BOOK, [f"{site.url}/{seed}.png"])
        run(f"/book{seed}")
    job = tmp_path / "job"
    with Copies(job) as copies:
        copies.keep_only(JobFolder(job).documents[:1])
    assert [file.read_bytes() for file in job.glob("derived/web/*/*") if not file.suffix] == [
        png(1)
    ]
    assert len(list(job.glob("canvases/*"))) == 1
