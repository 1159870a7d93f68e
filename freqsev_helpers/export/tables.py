"""Writing a user's rows back to a workbook in which their text stays text."""

import contextlib
import datetime
import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from ..errors import InputError

SHEET_ROWS = 1_048_576
EXACT_BELOW = 10**15  # a spreadsheet keeps 15 digits
ROWS_A_STEP = 10_000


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
        if isinstance(value, float) and abs(value) < 1e300:  # first, as nearly every cell is one
            sheet.write_number(row, position, value, style)
        elif pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
            sheet.write_blank(row, position, None, style)
        elif isinstance(value, datetime.date):
            sheet.write_datetime(row, position, value, style)
        elif _fits_a_cell(value):
            sheet.write_number(row, position, value, style)
        elif (text := str(value)).startswith("<r>"):  # XlsxWriter would pass this on as markup
            sheet.write_rich_string(row, position, text[0], text[1], text[2:], *filter(None, [style]))
        else:
            sheet.write_string(row, position, text, style)


def _fits_a_cell(value: object) -> bool:
    """Whether a value is a number that a spreadsheet would not round, as it does a long id."""
    is_number = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool | np.bool_)
    return is_number and abs(float(value)) < EXACT_BELOW  # type: ignore[arg-type]


def write_xlsx(rows: pd.DataFrame, path: Path, progress: Callable[[str], object]) -> None:
    """One sheet, with the headers in view. ``progress`` is told how far the writing has come."""
    if len(rows) >= SHEET_ROWS:
        raise InputError(f"A sheet holds {SHEET_ROWS - 1:,} rows, and there are {len(rows):,}. Write a .csv.")
    with new_workbook(path) as book:
        sheet = book.add_worksheet("Quotes")
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, rows.shape[1] - 1, 14)
        write_cells(sheet, 0, list(rows.columns), book.add_format({"bold": True}))
        for number, values in enumerate(rows.itertuples(index=False), 1):
            write_cells(sheet, number, values)
            if number % ROWS_A_STEP == 0:
                progress(f"Writing row {number:,} of {len(rows):,}")
        progress("Saving the workbook")
