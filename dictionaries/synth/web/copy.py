"""Words for a made-up document: prose, titles, names, figures and list markers."""

import random
import re
from collections.abc import Callable, Sequence
from functools import partial
from html import escape

from mojiflow.dictionaries.characters import scripts

_KANJI_DIGITS = str.maketrans("0123456789,.", "〇一二三四五六七八九、・")
_NOUN = re.compile("[一-龥々]{2,7}|[ァ-ヶー]{3,9}")
_LATIN_WORD = re.compile("[A-Za-z][a-z]{1,11}")
_SENTENCE = re.compile("[^。]{4,160}。")
_FILLERS = "the of and to in is for with that as by on are this be from or an it"
_SERIES = (
    "①②③④⑤⑥⑦⑧⑨⑩⑪⑫⑬⑭⑮",
    "アイウエオカキクケコ",
    "イロハニホヘトチリヌ",
    "一二三四五六七八九十",
    "abcdefghij",
)
_LABELS = (
    "日時 場所 対象 定員 費用 申込 内容 講師 期間 氏名 住所 電話 備考 区分 合計 名称 年度 金額 "
    "持ち物 問合せ 生年月日 受付番号 担当者 計 男 女 印 年 月 日"
)


class Corpus:
    """Passages of text, cut up once for many documents."""

    def __init__(self, text: str) -> None:
        text = re.sub(r"[\s\x00-\x1f]+", " ", text)
        self.sentences: Sequence[str] = _SENTENCE.findall(text) or [text[:80] + "。"]
        self.latin: Sequence[str] = _LATIN_WORD.findall(text)[:20_000] or ["text"]


class Writer:
    """Draws on one place in the corpus, so that a document's prose runs on."""

    def __init__(self, corpus: Corpus, rng: random.Random) -> None:
        self._corpus, self._rng = corpus, rng
        self._at = rng.randrange(len(corpus.sentences))
        self._commas = rng.random() < 0.15
        self.katakana = self.unpunctuated = self.english = False

    def _elsewhere(self) -> str:
        return self._rng.choice(self._corpus.sentences)

    def skip(self) -> None:
        """Begin another article."""
        self._at = self._rng.randrange(len(self._corpus.sentences))

    def prose(self, least: int) -> str:
        """Whole sentences, not yet escaped."""
        if self.english:
            return self.latin(max(2, least // 3)).capitalize() + "."
        text = ""
        while len(text) < least:
            self._at = (self._at + 1) % len(self._corpus.sentences)
            text += self._corpus.sentences[self._at].strip()
        if self.katakana:
            text = text.translate(scripts.TO_KATAKANA)
        if self.unpunctuated:
            return re.sub("[、。]", "", text)
        return text.replace("、", "，").replace("。", "．") if self._commas else text

    def phrase(self, most: float) -> str:
        most = max(2, int(most))
        if self.english:
            return self.latin(self._rng.randint(1, max(1, most // 4))).title()
        clause = self._rng.choice(re.split("[、。]", self._elsewhere())[:-1]).strip()
        length = self._rng.randint(max(2, most // 3), most)
        return escape(re.sub("[はがをにでとの、（「]+$", "", clause[:length])) or self.noun()

    def noun(self, most: float = 9) -> str:
        if self.english:
            return self.latin(1)
        return str(self._rng.choice(_NOUN.findall(self._elsewhere()) or ["項目"]))[: int(most) or 1]

    def label(self) -> str:
        return self._rng.choice(_LABELS.split()) if self._rng.random() < 0.5 else self.noun(5)

    def latin(self, words: int) -> str:
        kinds = (self._corpus.latin, self._corpus.latin, _FILLERS.split())
        return " ".join(self._rng.choice(self._rng.choice(kinds)).lower() for _ in range(words))

    def code(self) -> str:
        form = self._rng.choice(
            ["\\{}{}", "--{}-{}", "{}_{}()", "/{}/{}", "{}.{}", "$ {} -{}", "https://{}.jp/{}"]
        )
        return form.format(self.latin(1), self.latin(1))

    def numeral(self, number: int | str, kanji: bool) -> str:
        return str(number).translate(_KANJI_DIGITS) if kanji else str(number)

    def date(self) -> str:
        draw = self._rng.randint
        era = self._rng.choice([f"令和{draw(1, 7)}年", f"{draw(1950, 2030)}年", ""])
        return f"{era}{draw(1, 12)}月{draw(1, 28)}日"

    def figures(self, kanji: bool) -> Callable[[], str]:
        """A source of figures of one kind, for a table's column."""
        rng, top = self._rng, self._rng.uniform(1, 7)
        form = rng.choice(["{:,.0f}"] * 4 + ["{:.0f}", "{:.1f}", "{:.2f}", "{:.1f}%", "{:,.0f}円"])
        top = top if "," in form else min(top, 3)
        minus = rng.choice(["△", "-", "▲"]) if rng.random() < 0.3 and not kanji else ""

        def figure() -> str:
            sign = minus if rng.random() < 0.2 else ""
            text = sign + form.format(10 ** rng.uniform(max(0, top - 2.5), top))
            return "―" if rng.random() < 0.03 else self.numeral(text, kanji)

        return figure

    def markers(self, vertical: bool) -> Callable[[int], str]:
        """A list's marker for each item's number."""
        rng = self._rng
        if rng.random() < 0.3:
            bullet = rng.choice("・・●○■◆※□▼◎-")
            return lambda _: bullet
        form = rng.choice(["{}", "{}", "({})", "（{}）", "{}、" if vertical else "{}.", "{})"])
        if rng.random() < (0.3 if vertical else 0.6):
            return partial(_counted, form, rng.choice([1, 1, rng.randint(1, 40)]))
        series = rng.choice(_SERIES)
        form = "{}" if series[0] == "①" else form
        return lambda number: form.format(series[number % len(series)])


def _counted(form: str, first: int, number: int) -> str:
    return form.format(first + number)
