"""Facts about Japanese scripts: which a character belongs to, and its counterparts."""

import unicodedata

KANA_SHIFT = ord("ア") - ord("あ")
TO_HIRAGANA = {c: c - KANA_SHIFT for c in (*range(ord("ァ"), ord("ヶ") + 1), ord("ヽ"), ord("ヾ"))}
TO_KATAKANA = {hiragana: katakana for katakana, hiragana in TO_HIRAGANA.items()}
TO_WIDE = {c: c + 0xFEE0 for c in range(ord("!"), ord("~") + 1)}
TO_NARROW = {wide: narrow for narrow, wide in TO_WIDE.items()}
SMALL_KANA = "ぁぃぅぇぉっゃゅょゎァィゥェォッャュョヮヵヶ"
KANJI_DIGITS = "〇一二三四五六七八九"
RETURN_MARKS = "㆑㆒㆓㆔㆕㆖㆗㆘㆙㆚㆛㆜"
"""Those of kanbun, which stand small at the lower left of a character."""
VOICING_MARK = "\u3099"
TO_UNVOICED = {
    c: ord(unicodedata.normalize("NFD", chr(c))[0])
    for c in range(0x3041, 0x30FF)
    if len(unicodedata.normalize("NFD", chr(c))) == 2
}


def _half_width_kana() -> dict[str, str]:
    plain = [chr(code) for code in range(ord("ｦ"), ord("ﾝ") + 1)]
    forms = [*plain, *(kana + mark for mark in "ﾞﾟ" for kana in plain if kana not in "ｦﾜ")]
    return {form: wide for form in forms if len(wide := unicodedata.normalize("NFKC", form)) == 1}


HALF_WIDTH_KANA = _half_width_kana()
"""Each with its ordinary katakana. A voiced one is two code points."""


def is_kanji(text: str) -> bool:
    code = ord(text[0]) if text else 0
    return 0x3400 <= code <= 0x9FFF or 0xF900 <= code <= 0xFAFF or 0x20000 <= code <= 0x3FFFF


def is_hiragana(text: str) -> bool:
    return "ぁ" <= text <= "ゖ" or text in ("ゝ", "ゞ")


def is_katakana(text: str) -> bool:
    return "ァ" <= text <= "ヺ" or text in ("ヽ", "ヾ")


def is_hentaigana(text: str) -> bool:
    return "\U0001b001" <= text[:1] <= "\U0001b11e"


def is_latin(text: str) -> bool:
    """Whether this is a letter or digit of the kind that is set proportionally."""
    return "" < text < "\u0500" and text.isalnum()
