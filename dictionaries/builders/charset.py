"""Choose the classes, and the share of training that each gets."""

import contextlib
import unicodedata
from collections import Counter
from pathlib import Path

import numpy as np

from mojiflow.dictionaries.builders.corpus import read_documents, training_files
from mojiflow.dictionaries.characters import scripts
from mojiflow.dictionaries.characters.charset import (
    KOTO,
    SAME_MARK,
    UPRIGHT_RUN,
    Charset,
    load_charset,
)
from mojiflow.storage.records import UNKNOWN
from mojiflow.storage.user_files.decoding import read_text

# The jōyō and jinmeiyō kanji that JIS X 0208 lacks (Unihan's kJoyoKanji and kJinmeiyoKanji).
_OFFICIAL_KANJI = (
    "俠俱剝卽吞塡增寬巢徵德揭摑擊晚曆橫步歷每涉淚渴溫瀨焰狀瘦禱簞綠緖緣繡繫萊蔣薰虛蟬"
    "蠟賴郞醬錄鍊頰顚鷗黃黑𠮟"
    # Compatibility ideographs, escaped because normalising this file would destroy them.
    "\uf91d\uf928\uf929\uf936\uf9d0\ufa16\ufa19\ufa1a\ufa1b\ufa22\ufa26\ufa30\ufa31\ufa33\ufa34"
    "\ufa35\ufa37\ufa38\ufa3a\ufa3b\ufa3d\ufa3f\ufa40\ufa41\ufa43\ufa44\ufa45\ufa46\ufa47\ufa48"
    "\ufa4a\ufa4b\ufa4c\ufa4d\ufa4e\ufa4f\ufa50\ufa51\ufa52\ufa53\ufa54\ufa55\ufa56\ufa57\ufa59"
    "\ufa5a\ufa5b\ufa5c\ufa5f\ufa61\ufa62\ufa63\ufa64\ufa65\ufa67\ufa68\ufa69"
)
# Variants that are common in print and in names, which transcribers of the corpora replace.
_VARIANTS = dict(
    zip("强查凑髙﨑濵栁桒冝别姬羡畵啟晳鎻栅", "強査湊高崎浜柳桑宜別姫羨画啓晰鎖柵", strict=True)
)
_MARKS = (
    "〳〴〵〻ヿゟゔヷヸヹヺ〝〟〘〙〖〗•©®€㈱㈲№℡㎜㎝㎞㎡㎏㎎㏄"
    "ⅠⅡⅢⅣⅤⅥⅦⅧⅨⅩⅰⅱⅲⅳⅴ①②③④⑤⑥⑦⑧⑨⑩⑪⑫⑬⑭⑮⑯⑰⑱⑲⑳"
    "㋐㋑㋒㋓㋔㋕㋖㋗㋘㋙㋺㋩㋥㋭㋬㋣㊀㊁㊂㊃㊄㈠㈡㈢㈣㈤㈥㈦㈧㈨㈩"
    "⑴⑵⑶⑷⑸⑹⑺⑻⑼⑽àáâäçèéêëíîïñóôöúûüßāīūēō"
)
# These come after all others, so that a classifier of version 0.1 still fits the list.
_LATER_MARKS = (
    "⟨⟩¥☑☒✓▶◀➡⇨↔☎♥™ℓ㎥㎠㎢㍉㌔㌢㍍㌘㌧㌶㍑㌫㍻㍼㍽㍾㋿㈹㊤㊥㊦㊧㊨㊞㊟㊙"
    "❶❷❸❹❺❻❼❽❾❿㉑㉒㉓㉔㉕㉖㉗㉘㉙㉚⑾⑿⒀⒁⒂ⅪⅫⅵⅶⅷⅸⅹⓐⓑⓒⓓⒶⒷⒸⒹ"
)
_LATER_LABELS = {"ﬁ": "fi", "ﬂ": "fl", "ﬀ": "ff", UPRIGHT_RUN: UNKNOWN}
# And these after those of version 0.2. The rest of JIS X 0213's kanji follow them.
_LATEST = ("!!", "!?", "?!", "??", KOTO)
# The corpora hardly know those kanji. Each gets this part of a rare kanji's training.
_LATEST_KANJI_WEIGHT = 0.6
# Commoner in print than in the corpora, which are mostly older than they or have no forms or code.
_UNDERCOUNTED = ("塡剝頰𠮟☑□●○■◆▲△※\\_~@{}[]|⟨⟩¥ﬁ❶❷❸❹❺❻❼❽❾❿ヿ", 3000)
# The hentaigana that Meiji foundries commonly cast. The others get a tenth of their training.
_COMMON_HENTAIGANA = (
    "E-1 O-2 KA-3 KA-4 KI-8 KO-1 SI-5 SU-5 SO-4 TA-2 TA-3 TU-1 TU-2 TO-5 NA-3 NA-4 NA-5 NI-4 NI-5 "
    "NI-6 NO-3 HA-1 HA-7 HA-8 HA-9 HO-6 MA-2 MA-3 MA-4 MI-1 MO-2 MO-3 MO-4 YU-2 RI-7 RE-4 WA-4 "
    "WA-5 WO-5"
)
_SYLLABLES = (
    "A I U E O KA KI KU KE KO SA SI SU SE SO TA TI TU TE TO NA NI NU NE NO HA HI HU HE HO "
    "MA MI MU ME MO YA YU YO RA RI RU RE RO WA WI WE WO N"
)
_LEAST_COUNT = 25
_SPECIAL_SHARES = (0.12, 0.02, 0.015)  # wrong cut, speck, stranger
_GROUP_SHARES = {
    "kanji": 0.5,
    "kana": 0.15,
    "half-width": 0.01,
    "hentaigana": 0.025,
    "pair": 0.008,
    "upright": 0.002,
    "ascii": 0.08,
    "other": 0.07,
}
# Training follows a root of the frequency: rare classes are learnt, common ones learnt well.
_FREQUENCY_POWER = 0.3
_COUNT_FLOOR = 30


