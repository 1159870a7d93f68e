"""Opening a file of any supported kind, or a table in memory. The kind is told from the contents."""

import bz2
import contextlib
import csv
import gzip
import io
import itertools
import lzma
import re
import statistics
import warnings
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ..errors import InputError, listing, suggest
from ..settings import Source, checked_source
from .parse import as_text, header_key, level_key, level_text, require_size
from .table import AmbiguousError, Table, count_words, drop_other_rows

WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
HEADER_SEARCH = 50  # rows
_PACKED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}  # by first bytes
_DAMAGE = (CalamineError, pa.ArrowException, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)


def read_table(path: str | Path, **options: Any) -> pd.DataFrame:
    """A CSV, Excel, Parquet, R, SAS, SPSS or Stata file as a DataFrame, without titles, totals or gaps.

    Args:
        path: The file.
        options: Those of a file in portfolio.toml: ``sheet``, ``encoding``, ``delimiter``, ``header_row``,
            ``decimal``, ``date_order`` and ``missing_values``.

    Returns:
        The table, with its numbers and dates in their types. Codes such as 007 and 12E3, dates in an order
        that the file does not settle, and a level called NA stay text. Whatever was passed over or had to
        be judged is a warning.

    >>> fs.read_table(fs.bundled_portfolio("swedish").with_name("motorins.csv")).shape
    (1797, 9)
    """
    table = open_table(checked_source(Path(path), options))
    frame = pd.DataFrame({name: _typed(table, name) for name in table.cells})
    for name in table.cells:
        if _merges_spellings(table.cells[name], frame[name]):
            table.note(f"{name} was read as numbers, so that spellings such as 1.1 and 1.10 are one value")
    for note in table.notes:
        warnings.warn(note, stacklevel=2)
    return frame.reset_index(drop=True)


def typed_where_sure(table: Table) -> pd.DataFrame:
    """Every column in its type, but as text where that is in doubt or would merge 1.1 and 1.10."""
    frame = table.cells.copy(deep=False)
    for name in table.cells:
        with contextlib.suppress(AmbiguousError):
            if not _merges_spellings(frame[name], typed := _typed(table, name)):
                frame[name] = typed
    return frame.reset_index(drop=True)


def as_written(table: Table) -> pd.DataFrame:
    """The cells unchanged. A column of text becomes numbers only if they would be written back the same."""
    bare_number = rf"0|-?(?:[1-9]\d*|(?:0|[1-9]\d*)[{table.decimal_mark()}]\d*[1-9])"
    cells = table.cells.reset_index(drop=True)
    for name, text in cells.select_dtypes("str").items():
        filled = text.dropna()
        is_doubtful = filled.str.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}").all()  # 1.234 may be over a thousand
        if not is_doubtful and filled.str.len().max() <= 15 and filled.str.fullmatch(bare_number).all():
            cells[name] = pd.to_numeric(text.str.replace(",", "."))
    return cells


def _typed(table: Table, name: str) -> pd.Series:
    """A column as numbers or dates if all of it reads so, and otherwise as text."""
    column = table.column(name)
    if column.dtype in ("str", object):
        column = column if column.dtype == "str" else column.map(as_text, na_action="ignore").astype("str")
        # Such as 007, a long id, the model 12E3 or a telephone number.
        is_code = column.str.fullmatch(r"0\d+|\d{16,}|\d+[A-Za-z]\d+|\+\d{5,}").any()
        try:
            if not (is_code or (np.isnan(numbers := table.numbers(name)).all() and column.count())):
                column = pd.Series(numbers, column.index)
        except AmbiguousError:
            raise
        except InputError:
            if column.dropna().head(20).str.contains(r"^\d+(?:\W+\w|[A-Za-z]+\d)|^[A-Za-z]{3,}\W+\d").any():
                with contextlib.suppress(InputError):
                    return pd.Series(table.dates(name), column.index)
    if column.dtype == float and name in table.merged:
        problem = f"{table.name}: {name!r} has a number merged down several rows, as a label or as their sum."
        raise AmbiguousError(problem, "Unmerge it, or say what the column means in portfolio.toml.")
    is_whole = column.dtype == float and ((column % 1 == 0) & (column.abs() < 2**53)).all()
    return column.astype(np.int64) if is_whole else column


