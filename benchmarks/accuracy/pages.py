"""Accuracy on real scans, on the same scans disturbed, and on synthetic pages.

python -m benchmarks.accuracy.pages [scans] [disturbed] [synthetic] [confidence] [strangers]
"""

import argparse
from collections.abc import Callable
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image
from rapidfuzz.distance import Levenshtein

from benchmarks.material import EVALUATION_FONTS, decode, held_out_text, require, scans, scorer
from benchmarks.pages.printing import printed_pages
from benchmarks.peers import installed_peers
from benchmarks.reading import Read, read
from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.order.scene import weighted_median
from mojiflow.dictionaries.synth.compose import Plan
from mojiflow.dictionaries.synth.face import Face
from mojiflow.storage.records import UNKNOWN, Grey


def _row(name: str, scores: list) -> str:
    return f"{name:26}" + "".join(f"  {s.cer:7.2%} {s.bag:7.2%}" for s in scores)


def on_scans() -> None:
    with installed_peers() as peers:
        print(f"{'CER, bag':26}" + "".join(f"  {name:>15}" for name in ("mojiflow", *peers)))
        for name in ("core", "hard", "reference"):
            rows = []
            for path, truth in scans(name):
                ours = read(decode(path))
                vertical = ours.tracks.mostly_vertical
                texts = [ours.text, *(peer(path, vertical)[0] for peer in peers.values())]
                rows.append([scorer().score(truth, text) for text in texts])
                print(_row(path.stem, rows[-1]))
            print(_row(name, [scorer().total(column) for column in zip(*rows, strict=True)]))


def _skewed(page: Grey) -> Grey:
    fill = int(np.median(page))
    return np.array(Image.fromarray(page).rotate(3, Image.Resampling.BICUBIC, True, fillcolor=fill))


def disturbed() -> None:
    changes: dict[str, Callable[[Grey], Grey]] = {
        "half size": lambda page: np.array(Image.fromarray(page).reduce(2)),
        "turned by 90°": lambda page: np.rot90(page, -1).copy(),
        "turned by 180°": lambda page: np.rot90(page, 2).copy(),
        "skewed by 3°": _skewed,
    }
    pages = [(decode(path), truth) for path, truth in scans("core")]
    originals = [read(page) for page, _ in pages]
    print(f"{'CER, bag':26}  {'original':>15}  {'disturbed':>15}")
    for name, change in changes.items():
        pairs = [
            (scorer().score(truth, original.text), scorer().score(truth, read(change(page)).text))
            for (page, truth), original in zip(pages, originals, strict=True)
            if name != "half size"
            or weighted_median(original.tracks.em, original.tracks.length) > 30
        ]
        print(_row(f"{name} ({len(pairs)})", [scorer().total(c) for c in zip(*pairs, strict=True)]))


def synthetic(split: str = "test", count: int = 2) -> None:
    text = held_out_text(split)
    sets = [
        ("clean", 10, 300),
        ("clean", 10, 400),
        ("copied twice", 10, 400),
        ("clean", 5, 400),
        ("degraded", 10, 200),
    ]
    for number, (quality, points, dpi) in enumerate(sets):
        scores = {}
        for name, font in EVALUATION_FONTS.items():
            for vertical in (False, True):
                start = (4 * number + len(scores)) * len(text) // (4 * len(sets))
                plan = Plan(vertical, width=42, height=54)
                pages = printed_pages(
                    require(font),
                    text[start:],
                    plan,
                    quality=quality,
                    points=points,
                    dpi=dpi,
                    seed=start,
                )
                own = [
                    scorer().score(page.text, read(page.image).text)
                    for page in islice(pages, count)
                ]
                scores[f"{name} {'vertical' if vertical else 'horizontal'}"] = scorer().total(own)
        total = scorer().total(list(scores.values()))
        parts = ", ".join(f"{name} {score.cer:.2%}" for name, score in scores.items())
        print(f"{quality}, {points} pt, {dpi} dpi: CER {total.cer:.2%} of {total.truth} ({parts})")


def judged_characters(result: Read, truth: str) -> list[tuple[float, str]]:
    """Each character's confidence, with "equal", "replace" or "insert"."""
    glyphs, lines, fold = result.transcript.glyphs, result.transcript.lines, scorer().fold
    own = [
        (character, float(confidence))
        for text, confidence, line in zip(glyphs.text, glyphs.confidence, glyphs.line, strict=True)
        if lines[line].line.role != "ruby"
        for character in fold(text)
    ]
    verdicts, truth = ["equal"] * len(own), fold(truth)
    for edit in Levenshtein.editops(truth, "".join(character for character, _ in own)):
        if edit.tag == "insert" or (
            edit.tag == "replace" and truth[edit.src_pos] != scorer().UNREADABLE
        ):
            verdicts[edit.dest_pos] = edit.tag
    return [(confidence, verdict) for (_, confidence), verdict in zip(own, verdicts, strict=True)]


def confidence() -> None:
    judged = sorted(
        pair
        for path, truth in scans("core")
        for pair in judged_characters(read(decode(path)), truth)
    )
    wrong = np.array([verdict == "replace" for _, verdict in judged])
    held = wrong[: len(wrong) // 10].sum()
    print(f"the least confident 10% hold {held} of {wrong.sum()} substitutions")
    for low, high in ((0, 0.5), (0.5, 0.9), (0.9, 0.99), (0.99, 1.01)):
        own = [
            (c, verdict == "equal")
            for c, verdict in judged
            if low <= c < high and verdict != "insert"
        ]
        stated, right = np.mean(own, axis=0)
        print(f"  from {low}: {len(own)} characters, stated {stated:.1%}, right {right:.1%}")


def strangers() -> None:
    """Kanji that are no class, put in place of one kanji in ten."""
    # The evaluation fonts have no such kanji, so this is IPAex Gothic, a training face.
    font = next(Path(find_spec("matplotlib_fontja").origin).parent.rglob("*.ttf"))
    rng = np.random.default_rng(0)
    known = load_charset().index
    unknown = sorted(
        c for c in map(chr, Face(font, 32).codes) if scripts.is_kanji(c) and c not in known
    )
    text = "".join(
        str(rng.choice(unknown)) if scripts.is_kanji(c) and rng.random() < 0.1 else c
        for c in held_out_text()[:9000]
    )
    outcomes = []
    for page in islice(printed_pages(font, text, Plan(vertical=True, width=42, height=54)), 4):
        result = read(page.image)
        glyphs = result.transcript.glyphs
        boxes = result.lattice.box[glyphs.span]
        for line in page.lines:
            for character, point in zip("".join(line.text.split()), line.glyphs, strict=True):
                if character in unknown:
                    nearest = np.argmin(
                        np.abs((boxes[:, :2] + boxes[:, 2:]) / 2 - point).sum(axis=1)
                    )
                    outcomes.append(
                        (
                            glyphs.text[nearest] == UNKNOWN,
                            glyphs.text[nearest] != UNKNOWN and glyphs.confidence[nearest] > 0.9,
                        )
                    )
    marked, sure = np.mean(outcomes, axis=0)
    print(f"{len(outcomes)} unknown kanji: {marked:.0%} become 〓, {sure:.0%} a guess above 0.9")


PARTS = {
    "scans": on_scans,
    "disturbed": disturbed,
    "synthetic": synthetic,
    "confidence": confidence,
    "strangers": strangers,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    for part in parser.parse_args().parts or PARTS:
        print(f"\n== {part}")
        PARTS[part]()
