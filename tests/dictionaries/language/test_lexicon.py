"""The lexicon, its grammar and its cache, and the words of finished sentences."""

import logging
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import ipadic
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.dictionaries.builders.mecab import read_morphemes
from mojiflow.dictionaries.language import lexicon as module
from mojiflow.dictionaries.language.folding import Orthography, orthography_of
from mojiflow.dictionaries.language.grammar import LINK_BITS, Link
from mojiflow.dictionaries.language.lexicon import cache_path, load_lexicon, open_cache
from mojiflow.dictionaries.language.trie import code_points
from mojiflow.pipeline.correction.tagging import analyse

OLD = Orthography(old_kanji=True, historical_kana=True)


def cut(text, orthography=Orthography(), words=()):  # noqa: B008
    (own,) = analyse([text], orthography, words)
    return "".join(("|" if i in own.bunsetsu else " ") + w for i, w in enumerate(own.words))[1:]


def test_words_parts_of_speech_and_bunsetsu():
    first, second = analyse(
        ["彼は火を消さなかった。", "ムバラクゾン氏が3個のiPodを買う"], Orthography()
    )
    assert first.words == ("彼", "は", "火", "を", "消さ", "なかっ", "た", "。")
    assert first.parts_of_speech[3:6] == ("助詞-格助詞-一般", "動詞-自立", "助動詞")
    assert (first.bunsetsu, first.unknown_words) == ((0, 2, 4), ())
    assert second.unknown_words == ("ムバラクゾン", "3", "iPod")
    assert second.parts_of_speech[second.words.index("個")] == "名詞-接尾-助数詞"


def test_older_spellings_and_kana_spellings_are_words():
    assert cut("學校へ行かうと思ひました", OLD) == "學校 へ|行か う と|思ひ まし た"
    assert cut("水のやうであつた", OLD) == "水 の やう で あつ た"
    assert cut("法律ヲ定メタリ", OLD._replace(katakana_prose=True)) == "法律 ヲ|定メ タリ"
    assert cut("れきしをまなぶ") == "れきし を|まなぶ"


def test_a_page_tells_its_orthography():
    assert orthography_of(code_points("学校へ行った")) == Orthography()
    assert orthography_of(code_points("學校ヘ行ツタ")) == Orthography(True, True, True)


def test_the_users_words_inflect():
    words = (("ググる", "動詞"), ("エモい", "形容詞"), ("籐嶌 瑛", "人名"), ("ぴえ得る", "verb"))
    assert cut("籐嶌瑛がググらなかった", words=words) == "籐嶌瑛 が|ググら なかっ た"
    assert cut("エモかった", words=words) == "エモかっ た"
    assert analyse(["籐嶌 瑛"], Orthography(), words)[0][:2] == (
        ("籐嶌 瑛",),
        ("名詞-固有名詞-人名-一般",),
    )


def test_connection_rules():
    contexts = {
        (word.surface, word.tag.split("-")[0], word.form): word.context
        for word in read_morphemes(Path(ipadic.DICDIR))
        if word.lemma in ("あなた", "走る", "書く", "を", "た", "ます", "机")
    }
    you, desk, accusative = (
        contexts[k, t, "*"] for k, t in (("あなた", "名詞"), ("机", "名詞"), ("を", "助詞"))
    )
    past, polite = (contexts[word, "助動詞", "基本形"] for word in ("た", "ます"))
    runs, wrote = contexts["走る", "動詞", "基本形"], contexts["書い", "動詞", "連用タ接続"]
    links = load_lexicon().connections & LINK_BITS
    assert links[you, accusative] == links[wrote, past] == Link.ATTACHED
    for pair in ((runs, accusative), (runs, polite), (desk, past)):
        assert links[pair] == Link.ATTACHED + Link.BROKEN
    # 走る may end a phrase, and 書い may not.
    assert (links[runs, desk], links[wrote, desk]) == (Link.BUNSETSU, Link.BUNSETSU + Link.BROKEN)


@given(
    st.lists(
        st.text(st.characters(codec="utf-8") | st.sampled_from("消さなの1.アー "), min_size=1),
        max_size=4,
    )
)
def test_words_join_up_to_any_text(sentences):
    assert ["".join(own.words) for own in analyse(sentences, OLD)] == sentences


@pytest.fixture
def compilations(monkeypatch):
    """The compiler is replaced by its result, and its calls are counted."""
    calls, data = [], module._serialise(load_lexicon())
    monkeypatch.setattr(module, "_compile", lambda _: calls.append(1) or data)
    return calls


def test_one_of_many_starters_compiles(compilations, tmp_path):
    with ThreadPoolExecutor(6) as pool:
        opened = list(pool.map(open_cache, [tmp_path / "new/lexicon.bin"] * 6))
    assert {own.digest for own in opened} == {load_lexicon().digest}
    assert len(compilations) == 1
    assert not list(tmp_path.glob("new/.tmp*"))


@pytest.mark.parametrize("size", [0, 5, 100, 384, 5_000_000, -100])
def test_a_cache_cut_short_is_compiled_again(compilations, tmp_path, size):
    path = tmp_path / "lexicon.bin"
    path.write_bytes(module._serialise(load_lexicon())[:size])
    assert open_cache(path).digest == load_lexicon().digest
    assert open_cache(path).tags == load_lexicon().tags
    assert len(compilations) == 1


def test_with_nowhere_to_write_the_lexicon_is_kept_in_memory(
    compilations, tmp_path, monkeypatch, caplog
):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MOJIFLOW_CACHE", str(tmp_path / "file/cache"))
    with caplog.at_level(logging.WARNING):
        assert open_cache(cache_path()).digest == load_lexicon().digest
    assert "MOJIFLOW_CACHE" in caplog.text


def test_the_lexicon_is_kept_on_a_file_system_without_locks(compilations, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise NotImplementedError("FileSystem does not appear to support flock")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    for _ in range(2):
        assert open_cache(tmp_path / "lexicon.bin").digest == load_lexicon().digest
    assert len(compilations) == 1


def test_a_damaged_ipadic_is_named(tmp_path):
    (tmp_path / "sys.dic").write_bytes(b"short")
    with pytest.raises(ValueError, match=r"sys\.dic: not a whole"):
        list(read_morphemes(tmp_path))