def _merges_spellings(cells: pd.Series, typed: pd.Series) -> bool:
    """Whether texts that differ only in their last zeros, and so may be different codes, are one number."""
    if not (cells.dtype == "str" and typed.dtype == float):
        return False
    digits = cells[typed % 1 > 0].str.replace(r"\D", "", regex=True).str.lstrip("0")
    return bool((digits.groupby(typed).nunique() > 1).any())


def open_table(source: Source) -> Table:
    """The cells of a file, still as they were written."""
    path = source.file
    if not path.is_file():
        advice = suggest(path.name, (file.name for file in path.parent.glob("*") if file.is_file()))
        raise InputError(
            f"There is no file {path}.", advice if advice.startswith("Did") else "Check the path."
        )
    try:
        data = _unpacked(path)
        table = next(read for start, read in _READERS.items() if re.match(start, data))(data, source)
    except PermissionError:
        remedy = "Close it in other programs, and check its permissions."
        raise InputError(f"Cannot open {path}.", remedy) from None
    except (*_DAMAGE, RuntimeError, OSError) as error:
        raise InputError(
            f"{path.name} is damaged or protected ({error}).", "Save or export it again."
        ) from None
    drop_other_rows(table)
    if table.cells.empty:
        raise InputError(f"{path.name} has no rows below its header.")
    return table


