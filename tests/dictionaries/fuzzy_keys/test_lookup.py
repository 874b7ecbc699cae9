"""The `lookup` command."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from mojiflow.cli import main
from mojiflow.dictionaries.fuzzy_keys import authority

NAMES = "夏目漱石\n森鷗外\n武士道\n武山道\n田中一郎\n田中太郎\n國學\n国学\nNew York\n"


@pytest.fixture
def lookup(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("MOJIFLOW_CACHE", str(tmp_path / "cache"))

    def run(content, *arguments):
        (tmp_path / "keys").write_bytes(content if isinstance(content, bytes) else content.encode())
        status = main(["lookup", *arguments, "--keys", str(tmp_path / "keys")])
        out, err = capsys.readouterr()
        return (status, err) if status else [line.split("\t") for line in out.splitlines()]

    return run


def test_found_tie_and_none(lookup):
    names = ["夏目石", "田中海郎", "芥川龍之介", "国学", "国學", "ＮＥＷyork"]
    assert lookup(NAMES, *names) == [
        ["夏目石", "found", "1.00", "夏目漱石"],
        ["田中海郎", "tie", "1.00", "田中一郎", "田中太郎"],
        ["芥川龍之介", "none"],
        ["国学", "found", "0.00", "国学"],
        ["国學", "tie", "0.00", "国学", "國學"],
        ["ＮＥＷyork", "found", "0.00", "New York"],
    ]


@pytest.mark.parametrize("method", "123")
def test_a_look_alike_is_nearer_than_another_letter(lookup, method):
    ((line,),) = lookup(NAMES, "武土道", "--json", "--method", method)
    result = json.loads(line)
    assert (result["status"], result["keys"]) == ("found", ["武士道"])
    assert 0.5 <= result["distance"] < 1


def test_a_column_of_a_spreadsheet(lookup):
    sheet = "名簿\r\n番号,氏名\r\n1,夏目漱石\r\n2,\r\n".encode("cp932")
    assert lookup(sheet, "夏目石", "氏名", "--column", "氏名") == [
        ["夏目石", "found", "1.00", "夏目漱石"],
        ["氏名", "none"],
    ]


@pytest.mark.parametrize(
    ("content", "arguments", "cause"),
    [
        ("\n", ["山"], "holds no keys"),
        ("山" * 201, ["山"], "more than 200"),
        (NAMES, ["山", "--column", "氏名"], "no column"),
        (NAMES, [" "], "1 to 200"),
    ],
)
def test_a_wrong_call(lookup, content, arguments, cause):
    status, message = lookup(content, *arguments)
    assert status == 2 and cause in message


def test_a_long_list_is_indexed_once_until_it_changes(lookup, monkeypatch, tmp_path):
    monkeypatch.setattr(authority, "KEPT_FROM_BYTES", 0)
    first = lookup("夏目漱石", "夏目石")
    with monkeypatch.context() as patch:
        patch.delattr(authority, "read_keys")
        assert lookup("夏目漱石", "夏目石") == first
    assert lookup("夏目金石", "夏目石") == [["夏目石", "found", "1.00", "夏目金石"]]
    assert len(list((tmp_path / "cache").iterdir())) == 1


@pytest.mark.parametrize("kept", [0, 0.001, 0.5])
def test_an_index_cut_short_is_made_again(lookup, monkeypatch, tmp_path, kept):
    monkeypatch.setattr(authority, "KEPT_FROM_BYTES", 0)
    first = lookup(NAMES, "夏目石")
    (file,) = (tmp_path / "cache").iterdir()
    data = file.read_bytes()
    file.write_bytes(data[: int(len(data) * kept)])
    assert lookup(NAMES, "夏目石") == first
    assert file.read_bytes() == data


def test_with_nowhere_to_write_the_index_is_kept_in_memory(lookup, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(authority, "KEPT_FROM_BYTES", 0)
    (tmp_path / "cache").touch()
    assert lookup(NAMES, "夏目石") == [["夏目石", "found", "1.00", "夏目漱石"]]
    assert "MOJIFLOW_CACHE" in caplog.text


def test_lookups_that_start_together_leave_one_whole_index(monkeypatch, tmp_path):
    monkeypatch.setattr(authority, "KEPT_FROM_BYTES", 0)
    monkeypatch.setenv("MOJIFLOW_CACHE", str(tmp_path / "cache"))
    (tmp_path / "keys").write_bytes(NAMES.encode())
    with ThreadPoolExecutor(6) as pool:
        indexes = list(pool.map(authority.open_authority, [tmp_path / "keys"] * 6))
    assert {index.nearest("夏目石").keys for index in indexes} == {("夏目漱石",)}
    assert len(list((tmp_path / "cache").iterdir())) == 1
