"""Where the model files are, and how a network is opened."""

import hashlib
import os
from functools import cache
from pathlib import Path
from typing import Any

MODEL_FILES = {
    "charset": "charset.json",
    "ngram": "ngram.bin",
    "cnn": "cnn.onnx",
    "glance": "glance.onnx",
    "cutter": "cutter.onnx",
    "runs": "runs.onnx",
    "detector": "detector.onnx",
    "links": "links.onnx",
    "order": "order.onnx",
    "def": "def.npz",
    "bunsetsu": "bunsetsu.npz",
    "lookalikes": "lookalikes.npz",
    "estimator": "estimator.json",
}
MODEL_VERSION = 1
_SHIPPED = Path(__file__).resolve().parent / "models"


def model_path(name: str) -> Path:
    """A model's file: from the folder in MOJIFLOW_MODELS if it is there, else the shipped one."""
    own = os.environ.get("MOJIFLOW_MODELS")
    if own:
        if not Path(own).is_dir():
            raise FileNotFoundError(f"{own}: MOJIFLOW_MODELS names no folder")
        if (path := Path(own) / MODEL_FILES[name]).exists():
            return path
    return _SHIPPED / MODEL_FILES[name]


def check_version(path: Path, version: object) -> None:
    if str(version) != str(MODEL_VERSION):
        raise ValueError(
            f"{path}: model format {version} is not one that this release reads ({MODEL_VERSION})"
        )


@cache
def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def open_network(path: Path) -> Any:
    """A single-threaded ONNX Runtime session: a worker has one core."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # Input sizes differ from call to call, so a memory plan would never be used twice.
    options.enable_mem_pattern = False
    # Only a network's last layer is in floating point, and reordering for it costs more than it.
    session = onnxruntime.InferenceSession(
        path, options, providers=["CPUExecutionProvider"], disabled_optimizers=["NchwcTransformer"]
    )
    check_version(path, session.get_modelmeta().custom_metadata_map.get("version"))
    return session
