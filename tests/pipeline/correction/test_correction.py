"""Toy lattices through the whole correction, with the shipped models."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.dictionaries.language.trie import code_points
from mojiflow.pipeline.correction.correct import language_digests, transcribe
from mojiflow.pipeline.correction.decode import Decoder
from mojiflow.pipeline.correction.graph import FORCED_END, RANGE_END, RUN_END
from mojiflow.pipeline.correction.ranges import LONGEST_RANGE, mark_ranges
from mojiflow.pipeline.correction.weights import WEIGHTS, Shapes, Weights, Words
from mojiflow.storage.records import Settings
from toy_lattices import cells, lattice_of, line_of, read, text

LANGUAGES = ["ngram", "bunsetsu", "full"]
every_language = pytest.mark.parametrize("language", LANGUAGES)


def doubt(wrong, right):
    return {wrong: 0.4, right: 1.1}


@every_language
def test_a_wrong_first_choice_is_mended_and_kept_on_record(language):
    page = read(cells("問題を", doubt("角", "解"), "決した。"), language=language)
    assert (page.lines[0].text, page.lines[0].first_choice) == (
        "問題を解決した。",
        "問題を角決した。",
    )
    assert (page.glyphs.text[3], page.glyphs.first_choice[3]) == ("解", "角")
    assert page.sentences[0].first_choice == "問題を角決した。"


@every_language
def test_language_decides_the_cuts(language):
    spans = [*cells("軍事", {"イ": 0.2}, {"ヒ": 0.2}, "に反対だ"), (2, 4, {"化": 1.2})]
    line = read(spans, language=language).lines[0]
    assert (line.text, line.first_choice) == ("軍事化に反対だ", "軍事イヒに反対だ")


def test_the_thesis_cost_summed_on_paper():
    # 与党が | ゾムバラの | 木に | 反対だ: 10 a bunsetsu, 5 for the unknown word, 3 for the word of
    # one character, and 1 for the second candidate.
    words = Words(phrase=10, short=3, unknown=5, kana=50, mark=50, stray=50, broken=50)
    lattice = lattice_of(cells("与党がゾムバラの木に反", {"效": 0, "対": 1}, "だ"))
    decoder = Decoder(lattice, Weights(Shapes(), words))
    reading = decoder.read([[0]], np.array([False]))[0]
    assert "".join(decoder.labels.objects[reading.labels]) == "与党がゾムバラの木に反対だ"
    assert reading.costs.tolist() == [4 * 10 + 5 + 3 + 1]


def test_where_no_phrase_fits_the_first_choice_stands():
    assert text({"鬮": 0.4, "龕": 0.6}, {"∮": 0.4, "∬": 0.6}, language="bunsetsu") == "鬮∮"


def test_the_lexicon_supplies_a_later_letter_but_not_over_a_clear_one():
    blot = {"昧": 2.0, "咏": 2.5}
    assert text("不可思", blot, "な話", language="bunsetsu") == "不可思議な話"
    assert text("不可思", blot, "な話") == "不可思議な話"
    assert text("不可思昧な話") == "不可思昧な話"


@every_language
def test_old_spellings_match_and_stay_as_printed(language):
    assert (
        text("學問ヲ", doubt("硏", "研"), "究スル", doubt("力", "カ"), "如シ", language=language)[
            -3:
        ]
        == "カ如シ"
    )
    assert text("國の經", doubt("斎", "濟"), "を思ふ", language=language) == "國の經濟を思ふ"


@every_language
def test_katakana_prose(language):
    parts = "之ヲ見ル", doubt("二", "ニ"), "足ルモノ", doubt("卜", "ト"), "スルナリ"
    assert text(*parts, language=language) == "之ヲ見ルニ足ルモノトスルナリ"


@every_language
def test_what_was_read_clearly_stays(language):
    def clearly(right, rival):
        return {right: 0.01, rival: 9.0}

    parts = [
        "体力",
        clearly("づ", "つ"),
        "くりを",
        clearly("1", "ー"),
        "985年に山田太",
        clearly("朗", "郎"),
    ]
    assert (
        text(*parts, "がQ", clearly("x", "u"), "it", language=language)
        == "体力づくりを1985年に山田太朗がQxit"
    )


@every_language
def test_a_users_word_wins_a_doubt(language):
    parts = "昨日、", {"小": 0.1, "尒": 4.0}, {"鳥": 0.1, "嶌": 4.0}, "さんが来た。"
    assert text(*parts, language=language) == "昨日、小鳥さんが来た。"
    parts = "昨日、", {"藤": 0.3, "籐": 1.5}, {"鳥": 0.3, "嶌": 1.5}, "瑛さんが来た。"
    assert "籐嶌瑛" not in text(*parts, language=language)
    assert text(*parts, language=language, words=(("籐嶌瑛", ""),)) == "昨日、籐嶌瑛さんが来た。"


def test_a_users_word_supplies_a_character_that_the_classifier_lacks():
    assert text("山田", {"昧": 2.0, "咏": 2.5}, "さん", words=(("山田𠀋", ""),)) == "山田𠀋さん"


def test_the_key_index_mends_the_first_letter_of_a_long_users_word():
    parts = "昨日、", {"藤": 0.7, "勝": 0.7}, "嶌瑛太郎が来た。"
    assert text(*parts, words=(("籐嶌瑛太郎", ""),)) == "昨日、籐嶌瑛太郎が来た。"


@every_language
def test_confidence_follows_the_posterior(language):
    confidence = read(cells("第", {"3": 0.7, "8": 0.7}, "章"), language=language).glyphs.confidence
    assert confidence[1] < 0.7 < 0.9 < min(confidence[0], confidence[2])


def test_a_word_runs_across_lines_and_over_a_speck():
    lines = cells("これは誰も知らない問"), cells({"": 0}, doubt("顕", "題"), "だ。「次の文。」終")
    page = read(*lines, language="bunsetsu")
    assert [(s.text, s.first_line, s.last_line) for s in page.sentences] == [
        ("これは誰も知らない問題だ。", 0, 1),
        ("「次の文。」", 1, 1),
        ("終", 1, 1),
    ]
    assert page.glyphs.sentence.tolist() == [0] * 13 + [1] * 6 + [2]


@pytest.mark.parametrize("language", ["ngram", "full"])
def test_an_old_title_runs_from_the_right_and_a_modern_one_does_not(language):
    def title(printed, body):
        spans = cells(printed), cells(body)
        lines = [line_of(spans[0], "horizontal", "heading"), line_of(spans[1], block=1)]
        own = transcribe(lines, lattice_of(*spans), Settings(language=language)).lines[0]
        return own.text, own.line.direction

    assert title("史歴の本日", "國の學問と經濟の關係を論ず") == ("日本の歴史", "right-to-left")
    assert title("日本の歴史", "国の学問と経済の関係を論じる") == ("日本の歴史", "horizontal")


def test_ruby_points_to_its_base_and_emphasis_marks_are_no_text():
    spans = cells("この漢字を読む"), cells("かんじ"), cells("ヽヽ")
    ruby = replace(line_of(spans[1], role="ruby", base=0), box=(40, 0, 80, 10))
    lines = [line_of(spans[0]), ruby, line_of(spans[2], role="ruby", base=0, start=5)]
    page = transcribe(lines, lattice_of(*spans), Settings())
    assert [(line.text, line.base_range) for line in page.lines[1:2]] == [("かんじ", (2, 4))]
    assert page.lines[2].text == ""


def test_dirt_is_no_text():
    lines = cells("*.'"), cells(dict.fromkeys("鬱欝麟麒", 1.4)), cells("。")
    assert [line.text for line in read(*lines, language="none").lines] == ["", "", "。"]


def test_spaces_and_the_width_of_marks():
    spans = cells("猫(cat)とsixcats(x)A.B")
    lattice = lattice_of(spans)
    lattice.extent[10:] += 0.5
    page = transcribe([line_of(spans)], lattice, Settings(language="full"))
    assert page.lines[0].text == "猫（cat）とsix cats(x)A.B"
    assert page.glyphs.offset[9:11].tolist() == [9, 11]
    assert {"six", "cats"} <= set(page.sentences[0].unknown_words)
    assert read(cells("theendofone"), cells("line")).sentences[0].text == "theendofone line"


def test_ranges_end_at_punctuation_and_long_ones_between_bunsetsu():
    phrases = [
        "政府は",
        "法律を",
        "改正して",
        "国民の",
        "権利を",
        "保護すべき",
        "ものと",
        "認め",
    ] * 8
    letters = code_points("円周率は3.14、" + "".join(phrases))
    borders, ends = np.zeros(len(letters) + 1, np.int8), np.arange(len(letters)) + 1
    borders[-1] = RUN_END
    marks = mark_ranges(borders, ends, letters, np.ones(len(letters)), prose=False)
    assert np.flatnonzero(marks == RANGE_END).tolist() == [9]
    assert np.diff(np.flatnonzero(marks)).max() <= LONGEST_RANGE
    assert set(np.flatnonzero(marks == FORCED_END)) <= set(9 + np.cumsum([len(p) for p in phrases]))


@pytest.mark.parametrize("language", ["bunsetsu", "full"])
def test_long_text_with_no_punctuation(language):
    parts = ["政府は法律を改", doubt("止", "正"), "して国民の権", doubt("剰", "利"), "を守り"] * 40
    assert text(*parts, language=language) == "政府は法律を改正して国民の権利を守り" * 40


def test_a_caption_is_read_alike_when_its_role_is_already_stored():
    spans = cells("本文はこの行の終わりまで続き"), cells("図1日本の地図")
    first = read(*spans)
    assert first.lines[1].line.role == "caption"
    again = transcribe(
        [own.line for own in first.lines], lattice_of(*spans), Settings(language="full")
    )
    assert again.sentences == first.sentences


CANDIDATES = st.dictionaries(
    st.sampled_from(["", "12", *"のをた消さ日本アー一。」(a1.國ゐ𠮟"]),
    st.integers(0, 12).map(lambda n: n / 4),
    min_size=1,
    max_size=4,
)


@given(
    st.lists(st.lists(CANDIDATES, max_size=9), max_size=3), st.sampled_from(["none", *LANGUAGES])
)
def test_any_lattice_gives_a_consistent_page_however_its_labels_are_numbered(lists, language):
    spans = [cells(*own) for own in lists]
    lines, lattice = [line_of(own) for own in spans], lattice_of(*spans)
    settings = Settings(language=language, words=(("日ア", ""),))
    page = transcribe(lines, lattice, settings)
    for line, offset, own in zip(
        page.glyphs.line, page.glyphs.offset, page.glyphs.text, strict=True
    ):
        assert page.lines[line].text[offset:].startswith(own)
    for field in ("text", "first_choice"):
        joined = ("".join(getattr(x, field) for x in own) for own in (page.lines, page.sentences))
        assert len({"".join(whole.split()) for whole in joined}) == 1
    for sentence in page.sentences if language in ("bunsetsu", "full") else ():
        assert "".join(sentence.words) == sentence.text
        assert len(sentence.parts_of_speech) == len(sentence.words)
        assert sentence.bunsetsu[0] == 0
    turned = np.where(lattice.candidates < 0, -1, len(lattice.labels) - 1 - lattice.candidates)
    other = replace(lattice, labels=lattice.labels[::-1], candidates=turned)
    assert transcribe(lines, other, settings).sentences == page.sentences


def test_digests_name_what_decides_the_result(monkeypatch):
    def named(**settings):
        return set(language_digests(Settings(**settings))) - {"charset", "weights"}

    assert named(language="none") == set()
    assert named(language="ngram") == {"ngram"}
    assert named(language="ngram", words=(("語", ""),)) == {"ngram", "lexicon", "lookalikes"}
    assert named(language="bunsetsu") == {"lexicon", "bunsetsu"}
    before = language_digests(Settings(language="full"))
    assert set(before) > {"ngram", "lexicon", "bunsetsu"}
    monkeypatch.setitem(WEIGHTS, ("cnn", "full"), replace(WEIGHTS["cnn", "full"], user_word=1))
    assert language_digests(Settings(language="full")) != before


@pytest.mark.parametrize("language", ["ngram", "full"])
def test_a_character_does_not_become_unknown_for_being_rare(language):
    rare, strange = {"拍": 0.2, "〓": 2.2}, {"〓": 0.2, "拍": 2.2}
    assert text("時間単位を", rare, "という。", language=language) == "時間単位を拍という。"
    assert text("時間単位を", strange, "という。", language=language) == "時間単位を〓という。"


@every_language
def test_a_well_printed_code_is_not_turned_into_a_word(language):
    nearly = [{right: 0.03, wrong: 3.6} for right, wrong in ("0o", "0o")]
    assert text("型番はB", *nearly, "k7です", language=language) == "型番はB00k7です"
    dashes = {"-": 0.05, "ー": 3.0}, {"1": 0.02, "ル": 4.0}
    assert text("スケジュ", *dashes, "を見る", language=language) == "スケジュ-1を見る"


def test_the_language_still_tells_like_letters_apart():
    assert text("英語のLibrar", {"v": 0.6, "y": 0.8}, "は") == "英語のLibraryは"
    assert text("コンピュ", {"-": 0.05, "ー": 3.0}, "タを使う") == "コンピュータを使う"


def test_a_kanji_that_is_clear_elsewhere_on_the_page_is_favoured():
    doubtful = cells("その", {"鰆": 0.6, "鯖": 0.8}, "は大きい。")
    for fish in "鰆鯖":
        page = read(*[cells(f"今朝は{fish}が多い。")] * 3, doubtful)
        assert page.lines[-1].text == f"その{fish}は大きい。"


def test_an_address_is_spelt_so_that_it_works():
    spans = cells("http://a.acjp/〜b、3〜5")
    lattice = lattice_of(spans)
    narrow = replace(lattice, extent=lattice.extent / 2)
    line = transcribe([line_of(spans)], narrow, Settings()).lines[0]
    assert line.text == "http://a.ac.jp/~b、3〜5"


@every_language
@pytest.mark.parametrize("rare", "褪顱饕")
def test_a_likely_rare_kanji_does_not_give_way_to_the_unknown(language, rare):
    found = text("姓は", {rare: 0.31, "〓": 1.4}, "といふ", language=language)
    assert found == f"姓は{rare}といふ"


@pytest.mark.parametrize(
    ("glyphs", "expected"),
    [
        (["イ", "ヌ", "ｶﾞ", "ヤ"], "イヌガヤ"),
        (["ﾊﾟ", "ン"], "パン"),
        (["ｲ", "ﾇ", "ｶﾞ", "ﾔ"], "ｲﾇｶﾞﾔ"),
        (["ｶﾞ", "ｽ", "の", "ガ", "ス"], "ｶﾞｽのガス"),
        ("西暦2OOO年に1,5OO円", "西暦2000年に1,500円"),
        ("H2OとCO2と5OZ", "H2OとCO2と5OZ"),
    ],
)
def test_a_word_has_one_width_and_a_number_no_letter(glyphs, expected):
    assert text(*({own: 0} for own in glyphs), language="none") == expected