def _unpacked(path: Path) -> bytes:
    """A file's contents, out of its gzip, bzip2, xz or zip wrapping if it has one."""
    require_size(path.name, size=path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(8)
    for mark, packer in _PACKED.items():
        if re.match(mark, start):
            return _read_within_limits(packer.open(path), path.name)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            require_size(path.name, size=sum(member.file_size for member in archive.infolist()))
            files = [name for name in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX)|/$", name)]
            if not {"[Content_Types].xml", "mimetype"} & set(files):  # or it is a workbook
                if len(files) != 1:
                    raise InputError(f"{path.name} must hold one file, but holds {len(files)}.", "Unzip it.")
                return _read_within_limits(archive.open(files[0]), path.name)
    return path.read_bytes()


def _read_within_limits(packed: IO[bytes], name: str) -> bytes:
    chunks, rows = [], -1
    with packed:
        while chunk := packed.read(1 << 24):
            chunks.append(chunk)
            rows += 0 if b"\0\0\0" in chunks[0][:64] else chunk.count(b"\n")  # only text has rows to count
            require_size(name, size=sum(map(len, chunks)), rows=rows)
    return b"".join(chunks)


def _find_header(rows: Sequence[Sequence[Any]], table: Table) -> int:
    """The position of the header: the first row with the most words, unless ``header_row`` says."""
    filled = [sum(cell != "" for cell in row) for row in rows[: table.source.header_row or HEADER_SEARCH]]
    if stated := table.source.header_row:
        if not any(filled[stated - 1 :]):
            raise InputError(f"{table.name} has nothing in row {stated}.", "Check header_row.")
        header = stated - 1
    elif not any(filled):
        raise InputError(f"{table.name} is empty.")
    else:
        words = list(map(count_words, rows[:HEADER_SEARCH]))
        best = words.index(max(words))
        # A row above it that is just as full is not a title.
        header = next(n for n, count in enumerate(filled) if n == best or count >= max(filled[best], 3))
        if words[header] <= filled[header] / 2:
            problem = f"{table.name} has no clear header: row {header + 1} holds {listing(rows[header], 4)}."
            raise InputError(
                problem, "Put the columns' names above the data, or set header_row for this file."
            )
    if titles := [n for n, count in enumerate(filled[:header], 1) if count]:
        table.note(
            f"the header is row {header + 1}; the titles above it, from row {titles[0]}, were passed over"
        )
    return header


def _set_cells(table: Table, cells: pd.DataFrame, headers: Sequence[Any]) -> dict[int, str]:
    """Give the table its tidied cells, but for columns with neither name nor values. Gives names by place."""
    columns, names = {}, {}
    for position, header in enumerate(map(as_text, headers)):
        column = _tidy(cells.iloc[:, position], header, table)
        if header or column.count():
            name = header or f"column {position + 1}"
            while name in columns:
                name += " (again)"
            columns[name], names[position] = column, name
    table.cells = pd.DataFrame(columns, cells.index, copy=False)
    return names


def _tidy(column: pd.Series, name: str, table: Table) -> pd.Series:
    """A column in one of NumPy's types or as text, which is trimmed, and blank if empty."""
    if isinstance(column.dtype, pd.ArrowDtype):
        column = as_pandas(pa.table({"cells": column}), name)["cells"].set_axis(column.index)
    is_coded = isinstance(column.dtype, pd.CategoricalDtype | pd.SparseDtype | pd.StringDtype)
    if is_coded and column.dtype != "str":
        column = pd.Series(np.asarray(column), column.index).infer_objects()
    kind = pd.api.types.infer_dtype(column)
    if kind.startswith("timedelta"):
        table.note(f"{name} holds lengths of time, which are read as days")
        return pd.to_timedelta(column) / pd.Timedelta(days=1)
    if column.dtype.kind == "f" and column.dtype.itemsize < 8:  # in which 1.39999998 stands for 1.4
        narrow = column.to_numpy(f"f{column.dtype.itemsize}", na_value=np.nan)
        distinct, codes = np.unique(narrow, return_inverse=True)
        decimals = np.where(distinct == distinct.round(), distinct, distinct.astype(str).astype(float))
        return pd.Series(decimals[codes], column.index)
    if kind == "bytes":
        text = _as_utf8(b"\n".join(distinct := column.dropna().unique()), table)
        texts = text.decode().split("\n") if text else []
        if len(texts) != len(distinct):
            texts = [cell.hex() for cell in distinct]
            table.note(f"{name} holds bytes, which are shown in hexadecimal")
        column = column.map(dict(zip(distinct, texts, strict=True))).astype("str")
    if column.dtype == "str" and not _is_bare(column):
        return (trimmed := column.str.strip()).mask(trimmed == "")
    if column.dtype == object:
        return pd.Series(list(map(_tidy_cell, column)), column.index, object)
    return column


def _is_bare(text: pd.Series) -> bool:
    """Whether no cell is empty or has a space. A look at Arrow's bytes spares most columns a copy."""
    contents = [np.frombuffer(chunk.buffers()[2] or b"", np.int8) for chunk in pa.chunked_array(text).chunks]
    return all(data.min(initial=127) > ord(" ") for data in contents) and not (text == "").any()


def _tidy_cell(cell: object) -> object:
    if isinstance(cell, str):
        return cell.strip() or None
    return str(cell) if isinstance(cell, list | dict | set | np.ndarray) else cell  # these cannot be compared


def _as_utf8(data: bytes, table: Table) -> bytes | None:
    """Text as UTF-8, or None if it is not text. Other text than Unicode is in ``encoding``, or in cp1252.

    chardet is given one code page only: among several, it takes a table's few accents for the wrong one.
    """
    import chardet

    page = table.source.encoding or "cp1252"
    choices = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", page]
    try:
        found = chardet.detect(
            data or b" ",
            max_bytes=len(data) + 1,
            include_encodings=choices,
            no_match_encoding=page,
            compat_names=False,
        )["encoding"]
        if found in (None, "ascii", "utf-8") and found != page:  # the page is given even if it does not fit
            return data if found else None
        text = data.decode(found)
    except (LookupError, ValueError) as error:
        remedy = 'Set encoding, as "cp1256" for Arabic, or save it as UTF-8.'
        raise InputError(f"{table.name} cannot be read as {page} text ({error}).", remedy) from None
    if "utf" not in found and (accent := re.search(r"[^\x00-\x7f]", text)):
        around = re.split(r'[,;|\t\r\n"]', text[max(accent.start() - 20, 0) : accent.end() + 20])
        cell = next(cell for cell in around if not cell.isascii())
        table.note(f"not UTF-8, so read as {found}, in which a cell is {cell!r}; if wrong, set encoding")
    return text.encode()


def read_delimited(data: bytes, source: Source) -> Table:
    """The cells of a text file, as text, so that nothing is converted before its meaning is known."""
    table = Table(source)
    is_document = re.match(rb"\s*(<[?!a-zA-Z]+[ >]\W*(xml|html|ver|<)|%PDF|[\[{]\s*[{\"])", data)
    if is_document or (text := _as_utf8(data.rstrip(b"\x1a"), table)) is None:
        raise InputError(f"{table.name} is not a table that can be read.", "Save it as CSV, xlsx or Parquet.")
    require_size(table.name, rows=(text.count(b"\n") or text.count(b"\r")) - 1)
    stream = io.TextIOWrapper(io.BytesIO(text), "utf-8", "replace", newline="")
    lines = list(itertools.islice(stream, min(source.header_row or 0, 100_000) + 4 * HEADER_SEARCH))
    hint = re.match(rb'"?sep=([\t -~])"?\s', text)
    # On a tie the comma loses, as it may be a decimal mark.
    delimiter = source.delimiter or (hint[1].decode() if hint else max("\t;|,", key=lambda d: _fit(lines, d)))
    rows, table.delimiter = _split(lines, delimiter), delimiter
    header = _find_header(rows, table)
    width = max(len(rows[header]), statistics.mode(len(row) for row in rows[header:] if any(row)))
    require_size(table.name, columns=width)
    cells = _parse(text, table, header + 1, width, len(rows[header]))
    if b'"' in text:
        whole_row = rf"\n(?:[^\n]*?{re.escape(delimiter)}){{{min(width - 1, 50)}}}"
        for name, column in cells.items():
            if (swallowed := column.str.contains(whole_row)).any():
                raise _open_quote(table, swallowed.idxmax())
            if column.str.contains('"', regex=False).any():  # left by padding, or by Excel's ="007"
                cells[name] = column.str.replace(r'^\s*=?"([^"]*)"\s*$', r"\1", regex=True)
    _set_cells(table, cells, rows[header])
    return table


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    """The rows in some lines, up to any cell without end."""
    rows = []
    with contextlib.suppress(csv.Error):
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " "):
            rows.append([cell.strip() for cell in row])
    return rows


