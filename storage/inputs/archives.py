"""The members of a zip archive, under names that are legible and safe to use as paths."""

import re
import unicodedata
from zipfile import ZipFile, ZipInfo

from mojiflow.storage.inputs.naming import decode_name

_NAME_IS_UTF8 = 0x800
_DECOMPOSED = re.compile("[A-Za-zぁ-ヾ][\u0300-\u036f\u3099\u309a]+")
"""As a Mac stores them. Only these are composed, since NFC would also change old kanji."""
_UNSAFE = re.compile(r"[\x00-\x1f:]|^\.\.$")


def members(archive: ZipFile) -> dict[str, ZipInfo]:
    """The files by name. Of two with one name, the later goes into a numbered folder."""
    found: dict[str, ZipInfo] = {}
    copies: dict[str, int] = {}
    for info in archive.infolist():
        text = info.orig_filename
        if not info.flag_bits & _NAME_IS_UTF8:
            text = decode_name(text.encode("cp437"))
        # Only after decoding: in CP932, 表 and ソ end in the byte of a backslash.
        if text.endswith(("/", "\\")):
            continue
        name = usual = safe_name(text.replace("\\", "/"))
        while name in found:
            copies[usual] = copies.get(usual, 1) + 1
            name = f"{copies[usual]}/{usual}"
        found[name] = info
    return found


def safe_name(text: str) -> str:
    """A relative path that cannot leave the folder that it is joined to."""
    text = _DECOMPOSED.sub(lambda match: unicodedata.normalize("NFC", match[0]), text)
    parts = [part for part in text.split("/") if part not in ("", ".")]
    return "/".join(_UNSAFE.sub(_escape, part) for part in parts) or "unnamed"


def _escape(match: re.Match[str]) -> str:
    return "".join(f"%{ord(character):02X}" for character in match[0])
