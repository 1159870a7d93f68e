"""Two things about a workbook that calamine does not tell: where its errors are, and its calendar."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

# An xlsx cell that holds an error, or a formula without its result. Its tags may have a prefix, as <x:c>.
_NO_VALUE = re.compile(
    rb"""<(?:\w+:)?c\s[^>]*\bt=["']e["'][^>]*>"""
    rb"""|<(\w+:|)c\s(?![^>]*t=["']str["'])[^>]*><\1f>[^<]*</\1f>(?:<\1v ?/>|<\1v></\1v>)?</\1c>"""
)
# Records of an xls: a worksheet's start, and an error, typed in or a formula's, after its row and column.
_XLS_SHEET = re.compile(rb"\x09\x08\x10\x00\x00\x06\x10\x00")
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00(.{4})..[\x00\x07\x0f\x17\x1d\x24\x2a]\x01"
    rb"|\x06\x00..(.{4})..\x02\x00.{4}\xff\xff",
    re.DOTALL,
)
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # with the start of the record that follows it


def counts_from_1904(data: bytes) -> bool:
    """Whether day numbers count from 1904, as in workbooks from older Macs."""
    if not data.startswith(b"PK"):
        return _XLS_1904 in data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        about = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    return re.search(rb"""date1904=["'](1|true)""", about) is not None


def first_cell_without_value(data: bytes, sheet: int, rows: Sequence[Sequence[Any]]) -> str | None:
    """The address of the first error, or formula never calculated, on the sheet in this place from 0."""
    if data.startswith(b"PK"):
        cell = _NO_VALUE.search(_sheet_xml(data, sheet))
        if cell is None:
            return None
        return address[1].decode() if (address := re.search(rb' r="(\w+)"', cell[0])) else "some cell"
    for row, column in _xls_errors(data, sheet):
        if row < len(rows) and column < len(rows[row]) and rows[row][column] == "":
            return f"row {row + 1}, column {column + 1}"
    return None


def _sheet_xml(data: bytes, sheet: int) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        try:
            entries = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall("{*}sheets/{*}sheet")
            own = next((value for key, value in entries[sheet].attrib.items() if key.endswith("}id")), None)
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            (target,) = (link.attrib["Target"] for link in links if link.get("Id") == own)
            return archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
        except (LookupError, ValueError, ElementTree.ParseError):  # another kind of workbook
            return b""


def _xls_errors(data: bytes, sheet: int) -> Iterator[tuple[int, int]]:
    """The row and column of each error, from 0."""
    starts = [match.start() for match in _XLS_SHEET.finditer(data)] + [len(data)]
    if sheet + 1 < len(starts):
        for record in _XLS_ERROR.finditer(data, starts[sheet], starts[sheet + 1]):
            yield struct.unpack("<HH", record[1] or record[2])