def _fit(lines: list[str], delimiter: str) -> tuple[int, int]:
    """A sort key for delimiters: whether most rows are as wide as the header, then the header's names."""
    rows = _split(lines, delimiter)
    header = max(rows[:HEADER_SEARCH], key=count_words, default=[])
    if len(header) < 2:
        return (0, delimiter == ",")
    fitting = sum(len(header) / 2 < len(row) <= len(header) + 1 for row in rows)
    return (1 + (fitting > len(rows) / 2), count_words(header))


def _parse(text: bytes, table: Table, top: int, width: int, named: int) -> pd.DataFrame:
    """Every row below the ``top`` ones, labelled by its number, with short ones filled out with blanks."""
    names, delimiter, ragged = list(map(str, range(width))), str(table.delimiter), {}

    def set_apart(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    reading = pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22)
    parsing = pyarrow.csv.ParseOptions(
        delimiter=delimiter,
        newlines_in_values=b'"' in text,
        ignore_empty_lines=False,
        invalid_row_handler=set_apart,
    )
    types = dict.fromkeys(names, pa.large_string())
    converting = pyarrow.csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True)
    try:
        cells = pyarrow.csv.read_csv(pa.BufferReader(text), reading, parsing, converting).to_pandas()
    except pa.ArrowInvalid:  # such as a row longer than a block
        for number, line in enumerate(io.BytesIO(text), 1):
            if line.count(b'"') % 2:
                raise _open_quote(table, number) from None
        raise
    last = len(cells) + len(ragged)
    cells = cells.set_axis(pd.RangeIndex(1, last + 1).difference(list(ragged))).loc[top + 1 :]
    rows = {number: _split([line], delimiter) for number, line in ragged.items() if number > top}
    too_wide = [number for number, row in rows.items() if row and any(row[0][named:])]
    too_wide += [number for name in names[named:] for number in cells.index[cells[name].str.strip() > ""]]
    for number, row in rows.items():
        if not row or ("\n" in ragged[number] and ragged[number].count('"') % 2):
            raise _open_quote(table, number)
    if too_wide:
        problem = f"{table.name}, row {min(too_wide)}, has more cells than the header's {named}."
        remedy = f"Put quotes round a value that holds {delimiter!r}, or set delimiter or header_row."
        raise InputError(problem, remedy)
    if short := [number for number, (row,) in rows.items() if len(row) < named and np.count_nonzero(row) > 1]:
        if list(rows) == [last] and not text.endswith((b"\r", b"\n")):
            raise InputError(
                f"{table.name} stops in the middle of row {last}.", "Export it again, or end the row."
            )
        table.note(f"rows that stop short ({len(short):,}, from row {short[0]}) were filled out with blanks")
    padded = pd.DataFrame(
        [(row + [""] * width)[:width] for (row,) in rows.values()], list(rows), names, "str"
    )
    return pd.concat([cells, padded]).sort_index() if rows else cells


