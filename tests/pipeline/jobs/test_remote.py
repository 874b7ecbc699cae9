"""Inputs and jobs on S3, served by moto on loopback, and a cluster that speaks TLS."""

import shutil
import uuid
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import dask
import fsspec
import pytest
from distributed import Security

import fake_stages
import mojiflow
from fake_stages import page_image, save_page
from job_checks import contents, dask_scheduler, dask_worker, unbroken, wait_until
from mojiflow import MojiflowError, UsageError
from mojiflow.storage.fs import locations, lock
from mojiflow.storage.fs.locations import Url

s3fs = pytest.importorskip("s3fs", reason="needs the extra s3")
moto_server = pytest.importorskip("moto.server", reason="needs moto, of the extra test-s3")
pytestmark = pytest.mark.usefixtures("fake")


@pytest.fixture(scope="module")
def s3():
    server = moto_server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": "no file",
            "AWS_SHARED_CREDENTIALS_FILE": "no file",
            "NO_PROXY": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        yield fsspec.filesystem("s3")
    server.stop()


@pytest.fixture
def bucket(s3):
    name = f"s3://{uuid.uuid4().hex}"
    s3.mkdir(name)
    return name


def downloaded(s3, url, tmp_path):
    s3.invalidate_cache()
    s3.get(url, str(tmp_path / "downloaded"), recursive=True)
    return contents(tmp_path / "downloaded")


def test_tls_with_workers_joining_and_leaving_and_nothing_shared_but_s3(
    s3, bucket, scans, tmp_path, monkeypatch, fake
):
    save_page(scans / "3.png", 9, fake_stages.WAITS)
    expected, known = unbroken(scans, tmp_path), len(fake())
    s3.put(str(scans), f"{bucket}/scans", recursive=True)
    shutil.rmtree(scans)
    gate = tmp_path / "gate"
    gate.touch()
    monkeypatch.setenv("FAKE_GATE", str(gate))
    security = Security.temporary()
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    certificate.write_text(security.tls_ca_file)
    key.write_text(security.tls_client_key)
    tls = ["--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key]
    settings = {"ca-file": str(certificate), "client": {"cert": str(certificate), "key": str(key)}}
    with ThreadPoolExecutor() as pool, ExitStack() as stack:
        _, address = stack.enter_context(dask_scheduler(tmp_path / "scheduler", *tls))
        assert address.startswith("tls://127.0.0.1:")
        with pytest.raises(UsageError, match="TLS"):
            mojiflow.run(f"{bucket}/scans", f"{bucket}/job", scheduler=address)
        stack.enter_context(
            dask.config.set({f"distributed.comm.tls.{k}": v for k, v in settings.items()})
        )
        with dask_worker(tmp_path / "first", address, *tls):
            run = pool.submit(mojiflow.run, f"{bucket}/scans", f"{bucket}/job", scheduler=address)
            wait_until(lambda: 9 in dict(fake()[known:]) or run.done())
            assert not run.done(), run.exception()
            assert mojiflow.open_job(f"{bucket}/job").status().pending
            with pytest.raises(MojiflowError, match="another run is working"):
                mojiflow.run(f"{bucket}/scans", f"{bucket}/job", workers=0)
        gate.unlink()
        stack.enter_context(dask_worker(tmp_path / "second", address, *tls))
        job = run.result()
        assert len({pid for _, pid in fake()[known:]}) == 2
        job.correct(language="none", scheduler=address)
    job.correct(undo=True)
    assert job.verify() == []
    assert downloaded(s3, job.path, tmp_path) == expected


def test_archives_patterns_and_changes_in_a_bucket(s3, bucket, tmp_path, fake):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(save_page(tmp_path / "p.png", 1), "表紙.png")
    page_image(2).save(tmp_path / "b.pdf", save_all=True, append_images=[page_image(3)])
    s3.put(str(tmp_path / "a.zip"), f"{bucket}/in/a.zip")
    s3.put(str(tmp_path / "b.pdf"), f"{bucket}/in/b.pdf")
    s3.put(str(tmp_path / "p.png"), f"{bucket}/in/v/c.png")
    s3.pipe(f"{bucket}/in/notes.txt", b"")
    job = mojiflow.run(f"{bucket}/in/**/*.png", tmp_path / "job", workers=0)
    assert job.table("pages")["source"].to_pylist() == ["v/c.png"]
    mojiflow.run(f"{bucket}/in/", job.path, workers=0)
    assert job.table("pages")["source"].to_pylist() == [
        "a.zip/表紙.png",
        "b.pdf",
        "b.pdf",
        "v/c.png",
    ]
    assert job.status().skipped == 1
    s3.put(str(save_page(tmp_path / "p.png", 4)), f"{bucket}/in/v/c.png")
    mojiflow.run(f"{bucket}/in", job.path, workers=0)
    assert [seed for seed, _ in fake()[4:]] == [4]
    with pytest.raises(UsageError, match="no such file"):
        mojiflow.run(f"{bucket}/nothing", job.path, workers=0)


ODD_KEYS = [
    "t/2.png",
    "t//2.png",
    "t///3.png",
    "a::b.png",
    "s3::x/c::d://e.png",
    "q?x=1#y%41+ &.png",
    "[1]*.png",
    "back\\slash.png",
    "tab\tstop.png",
    "m/1.png",
]


def fill(bucket, tmp_path, keys):
    """Through the bare client, which takes a key as it is. Returns the seed of each page."""
    client = pytest.importorskip("boto3").client("s3")
    for seed, key in enumerate(keys, 1):
        page = save_page(tmp_path / "page", seed).read_bytes() if key.endswith(".png") else b""
        client.put_object(Bucket=bucket.removeprefix("s3://"), Key=key, Body=page)
    return [seed for seed, key in enumerate(keys, 1) if key.endswith(".png")]


def test_odd_keys_are_read_and_exported_as_they_are(s3, bucket, tmp_path, fake):
    seeds = fill(bucket, tmp_path, [*ODD_KEYS, "m", "t/", "/lead.png", "v?versionId=1.png"])
    job = mojiflow.run(bucket, f"{bucket}/jobs::1", workers=0)
    assert sorted(seed for seed, _ in fake()) == seeds[:-1]
    assert (job.status().failed, job.status().skipped) == (0, 2)
    mojiflow.run(bucket, job.path, workers=0)
    assert len(fake()) == len(seeds) - 1
    job.export(f"{bucket}/out")
    sources = job.table("pages")["source"].to_pylist()
    s3.invalidate_cache()
    exported = {path.partition("/out/")[2] for path in s3.find(f"{bucket}/out")}
    assert exported == {f"{source}.txt" for source in sources}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("t", [1, 2, 3]),
        ("t//2.png", [2]),
        ("a::b.png", [4]),
        ("a::*", [4]),
        ("m", [10]),
        ("m*", [10]),
        ("m/*.png", [10]),
        ("n.png/", [13]),
    ],
)
def test_odd_keys_given_by_name(bucket, tmp_path, fake, given, expected):
    fill(bucket, tmp_path, [*ODD_KEYS, "m", "n.png", "n.png/1.png"])
    mojiflow.run(f"{bucket}/{given}", tmp_path / "job", workers=0)
    assert sorted(seed for seed, _ in fake()) == expected


