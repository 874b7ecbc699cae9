"""The training text: every `*.jsonl.xz` below a folder, less the evaluation splits."""

import json
import lzma
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_EVALUATION = re.compile(r"(?:^|[^a-z])(?:dev|valid|validation|test)(?:[^a-z]|$)")


def training_files(folder: Path) -> list[Path]:
    files = sorted(p for p in folder.rglob("*.jsonl.xz") if not _EVALUATION.search(p.name.lower()))
    if not files:
        raise FileNotFoundError(f"{folder}: no *.jsonl.xz file of training text")
    return files


def read_documents(path: Path) -> Iterator[str]:
    number = 0
    try:
        with lzma.open(path, "rt", encoding="utf-8-sig") as lines:
            for number, line in enumerate(lines, 1):  # noqa: B007
                if line.strip():
                    text = json.loads(line)["text"]
                    if not isinstance(text, str):
                        raise TypeError("the text is no string")
                    yield text
    except (lzma.LZMAError, EOFError, ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f'{path}, line {number}: not xz-compressed UTF-8 JSON lines with a "text" field '
            f"({error})"
        ) from error


def sample_text(folder: Path, rng: np.random.Generator, per_file: int = 200_000) -> str:
    """Passages from the start of every corpus, for typesetting."""
    passages = []
    for path in training_files(folder):
        size = 0
        for document in read_documents(path):
            start = int(rng.integers(max(1, len(document) - 4000)))
            passages.append(document[start : start + 4000])
            size += len(passages[-1])
            if size > per_file:
                break
    return "".join(passages).replace("\n", "").replace("\r", "")
