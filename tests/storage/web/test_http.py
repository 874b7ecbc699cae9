"""Plain files over HTTP, from a real server on loopback."""

import base64
import gzip
import io
import logging
import shutil
import threading
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mojiflow
from fake_stages import page_image
from mojiflow import MojiflowError
from mojiflow.storage.fs import addresses
from mojiflow.storage.web import client
from web_server import Answer, as_bytes, manifest, png, serving

pytestmark = pytest.mark.usefixtures("fake")


@pytest.fixture
def run(site, tmp_path):
    def on_paths(*paths, **options):
        inputs = [site.url + path if path[0] == "/" else path for path in paths]
        return mojiflow.run(inputs, tmp_path / "job", **{"workers": 0} | options)

    return on_paths


def causes(job):
    return {row["source"]: row["cause"] for row in job.table("errors").to_pylist()}


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, seed in members.items():
            archive.writestr(f"{name}.png", png(seed))
    return file.getvalue()


@pytest.mark.parametrize("ranges", [False, True])
def test_each_file_is_fetched_once_and_a_second_run_fetches_nothing(site, run, tmp_path, ranges):
    book = as_bytes(page_image(1), "PDF", save_all=True, append_images=[page_image(2)])
    site.ranges = ranges
    site.files = {"/%E5%B7%BB.png": png(3), "/get?id=7": book, "/b.zip": zipped(x=4, y=5)}
    job = run(*site.files)
    assert job.table("pages")["source"].to_pylist() == [
        *("b.zip/x.png", "b.zip/y.png", "get?id=7", "get?id=7", "巻.png")
    ]
    assert job.status().done == 5
    assert site.requests[0].headers["User-Agent"].startswith("mojiflow/")
    assert site.fetched() == dict.fromkeys(site.files, 1)
    assert run(*site.files).export(tmp_path / "out", format="pdf") == 4
    assert not site.fetched()


def test_deleted_copies_are_fetched_only_when_needed(site, run, tmp_path):
    site.files = {"/a.png": png(1), "/b.zip": zipped(x=4)}
    shutil.rmtree(run(*site.files).path / "derived")
    site.fetched()
    job = run(*site.files)
    assert not site.fetched()
    assert job.export(tmp_path / "out", format="pdf") == 2


@pytest.mark.parametrize("path", ["/a.png", "/a.zip"])
def test_a_changed_file_is_read_again(site, run, fake, path):
    for seed, day in (1, "01"), (2, "02"):
        body = png(seed) if path == "/a.png" else zipped(x=seed)
        site.files[path] = Answer(body, headers={"Last-Modified": f"{day} Jan 2020"})
        assert run(path).status().pages == 1
    assert [seed for seed, _ in fake()] == [1, 2]


BAD = {
    "404 Not Found": Answer(b"<html>", 404),
    "500 Internal Server Error": Answer(status=500),
    "download is truncated": Answer(png(1)[:40], headers={"Content-Length": 999}),
    "truncated": Answer(png(1)[:60], headers={"Content-Length": None}),
    "an HTML page": Answer(b"\n<!DOCTYPE html><title>Maintenance"),
    "too large": Answer(headers={"Content-Length": 2**40}),
    "no web address": Answer(status=302, headers={"Location": "file:///a.png"}),
    "more than 10": lambda request: Answer(status=302, headers={"Location": request.path}),
}


@pytest.mark.parametrize("suffix", [".png", ""])
def test_a_bad_answer_fails_its_page_alone_until_it_is_retried(site, run, suffix):
    bad = {f"/{number}{suffix}": answer for number, answer in enumerate(BAD.values())}
    site.files = bad | {"/good.png": png(2)}
    job = run(*site.files)
    for expected, cause in zip(BAD, causes(job).values(), strict=True):
        assert expected in cause
    assert job.status().done == 1
    site.files |= dict.fromkeys(bad, png(1))
    site.fetched()
    assert run(*site.files, retry_failed=True).status().done == len(site.files)
    assert site.fetched() == dict.fromkeys(bad, 1)


def test_the_cap_counts_what_a_body_unpacks_to(site, run, monkeypatch):
    monkeypatch.setattr("mojiflow.storage.web.copies.MAX_FILE_BYTES", 5000)
    packed = {"Content-Encoding": "gzip"}
    site.files = {
        "/a.png": Answer(gzip.compress(png(1) + bytes(10**6)), headers=packed),
        "/b.png": Answer(gzip.compress(png(2)), headers=packed),
    }
    assert causes(run(*site.files)) == {"a.png": "the file is too large: the limit is 5,000 bytes"}


def test_a_silent_server_fails_the_page(site, run, monkeypatch):
    monkeypatch.setattr(client, "TIMEOUT_SECONDS", (60, 0.02))
    over = threading.Event()
    site.files["/a.png"] = lambda _: over.wait() and b""
    try:
        assert "silent" in causes(run("/a.png"))["a.png"]
    finally:
        over.set()


