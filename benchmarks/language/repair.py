"""What repairing words with the key index adds to the decoder.

python -m benchmarks.language.repair [--split valid] [--pages N]
"""

import argparse
import re
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from unittest import mock

import ipadic

from benchmarks.language.lattices import Sample, effect, printed_samples, sample_of
from benchmarks.material import EVALUATION_FONTS, decode, held_out_text, scans
from mojiflow.dictionaries.builders.mecab import read_morphemes
from mojiflow.dictionaries.fuzzy_keys.repair import Repairer
from mojiflow.pipeline.correction.correct import transcribe
from mojiflow.storage.records import Transcript

_TERM = re.compile("[一-鿿]{4,12}|[ァ-ー]{4,12}")


def texts(transcript: Transcript, repairer: Repairer) -> tuple[str, str]:
    """The page without its ruby, before and after."""
    glyphs = transcript.glyphs
    kept = [transcript.lines[line].line.role != "ruby" for line in glyphs.line]
    before = [text for text, keep in zip(glyphs.text, kept, strict=True) if keep]
    repairs = repairer.repairs(before, glyphs.confidence[kept])
    return "".join(before), "".join(repairs.get(at, text) for at, text in enumerate(before))


@mock.patch("mojiflow.pipeline.correction.correct.mend_user_words", lambda reading, *_: reading)
def measure(name: str, samples: Sequence[Sample], lexicon: Repairer) -> None:
    """The decoder's own repair is off. The user's list is the best case: every long true term."""
    terms = sorted({term for s in samples for term in _TERM.findall(s.truth.replace("\n", ""))})
    for label, words in ("IPADIC", []), (f"{len(terms)} user words", terms):
        repairer = Repairer(words) if words else lexicon
        chosen = {"words": tuple((word, "") for word in words)}
        read = [transcribe(s.lines, s.lattice, replace(s.settings, **chosen)) for s in samples]
        texts(read[0], repairer)  # Compiles the kernels.
        started = time.process_time()
        pairs = [texts(transcript, repairer) for transcript in read]
        spent = (time.process_time() - started) / len(samples)
        result = effect((s.truth for s in samples), *zip(*pairs, strict=True))
        print(f"{name}, {label}: {result}  {spent * 1000:.0f} ms a page", flush=True)


def ipadic_repairer() -> Repairer:
    return Repairer({morpheme.surface for morpheme in read_morphemes(Path(ipadic.DICDIR))})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", choices=("test", "valid"), default="test")
    parser.add_argument("--pages", type=int, default=8)
    args = parser.parse_args()
    text, fonts, whole = held_out_text(args.split), EVALUATION_FONTS.values(), ipadic_repairer()
    measure(
        "degraded",
        printed_samples(text, fonts, args.pages, "cnn", quality="degraded", dpi=170),
        whole,
    )
    if args.split == "test":
        measure("scans", [sample_of(decode(p), truth, "cnn") for p, truth in scans("core")], whole)
