"""Cut a text into words with modern lemmas, in whatever spelling it is printed.

MeCab does the cutting, with IPADIC. Old kana have a dictionary of their own, which is made from
IPADIC on first use. It is kept from modern text, in which it would only find false words.
"""

import hashlib
import logging
import re
import shlex
import subprocess
import sys
import tempfile
import unicodedata
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import ipadic

from mojiflow.dictionaries.characters.charset import load_charset
from mojiflow.dictionaries.characters.scripts import (
    TO_HIRAGANA,
    TO_UNVOICED,
    TO_WIDE,
    VOICING_MARK,
    is_kanji,
)
from mojiflow.storage.errors import MojiflowError
from mojiflow.storage.fs.caches import cache_folder, one_at_a_time
from mojiflow.storage.fs.files import put

log = logging.getLogger(__name__)

SYMBOL = "記号"
_KANJI = "々\u3400-\u9fff"
_SENTENCE = re.compile("[^。]+")
_HIRAGANA = re.compile("[ぁ-ゖ]")
_KATAKANA_PARTICLE = re.compile(f"[{_KANJI}][ノヲニハトシス](?![ァ-ヴー]{{4}})|ヲ")
_REPEATED = re.compile("([^ ]{2})[〳〴]〵|([ぁ-ゖァ-ヺ])[ゝゞヽヾ]")
_OLD_KANA = re.compile(f"[ゐゑ]|[{_KANJI}][ひふ]|[{_KANJI}あなだか]つ[たて]|[やらせ]う|いふ")
_NEW_KANA = re.compile("っ|[ろそょ]う|てい[るた]")
_NOUNS_APART = ("固有名詞", "数", "代名詞", "非自立", "接尾")
PARTS_OF_SPEECH = (
    *("名詞", *(f"名詞-{kind}" for kind in _NOUNS_APART), "動詞", "形容詞", "副詞", "連体詞"),
    *("接続詞", "感動詞", "接頭詞", "助詞", "助動詞", "フィラー", "その他", SYMBOL),
)
_FORMATS = {"-F": r"%M\t%f[6]\t%F-[0,1]\n", "-U": r"%M\t\t%F-[0,1]\n", "-E": r"\s"}
_BUILD = "import sys, fugashi; fugashi.build_dictionary(sys.argv[1])"


class Word(NamedTuple):
    length: int
    """In characters, without spaces."""
    lemma: str
    pos: str


@cache
def _kanji_forms() -> dict[int, int]:
    return {old: new for old, new in load_charset().folding.items() if is_kanji(chr(old))}


def narrow(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def plain_letter(character: str) -> str:
    """The one character that the dictionary has for it. Marks are wide there."""
    own = narrow(character)
    own = own if len(own) == 1 and not own.isspace() else character
    if own.isalnum():
        return own.translate(_kanji_forms()).replace("Ð", "Đ")  # IPADIC takes Ð for a space.
    return own.translate(TO_WIDE) if own.isprintable() else "〓"


def cut(text: str, old_kana: bool | None = None) -> str:
    """A line a word, for `word_in`. `text` has plain letters and spaces, and no line feed."""
    if _KATAKANA_PARTICLE.search(text):
        text = _SENTENCE.sub(_in_hiragana, text)
    text = _REPEATED.sub(_spelt_out, text)
    if old_kana is None:
        old_kana = len(_OLD_KANA.findall(text)) >= len(_NEW_KANA.findall(text))
    return _tagger(old_kana).parse(text) + "\n"


def word_in(line: str) -> Word:
    surface, lemma, tag = line.split("\t")
    surface, (pos, _, kind) = surface.replace(" ", ""), tag.partition("-")
    if not any(map(str.isalnum, surface)):
        pos = SYMBOL
    elif pos == "名詞" and kind in _NOUNS_APART:
        pos = tag
    return Word(len(surface), (lemma or surface).translate(_kanji_forms()), pos)


def lemmas_of(text: str) -> list[str]:
    """Those of a few words that a person typed, who may have used either spelling."""
    text = " ".join("".join(map(plain_letter, own)) for own in text.split())
    lines = min((cut(text, old).splitlines() for old in (False, True)), key=len)
    return [word_in(line).lemma for line in lines if line]


def _in_hiragana(sentence: re.Match[str]) -> str:
    """Katakana prose has its particles in katakana, and next to no hiragana."""
    text = sentence[0]
    prose = len(_KATAKANA_PARTICLE.findall(text)) > len(_HIRAGANA.findall(text))
    return text.translate(TO_HIRAGANA) if prose else text


def _spelt_out(mark: re.Match[str]) -> str:
    text = mark[1] or mark[2]
    first = text[0] if mark[0].endswith("〳〵") else text[0].translate(TO_UNVOICED)
    if mark[0][len(text)] in "〴ゞヾ":
        first = unicodedata.normalize("NFC", first + VOICING_MARK)[0]
    return text + first + text[1:]


@cache
def _tagger(old_kana: bool) -> Any:
    import fugashi

    folded, old = _dictionaries()
    options = _FORMATS | {"-u": ",".join(own.as_posix() for own in [folded, *[old] * old_kana])}
    words = (word for pair in options.items() for word in pair)
    return fugashi.GenericTagger(f"{ipadic.MECAB_ARGS} {shlex.join(words)}")


@cache
def method_digest() -> str:
    """Changes with all that decides the words."""
    key = hashlib.sha256(repr((sorted(_kanji_forms().items()), ipadic.VERSION)).encode())
    for file in (Path(__file__), Path(__file__).parents[1] / "builders/old_spellings.py"):
        key.update(file.read_bytes())
    return key.hexdigest()[:16]


@cache
def _dictionaries() -> tuple[Path, Path]:
    def named(folder: Path) -> tuple[Path, Path]:
        return folder / f"kanji-{method_digest()}.dic", folder / f"kana-{method_digest()}.dic"

    files = named(cache_folder())
    with one_at_a_time(files[0]):
        if not all(map(_is_whole, files)):
            compiled = _compile()
            try:
                list(map(put, files, compiled))
            except MojiflowError as error:
                log.warning("%s; set MOJIFLOW_CACHE to a writable folder to keep it", error)
                files = named(Path(tempfile.mkdtemp()))
                list(map(put, files, compiled))
    return files


def _is_whole(file: Path) -> bool:
    """A dictionary of MeCab's begins with its size, under a mask."""
    try:
        with file.open("rb") as opened:
            return int.from_bytes(opened.read(4), "little") ^ 0xEF718F77 == file.stat().st_size
    except OSError:
        return False


def _compile() -> list[bytes]:
    from mojiflow.dictionaries.builders.mecab import read_morphemes
    from mojiflow.dictionaries.builders.old_spellings import folded_rows, old_rows

    log.info("compiling the dictionary of old spellings, which is done once")
    words, compiled = list(read_morphemes(Path(ipadic.DICDIR))), []
    for rows in (folded_rows, old_rows):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "rows.csv").write_text("".join(rows(words, _kanji_forms())), "utf-8")
            options = ["-d", Path(ipadic.DICDIR).as_posix(), "-u", "out.dic", "-f", "utf8"]
            # In a process of its own, since it prints as it works, and exits if it fails.
            command = [
                sys.executable,
                "-c",
                _BUILD,
                shlex.join(["index", *options, "-t", "utf8", "rows.csv"]),
            ]
            done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
            if not _is_whole(file := Path(folder, "out.dic")):
                cause = done.stderr.decode(errors="replace").strip()
                raise MojiflowError(f"MeCab cannot compile its dictionary: {cause}")
            compiled.append(file.read_bytes())
    return compiled
