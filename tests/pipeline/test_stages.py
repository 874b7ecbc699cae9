"""What the stages promise as a whole."""

import json
import subprocess
import sys

import pytest
from PIL import Image

from typeset_pages import Sheet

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
