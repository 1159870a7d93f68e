"""Files whose columns have types (Parquet, SAS, SPSS and Stata), and tables in memory."""

import contextlib
import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ...settings import Source
from .. import level_key, level_text, require_size
from .dates import SAS_DAY_ZERO
from .decoding import as_utf8
from .layout import drop_other_rows, name_columns
from .table import Table

# SAS's formats for days, and for seconds, that pyreadstat leaves as numbers.
_SAS_SECONDS = re.compile(r"NLDATM|EURDFDT|[A-Z]{3}DFDT|DATEAMPM|MDYAMPM|DT[A-Z]|[EB]8601D[TNXZ]|DATETIME")
_SAS_DAYS = re.compile(
    r"NLDATE|[A-Z]{3}DF[A-Z]|DATE|DDMMYY|MMDDYY|MMYY|MONYY|YYM|YYQ|YEAR\d*\.?$|WEEKDAT|WORDDAT|JULIAN|[EB]8601DA"
)


def read_parquet(data: bytes, source: Source) -> Table:
    """The columns of a Parquet file, but for those that hold lists or records."""
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    require_size(source.file.name, size=size, rows=about.num_rows, columns=about.num_columns)
    flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    return from_frame(with_index(file.read(flat).to_pandas(integer_object_nulls=True)), source)


def from_memory(data: Any, source: Source) -> Table:
    """A copy of a pandas, polars or Arrow table, as its Parquet file would be read."""
    frame = as_pandas(data, source.file.name).copy()
    require_size(source.file.name, rows=len(frame), columns=frame.shape[1])
    if isinstance(frame.columns, pd.MultiIndex):
        frame.columns = [" ".join(map(str, parts)).strip() for parts in frame.columns]
    table = from_frame(with_index(frame), source)
    drop_other_rows(table)
    if table.cells.empty:
        raise InputError(f"{source.file.name.capitalize()} has no rows.")
    return table


def as_pandas(data: Any, title: str) -> pd.DataFrame:
    """A pandas, polars or Arrow table as a DataFrame. ``title`` names it in a message."""
    if isinstance(data, pd.DataFrame):
        return data
    try:
        arrow = pa.RecordBatchReader.from_stream(data).read_all()
    except (TypeError, pa.ArrowException):
        raise InputError(
            f"{title.capitalize()} must be a pandas, polars or Arrow table, but is a {type(data).__name__}. "
            "A lazy query must be collected first."
        ) from None
    plain = pa.schema(map(_plain_field, arrow.schema), arrow.schema.metadata)
    return arrow.cast(plain).to_pandas(integer_object_nulls=True)


def _plain_field(field: pa.Field) -> pa.Field:
    """A column's type, without the unsigned codes and the views of text that polars hands over."""
    if pa.types.is_dictionary(field.type):
        values = _plain_field(pa.field("", field.type.value_type)).type
        return field.with_type(pa.dictionary(pa.int32(), values, field.type.ordered))
    return field.with_type(pa.large_string()) if pa.types.is_string_view(field.type) else field


def with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with each named level of its index as a column, unless a column has that name."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def _read_stat(data: bytes, source: Source, kind: str, reader: str) -> tuple[pd.DataFrame, Any]:
    """A statistical package's file, and what it says of its columns. Declared missing values are blank."""
    # pandas's own reader loses the last names in SAS files that R wrote, and then mixes up their columns.
    import pyreadstat

    read = getattr(pyreadstat, reader)
    try:
        _, about = read(io.BytesIO(data), metadataonly=True, encoding=source.encoding)
        require_size(source.file.name, rows=about.number_rows or 0, columns=about.number_columns or 0)
        return read(io.BytesIO(data), encoding=source.encoding)[0], about
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        raise InputError(
            f"{source.file.name} cannot be read as {kind} ({error}). Set encoding, or export a CSV."
        ) from None


def read_labelled(data: bytes, source: Source) -> Table:
    """The columns of an SPSS or a Stata file, with their labels in place of their codes."""
    kind = ("an SPSS file", "read_sav") if data.startswith(b"$FL") else ("a Stata file", "read_dta")
    frame, about = _read_stat(data, source, *kind)
    for name, form in about.readstat_variable_types.items():
        if form == "float":  # Stata's default is single precision
            frame[name] = frame[name].astype("float32") if frame[name].dtype == float else frame[name]
        if name in about.variable_value_labels:
            frame[name] = with_labels(frame[name], about.variable_value_labels[name])
        elif unit := re.match(r"%-?t?([ymq])", about.original_variable_types[name] or ""):
            frame[name] = _stata_periods(frame[name], unit[1])
    return from_frame(frame, source)


def _stata_periods(counts: pd.Series, unit: str) -> pd.Series:
    """Stata's months and quarters, which it counts from 1960, as their first days. A year is itself."""
    if unit == "y":
        return counts
    months = counts.astype(float).to_numpy() * (3 if unit == "q" else 1)
    return pd.Series((np.datetime64("1960-01") + months.astype("timedelta64[M]")).astype("datetime64[s]"))


