import os

import pytest
from hypothesis import HealthCheck, settings

# The same examples on every run, and no verdict that depends on the machine's speed.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Any free port, so that tests never meet a developer's own dashboard.
os.environ["DASK_MOJIFLOW__DASHBOARD_ADDRESS"] = "127.0.0.1:0"


@pytest.fixture
def fake(monkeypatch, tmp_path):
    """Swap the recognition stages for cheap ones. Returns a function listing (seed, pid) read."""
    calls = tmp_path / "calls"
    calls.touch()
    monkeypatch.setattr("mojiflow.pipeline.engine.STAGES", "fake_stages")
    # So that even a small job has several parts.
    monkeypatch.setattr("mojiflow.pipeline.jobs.batching._FEWEST_THREADS_TO_SHARE", 1)
    monkeypatch.setenv("FAKE_CALLS", str(calls))
    return lambda: [tuple(map(int, line.split())) for line in calls.read_text().splitlines()]


@pytest.fixture
def scans(tmp_path):
    """Eight pages for the fake stages, seeded 1 to 8: five images and a TIFF of three."""
    from fake_stages import page_image, save_book, save_page

    folder = tmp_path / "scans"
    for seed, name in enumerate(["1.png", "2.png", "10.png", "巻一/1.png", "巻一/2.png"], 1):
        save_page(folder / name, seed)
    save_book(folder / "本.tif", [page_image(seed) for seed in (6, 7, 8)])
    return folder


@pytest.fixture
def site(monkeypatch):
    """A web server on loopback, which is tried again without delay."""
    from web_server import serving

    monkeypatch.setattr("mojiflow.storage.fs.locations.RETRY_SECONDS", (0,) * 5)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as own:
        yield own