def _open_quote(table: Table, row: object) -> InputError:
    return InputError(
        f"{table.name}, row {row}, opens a quotation mark and does not close it.", "Correct the row."
    )


# What calamine does not tell, as the XML of an xlsx and the records of an xls show it.
_XLSX_NO_VALUE = re.compile(
    rb"""<(?:\w+:)?c\s[^>]*\bt=["']e["']"""
    rb"""|<(\w+:|)c\s(?![^>]*t=["']str["'])[^>]*><\1f>[^<]*</\1f>(?:<\1v ?/>|<\1v></\1v>)?</\1c>"""
)
_XLS_NO_VALUE = re.compile(
    rb"(?s)\x05\x02\x08\0.{6}[\0\x07\x0f\x17\x1d\x24\x2a]\x01|\x06\0.\0.{6}\x02\0.\0{3}\xff\xff"
)
_FROM_1904 = re.compile(rb"""date1904=["'](1|true)|\x22\0\x02\0\x01\0\x0e\0\x02\0""")


def read_workbook(data: bytes, source: Source) -> Table:
    """The cells of the chosen sheet, from the row after its header."""
    table = Table(source)
    sheet = _sheet(CalamineWorkbook.from_filelike(io.BytesIO(data)), table)
    require_size(table.name, rows=sheet.height, columns=sheet.width)
    try:
        rows = sheet.to_python(skip_empty_area=False)
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's own, which cannot be imported
            raise
        problem = f"{table.name} has a number that is formatted as a date and is too far from 0 to be one."
        raise InputError(problem, "Correct the cell, or its format.") from None
    header, repeats = _find_header(rows, table), []
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        if header < top < len(rows) and left < len(rows[top]) and str(rows[top][left]).strip():
            for position in range(top + 1, min(bottom + 1, len(rows))):
                if any(cell != "" for cell in rows[position]):
                    rows[position][left] = rows[top][left]
                    repeats.append((left, position + 1))
    cells = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1), dtype=object)
    names = _set_cells(table, cells.iloc[header + 1 :], rows[header])
    table.cells = table.cells.infer_objects()
    for position, number in repeats:
        table.merged.setdefault(names[position], []).append(number)
    parts, no_value = [data], _XLS_NO_VALUE
    if data.startswith(b"PK"):
        archive, no_value = zipfile.ZipFile(io.BytesIO(data)), _XLSX_NO_VALUE
        parts = [archive.read(name) for name in archive.namelist() if name.startswith("xl/work")]
    if any(map(no_value.search, parts)):
        table.note("some sheet has errors such as #N/A, or formulas never calculated: they read as blanks")
    if any(_FROM_1904.search(part, 0, 10_000) for part in parts):
        table.day_zero = pd.Timestamp("1904-01-01")
    return table


