"""What the stages promise as a whole."""

import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import mojiflow
from mojiflow.pipeline import engine
from mojiflow.pipeline.recognition import recogniser
from mojiflow.storage.records import Settings
from typeset_pages import EM, Sheet

_WATCHED = """
import json, sys
import numpy as np
from PIL import Image
from mojiflow.dictionaries import shipped

asked = set()

class Watched(dict):
    def __getitem__(self, name):
        asked.add(name)
        return super().__getitem__(name)

shipped.MODEL_FILES = Watched(shipped.MODEL_FILES)
from mojiflow.pipeline import engine, stages
from mojiflow.storage.records import Settings

settings = Settings(classifier=sys.argv[2])
engine.read_page(np.array(Image.open(sys.argv[1])), settings)
print(json.dumps([sorted(asked), sorted(stages.model_digests(settings))]))
"""


@pytest.mark.parametrize("classifier", ["cnn", "def"])
def test_every_model_that_reads_a_page_is_recorded(tmp_path, classifier):
    sheet = Sheet(22, 12)
    sheet.write("村の思い出", 8, 1.5, size=1.4)
    sheet.prose(3, 16, 3, 5)
    Image.fromarray(sheet.scan().image).save(page := tmp_path / "page.png")
    command = [sys.executable, "-c", _WATCHED, page, classifier]
    used, recorded = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    assert {"detector", "cnn", classifier} <= set(used) <= set(recorded)


def test_a_plain_page_is_read_once_and_a_sideways_line_alone_again(monkeypatch):
    read, real = [], recogniser.Networks.read
    monkeypatch.setattr(
        recogniser.Networks, "read", lambda *given: read.append(given[1]) or real(*given)
    )
    sheet, aside = Sheet(30, 24), Sheet(14, 2)
    sheet.prose(10, 20, 6, 3)
    engine.read_page(sheet.scan().image, Settings())
    assert [len(strips) for strips in read] == [10]

    aside.write("横を向いた表の長い題名", 1, 0.5)
    sheet.leaf.ink[4 * EM : 18 * EM, EM : 3 * EM] = np.rot90(aside.leaf.ink)
    transcript, _ = engine.read_page(sheet.scan().image, Settings())
    assert "横を向いた表の長い題名" in [line.text for line in transcript.lines]
    assert [len(strips) for strips in read[1:]] == [11, 2, 1]


_PACKAGE = """
import numpy as np
from mojiflow.pipeline.recognition.recogniser import Answers

class Circles:
    calibrated = False
    width = 10

    def digest(self):
        return "round"

    def read(self, strips, verticals, spans):
        candidates = np.full((len(spans.line), self.width), -1, np.int32)
        candidates[:, 0] = 0
        part = np.abs(np.diff(spans.extent_px) - 28) / 4  # A whole glyph is about this long.
        costs = np.where(candidates < 0, np.inf, part).astype(np.float32)
        return Answers(spans, candidates, costs, ("丸",), np.zeros((len(costs), 4), np.int8))

class Narrow(Circles):
    width = 3
"""


def test_another_package_supplies_a_recogniser(tmp_path, monkeypatch):
    (tmp_path / "circles.py").write_text(_PACKAGE, "utf-8")
    (about := tmp_path / "circles-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: circles\nVersion: 1\n")
    points = "[mojiflow.recognisers]\ncircles = circles:Circles\nnarrow = circles:Narrow\n"
    (about / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    sheet = Sheet(14, 7)
    sheet.write("山の上の白い雲", 2, 3)
    Image.fromarray(sheet.scan().image).save(page := tmp_path / "page.png")
    job = mojiflow.run(page, tmp_path / "job", workers=0, classifier="circles")
    assert job.table("lines")["text"].to_pylist() == ["丸" * 7]
    assert json.loads(job.table("provenance")["digests"][0].as_py())["circles"] == "round"
    with pytest.raises(ValueError, match="'narrow' gave not 10 candidates"):
        engine.read_page(sheet.scan().image, Settings(classifier="narrow"))
    with pytest.raises(mojiflow.UsageError, match="one of cnn, def, circles, narrow, not 'x'"):
        mojiflow.read(page, classifier="x")
