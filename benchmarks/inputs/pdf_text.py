"""Whether using a PDF's own text is ever worse than recognising its picture.

    python -m benchmarks.inputs.pdf_text [--pages 20] [--seed 0] [--keep DIR] [KIND...]

Each generated page is read both ways, and its errors are counted against what it shows. White space
is ignored, and so is the width of a character, which a picture does not tell.
"""

import argparse
import tempfile
import unicodedata
from pathlib import Path
from random import Random

from rapidfuzz.distance import Levenshtein

import mojiflow
from benchmarks.inputs.typist import Typist, width_of

PROSE = (
    "本年度の予算は前年に比べて大きく増えたが黒字を保つことができた申込書には氏名と住所を記入し"
    "窓口へ提出してください会議は来月の第二水曜日に市役所の三階で開かれる予定です雨の日には川の"
    "水かさが増すので子供だけで近づいてはいけません図書館では古い新聞や地図を誰でも自由に見られる"
    "駅から西へ歩くと青い屋根の工場があり毎朝多くの人が門をくぐる料金は一人につき千円とします"
)
LEFT, TOP, WIDTH, LINES = 20, 30, 300, 4


def _words(random: Random, least: int, most: int) -> str:
    count = random.randint(least, most)
    return PROSE[(start := random.randrange(len(PROSE) - count)) : start + count]


def _price(random: Random) -> str:
    return f"{random.randrange(1000, 9999):,}円"


def _lines(write):
    """A kind of page that is made line by line. `write` returns what its line shows."""

    def page(random: Random) -> tuple[Typist, str]:
        size = random.choice((8, 9, 10.5, 12))
        typist = Typist(WIDTH, 2 * TOP + 2 * LINES * size)
        return typist, "".join(
            write(typist, random, TOP + 2 * n * size, size) for n in range(LINES)
        )

    return page


@_lines
def plain(typist, random, y, size):
    typist.write(text := _words(random, 8, 14) + _price(random), LEFT, y, size=size)
    return text


@_lines
def covered(typist, random, y, size):
    """A part of a line is painted over, and typed again nearly in its place."""
    head, tail = _words(random, 2, 6), _words(random, 0, 6)
    old, new = random.choice(
        [(_price(random), _price(random)), (_words(random, 4, 4), _words(random, 4, 4))]
    )
    x, colour = LEFT + width_of(head, size), random.choice(("1 g", "1 g", "1 1 0.7 rg"))
    typist.write(head + old + tail, LEFT, y, size=size)
    typist.content.append(
        f"q {colour} {typist.box(x, y - size, width_of(old, size), 1.3 * size)} f Q"
    )
    typist.write(new, x + random.uniform(-0.4, 0.4), y + random.uniform(-1, 1), size=size)
    return head + new + tail


@_lines
def unseen(typist, random, y, size):
    """White, transparent or invisible text lies under a line, or over it."""
    text, how = _words(random, 10, 18), random.choice(("1 g", "1 g", "/Clear gs", "3 Tr"))
    layers = [(text, 0, ""), (_words(random, 6, 16), random.uniform(0, size), how)]
    for own, shift, before in random.sample(layers, 2):
        typist.write(own, LEFT + shift, y, before=before, size=size)
    return text


@_lines
def clipped(typist, random, y, size):
    """A cell's overflow is clipped, where its neighbour's text stands."""
    text, count, other = _words(random, 12, 16), random.randint(4, 8), _words(random, 4, 8)
    edge = LEFT + (count + random.choice((0, 0, 0.1))) * size
    typist.write(
        text, LEFT, y, before=f"{typist.box(0, y - 2 * size, edge, 3 * size)} W n", size=size
    )
    typist.write(other, edge + random.uniform(0.2, 0.6) * size, y, size=size)
    return text[:count] + other


@_lines
def overprinted(typist, random, y, size):
    """The overflow is not clipped, so both texts show."""
    text, other = _words(random, 8, 10), _words(random, 6, 9)
    typist.write(text, LEFT, y, size=size)
    typist.write(other, LEFT + (len(text) - random.uniform(1, 3)) * size, y, size=size)
    return text + other


