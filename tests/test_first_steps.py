"""The commands of the READMEs and the walk-through run, as they stand, on the example books."""

import re
import shlex
import shutil
from pathlib import Path

import pypdfium2
import pytest

from mojiflow.cli import main, make_parser

ROOT = Path(__file__).parent.parent


def commands(page):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)
    lines = (shlex.split(line, comments=True) for block in blocks for line in block.splitlines())
    return [words[1:] for words in lines if words[0] == "mojiflow"]


def run_all(page, capsys):
    for arguments in commands(page):
        if arguments[0] == "view":  # It serves until it is stopped, and has its own tests.
            make_parser().parse_args(arguments)
        else:
            assert main([*arguments, *["--workers", "0"] * (arguments[0] == "run")]) == 0, arguments
    return capsys.readouterr().out


@pytest.fixture(autouse=True)
def in_the_collection(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/collection", tmp_path / "collection"))


def test_the_readmes(capsys):
    assert commands("README.md") == commands("README.ja.md")
    assert "【學者】" in run_all("README.md", capsys)
    assert sorted(file.name for file in Path("books").iterdir()) == ["essay.pdf", "story.pdf"]
    assert Path("chart.png").read_bytes().startswith(b"\x89PNG")


def test_the_walk_through(capsys):
    page = "docs/walkthrough.ja.md"
    shown = re.search(r"```\n(essay: .*?)```", (ROOT / page).read_text("utf-8"), re.S)[1]
    printed = run_all(page, capsys)
    assert shown in printed and "書籍保存論 (1899), p. 3" in printed
    with pypdfium2.PdfDocument("delivery/essay.pdf") as book:
        assert book.get_metadata_dict()["Title"] == "書籍保存論"
        assert "機械" in book[2].get_textpage().get_text_range()


def test_the_task_pages(capsys):
    printed = "".join(run_all(f"docs/{task}.md", capsys) for task in ("read", "check", "deliver"))
    assert "essay: 書籍保存論" in printed
    assert [file.name for file in Path("prewar").iterdir()] == ["essay.txt"]
    assert "【學者】" in run_all("docs/ask.md", capsys)
