"""From a file on disk to UTF-8 bytes: unpacking it, and telling its encoding."""

import bz2
import codecs
import contextlib
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...errors import InputError, listing
from .. import require_size
from .code_pages import as_western

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PACKED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}  # by first bytes
_CHUNK = 1 << 24


def unpacked_bytes(path: Path) -> bytes:
    """A file's contents, out of its gzip, bzip2, xz or zip wrapping if it has one."""
    require_size(path.name, size=path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(8)
    for mark, packer in _PACKED.items():
        if re.match(mark, start):
            with packer.open(path) as packed:
                return _read_within_limits(path.name, packed.read)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            require_size(path.name, size=sum(member.file_size for member in archive.infolist()))
            if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                with archive.open(_only_member(path.name, archive)) as member:
                    return _read_within_limits(path.name, member.read)
    return path.read_bytes()


def _only_member(name: str, archive: zipfile.ZipFile) -> str:
    hidden = re.compile(r"(^|/)(\.|__MACOSX)|/$")
    members = [member for member in archive.namelist() if not hidden.search(member)]
    if len(members) != 1:
        raise InputError(f"{name} must hold one file, but holds {listing(members) or 'none'}. Unzip it.")
    return members[0]


def _read_within_limits(name: str, read: Callable[[int], bytes]) -> bytes:
    chunks, size, rows = [], 0, 0
    while chunk := read(_CHUNK):
        chunks.append(chunk)
        size, rows = size + len(chunk), rows + chunk.count(b"\n")
        is_text = b"\0\0\0" not in chunks[0][:64]
        require_size(name, size=size, rows=rows - 1 if is_text else 0)
    return b"".join(chunks)


def as_utf8(data: bytes, name: str, stated: str | None) -> tuple[bytes, str]:
    """Text as UTF-8, and a remark if its encoding had to be judged from the letters."""
    marked = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or stated or _unmarked_utf16(data[:2000])
    if not encoding and data.isascii():
        return data, ""
    if not marked and not data.isascii() and b"\0" not in data:
        with contextlib.suppress(UnicodeError):  # valid UTF-8 beats the encoding stated: it is no accident
            return data.decode().encode(), ""
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff").encode(), ""
    except LookupError:
        raise InputError(f'{name}: the encoding {stated!r} is unknown. Try "utf-8" or "cp1252".') from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{name} is not {encoding} text. Check encoding, or save it as UTF-8.") from None
        if isinstance(error, UnicodeDecodeError) and _is_mostly_utf8(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name} is UTF-8, but line {line} has a character in another encoding. Type it again."
            ) from None
    remark = "not UTF-8, so read as Western European (cp1252); if names look wrong, see encoding"
    return as_western(data, name).encode(), remark


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    faulty = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - faulty > 3 * faulty


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
