"""Writing a user's rows back to a file in which their text stays text."""

import contextlib
import datetime
import math
import numbers
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from ..errors import InputError

SHEET_ROWS = 1_048_576
# A spreadsheet runs a cell that starts with one of these signs, unless it is simply a signed number.
_FORMULA = r"\s*[-=+@]"
_SIGNED_NUMBER = r"[-+][\d.,' ]*([eE][-+]?\d+)?"


def write_csv(rows: pd.DataFrame, path: Path) -> None:
    """A CSV in UTF-8, with the byte-order mark that Excel needs if there is a letter beyond ASCII."""
    columns = [_defused(rows.iloc[:, position]) for position in range(rows.shape[1])]
    headers = _defused(pd.Series(rows.columns, dtype="str"))
    texts = [column for column in (headers, *columns) if column.dtype == "str"]
    is_ascii = all(column.dropna().str.isascii().all() for column in texts)
    pd.concat(columns, axis=1).to_csv(
        path, header=list(headers), index=False, encoding="utf-8" if is_ascii else "utf-8-sig"
    )


def _defused(column: pd.Series) -> pd.Series:
    """A column with an apostrophe before each text that a spreadsheet would take for a formula."""
    if column.dtype.kind in "biufmM":
        return column
    text = column.astype("str")
    return text.mask(text.str.match(_FORMULA) & ~text.str.fullmatch(_SIGNED_NUMBER), "'" + text)


@contextlib.contextmanager
def new_workbook(path: Path) -> Iterator[xlsxwriter.Workbook]:
    """A workbook that is built in memory, so that no copy of the data is left in a temporary file."""
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd", "remove_timezone": True}
    book = xlsxwriter.Workbook(path, options)
    yield book
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None


def write_cells(
    sheet: Worksheet, row: int, values: Sequence[Any], style: Format | None = None, column: int = 0
) -> None:
    """Values along a row. Text is never taken for a formula or a link, and a blank stays empty."""
    for position, value in enumerate(values, column):
        if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
            sheet.write_blank(row, position, None, style)
        elif isinstance(value, datetime.date):
            sheet.write_datetime(row, position, value, style)
        elif isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(float(value)) < 1e300:
            sheet.write_number(row, position, value, style)
        elif (text := str(value)).startswith("<r>"):  # XlsxWriter would pass this on as markup
            sheet.write_rich_string(row, position, text[0], text[1], text[2:], *filter(None, [style]))
        else:
            sheet.write_string(row, position, text, style)


def write_xlsx(rows: pd.DataFrame, path: Path) -> None:
    """One sheet, with the headers in view."""
    if len(rows) >= SHEET_ROWS:
        raise InputError(f"A sheet holds {SHEET_ROWS - 1:,} rows, and there are {len(rows):,}. Write a .csv.")
    with new_workbook(path) as book:
        sheet = book.add_worksheet("Quotes")
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, rows.shape[1] - 1, 14)
        write_cells(sheet, 0, list(rows.columns), book.add_format({"bold": True}))
        for number, values in enumerate(rows.itertuples(index=False), 1):
            write_cells(sheet, number, values)
