"""The user's word list: a word a line, or CSV with an optional part of speech."""

import re
import unicodedata
from pathlib import Path

from mojiflow.storage.errors import UsageError
from mojiflow.storage.user_files.decoding import read_rows

MAX_WORD_LENGTH = 64

# What a user may write, and the IPADIC category that it stands for.
_SYNONYMS = {
    "名詞-一般": "名詞 普通名詞 一般名詞 noun n",
    "名詞-固有名詞-一般": "固有名詞 proper-noun propn name",
    "名詞-固有名詞-人名-一般": "人名 名詞-固有名詞-人名 person",
    "名詞-固有名詞-人名-姓": "姓 surname",
    "名詞-固有名詞-人名-名": "名 given-name",
    "名詞-固有名詞-地域-一般": "地名 地域 名詞-固有名詞-地域 place",
    "名詞-固有名詞-組織": "組織 組織名 organisation organization",
    "名詞-サ変接続": "サ変名詞 さ変名詞 名詞サ変 verbal-noun",
    "名詞-形容動詞語幹": "形容動詞 形状詞 adjectival-noun",
    "名詞-接尾-一般": "接尾辞 接尾語 suffix",
    "名詞-接尾-助数詞": "助数詞 counter",
    "接頭詞-名詞接続": "接頭詞 接頭辞 接頭語 prefix",
    "動詞-自立": "動詞 verb v",
    "形容詞-自立": "形容詞 adjective adj",
    "副詞-一般": "副詞 adverb adv",
    "連体詞": "adnominal",
    "接続詞": "conjunction",
    "感動詞": "interjection",
}
_CATEGORIES = {name: tag for tag, names in _SYNONYMS.items() for name in (tag, *names.split())}
_WORD_HEADERS = re.compile(
    "words?|surface|term|names?|単語|語句?|用語|見出し語?|表記|表層形|名前|氏名"
)
_PART_HEADERS = frozenset(("pos", "part-of-speech", "品詞", "品詞名"))


def _plain(cell: str) -> str:
    return "-".join(unicodedata.normalize("NFKC", cell).lower().replace("_", " ").split())


def category_of(part_of_speech: str) -> str | None:
    """The IPADIC category of a user's part of speech. No part of speech means a proper noun."""
    return _CATEGORIES.get(_plain(part_of_speech).replace(",", "-") or "固有名詞")


def _columns(rows: list[list[str]]) -> tuple[int, int, int | None]:
    """The first row of words, the words' column, and that of the parts of speech."""
    for number, row in enumerate(rows):
        names = [_plain(cell) for cell in row]
        word = next((i for i, name in enumerate(names) if _WORD_HEADERS.fullmatch(name)), None)
        part = next((i for i, name in enumerate(names) if name in _PART_HEADERS), None)
        if part is not None and len(row) > 1:
            return number + 1, int(part == 0) if word is None else word, part
        if word is not None and number == 0 and not (row[1:] and category_of(row[1])):
            return 1, word, None
        # Only a title, in a cell by itself, may stand above a header.
        if len(row) > 1:
            break
    return 0, 0, 1


def read_words(path: Path, encoding: str | None = None) -> tuple[tuple[str, str], ...]:
    """Each word once, sorted, with its IPADIC category or "". Rows starting with # are comments."""
    rows = [row for row in read_rows(path, encoding) if not row[0].startswith("#")]
    first, word_column, part_column = _columns(rows)
    words = set()
    for row in rows[first:]:
        cells = dict[int | None, str](enumerate(row))
        word, part = cells.get(word_column, ""), cells.get(part_column, "")
        if not word:
            raise UsageError(f"{path}: the row {','.join(row)!r} has no word")
        if len(word) > MAX_WORD_LENGTH or "\n" in word:
            raise UsageError(
                f"{path}: {word[:20]!r}... is not a word of one line and at most "
                f"{MAX_WORD_LENGTH} characters"
            )
        if (category := category_of(part)) is None:
            known = ", ".join(names.split()[0] for names in _SYNONYMS.values() if names > "z")
            raise UsageError(
                f"{path}: {word} has the unknown part of speech {part!r}; use one of {known}, "
                "or add a header row that names the columns 単語 and 品詞"
            )
        words.add((" ".join(word.split()), category if part else ""))
    return tuple(sorted(words))
