"""Opening a file of any supported kind as a table. The kind is told from its contents, not its name."""

import contextlib
import lzma
import re
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from python_calamine import CalamineError

from ...errors import InputError, suggest
from ...settings import Source
from .. import as_text, checked_source
from .dates import read_date
from .decoding import unpacked_bytes
from .delimited import read_delimited
from .frames import read_labelled, read_parquet, read_sas
from .layout import drop_other_rows, without_repeated_amounts
from .r_data import R_START, read_r
from .scanning import DOUBTFUL
from .table import AmbiguousError, Table
from .workbooks import read_workbook

_SAS_START = bytes(12) + bytes.fromhex("c2ea8160")
_LABELLED_START = re.compile(rb"\$FL[23]@|<stata_dta>|[\x68-\x73][\x01\x02]\x01")  # SPSS, then Stata
WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CODE = r"0\d+|\d{16,}|\d+[A-Za-z]\d+|\+\d{5,}"  # such as 007, a long id, the model 12E3, a telephone number
_DAMAGE = (
    CalamineError,
    pa.ArrowException,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    RuntimeError,
    OSError,
)


def read_table(path: str | Path, **options: Any) -> pd.DataFrame:
    """A CSV, Excel, Parquet, R, SAS, SPSS or Stata file as a DataFrame, without titles, totals or gaps.

    Columns of numbers become numbers and columns of dates become dates. Codes such as 007 and 12E3, dates
    in an order that the file does not settle, and a level called NA stay text. The options are those of a
    file in portfolio.toml: ``sheet``, ``encoding``, ``delimiter``, ``header_row``, ``decimal``,
    ``date_order`` and ``missing_values``. Whatever was passed over or had to be judged is a warning.

    >>> fs.read_table(fs.bundled_portfolio("swedish").with_name("motorins.csv")).shape
    (1797, 9)
    """
    table = without_repeated_amounts(open_table(checked_source(Path(path), options)))
    frame = pd.DataFrame({name: _typed_column(table, name) for name in table.cells})
    for name, typed in frame.items():
        if _merges_spellings(table.cells[name].reset_index(drop=True), typed):
            table.note(f"{name} was read as numbers, so that spellings such as 1.1 and 1.10 are one value")
    for note in table.notes:
        warnings.warn(note, stacklevel=2)
    return frame


def typed_where_sure(table: Table) -> pd.DataFrame:
    """Every column in its type, but as text where that is in doubt or would merge 1.1 and 1.10."""
    table, columns = without_repeated_amounts(table), {}
    for name in table.cells:
        columns[name] = cells = table.cells[name].reset_index(drop=True)
        with contextlib.suppress(AmbiguousError):
            typed = _typed_column(table, name)
            if not _merges_spellings(cells, typed):
                columns[name] = typed
    return pd.DataFrame(columns)


def _merges_spellings(cells: pd.Series, typed: pd.Series) -> bool:
    """Whether texts that differ only in their last zeros, and so may be different codes, are one number."""
    if not (cells.dtype == "str" and typed.dtype == float):
        return False
    fractional = typed % 1 > 0
    digits = cells[fractional].str.replace(r"\D", "", regex=True).str.lstrip("0")
    return bool((digits.groupby(typed[fractional]).nunique() > 1).any())


def as_written(table: Table) -> pd.DataFrame:
    """The cells unchanged. A column of text becomes numbers only if they would be written back the same."""
    mark = re.escape(table.decimal_mark())
    plain_number = rf"0|-?(?:[1-9][0-9]*|(?:0|[1-9][0-9]*){mark}[0-9]*[1-9])"
    cells = without_repeated_amounts(table).cells.reset_index(drop=True)
    for name, text in cells.select_dtypes("str").items():
        filled = text.dropna()
        is_doubtful = filled.str.fullmatch(DOUBTFUL).all()  # 1.234 may be a thousand and more
        if not is_doubtful and filled.str.len().max() <= 15 and filled.str.fullmatch(plain_number).all():
            cells[name] = pd.to_numeric(text.str.replace(",", "."))
    return cells


def _typed_column(table: Table, name: str) -> pd.Series:
    """A column as numbers or dates if all of it reads so, and otherwise as text."""
    column = table.column(name).reset_index(drop=True)
    if column.dtype == float and ((column % 1 == 0) & (column.abs() < 2**53)).all():
        return column.astype(np.int64)  # Excel and SAS hold every number as a float
    if column.dtype not in ("str", object):
        return column
    text = column if column.dtype == "str" else column.map(as_text, na_action="ignore").astype("str")
    if not text.str.fullmatch(_CODE).any():
        try:
            numbers = table.numbers(name)
        except AmbiguousError:
            raise
        except InputError:
            pass
        else:
            if text.isna().all() or not np.isnan(numbers).all():
                return pd.Series(numbers.astype(np.int64) if (numbers % 1 == 0).all() else numbers)
    if any((date := read_date(cell)).readings and date.form != "Excel" for cell in text.dropna().head(20)):
        with contextlib.suppress(InputError):
            return pd.Series(table.dates(name))
    return text


def open_table(source: Source) -> Table:
    """The cells of a file, still as they were written."""
    path = source.file
    if not path.is_file():
        near = [file.name for file in path.parent.iterdir() if file.is_file()] if path.parent.is_dir() else []
        advice = suggest(path.name, near)
        raise InputError(
            f"There is no file {path}. {advice if advice.startswith('Did') else 'Check the path.'}"
        )
    try:
        table = _read(unpacked_bytes(path), source)
    except PermissionError:
        raise InputError(
            f"Cannot open {path}. Close it in other programs, and check its permissions."
        ) from None
    except _DAMAGE as error:
        raise InputError(f"{path.name} is damaged or protected ({error}). Save or export it again.") from None
    drop_other_rows(table)
    if table.cells.empty:
        raise InputError(f"{path.name} has no rows below its header.")
    return table


def _read(data: bytes, source: Source) -> Table:
    if data.startswith(b"PAR1"):
        return read_parquet(data, source)
    if data.startswith(_SAS_START):
        return read_sas(data, source)
    if _LABELLED_START.match(data):
        return read_labelled(data, source)
    if R_START.match(data):
        return read_r(data, source)
    if data.startswith(WORKBOOK_STARTS):
        return read_workbook(data, source)
    return read_delimited(data, source)
