"""Mend the user's long words in a finished reading, through the index of erroneous keys.

The look-up needs a word's first two letters among the candidates. The index does not.
"""

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from mojiflow.pipeline.correction.decode import Reading
from mojiflow.pipeline.correction.labels import Labels
from mojiflow.pipeline.correction.words import UserWords
from mojiflow.pipeline.recognition.first import LEAST_CONFIDENCE

if TYPE_CHECKING:
    from mojiflow.dictionaries.fuzzy_keys.repair import Repairer


@lru_cache(maxsize=1)
def _repairer(words: UserWords) -> "Repairer":
    from mojiflow.dictionaries.fuzzy_keys.repair import Repairer

    return Repairer("".join(word.split()) for word, _ in words)


def mend_user_words(reading: Reading, labels: Labels, words: UserWords) -> Reading:
    """A mended glyph stays doubtful, but is no longer too doubtful to print."""
    repairs = _repairer(words).repairs(labels.objects[reading.labels].tolist(), reading.confidence)
    glyphs, own, confidence = list(repairs), reading.labels.copy(), reading.confidence.copy()
    own[glyphs] = [labels.texts.index(text) for text in repairs.values()]
    confidence[glyphs] = np.maximum(confidence[glyphs], LEAST_CONFIDENCE)
    return replace(reading, labels=own, confidence=confidence)