def _plane(encoding: str, prefix: bytes = b"") -> list[str]:
    characters = []
    for row in range(0xA1, 0xFF):
        for column in range(0xA1, 0xFF):
            with contextlib.suppress(UnicodeDecodeError):
                characters.append((prefix + bytes([row, column])).decode(encoding))
    return characters


def jis_x_0208() -> list[str]:
    return _plane("euc_jp")


def jis_x_0213_kanji() -> list[str]:
    """In its second plane, EUC also decodes JIS X 0212, which Shift JIS cannot encode."""
    both = _plane("euc_jis_2004") + _plane("euc_jis_2004", b"\x8f")
    return [c for c in both if scripts.is_kanji(c) and c.encode("shift_jis_2004", "ignore")]


def read_old_forms(path: Path) -> dict[str, str]:
    """A table of old and modern kanji, a pair a line, with or without a header."""
    pairs: dict[str, str] = {}
    for number, line in enumerate(read_text(path).splitlines(), 1):
        fields = line.translate(str.maketrans('",;', "   ")).split()
        if len(fields) >= 2 and len(fields[0]) == len(fields[1]) == 1:
            pairs[fields[0]] = fields[1]
        elif fields and pairs:
            raise ValueError(f"{path}, line {number}: expected an old kanji and its modern form")
    if not pairs:
        raise ValueError(f"{path}: no line holds an old kanji and its modern form")
    known = load_charset().old_forms
    if sum(known.get(second) == first for first, second in pairs.items()) > len(pairs) / 2:
        raise ValueError(f"{path}: the modern forms come first; put the old kanji first")
    return pairs


