"""Fit the three numbers in `correction/confidence.py`, on synthetic pages of the validation text.

python -m benchmarks.accuracy.calibration
"""

from unittest.mock import patch

import numpy as np

from benchmarks.accuracy.losses import varied_pages
from benchmarks.material import fitting_fonts, held_out_text
from benchmarks.reading import read
from mojiflow.dictionaries.characters.charset import SAME_MARK
from mojiflow.pipeline.recognition import confidence


def logistic_regression(terms: np.ndarray, right: np.ndarray) -> np.ndarray:
    weights = np.zeros(terms.shape[1])
    for _ in range(20):  # Newton's method
        p = 1 / (1 + np.exp(-terms @ weights))
        weights += np.linalg.solve((terms.T * p * (1 - p)) @ terms, terms.T @ (right - p))
    return weights


def main() -> None:
    evidence: dict[float, np.ndarray] = {}

    def record(support: np.ndarray, own_cost: np.ndarray) -> np.ndarray:
        """Calibrate as usual, and remember what each confidence was made from."""
        result = confidence.calibrate(support, own_cost)
        evidence.update(
            zip(
                result.astype(np.float32).tolist(),
                confidence.evidence(support, own_cost),
                strict=True,
            )
        )
        return result

    rows, verdicts = [], []
    for page in varied_pages(held_out_text("valid"), fitting_fonts(), 36, seed=0):
        with patch("mojiflow.pipeline.correction.decode.calibrate", record):
            result = read(page.image)
        glyphs, lines = result.transcript.glyphs, result.transcript.lines
        points = np.concatenate([line.glyphs for line in page.lines])
        truth = np.array(list("".join("".join(line.text.split()) for line in page.lines)))
        for g, box in enumerate(result.lattice.box[glyphs.span]):
            under = truth[((box[:2] <= points) & (points <= box[2:])).all(axis=1)]
            if len(under) and lines[glyphs.line[g]].line.role != "ruby":
                # An old form for a new one is wrong here, though the scorer forgives it.
                printed = "".join(under).translate(SAME_MARK)
                verdicts.append(glyphs.text[g].translate(SAME_MARK) in printed)
                rows.append(evidence[float(glyphs.confidence[g])])
    terms, right = np.array(rows), np.array(verdicts)
    weights = logistic_regression(terms, right)
    print(f"{len(right)} characters, {(~right).sum()} wrong; weights {weights.round(2).tolist()}")


if __name__ == "__main__":
    main()
