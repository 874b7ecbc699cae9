"""The members of a zip or tar archive, under names that are legible and safe to use as paths."""

import re
import tarfile
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, NamedTuple

from mojiflow.storage.errors import ImageError
from mojiflow.storage.inputs.inventory import Stamp
from mojiflow.storage.inputs.naming import decode_name

ARCHIVE_SUFFIXES = (".zip", ".cbz", ".tar", ".cbt")
PACKED_TAR_SUFFIXES = (".tar.gz", ".tgz", ".tar.bz2", ".tar.xz", ".tar.zst")
"""Each member could be reached only by unpacking all that lie before it."""
_ENCRYPTED, _NAME_IS_UTF8 = 0x1, 0x800
_DECOMPOSED = re.compile("[A-Za-zぁ-ヾ][\u0300-\u036f\u3099\u309a]+")
"""As a Mac stores them. Only these are composed, since NFC would also change old kanji."""
_UNSAFE = re.compile(r"[\x00-\x1f:]|^\.\.$")


class Member(NamedTuple):
    stamp: Stamp
    open: Callable[[], IO[bytes]]


def is_archive(head: bytes) -> bool:
    return head.startswith(b"PK") or _is_tar(head)


def members(stream: IO[bytes]) -> dict[str, Member]:
    """The files by name. Of two with one name, the later goes into a numbered folder."""
    head = stream.read(tarfile.BLOCKSIZE)
    stream.seek(0)
    listed: Iterable[tuple[str, Member]] = (_in_tar if _is_tar(head) else _in_zip)(stream)
    found: dict[str, Member] = {}
    copies: dict[str, int] = {}
    for text, member in listed:
        name = usual = safe_name(text)
        while name in found:
            copies[usual] = copies.get(usual, 1) + 1
            name = f"{copies[usual]}/{usual}"
        found[name] = member
    return found


def _is_tar(head: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "latin-1", "strict")
    except tarfile.HeaderError:
        return False
    return True


def _in_zip(stream: IO[bytes]) -> Iterator[tuple[str, Member]]:
    archive = zipfile.ZipFile(stream)
    for info in archive.infolist():
        text = info.orig_filename
        if not info.flag_bits & _NAME_IS_UTF8:
            text = decode_name(text.encode("cp437"))
        # Only after decoding: in CP932, 表 and ソ end in the byte of a backslash.
        if not text.endswith(("/", "\\")):
            stamp = Stamp(info.file_size, 0, f"{info.CRC:08x}")
            yield text.replace("\\", "/"), Member(stamp, partial(_unzip, archive, info))


def _unzip(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> IO[bytes]:
    if info.flag_bits & _ENCRYPTED:
        raise ImageError("the archive is encrypted")
    # zipfile bounds the output of no other method, so a few bytes could fill the memory.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ImageError("the archive uses a compression other than deflate; unpack it first")
    return archive.open(info)


def _in_tar(stream: IO[bytes]) -> Iterator[tuple[str, Member]]:
    archive = tarfile.TarFile(fileobj=stream, encoding="utf-8", errors="surrogateescape")
    for info in archive.getmembers():
        # A second copy of a file is stored as a hard link. A symbolic one may point anywhere.
        if info.isreg() or info.islnk():
            stored = archive.getmember(info.linkname) if info.islnk() else info
            stamp = Stamp(stored.size, int(stored.mtime * 10**9))
            name = decode_name(info.name.encode("utf-8", "surrogateescape"))
            yield name, Member(stamp, partial(_untar, archive, stored))
    # tarfile takes a damaged header for the end, and would leave out the rest without a word.
    stream.seek(archive.offset)
    if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise tarfile.ReadError(f"no header or end mark at byte {archive.offset:,}")


def _untar(archive: tarfile.TarFile, info: tarfile.TarInfo) -> IO[bytes]:
    stream = archive.extractfile(info)
    if stream is None:
        raise ImageError("the archive's member is no file")
    return stream


def safe_name(text: str) -> str:
    """A relative path that cannot leave the folder that it is joined to."""
    text = _DECOMPOSED.sub(lambda match: unicodedata.normalize("NFC", match[0]), text)
    parts = [part for part in text.split("/") if part not in ("", ".")]
    return "/".join(_UNSAFE.sub(_escape, part) for part in parts) or "unnamed"


def _escape(match: re.Match[str]) -> str:
    return "".join(f"%{ord(character):02X}" for character in match[0])
