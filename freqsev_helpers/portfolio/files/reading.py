"""Opening a file of any supported kind as a table. The kind is told from its contents, not its name."""

import contextlib
import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...errors import InputError, listing, suggest
from ..limits import require_size
from ..parsing import checked_source
from ..settings import Source
from ..text import as_text, header_key
from .dates import read_date
from .decoding import unpacked_bytes
from .delimited import read_delimited
from .layout import drop_other_rows, find_header, name_columns
from .scanning import DOUBTFUL
from .table import AmbiguousError, Table

_SAS_START = bytes(12) + bytes.fromhex("c2ea8160")
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NO_VALUE = re.compile(rb' t="e"[ >]|<c (?![^>]*t="str")[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_DAMAGE = (CalamineError, pa.ArrowException, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError)


def read_table(path: str | Path, **options: Any) -> pd.DataFrame:
    """A CSV, TSV, Excel, Parquet or SAS file as a DataFrame, without its titles, totals and empty rows.

    Columns of numbers become numbers and columns of dates become dates. Codes with leading zeros, dates
    in an order that the file does not settle, and a level called NA stay text. The options are those of a
    file in portfolio.toml: ``sheet``, ``encoding``, ``delimiter``, ``header_row``, ``decimal``,
    ``date_order`` and ``missing_values``.

    >>> fs.read_table(fs.bundled_portfolio("swedish").with_name("motorins.csv")).shape
    (1797, 9)
    """
    table = open_table(checked_source(Path(path), options))
    return pd.DataFrame({name: _typed_column(table, name) for name in table.cells})


def typed_where_sure(table: Table) -> pd.DataFrame:
    """Every column in the type that it reads as, but as text where it can be read in two ways."""
    columns = {}
    for name in table.cells:
        try:
            columns[name] = _typed_column(table, name)
        except AmbiguousError:
            columns[name] = table.cells[name].reset_index(drop=True)
    return pd.DataFrame(columns)


def as_written(table: Table) -> pd.DataFrame:
    """The cells unchanged. A column of text becomes numbers only if they would be written back the same."""
    mark = re.escape(table.decimal_mark())
    plain_number = rf"0|-?(?:[1-9][0-9]*|(?:0|[1-9][0-9]*){mark}[0-9]*[1-9])"
    cells = table.cells.reset_index(drop=True)
    for name, text in cells.select_dtypes("str").items():
        filled = text.dropna()
        is_doubtful = filled.str.fullmatch(
            DOUBTFUL
        ).all()  # 1.234 may be a thousand and more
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
    if not text.str.fullmatch(r"0\d+|\d{16,}").any():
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
        return from_frame(_read_parquet(data, source.file.name), source)
    if data.startswith(_SAS_START):
        return from_frame(_read_sas(data, source), source)
    if data.startswith(_WORKBOOK_STARTS):
        return _read_workbook(data, source)
    return read_delimited(data, source)


def _read_parquet(data: bytes, name: str) -> pd.DataFrame:
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    require_size(name, size=size, rows=about.num_rows, columns=about.num_columns)
    flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    frame = file.read(flat).to_pandas(integer_object_nulls=True)
    return frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)


def _read_sas(data: bytes, source: Source) -> pd.DataFrame:
    # pandas's own reader loses the last names in files that R wrote, and then mixes up their columns.
    import pyreadstat

    try:
        _, about = pyreadstat.read_sas7bdat(io.BytesIO(data), metadataonly=True, encoding=source.encoding)
        require_size(source.file.name, rows=about.number_rows or 0, columns=about.number_columns or 0)
        return pyreadstat.read_sas7bdat(io.BytesIO(data), encoding=source.encoding)[0]
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        raise InputError(
            f"{source.file.name} cannot be read as a SAS data set ({error}). Set encoding, or export a CSV."
        ) from None


def from_frame(frame: pd.DataFrame, source: Source) -> Table:
    """A DataFrame's cells, with its rows numbered from 1."""
    frame = frame.reset_index(drop=True)
    cells = pd.DataFrame({position: _tidy(frame.iloc[:, position]) for position in range(frame.shape[1])})
    table = Table(source, cells.set_axis(pd.RangeIndex(1, len(cells) + 1)))
    name_columns(table, [list(frame.columns)])
    return table


def _tidy(column: pd.Series) -> pd.Series:
    """A typed column, with its text trimmed and its empty text blank."""
    if isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype) and column.dtype != "str":
        column = column.astype(object).infer_objects()
    if column.dtype == "str":
        return (text := column.str.strip()).mask(text == "")
    if column.dtype == object:
        cells = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in column]
        return pd.Series(cells, index=column.index, dtype=object)
    return column


def _read_workbook(data: bytes, source: Source) -> Table:
    sheet = _choose_sheet(CalamineWorkbook.from_filelike(io.BytesIO(data)), source)
    require_size(source.file.name, rows=sheet.height, columns=sheet.width)
    rows = sheet.to_python(skip_empty_area=False)
    header = find_header(rows, source)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        if header < top < len(rows) and left < len(rows[top]) and isinstance(rows[top][left], str):
            for row in rows[top + 1 : bottom + 1]:  # a label merged down several rows belongs to each
                row[left] = rows[top][left]
    frame = pd.DataFrame(rows[header + 1 :], columns=range(len(rows[header])), dtype=object)
    cells = pd.DataFrame({position: _tidy(frame[position]).infer_objects() for position in frame})
    table = Table(source, cells.set_axis(cells.index + header + 2))
    name_columns(table, rows[: header + 1])
    if _has_cells_without_values(data):
        table.note(
            "the workbook has errors such as #DIV/0!, or formulas never calculated: they read as blanks"
        )
    return table


def _has_cells_without_values(data: bytes) -> bool:
    if not data.startswith(b"PK"):
        return False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        return any(_NO_VALUE.search(archive.read(name)) for name in sheets)


def _choose_sheet(workbook: CalamineWorkbook, source: Source) -> CalamineSheet:
    """The sheet asked for, or else the only visible one that holds a table."""
    name, wanted, names = source.file.name, source.sheet, workbook.sheet_names
    if wanted is not None:
        found = [sheet for sheet in names if header_key(sheet) == header_key(str(wanted))]
        found = found or [sheet for number, sheet in enumerate(names, 1) if str(number) == str(wanted)]
        if not found:
            raise InputError(f"{name} has no sheet {wanted!r}. {suggest(wanted, names)}")
        return workbook.get_sheet_by_name(found[0])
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