@_lines
def redrawn(typist, random, y, size):
    """Bold type, a shadow or a halo, each made by drawing the text again."""
    text = _words(random, 8, 14) + _price(random)
    shift, before = random.choice(((0, ""), (0.25, ""), (0.6, "0.7 g"), (0, "1 G 1 Tr")))
    typist.write(text, LEFT + shift, y + shift, before=before, size=size)
    typist.write(text, LEFT, y, size=size)
    return text


@_lines
def miscoded(typist, random, y, size):
    """The font names radicals, vertical forms, a backslash, or one wrong character."""
    head, word = _words(random, 3, 6), random.choice(("黒字", "巳年", "西日", "戸長"))
    text = f"{head}（{word}）¥{_price(random)}"
    names = dict(zip("黒巳西日戸長（）¥", "⿊⺒⻄⽇⼾⻑︵︶\\", strict=True))
    names |= {text[0]: random.choice("鬱鑑轟♪")} if random.random() < 0.3 else {}
    typist.write(text, LEFT, y, [names.get(own, own) for own in text], size=size)
    return text


def watermarked(random: Random) -> tuple[Typist, str]:
    """The mark may be given or not, so it is of characters that are not counted."""
    typist, text = plain(random)
    turn = random.choice(("", "0.94 0.34 -0.34 0.94 20 -30 cm"))
    typist.write("禁複寫", 60, 75, before=f"/Faint gs {turn}", size=random.choice((24, 40)))
    return typist, text


def grid(random: Random) -> tuple[Typist, str]:
    """A character a square, as on manuscript paper or in a form's boxes."""
    size, vertical, ruled = random.choice((9, 12)), random.random() < 0.5, random.random() < 0.6
    pitch = size * random.choice((1, 1.2, 1.5, 2))
    spacing, count, lines = (
        pitch * random.choice((1, 1, 1.3)),
        random.randint(5, 12),
        random.randint(3, 8),
    )
    sides = (2 * TOP + count * pitch, 2 * TOP + lines * spacing)
    typist, digits = Typist(*sides[:: -1 if vertical else 1]), random.random() < 0.3
    text = (
        "".join(random.choices("０１２３４５６７８９", k=99)) if digits else _words(random, 99, 99)
    )
    margin = (pitch - size) / 2
    for n in range(lines):
        x, y = (TOP + (lines - 1 - n) * spacing, TOP) if vertical else (TOP, TOP + n * spacing)
        own = text[n * count :][:count]
        typist.write(own, x + margin, y + margin + 0.88 * size, None, "", vertical, size, pitch)
        for at in range(count if ruled and pitch > size else 0):
            corner = (x, y + at * pitch) if vertical else (x + at * pitch, y)
            typist.content.append(f"q 0.4 w {typist.box(*corner, pitch, pitch)} S Q")
    return typist, text[: lines * count]


KINDS = {
    "plain": plain,
    "covered": covered,
    "unseen": unseen,
    "clipped": clipped,
    "overprinted": overprinted,
    "redrawn": redrawn,
    "miscoded": miscoded,
    "watermarked": watermarked,
    "grid": grid,
}


def folded(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).split()).translate(_UNCOUNTED)


_UNCOUNTED = str.maketrans("", "", "禁複寫")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--pages", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="keep the PDFs here, and print each misreading")
    options = parser.parse_args()
    print("kind, characters, errors with its text, errors from its picture, pages that are worse")
    with tempfile.TemporaryDirectory() as scratch:
        for kind in options.kinds:
            totals = [0, 0, 0, 0]
            for seed in range(options.seed, options.seed + options.pages):
                typist, truth = KINDS[kind](Random(f"{kind} {seed}"))
                file = typist.saved((options.keep or Path(scratch)) / f"{kind}-{seed}.pdf")
                texts = [mojiflow.read(file, force_ocr=own) for own in (False, True)]
                typed, seen = (Levenshtein.distance(folded(truth), folded(own)) for own in texts)
                counts = len(truth), typed, seen, typed > seen
                totals = [a + b for a, b in zip(totals, counts, strict=True)]
                if options.keep and typed:
                    print(file.name, typed, seen, *map(repr, (truth, *texts)), sep="\n  ")
                elif options.keep:
                    file.unlink()
            print(kind, *totals, sep=", ", flush=True)


if __name__ == "__main__":
    main()