def _sheet(workbook: CalamineWorkbook, table: Table) -> CalamineSheet:
    """The sheet that the settings name, or else the only visible one that holds a table."""
    names, wanted = workbook.sheet_names, table.source.sheet
    hidden = [about.name for about in workbook.sheets_metadata if about.visible != SheetVisibleEnum.Visible]
    if wanted is None:
        kinds = {about.name: about.typ for about in workbook.sheets_metadata if about.name not in hidden}
        sheets = [
            workbook.get_sheet_by_name(name) for name in kinds if kinds[name] == SheetTypeEnum.WorkSheet
        ]
        tables = [s for s in sheets if s.height > 1 and s.width > 1] or [s for s in sheets if s.height]
        return _chosen({sheet.name: sheet for sheet in tables}, table)
    name = _chosen(dict(zip(names, names, strict=True)), table)
    counted = [other for other in names[: names.index(name) + 1] if other in hidden]
    if counted and header_key(name) != header_key(str(wanted)):
        table.note(
            f"sheet {wanted} is {name!r}, counting the hidden {listing(counted)}; if wrong, give its name"
        )
    return workbook.get_sheet_by_name(name)


def _chosen(tables: Mapping[str, Any], table: Table) -> Any:
    """The only table, or that which ``sheet`` gives: by its very name, a name like it, or its place."""
    names, wanted = list(tables), str(table.source.sheet)
    if not names:
        raise InputError(f"{table.name} is empty: it holds no table or data frame.")
    if table.source.sheet is not None:
        alike = [name for name in names if header_key(name) == header_key(wanted)]
        names = (
            [wanted] if wanted in names else alike or [n for i, n in enumerate(names, 1) if str(i) == wanted]
        )
    if not names:
        raise InputError(f"{table.name} has no sheet {table.source.sheet!r}. {suggest(wanted, tables)}")
    if len(names) > 1:
        problem = f"{table.name} holds the tables {listing(names, 10)}."
        raise InputError(problem, f'Name one exactly, as sheet = "{names[0]}".')
    return tables[names[0]]


def from_memory(data: Any, source: Source) -> Table:
    """A copy of a pandas, polars or Arrow table, as its Parquet file would be read."""
    frame = as_pandas(data, source.file.name).copy()
    require_size(source.file.name, rows=len(frame), columns=frame.shape[1])
    if isinstance(frame.columns, pd.MultiIndex):
        frame.columns = [" ".join(map(str, parts)).strip() for parts in frame.columns]
    drop_other_rows(table := from_frame(with_index(frame), source))
    if table.cells.empty:
        raise InputError(f"{table.name.capitalize()} has no rows.")
    return table


def as_pandas(data: Any, title: str) -> pd.DataFrame:
    """A pandas, polars or Arrow table as a DataFrame. ``title`` names it in a message."""
    if isinstance(data, pd.DataFrame):
        return data
    try:
        arrow = pa.RecordBatchReader.from_stream(data).read_all()
    except (TypeError, pa.ArrowException):
        problem = (
            f"{title.capitalize()} must be a pandas, polars or Arrow table, but is a {type(data).__name__}."
        )
        raise InputError(problem, "A lazy query must be collected first.") from None
    fields = [field.with_type(_plain_type(field.type)) for field in arrow.schema]
    return arrow.cast(pa.schema(fields, arrow.schema.metadata)).to_pandas(integer_object_nulls=True)


def _plain_type(kind: pa.DataType) -> pa.DataType:
    """A column's type, without the unsigned codes and the views of text that polars hands over."""
    if pa.types.is_dictionary(kind):
        return pa.dictionary(pa.int32(), _plain_type(kind.value_type), kind.ordered)
    return pa.large_string() if pa.types.is_string_view(kind) else kind


def with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with each named level of its index as a column, unless a column has that name."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def from_frame(frame: pd.DataFrame, source: Source) -> Table:
    """A DataFrame's cells, with its rows numbered from 1."""
    table, cells = Table(source), frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    for position, name in _set_cells(table, cells, list(frame.columns)).items():
        if isinstance(kind := frame.dtypes.iloc[position], pd.CategoricalDtype) and kind.ordered:
            spellings = {level_key(text): text for text in map(level_text, kind.categories) if text}
            table.orders[name] = tuple(spellings.values())
    return table


