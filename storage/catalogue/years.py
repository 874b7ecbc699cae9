"""The year in a date as catalogues write it: 昭和3年, 明治元年, 一九二八, 1928.4, [1928], S3."""

import re
import unicodedata

from mojiflow.storage.numerals import KANJI_NUMERALS, kanji_number

_FIRST_YEARS = """
    慶長 1596 元和 1615 寛永 1624 正保 1644 慶安 1648 承応 1652 明暦 1655 万治 1658
    寛文 1661 延宝 1673 天和 1681 貞享 1684 元禄 1688 宝永 1704 正徳 1711 享保 1716
    元文 1736 寛保 1741 延享 1744 寛延 1748 宝暦 1751 明和 1764 安永 1772 天明 1781
    寛政 1789 享和 1801 文化 1804 文政 1818 天保 1830 弘化 1844 嘉永 1848 安政 1854
    万延 1860 文久 1861 元治 1864 慶応 1865 明治 1868 大正 1912 昭和 1926 平成 1989
    令和 2019 民国 1912 大同 1932 康徳 1934 光緒 1875 宣統 1909 皇紀 -659 紀元 -659
    明 1868 大 1912 昭 1926 平 1989 令 2019 m 1868 t 1912 s 1926 h 1989 r 2019
    meiji 1868 taisho 1912 showa 1926 heisei 1989 reiwa 2019
"""
_ERAS = {era: int(year) for era, year in re.findall(r"(\S+) (-?[0-9]+)", _FIRST_YEARS)}
_MODERN = str.maketrans("應萬寶曆祿德寬國ōô○", "応万宝暦禄徳寛国oo〇")
_NUMBER = f"[0-9]+|[{KANJI_NUMERALS}]+"
_IN_AN_ERA = re.compile(
    rf"(?<![a-z])({'|'.join(sorted(_ERAS, key=len, reverse=True))})[\s.\[\]]*(元|{_NUMBER})"
)
_EARLIEST, _LATEST = 700, 2200
_LONGEST_ERA = 200


def year_in(text: str) -> int | None:
    """The first, if it gives a span. A Western year goes before an era's."""
    text = unicodedata.normalize("NFKC", text).casefold().translate(_MODERN)
    for match in re.finditer(_NUMBER, text):
        digits = match[0]
        # 192804 and 19280415 have the month and the day too.
        is_date = re.fullmatch("[0-9]{4}(0[1-9]|1[0-2])([0-3][0-9])?", digits)
        year = _number(digits[:4] if is_date else digits)
        in_part = len(digits) == 3 and text[match.end() : match.end() + 1] != "年"  # As [192-].
        if _EARLIEST <= year <= _LATEST and not (in_part and digits.isascii()):
            return year
    if era := _IN_AN_ERA.search(text):
        first, count = _ERAS[era[1]], 1 if era[2] == "元" else _number(era[2])
        if count and (count < _LONGEST_ERA or first < 0) and first + count <= _LATEST:
            return first + count - 1
    return None


def _number(digits: str) -> int:
    if len(digits) > len("二千六百八十八"):
        return 0
    return int(digits) if digits.isascii() else kanji_number(digits) or 0
