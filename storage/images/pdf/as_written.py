"""Where one glyph has two codes, writers of PDF often name the one that nobody types."""

import unicodedata

import numpy as np

_LIGATURES = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFB00, 0xFB07)}
_RADICALS = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0x2F00, 0x2FD6)}
# The kanji that share each one's glyph in Japanese fonts, where NFKC gives none or a Chinese form.
_PAIRS = (
    "⼾戸⿊黒⺂乛⺃乚⺅亻⺇𠘨⺉刂⺋㔾⺍𭕄⺎兀⺏尣⺐尢⺒巳⺓幺⺔彑⺖忄⺗㣺⺘扌⺙攵⺛旡⺞歺⺟母⺠民⺡氵⺣灬⺤爫"
    "⺦丬⺨犭⺩𤣩⺪𤴔⺫罒⺭礻⺮𥫗⺯糹⺰纟⺱罓⺲罒⺳㓁⺹耂⺺肀⺽𦥑⺾艹⺿艹⻀艹⻁虎⻂衤⻃覀⻄西⻅见⻇𧢲⻈讠⻉贝"
    "⻊𧾷⻋车⻌辶⻍辶⻏阝⻐钅⻑長⻒镸⻓长⻕𨸏⻖阝⻘青⻙韦⻚页⻛风⻜飞⻝食⻞𩙿⻟飠⻠饣⻡𩠐⻢马⻣骨⻤鬼⻥鱼⻦鸟"
    "⻧卤⻨麦⻩黄⻪黾⻫斉⻬齐⻭歯⻮齿⻯竜⻰龙⻲亀⻳龟"
)
_RADICALS |= zip(map(ord, _PAIRS[::2]), _PAIRS[1::2], strict=True)
_FULL_WIDTH = 0xFEE0
_UPRIGHT = {
    code: int(unicodedata.decomposition(chr(code)).split()[1], 16)
    for code in (*range(0xFE10, 0xFE1A), *range(0xFE30, 0xFE45), 0xFE47, 0xFE48)
}
# Unicode derives ︵ from (, but only the full-width characters have vertical forms.
_VERTICAL = {code: chr(own + _FULL_WIDTH * (own < 0x7F)) for code, own in _UPRIGHT.items()}
_AS_WRITTEN = _LIGATURES | _RADICALS | _VERTICAL | {0xAD: "-"}
_STROKE = 0.3
"""One stroke is less broad than this for its length, even in heavy type. A yen sign is twice so."""


def as_written(text: str, ink: np.ndarray) -> str:
    """Empty for what is no character: the font does not say what its glyph means."""
    text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    if "\ufffd" in text or any(unicodedata.category(own) in ("Cc", "Co") for own in text):
        return ""
    if text == "\\" and not _is_stroke(ink):
        return "¥"  # Japanese fonts have it in the backslash's place.
    # NFC would change old kanji, but the voicing marks of kana are safe to compose.
    if text[-1] in "\u3099\u309a":
        return unicodedata.normalize("NFC", text)
    return text.translate(_AS_WRITTEN)


def _is_stroke(ink: np.ndarray) -> bool:
    across, along = np.linalg.eigvalsh(np.cov(np.argwhere(ink).T, bias=True))
    return bool(across <= _STROKE**2 * along)