def _read_parquet(data: bytes, source: Source) -> Table:
    """The columns of a Parquet file, but for those that hold lists or records."""
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(pa.BufferReader(data))
    about = file.metadata
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    require_size(source.file.name, size=size, rows=about.num_rows, columns=about.num_columns)
    flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    return from_frame(with_index(file.read(flat).to_pandas(integer_object_nulls=True)), source)


_STATISTICAL = {
    rb"\0{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"\$FL[23]@": "sav",
    rb"<stata_dta>|[h-s][\x01\x02]\x01": "dta",
}
# SAS's formats for seconds, and for days, that pyreadstat must be told of.
_SAS_SECONDS = re.compile(r"NLDATM|[A-Z]{3}DFDT|DATEAMPM|MDYAMPM|DT[A-Z]|[EB]8601D[TNXZ]|DATETIME")
_SAS_DAYS = re.compile(
    r"NLDATE|[A-Z]{3}DF[A-Z]|DATE|DDMM|MMDD|MMYY|MONYY|YY[MQ]|YEAR\d*\.?$|WEEKDAT|WORDDAT|JULIAN|[EB]8601DA"
)


def _read_statistical(data: bytes, source: Source) -> Table:
    """The columns of a file of SAS, SPSS or Stata, with labels for codes, and missing values blank."""
    # pandas's own reader loses the last names in SAS files that R wrote, and then mixes up their columns.
    import pyreadstat

    kind = next(kind for start, kind in _STATISTICAL.items() if re.match(start, data))
    read = partial(getattr(pyreadstat, f"read_{kind}"), encoding=source.encoding)
    try:
        _, about = read(io.BytesIO(data), metadataonly=True)
        require_size(source.file.name, rows=about.number_rows or 0, columns=about.number_columns or 0)
        formats = {name: form or "" for name, form in about.original_variable_types.items()}
        seconds = list(filter(_SAS_SECONDS.match, formats.values()))
        days = [form for form in formats.values() if _SAS_DAYS.match(form) and form not in seconds]
        extra = {"extra_datetime_formats": seconds, "extra_date_formats": days} if kind == "sas7bdat" else {}
        frame, about = read(io.BytesIO(data), **extra)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        problem = f"{source.file.name} cannot be read as a {kind} file ({error})."
        raise InputError(problem, "Set encoding, or export a CSV.") from None
    for name, column in frame.items():
        if about.readstat_variable_types[name] == "float" and column.dtype == float:  # Stata's default
            frame[name] = column.astype("float32")
        if name in about.variable_value_labels:
            frame[name] = _with_labels(frame[name], about.variable_value_labels[name])
        elif unit := re.match(r"%-?t?([mq])", formats[name]):  # Stata counts months and quarters from 1960
            months = column.astype(float).to_numpy() * (3 if unit[1] == "q" else 1)
            frame[name] = (np.datetime64("1960-01") + months.astype("timedelta64[M]")).astype("datetime64[s]")
    return replace(from_frame(frame, source), day_zero=None)