def with_labels(codes: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """The codes replaced by their labels, if each code in use has its own; otherwise the codes unchanged.

    A lone label, such as "none" for 0, only explains a number.
    """
    found = [labels.get(code) for code in sorted(codes.dropna().unique())]
    if len(labels) < 2 or not all(found) or len(set(found)) < len(found):
        return codes
    return codes.map(dict(labels)).astype(pd.CategoricalDtype(found, ordered=True))


def read_sas(data: bytes, source: Source) -> Table:
    """The columns of a SAS data set, with dates wherever their format says so."""
    frame, about = _read_stat(data, source, "a SAS data set", "read_sas7bdat")
    for name, form in about.original_variable_types.items():
        seconds = 1 if _SAS_SECONDS.match(form or "") else 86_400 if _SAS_DAYS.match(form or "") else 0
        if seconds and frame[name].dtype == float and not (frame[name].abs() * seconds > 2e11).any():
            elapsed = (frame[name] * seconds).to_numpy().astype("m8[s]")
            frame[name] = np.datetime64(SAS_DAY_ZERO, "s") + elapsed
    table = from_frame(frame, source)
    table.day_zero = SAS_DAY_ZERO
    return table


def from_frame(frame: pd.DataFrame, source: Source) -> Table:
    """A DataFrame's cells, with its rows numbered from 1."""
    frame, table = frame.reset_index(drop=True), Table(source, pd.DataFrame())
    cells = {position: tidy(frame.iloc[:, position], table) for position in range(frame.shape[1])}
    table.cells = pd.DataFrame(cells, copy=False).set_axis(pd.RangeIndex(1, len(frame) + 1))
    for position, name in name_columns(table, [list(frame.columns)]).items():
        if isinstance(kind := frame.dtypes.iloc[position], pd.CategoricalDtype) and kind.ordered:
            table.orders[name] = tuple(
                {level_key(t): t for t in map(level_text, kind.categories) if t}.values()
            )
    return table


def tidy(column: pd.Series, table: Table) -> pd.Series:
    """A typed column, with its text trimmed and its empty text blank."""
    if isinstance(column.dtype, pd.ArrowDtype):
        plain = pa.chunked_array(column).cast(_plain_field(pa.field("", column.dtype.pyarrow_dtype)).type)
        column = plain.to_pandas(integer_object_nulls=True).set_axis(column.index).rename(column.name)
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if pd.api.types.infer_dtype(column) in ("timedelta", "timedelta64"):
        table.note(f"{column.name} holds lengths of time, which are read as days")
        return pd.to_timedelta(column) / pd.Timedelta(days=1)
    if isinstance(column.dtype, pd.CategoricalDtype) and pd.api.types.is_float_dtype(column.cat.categories):
        column = column.astype(column.cat.categories.dtype)
    if isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype) and column.dtype != "str":
        column = column.astype(object).infer_objects()
    if pd.api.types.is_float_dtype(column) and column.dtype.itemsize < 8:
        return _as_typed_in(column)
    if column.dtype == object and pd.api.types.infer_dtype(column) == "bytes":
        column = _decoded(column, table)
    if column.dtype == "str":
        return (text := column.str.strip()).mask(text == "")
    if column.dtype == object:
        return pd.Series(list(map(_tidy_cell, column)), index=column.index, dtype=object)
    return column


def _tidy_cell(cell: object) -> object:
    if isinstance(cell, str):
        return cell.strip() or None
    return str(cell) if isinstance(cell, list | dict | set | np.ndarray) else cell  # these cannot be compared


def _as_typed_in(column: pd.Series) -> pd.Series:
    """Numbers of single precision as the decimals that they stand for: 1.4, and not 1.39999998."""
    narrow = column.to_numpy(dtype=f"f{column.dtype.itemsize}", na_value=np.nan)
    distinct, codes = np.unique(narrow, return_inverse=True)
    wide = np.where(distinct == distinct.round(), distinct, distinct.astype(str).astype(float))
    return pd.Series(wide[codes], index=column.index, name=column.name)


def _decoded(column: pd.Series, table: Table) -> pd.Series:
    """A column of bytes as text or, if they are not text, as hexadecimal digits."""
    distinct = column.dropna().unique()
    texts = [cell.hex() for cell in distinct]
    remark = f"{column.name} holds bytes, shown in hexadecimal; if they are text, see encoding"
    if not re.search(rb"[\x00-\x08\x0e-\x1f]", b"".join(distinct)):
        with contextlib.suppress(InputError):
            text, remark = as_utf8(b"\x1f".join(distinct), table.name, table.source.encoding)
            texts = text.decode().split("\x1f")
    if remark:
        table.note(remark)
    return column.map(dict(zip(distinct, texts, strict=True))).astype("str")