def _hentaigana() -> dict[str, tuple[str, bool]]:
    """Each shape with its ordinary kana, and whether it is common in print."""
    kana = {s: unicodedata.lookup(f"HIRAGANA LETTER {s}") for s in _SYLLABLES.split()}
    shapes = {}
    for shape in map(chr, range(0x1B001, 0x1B11F)):
        name = "E-1" if shape == "\U0001b001" else unicodedata.name(shape).split()[-1]
        label, common = kana[name.split("-")[0]], name in _COMMON_HENTAIGANA.split()
        shapes[shape] = (label, common)
        voiced = unicodedata.normalize("NFC", label + scripts.VOICING_MARK)
        if common and len(voiced) == 1:
            shapes[shape + scripts.VOICING_MARK] = (voiced, False)
    return shapes


def _count_characters(text: Path) -> Counter[str]:
    totals = np.zeros(0x110000, np.int64)
    for path in training_files(text):
        codes = np.frombuffer("".join(read_documents(path)).encode("utf-32-le", "replace"), "<u4")
        totals += np.bincount(codes, minlength=len(totals))
    counts: Counter[str] = Counter()
    for code in np.flatnonzero(totals):
        counts[chr(code).translate(SAME_MARK)] += int(totals[code])
    return counts


def _group(shape: str) -> str:
    if scripts.is_hentaigana(shape) or shape == KOTO:
        return "hentaigana"
    if scripts.is_hiragana(shape) or scripts.is_katakana(shape):
        return "kana"
    if shape in scripts.HALF_WIDTH_KANA:
        return "half-width"
    if shape.isascii():
        return ("ascii", "pair", "upright")[len(shape) - 1]
    return "kanji" if scripts.is_kanji(shape) else "other"


def build_charset(text: Path, old_forms: dict[str, str]) -> Charset:
    counts, old_forms = _count_characters(text), old_forms | _VARIANTS
    required = "".join([*jis_x_0208(), _OFFICIAL_KANJI, _MARKS, *old_forms, *old_forms.values()])
    chosen = {*required.translate(scripts.TO_NARROW), *map(chr, scripts.TO_WIDE)}
    chosen |= {c for c, n in counts.items() if n >= _LEAST_COUNT and scripts.is_kanji(c)}
    chosen -= {"\u3000", UNKNOWN}
    hentaigana = _hentaigana()
    shapes = [*sorted(chosen), *hentaigana, *(f"{n:02}" for n in range(100))]
    shapes += [*_LATER_MARKS, *_LATER_LABELS, *scripts.HALF_WIDTH_KANA, *_LATEST]
    # A compatibility ideograph differs from its kanji by less than print shows.
    latest = sorted(
        c for c in {*jis_x_0213_kanji()} - chosen if unicodedata.is_normalized("NFC", c)
    )
    shapes += latest
    labels = {shape: kana for shape, (kana, _) in hentaigana.items()} | _LATER_LABELS
    kin = old_forms | scripts.HALF_WIDTH_KANA

    # Transcribers modernise, so an old form is commoner in print than in the corpora.
    weights = np.array([counts[s] + counts[kin.get(s, "")] / 5 + _COUNT_FLOOR for s in shapes])
    weights += [_UNDERCOUNTED[1] * (s in _UNDERCOUNTED[0] and len(s) == 1) for s in shapes]
    weights **= _FREQUENCY_POWER
    weights[len(shapes) - len(latest) :] *= _LATEST_KANJI_WEIGHT
    weights[[shapes.index(shape) for shape in _LATEST]] *= 5
    weights *= [10 if hentaigana.get(s, ("", False))[1] else 1 for s in shapes]
    groups = np.array([_group(s) for s in shapes])
    for group, share in _GROUP_SHARES.items():
        weights[groups == group] *= share / weights[groups == group].sum()
    return Charset(
        shapes=("", "", "", *shapes),
        labels=("", "", UNKNOWN, *(labels.get(s, s) for s in shapes)),
        shares=(*_SPECIAL_SHARES, *(float(f"{w:.3g}") for w in weights)),
        counts=(0, 0, 0, *(counts[s] for s in shapes)),
        old_forms=old_forms,
    )
