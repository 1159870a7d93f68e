"""One sheet of an Excel workbook as a table."""

import contextlib
import datetime
import io
from typing import Any

import pandas as pd
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...errors import InputError, listing, suggest
from ...settings import Source
from .. import header_key, require_size
from .excel_internals import counts_from_1904, first_cell_without_value
from .frames import tidy
from .layout import find_header, name_columns
from .table import Table


def read_workbook(data: bytes, source: Source) -> Table:
    """The cells of the chosen sheet, from the row after its header."""
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    table = Table(source, pd.DataFrame())
    sheet = _only_table(workbook, source.file.name) if source.sheet is None else _named_sheet(workbook, table)
    require_size(table.name, rows=sheet.height, columns=sheet.width)
    rows = _rows(sheet, table.name)
    header = find_header(rows, source)
    worksheets = [about.name for about in workbook.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    place = (workbook.sheet_names if data.startswith(b"PK") else worksheets).index(sheet.name)
    if cell := first_cell_without_value(data, place, rows):
        table.note(
            f"the sheet has errors such as #N/A, or formulas never calculated, the first in {cell}: "
            "they read as blanks"
        )
    repeats = _fill_merged(rows, sheet, header)
    frame = pd.DataFrame(rows[header + 1 :], columns=range(len(rows[header])), dtype=object)
    cells = pd.DataFrame({position: tidy(frame[position], table).infer_objects() for position in frame})
    table.cells = cells.set_axis(cells.index + header + 2)
    names = name_columns(table, rows[: header + 1])
    table.merged = {names[position]: numbers for position, numbers in repeats.items()}
    if counts_from_1904(data):
        table.day_zero = datetime.date(1904, 1, 1)
    return table


def _rows(sheet: CalamineSheet, name: str) -> list[list[Any]]:
    try:
        return sheet.to_python(skip_empty_area=False)
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's own, which cannot be imported
            raise
    sound = 0
    with contextlib.suppress(BaseException):
        for _ in sheet.iter_rows():
            sound += 1
    raise InputError(
        f"{name}, row {sound + 1}, has a number that is formatted as a date and is too far from 0 to be one. "
        "Correct the cell, or its format."
    )


def _fill_merged(rows: list[list[Any]], sheet: CalamineSheet, header: int) -> dict[int, list[int]]:
    """Repeat each cell that is merged down several rows. Gives the numbers of the rows filled, by column."""
    repeats: dict[int, list[int]] = {}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        if header < top < len(rows) and left < len(rows[top]) and str(rows[top][left]).strip():
            for position in range(top + 1, min(bottom + 1, len(rows))):
                if any(cell != "" for cell in rows[position][left + 1 :] + rows[position][:left]):
                    repeats.setdefault(left, []).append(position + 1)
                    rows[position][left] = rows[top][left]
    return repeats


def _named_sheet(workbook: CalamineWorkbook, table: Table) -> CalamineSheet:
    """The sheet of that very name; else the only one with a name like it; else the one in that place."""
    wanted, names = str(table.source.sheet), workbook.sheet_names
    found = (
        [wanted] if wanted in names else [name for name in names if header_key(name) == header_key(wanted)]
    )
    if len(found) > 1:
        raise InputError(
            f'{table.name} has the sheets {listing(found)}. Name one exactly, as sheet = "{found[0]}".'
        )
    if found:
        return workbook.get_sheet_by_name(found[0])
    if not (wanted.isdecimal() and 1 <= int(wanted) <= len(names)):
        raise InputError(f"{table.name} has no sheet {table.source.sheet!r}. {suggest(wanted, names)}")
    counted = workbook.sheets_metadata[: int(wanted)]
    if hidden := [about.name for about in counted if about.visible != SheetVisibleEnum.Visible]:
        table.note(
            f"sheet {wanted} is {counted[-1].name!r}, counting the hidden {listing(hidden)}; "
            "if another was meant, give its name"
        )
    return workbook.get_sheet_by_name(counted[-1].name)


def _only_table(workbook: CalamineWorkbook, name: str) -> CalamineSheet:
    """The only visible sheet that holds a table."""
    sheets = [
        workbook.get_sheet_by_name(about.name)
        for about in workbook.sheets_metadata
        if about.visible == SheetVisibleEnum.Visible and about.typ == SheetTypeEnum.WorkSheet
    ]
    tables = [s for s in sheets if s.height > 1 and s.width > 1] or [s for s in sheets if s.height]
    if len(tables) > 1:
        raise InputError(
            f"{name} has tables on the sheets {listing((sheet.name for sheet in tables), 10)}. "
            f'Choose one for this file, as sheet = "{tables[0].name}".'
        )
    if not tables:
        raise InputError(f"{name} is empty.")
    return tables[0]
