"""Tesseract and RapidOCR, on one thread each, where they are installed.

RapidOCR lives in an environment of its own: name its interpreter in RAPIDOCR_PYTHON.
"""

import json
import os
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from PIL import Image

Peer = Callable[[Path, bool], tuple[str, float]]
"""Reads an image, told whether its text is vertical. Gives text, and CPU seconds less start-up."""

_ONE_THREAD = dict.fromkeys(("OMP_THREAD_LIMIT", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
RAPIDOCR_ENGINE = """
import json, sys, time
import cv2
from rapidocr import RapidOCR

cv2.setNumThreads(1)
engine = RapidOCR(params={
    "Global.use_cls": False,
    "Global.log_level": "error",
    "EngineConfig.onnxruntime.intra_op_num_threads": 1,
    "EngineConfig.onnxruntime.inter_op_num_threads": 1,
})"""
"""The start of a script for RapidOCR's interpreter, so that every benchmark sets it up alike."""
_RAPIDOCR = f"""{RAPIDOCR_ENGINE}
for path in sys.stdin:
    started = time.process_time()
    texts = engine(json.loads(path)).txts or ()
    print(json.dumps(["\\n".join(texts), time.process_time() - started]), flush=True)
"""


def _tesseract_process(image: Path, vertical: bool) -> tuple[str, float]:
    command = ["tesseract", str(image), "-", "-l", "jpn_vert" if vertical else "jpn", "--psm", "3"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(command, capture_output=True, check=True, env=os.environ | _ONE_THREAD)
    return done.stdout.decode(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _tesseract(blank: Path) -> Peer:
    """Its start-up is what it takes to read a tiny blank image."""
    Image.new("L", (32, 32), 255).save(blank)
    start_up = {v: min(_tesseract_process(blank, v)[1] for _ in range(3)) for v in (False, True)}

    def read(image: Path, vertical: bool) -> tuple[str, float]:
        text, seconds = _tesseract_process(image, vertical)
        return text, seconds - start_up[vertical]

    return read


def _rapidocr(process: subprocess.Popen[str]) -> Peer:
    def read(image: Path, _vertical: bool) -> tuple[str, float]:
        assert process.stdin and process.stdout
        print(json.dumps(str(image)), file=process.stdin, flush=True)
        text, seconds = json.loads(process.stdout.readline())
        return text, seconds

    return read


@contextmanager
def installed_peers() -> Iterator[dict[str, Peer]]:
    peers = {}
    with ExitStack() as stack:
        if shutil.which("tesseract"):
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            peers["Tesseract"] = _tesseract(Path(folder) / "blank.png")
        if python := os.environ.get("RAPIDOCR_PYTHON"):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            process = subprocess.Popen(
                [python, "-c", _RAPIDOCR], text=True, env=os.environ | _ONE_THREAD, **pipes
            )
            peers["RapidOCR"] = _rapidocr(stack.enter_context(process))
        yield peers
