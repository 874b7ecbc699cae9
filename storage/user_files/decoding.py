"""The one place that decodes users' text and CSV files, as Notepad and Excel save them."""

import codecs
import csv
import io
import re
from pathlib import Path

from mojiflow.storage.errors import UsageError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_OTHER_LINE_ENDS = "\r\x85\u2028\u2029"
_LINE_END = re.compile(f"\r+\n|[{_OTHER_LINE_ENDS}]")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\n')
_QUOTED = re.compile(r'"[^"]*"')
_SEPARATORS = "\t,;"
_ADVICE = "save it as UTF-8, or name its encoding"


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _unmarked(data: bytes, name: str) -> str:
    if b"\0" in data:
        # Line ends and ASCII have their zero byte second in little-endian UTF-16.
        little, big = (_attempt(data, e) or "" for e in ("utf-16-le", "utf-16-be"))
        text = max(little, big, key=lambda t: (t.count("\n"), sum(map(str.isascii, t))))
        # Almost any bytes are valid UTF-16, so a stray zero in other text must not pass for it.
        has_ascii = any(map(str.isascii, text))
        if not has_ascii or (not data.isascii() and _attempt(data, "utf-8")):
            raise UsageError(f"{name}: has zero bytes; not a text file, or else {_ADVICE}")
        return text
    if b"\x1b$" in data and (jis := _attempt(data, "iso2022_jp")):
        return jis
    if (utf8 := _attempt(data, "utf-8")) is not None:
        return utf8
    windows, unix = _attempt(data, "cp932"), _attempt(data, "euc_jp")
    # CP932 gives stray bytes private code points instead of refusing them.
    if windows and re.search("[\x80\uf8f0-\uf8f3]", windows):
        windows = None
    if windows and unix:
        raise UsageError(f"{name}: may be CP932 or EUC-JP; {_ADVICE}")
    if not (legacy := windows or unix):
        raise UsageError(f"{name}: not text in UTF-8, UTF-16, CP932 or EUC-JP; {_ADVICE}")
    return legacy


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text with "\\n" for every line end. A byte-order mark overrules `encoding`."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise UsageError(f"{name}: a workbook or an archive, not text; save it as CSV or text")
    encoding = next((e for mark, e in _MARKS if data.startswith(mark)), encoding)
    try:
        text = data.decode(encoding) if encoding else _unmarked(data, name)
    except LookupError:
        raise UsageError(f"{name}: there is no text encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(str(encoding), "replace").count("\n") + 1
        raise UsageError(f"{name}, line {line}: not valid {encoding}") from None
    # Joined files have marks in the middle, and DOS ended a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if any(own in text for own in _OTHER_LINE_ENDS):
        text = _LINE_END.sub("\n", text)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise UsageError(f"{name}, line {line}: a control character; this is not a text file")
    return text


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file's text. Whatever is wrong with it is a UsageError that names it."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    return decode_text(data, str(path), encoding)


def _separator(text: str) -> str:
    """The one that is on the most lines. A tab in a plain list is as harmless as none."""
    lines = _QUOTED.sub("", text).split("\n")
    return max(_SEPARATORS, key=lambda mark: sum(mark in line for line in lines))


def read_rows(path: Path, encoding: str | None = None) -> list[list[str]]:
    """The rows of a plain list, or of cells parted by commas, tabs or semicolons.

    Cells are trimmed. Empty cells at the end of a row, and empty rows, are left out.
    """
    text = read_text(path, encoding)
    declared = _SEPARATOR_LINE.match(text)
    reader = csv.reader(
        io.StringIO(text[declared.end() :] if declared else text),
        delimiter=declared[1] if declared else _separator(text),
        skipinitialspace=True,
        strict=True,
    )
    rows, line = [], 1 + bool(declared)
    try:
        for row in reader:
            cells = [cell.replace("\u200b", "").strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(cells)
            line = reader.line_num + 1 + bool(declared)
    except csv.Error as error:
        raise UsageError(f"{path}, line {line}: bad CSV ({error}); check its quotes") from None
    return rows
