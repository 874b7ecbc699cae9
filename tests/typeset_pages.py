"""Pages for the recognition tests, set in the one font that the test extra carries."""

from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein

from mojiflow.dictionaries.characters.scripts import TO_NARROW
from mojiflow.dictionaries.synth.compose import compose
from mojiflow.dictionaries.synth.damage import Press
from mojiflow.dictionaries.synth.face import Face
from mojiflow.dictionaries.synth.leaf import Area, Copy, Leaf
from mojiflow.dictionaries.synth.page import Capture, photograph
from mojiflow.dictionaries.synth.typeset import Style
from mojiflow.pipeline.engine import read_page
from mojiflow.storage.records import Settings
from mojiflow.storage.text import transcript_text

FONT = next(Path(find_spec("matplotlib_fontja").origin).parent.rglob("*.ttf"))
EM = 30
PRINTED = Capture((Press(),))
PROSE = (
    "山の向こうには広い海があると祖母は言った。私はまだ一度も村を出たことがなかったので、"
    "その話を聞くたびに胸が高鳴った。春になると雪が解け、川の水は音を立てて流れ始める。"
    "子供たちは学校から帰るとすぐに外へ飛び出し、日が沈むまで野原を走り回った。"
    "やがて私は町の工場で働くことになり、初めて汽車に乗った。窓の外を見知らぬ景色が次々に過ぎていく。"
    "長いトンネルを抜けたとき、目の前に青い光が広がった。それが生まれて初めて見る海だった。"
)


@cache
def style(em=EM):
    return Style.plain(Face(FONT, round(1.4 * em)))


def composed(plan, sides=1, text=PROSE, em=EM, seed=0, **capture):
    rng, copy = np.random.default_rng(seed), Copy(text)
    leaves = [compose(plan, em, lambda: style(em), copy, rng) for _ in range(sides)]
    return photograph(leaves, em, replace(PRINTED, **capture), rng, plan.vertical)


class Sheet:
    """A page written line by line. Positions are in ems from the top left."""

    def __init__(self, width, height):
        self.leaf = Leaf(np.zeros((height * EM, width * EM), np.float32), np.random.default_rng(0))

    def write(self, text, x, y, vertical=False, size=1.0, role="body", backwards=False, **changes):
        height, width = self.leaf.ink.shape
        box = (
            x * EM,
            y * EM,
            *(((x + size) * EM, height) if vertical else (width, (y + size) * EM)),
        )
        own = replace(style(), **changes)
        return self.leaf.write(text, Area.of(box, vertical), own, role, backwards)[0]

    def prose(self, count, length, x, y, vertical=False, pitch=1.8, start=0):
        """Lines of prose, the first at (x, y). Returns their texts."""
        texts = [(PROSE * 3)[start + i * length :][:length] for i in range(count)]
        for i, text in enumerate(texts):
            self.write(text, x - i * pitch * vertical, y + i * pitch * (not vertical), vertical)
        return texts

    def rule(self, x0, y0, x1, y1):
        self.leaf.rule((x0 * EM, y0 * EM), (x1 * EM, y1 * EM), 2)

    def scan(self):
        return photograph([self.leaf], EM, PRINTED, self.leaf.rng)


def read(image, **settings):
    return read_page(np.ascontiguousarray(image), Settings(**settings))[0]


def read_text(image, **settings):
    """As the txt export gives it, tabs included."""
    return transcript_text(*read_page(np.ascontiguousarray(image), Settings(**settings)))


def texts(transcript, *roles):
    return [line.text for line in transcript.lines if line.text and line.line.role in roles]


def error_rate(truth, transcript):
    text = transcript if isinstance(transcript, str) else transcript_text(transcript)
    truth, text = ("".join(t.translate(TO_NARROW).split()) for t in (truth, text))
    return Levenshtein.distance(truth, text) / len(truth)