def test_a_chain_of_file_systems_is_still_a_chain(bucket, tmp_path):
    fill(bucket, tmp_path, ["a::b.png"])
    assert mojiflow.read(f"simplecache::{bucket}/a::b.png") == mojiflow.read(tmp_path / "page")


def test_a_store_that_falters_is_waited_for_and_one_that_is_down_fails_no_page(
    scans, tmp_path, monkeypatch
):
    store, root = fsspec.filesystem("memory"), f"memory://{uuid.uuid4().hex}"
    store.put(str(scans), f"{root}/scans", recursive=True)
    real, calls, down = type(store).cat_file, [], True

    def cat_file(self, path, **options):
        calls.append(path)
        if (down and path.endswith("10.png")) or len(calls) % 3 == 0:
            raise ConnectionResetError("reset")
        return real(self, path, **options)

    monkeypatch.setattr(locations, "RETRY_SECONDS", (0, 0))
    monkeypatch.setattr(type(store), "cat_file", cat_file)
    with pytest.raises(MojiflowError, match=r"cannot read .*10\.png: .*reset"):
        mojiflow.run(f"{root}/scans", tmp_path / "job", workers=0)
    down = False
    job = mojiflow.run(f"{root}/scans", tmp_path / "job", workers=0)
    assert contents(job.path) == unbroken(scans, tmp_path)


def test_a_dead_lease_is_taken_over_and_its_holder_may_not_commit(monkeypatch):
    root = Url(f"memory://{uuid.uuid4().hex}")
    monkeypatch.setattr(lock, "RENEW_SECONDS", 3600)  # As if the holder had been suspended.
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0)
    with lock.locked(root) as first:
        first()
        with lock.locked(root) as second:
            second()
            with pytest.raises(MojiflowError, match="another run"):
                first()


def test_a_job_on_s3_loses_a_document_and_is_proofread(s3, bucket, scans, tmp_path):
    job = mojiflow.run([scans / "本.tif", scans / "1.png"], f"{bucket}/job", workers=0)
    with job.edit() as editor:
        editor.retype("1.png", 1, 1, "取り下げる")
    assert job.remove("1.png") == ["1.png"]
    assert (job.table("edits")["text"].to_pylist(), job.verify()) == ([""], [])
    with job.edit() as editor:
        editor.replace("本.tif", 1, 0, "鰯")
        editor.accept([next(editor.doubts())], "鯖")
        editor.retype("本.tif", 2, 1, "手で打った行")
    assert job.table("edits")["step"][-1].as_py() == 4
    pages = downloaded(s3, f"{bucket}/job", tmp_path)["pages"]
    assert pages[0]["text"].startswith("鰯") and "手で打った行" in pages[1]["text"]