def _with_labels(codes: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """The codes replaced by their labels, if each code in use has its own; otherwise the codes unchanged.

    A lone label, such as "none" for 0, only explains a number.
    """
    found = [labels.get(code) for code in sorted(codes.dropna().unique())]
    if len(labels) < 2 or not all(found) or len(set(found)) < len(found):
        return codes
    return codes.map(dict(labels)).astype(pd.CategoricalDtype(found, ordered=True))


def _read_r(data: bytes, source: Source) -> Table:
    """The only data frame in a file of R, or the one that ``sheet`` names. The file is parsed, never run."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of classes that add nothing, such as a tibble's
            objects = _r_objects(data, source)
    except Exception as error:  # the parser has no error of its own for what it cannot read
        problem = f"{source.file.name} cannot be read as a file of R ({error!r:.200})."
        raise InputError(problem, "In R, save the data frame alone with saveRDS.") from None
    frame = _chosen({str(k): v for k, v in objects.items() if isinstance(v, pd.DataFrame)}, Table(source))
    require_size(source.file.name, rows=len(frame), columns=frame.shape[1])
    return from_frame(frame, source)


def _r_objects(data: bytes, source: Source) -> dict[str, Any]:
    """What an .rds holds, or the data frames of a workspace, whose other objects are passed over."""
    import rdata

    parsed, kinds = rdata.parser.parse_data(data), rdata.parser.RObjectType
    encoding = source.encoding or parsed.extra.encoding or "utf-8"
    convert = rdata.conversion.SimpleConverter(_R_CLASSES, default_encoding=encoding).convert
    node, objects = parsed.object, {}
    if node.info.type is not kinds.LIST:
        return contents if isinstance(contents := convert(node), dict) else {source.file.name: contents}
    while node.info.type is kinds.LIST and (tag := node.tag):
        item, node = node.value
        about = convert(item.attributes) if item.info.type is kinds.VEC and item.attributes else {}
        if "data.frame" in list(about.get("class", ())):
            objects[convert(tag)] = convert(item)
    return objects


def _r_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    if len(columns) != len(attributes["names"]):
        raise ValueError("two columns have the same name")
    flat = {str(name): values for name, values in columns.items() if not isinstance(values, list | dict)}
    return pd.DataFrame({name: _r_vector(values) for name, values in flat.items() if np.ndim(values) == 1})


def _r_vector(values: Any) -> pd.Series:
    """A vector, with R's NA blank."""
    if np.ma.isMaskedArray(values):
        return pa.array(values.data, mask=np.ma.getmaskarray(values)).to_pandas(integer_object_nulls=True)
    column = pd.Series(values)
    if column.dtype == object and any(isinstance(cell, bytes) for cell in column):  # in an unknown code page
        return column.map(lambda cell: cell.encode() if isinstance(cell, str) else cell)
    return column


def _r_factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Series:
    levels = _r_vector(attributes["levels"])
    values = levels.reindex(_r_vector(codes).astype(float) - 1).to_numpy()
    return pd.Series(pd.Categorical(values, levels.dropna().unique(), "ordered" in attributes["class"]))


def _r_duration(values: Any, unit: str) -> pd.Series:
    seconds = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}[unit]
    return pd.Series((_r_vector(values).astype(float) * seconds).round().to_numpy().astype("timedelta64[s]"))


def _r_time(seconds: Any, attributes: Mapping[str, Any]) -> pd.Series:
    times = pd.Timestamp(0, unit="s", tz="UTC") + _r_duration(seconds, "secs")
    return times.dt.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC")


def _r_labelled(values: Any, attributes: Mapping[str, Any]) -> pd.Series:
    """A column that the package haven took from SPSS or Stata."""
    column, labels = _r_vector(values), attributes.get("labels", ())
    column = column.mask(column.isin(np.asarray(attributes.get("na_values", []))))
    if "na_range" in attributes:
        column = column.mask(column.between(*attributes["na_range"]))
    named = labels.to_series().items() if hasattr(labels, "to_series") else ()
    return _with_labels(column, {code: name for name, code in named})


_R_CLASSES: dict[str | bytes, Any] = {
    "data.frame": _r_frame,
    "factor": _r_factor,
    "Date": lambda days, _: pd.Timestamp(0, unit="s") + _r_duration(days, "days"),
    "POSIXct": _r_time,
    "difftime": lambda values, attributes: _r_duration(values, attributes["units"][0]),
    # The package bit64 keeps each whole number in the bytes of a double, with the lowest for NA.
    "integer64": lambda values, _: _r_vector(np.ma.masked_equal(np.asarray(values).view(np.int64), -(2**63))),
    "haven_labelled": _r_labelled,
}
_READERS = {  # by the first bytes of the file
    b"PAR1": _read_parquet,
    b"|".join(_STATISTICAL): _read_statistical,
    rb"RD[XAB][23]\r?\n|[XB]\n\0*[\x02\x03]\0|A\r?\n[23]\r?\n\d{6}\r?\n": _read_r,
    b"|".join(WORKBOOK_STARTS): read_workbook,
    b"": read_delimited,
}