def test_a_busy_server_is_waited_for_as_long_as_it_asks(site, run, monkeypatch):
    pauses = []
    monkeypatch.setattr(client.Client, "_pause", lambda _, seconds: pauses.append(seconds))
    busy = Answer(status=503, headers={"Retry-After": 600})
    site.files = {"/a.png": [busy, Answer(status=429), Answer(status=502), png(1)]}
    site.files["/book"] = manifest(3, site.url, [f"{site.url}/a.png"])
    assert run("/book").status().done == 1
    assert 300 < max(pauses) <= 600


@pytest.mark.parametrize(
    ("value", "seconds"), [("7", 7), ("Thu, 01 Jan 1970 00:02:00 GMT", 20), ("soon", 0), ("", 0)]
)
def test_retry_after_is_seconds_or_a_date(value, seconds):
    assert client.retry_after(value, now=100) == seconds


@pytest.mark.parametrize("headers", [{}, {"Retry-After": 86400}])
def test_a_server_that_is_down_stops_the_run_and_fails_no_page(site, run, headers):
    site.files["/a.png"] = Answer(status=503, headers=headers)
    with pytest.raises(MojiflowError, match="503 Service Unavailable; try again"):
        run("/a.png")
    assert len(site.requests) == (1 if headers else 6)
    site.files["/a.png"] = png(1)
    assert run("/a.png").status().done == 1


def test_one_file_that_is_never_available_does_not_hold_up_the_rest(site, run):
    site.files = {"/a.png": Answer(status=503), "/b.png": png(1)}
    site.files["/book"] = manifest(3, site.url, [site.url + path for path in site.files])
    job = run("/book")
    assert (job.status().done, causes(job)) == (
        1,
        {"book": "the server answers 503 Service Unavailable"},
    )


def test_workers_open_no_connections_of_their_own(site, run):
    site.files = {f"/{seed}.png": png(seed) for seed in range(1, 13)}
    site.files["/book"] = manifest(2, site.url, [site.url + path for path in site.files])
    assert run("/book", workers=2).status().done == 12
    assert len(site.peers) <= client.CONNECTIONS


def test_credentials_reach_their_own_server_and_nothing_else(site, run, tmp_path, caplog):
    login = "Basic " + base64.b64encode(b"reader:hush@1").decode()

    def guarded(body):
        return lambda own: body if own.headers["Authorization"] == login else Answer(status=401)

    caplog.set_level(logging.DEBUG, "mojiflow")
    with serving() as other:
        other.files = {"/c.png": png(3), "/d.png": png(4)}
        images = [f"{site.url}/a.png?token=hush2", f"{site.url}/moved.png", f"{other.url}/d.png"]
        site.files = {
            "/book?id=1&api_key=hush3": guarded(manifest(3, site.url, images)),
            "/a.png?token=hush2": guarded(png(1)),
            "/moved.png": Answer(status=307, headers={"Location": f"{other.url}/c.png"}),
        }
        given = site.url.replace("//", "//reader:hush%401@")
        job = run(f"{given}/book?id=1&api_key=hush3", f"{given}/gone.pdf?X-Amz-Signature=hush4")
    assert (job.status().done, list(causes(job))) == (3, ["gone.pdf"])
    assert [own.headers["Authorization"] for own in other.requests] == [None, None]
    job.export(tmp_path / "out", format="iiif")
    with pytest.raises(MojiflowError, match="404") as raised:
        mojiflow.read(f"{given}/gone.pdf?sig=hush5")
    assert "hush" not in caplog.text + str(raised.value) + str(job.table("errors"))
    for file in tmp_path.rglob("*"):
        assert "hush" not in file.name and not (file.is_file() and b"hush" in file.read_bytes())


@given(st.text("ab:@%["), st.text("ab/@.:"), st.lists(st.text("ab=?/@", min_size=1), max_size=3))
def test_a_public_address_has_no_secret_and_leads_back(password, path, pairs):
    query = "&".join([*pairs, "Token=hush"])
    shown = addresses.public(f"https://me:hush{password}@scans.example/{path}?{query}")
    assert "hush" not in shown and addresses.public(shown) == shown
    assert addresses.private(shown) == f"https://scans.example/{path}?{query}"


def test_a_server_that_has_gone_stops_the_run(site, run):
    site.shutdown()
    site.server_close()
    with pytest.raises(MojiflowError, match=r"a\.png: cannot connect"):
        run("/a.png")


def test_a_pattern_follows_the_links_of_an_index(site, run):
    index = b'<html><a href="1.png">1</a> <a href="2.png">2</a> <a href="notes.txt">3</a>'
    listing = Answer(index, headers={"Content-Type": "text/html"})
    site.files = {"/v": listing, "/v/": listing, "/v/1.png": png(1), "/v/2.png": png(2)}
    assert run("/v/*.png").table("pages")["source"].to_pylist() == ["1.png", "2.png"]
