"""Users' text files and word lists, as editors and spreadsheets save them."""

import codecs
import contextlib
import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mojiflow.dictionaries.language.user_words import read_words
from mojiflow.storage.errors import UsageError
from mojiflow.storage.user_files.decoding import decode_text, read_rows

WORDS = (("ソ表", ""), ("髙橋", "名詞-固有名詞-人名-一般"))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("lists") / "words.csv"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp932", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(saved, encoding, end):
    assert read_words(saved(f"髙橋,人名{end}ソ表{end}".encode(encoding))) == WORDS


@pytest.mark.parametrize(
    "content",
    [
        "単語,品詞\n髙橋,人名\nソ表,\n,\n",
        "名簿,\n\n単語,品詞\n髙橋,人名\nソ表",
        "POS;読み;Word\nperson;たかはし;髙橋\n;;ソ表\n",
        'sep=|\n"髙橋"|"人名"\nソ表\n',
        "# 名前\n\u3000髙橋 \t人名\nソ表\nソ表\n",
    ],
)
def test_headers_separators_and_blanks(saved, content):
    assert read_words(saved(content)) == WORDS


def test_plain_lists(saved):
    assert read_words(saved("")) == ()
    assert read_words(saved("単語\n\ufa19田\n")) == (("\ufa19田", ""),)
    assert read_words(saved("山田\n品詞\n")) == (("品詞", ""), ("山田", ""))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("山田,やまだ\n", "unknown part of speech 'やまだ'"),
        ('山田\n"佐藤\n鈴木\n', "line 2: bad CSV"),
        (",人名\n", "has no word"),
        ("あ" * 65, "at most 64"),
        (b"PK\x03\x04xl/workbook", "workbook"),
        (b"\x89PNG\r\n\x1a\n", "not a text file"),
        ("山田\0\n佐藤\n\n", "zero bytes"),
        (codecs.BOM_UTF8 + b"ok\n\xff", "line 2: not valid"),
        ("亜院\n".encode("euc_jp"), "CP932 or EUC-JP"),
    ],
)
def test_bad_lists_name_the_file_and_the_cause(saved, content, cause):
    with pytest.raises(UsageError, match=rf"words\.csv.*{cause}"):
        read_words(saved(content))


def test_a_named_encoding(saved):
    assert read_words(saved("亜院\n".encode("euc_jp")), "euc-jp") == (("亜院", ""),)
    with pytest.raises(UsageError, match="no text encoding called 'klingon'"):
        read_words(saved("a"), "klingon")


@given(st.binary(max_size=12), st.sampled_from([None, "cp932", "utf-16"]))
def test_any_bytes_are_text_or_a_clear_error(data, encoding):
    with contextlib.suppress(UsageError):
        assert not {"\r", "\0", "\ufeff"} & set(decode_text(data, "file", encoding))


@given(
    st.lists(st.lists(st.text('表ソa,;"', min_size=1), min_size=2, max_size=3), max_size=4),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "cp932", "utf-16"]),
)
def test_quoted_rows_come_back(saved, rows, separator, encoding):
    file = io.StringIO()
    csv.writer(file, delimiter=separator, quoting=csv.QUOTE_ALL).writerows(rows)
    assert read_rows(saved(file.getvalue().encode(encoding))) == rows
