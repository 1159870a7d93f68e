"""CSV and its relatives, read as text so that nothing is converted before its meaning is known."""

import csv
import io
import itertools
import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ...errors import InputError
from ...settings import Source
from .. import require_size
from .decoding import as_utf8
from .layout import HEADER_SEARCH, find_header, name_columns, text_cells
from .scanning import is_bare, may_hold
from .table import Table

DELIMITERS = "\t;|,"  # on a tie the comma loses, as it may be a decimal mark
BLOCK = 1 << 22  # bytes parsed at a time, and so the longest row


def read_delimited(data: bytes, source: Source) -> Table:
    """The cells of a text file, from the row after its header."""
    name = source.file.name
    if b"\0\0\0\0" in data[:4000] or re.match(
        rb"\s*(<[?!a-zA-Z]+[ >]\W*(xml|html|ver|<)|%PDF|[\[{]\s*[{\"])", data
    ):
        raise InputError(f"{name} is not a table that can be read. Save it as CSV, xlsx or Parquet.")
    data, remark = as_utf8(data, name, source.encoding)
    data = data.rstrip(b"\x1a")
    line_ends = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))) or data.count(b"\r")
    require_size(name, rows=line_ends - 1)
    needed = min(source.header_row or 0, 100_000) + 4 * HEADER_SEARCH
    lines = list(itertools.islice(io.TextIOWrapper(io.BytesIO(data), "utf-8", newline=""), needed))
    hint = re.fullmatch(r'"?sep=([\t -~])"?\s*', lines[0]) if lines else None
    delimiter = source.delimiter or (hint[1] if hint else max(DELIMITERS, key=lambda d: _fit(lines, d)))
    rows, ends = _split(lines, delimiter)
    header = find_header(rows, source)
    widths = Counter(len(row) for row in rows[header:] if any(row))
    width = max(len(rows[header]), widths.most_common(1)[0][0])
    require_size(name, columns=width)

    table = Table(source, pd.DataFrame(), delimiter=delimiter)
    if remark:
        table.note(remark)
    body = memoryview(data)[len("".join(lines[: ends[header]]).encode()) :]
    quoted = b'"' in data
    cells = _parse(table, body, width, len(rows[header]), first_row=header + 2, quoted=quoted)
    if quoted:
        _refuse_open_quote(table, cells)
    table.cells = cells.iloc[:, : len(rows[header])].apply(_tidy)
    name_columns(table, rows[: header + 1])
    return table


def _split(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The rows in some lines, and the number of lines used up at the end of each."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    rows, ends = [], []
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            ends.append(reader.line_num)
    except csv.Error:  # a field without end: the rows before it are enough to find the header
        pass
    return rows, ends


def _fit(lines: list[str], delimiter: str) -> tuple[int, int]:
    """A sort key for delimiters: whether most rows are as wide as the header, then the header's names."""
    rows = _split(lines, delimiter)[0]
    header = max(rows[:HEADER_SEARCH], key=text_cells, default=[])
    if len(header) < 2:
        return (0, delimiter == ",")
    fitting = sum(len(header) / 2 < len(row) <= len(header) + 1 for row in rows)
    return (1 + (fitting > len(rows) / 2), text_cells(header))


def _parse(
    table: Table, body: memoryview, width: int, named: int, first_row: int, quoted: bool
) -> pd.DataFrame:
    """Every row, labelled by its number, with short ones filled out with blanks."""
    ragged: dict[int, str] = {}

    def keep_for_later(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number + first_row - 1] = row.text
        return "skip"

    names = [str(position) for position in range(width)]
    if not len(body):
        return pd.DataFrame(columns=names, dtype="str")
    reading = pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=BLOCK)
    parsing = pyarrow.csv.ParseOptions(
        delimiter=table.delimiter,
        newlines_in_values=quoted,
        ignore_empty_lines=False,
        invalid_row_handler=keep_for_later,
    )
    text = dict.fromkeys(names, pa.large_string())
    as_text = pyarrow.csv.ConvertOptions(
        check_utf8=False, column_types=text, null_values=[""], strings_can_be_null=True
    )
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)), reading, parsing, as_text
        ).to_pandas()
    except pa.ArrowInvalid:
        if quoted and (row := _endless_row(body, str(table.delimiter))) is not None:
            raise _open_quote(table, first_row + row) from None
        raise
    numbers = pd.RangeIndex(first_row, first_row + len(cells) + len(ragged))
    cells.index = numbers.difference(list(ragged))
    if ragged:
        cut_off = body[-1] not in b"\r\n" and list(ragged) == [numbers[-1]]
        cells = pd.concat([cells, _ragged_rows(table, ragged, names, named, cut_off)]).sort_index()
    for extra in names[named:]:
        if (filled := cells[extra].str.strip().str.len() > 0).any():
            raise _too_wide(table, filled.idxmax(), named)
    return cells


def _endless_row(body: memoryview, delimiter: str) -> int | None:
    """The position of the first row with a cell past csv's limit, as an open quotation mark makes."""
    rows = 0
    try:
        for _ in csv.reader(io.TextIOWrapper(io.BytesIO(body), "utf-8", newline=""), delimiter=delimiter):
            rows += 1
    except csv.Error:
        return rows
    return None


def _ragged_rows(
    table: Table, ragged: dict[int, str], names: list[str], named: int, cut_off: bool
) -> pd.DataFrame:
    rows, short = {}, []
    for number, text in ragged.items():
        row = next(iter(_split([text], str(table.delimiter))[0]), None)
        if row is None or ("\n" in text.strip() and text.count('"') % 2):
            raise _open_quote(table, number)
        if any(row[named:]):
            raise _too_wide(table, number, named)
        if len(row) < named and np.count_nonzero(row) > 1:
            short.append(number)
        rows[number] = [cell or None for cell in (row + [""] * len(names))[: len(names)]]
    if short and cut_off:
        raise InputError(
            f"{table.name} stops in the middle of row {short[0]}. Export it again, or end the row."
        )
    if short:
        table.note(f"rows that stop short ({len(short):,}, from row {short[0]}) were filled out with blanks")
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=names, dtype="str")


def _too_wide(table: Table, row: int, named: int) -> InputError:
    return InputError(
        f"{table.name}, row {row}, has more cells than the header's {named}. Put quotes round a "
        f"value that holds {table.delimiter!r}, or set delimiter or header_row for this file."
    )


def _open_quote(table: Table, row: int) -> InputError:
    return InputError(
        f"{table.name}, row {row}, opens a quotation mark and does not close it. Correct the row."
    )


def _refuse_open_quote(table: Table, cells: pd.DataFrame) -> None:
    """Refuse a cell that holds whole rows, as one does after a quotation mark that is never closed."""
    whole_row = rf"\n(?:[^\n]*?{re.escape(str(table.delimiter))}){{{min(cells.shape[1] - 1, 50)}}}"
    for name in cells:
        if may_hold(cells[name], "\n") and (swallowed := cells[name].str.contains(whole_row)).any():
            raise _open_quote(table, swallowed.idxmax())


def _tidy(column: pd.Series) -> pd.Series:
    """Cells without their padding, or the quotes that padding or Excel's ="007" left on them."""
    if is_bare(column):
        return column
    text = column.str.strip()
    if text.str.endswith('"').any():
        text = text.str.replace(r'^=?"([^"]*)"$', r"\1", regex=True).str.strip()
    return text.mask(blank) if (blank := text == "").any() else text
