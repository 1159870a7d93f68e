"""Files whose columns have types, Parquet and SAS, and DataFrames, as tables."""

import contextlib
import io
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ..limits import require_size
from ..settings import Source
from .dates import SAS_DAY_ZERO
from .decoding import as_utf8
from .layout import name_columns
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
    frame = file.read(flat).to_pandas(integer_object_nulls=True)
    return from_frame(frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True), source)


def read_sas(data: bytes, source: Source) -> Table:
    """The columns of a SAS data set, with dates wherever their format says so."""
    # pandas's own reader loses the last names in files that R wrote, and then mixes up their columns.
    import pyreadstat

    try:
        _, about = pyreadstat.read_sas7bdat(io.BytesIO(data), metadataonly=True, encoding=source.encoding)
        require_size(source.file.name, rows=about.number_rows or 0, columns=about.number_columns or 0)
        frame = pyreadstat.read_sas7bdat(io.BytesIO(data), encoding=source.encoding)[0]
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        raise InputError(
            f"{source.file.name} cannot be read as a SAS data set ({error}). Set encoding, or export a CSV."
        ) from None
    for name, form in about.original_variable_types.items():
        seconds = 1 if _SAS_SECONDS.match(form or "") else 86_400 if _SAS_DAYS.match(form or "") else 0
        if seconds and frame[name].dtype == float and not (frame[name].abs() * seconds > 2e11).any():
            frame[name] = np.datetime64(SAS_DAY_ZERO, "s") + (frame[name] * seconds).to_numpy().astype(
                "m8[s]"
            )
    table = from_frame(frame, source)
    table.day_zero = SAS_DAY_ZERO
    return table


def from_frame(frame: pd.DataFrame, source: Source) -> Table:
    """A DataFrame's cells, with its rows numbered from 1."""
    frame, table = frame.reset_index(drop=True), Table(source, pd.DataFrame())
    cells = {position: tidy(frame.iloc[:, position], table) for position in range(frame.shape[1])}
    table.cells = pd.DataFrame(cells, copy=False).set_axis(pd.RangeIndex(1, len(frame) + 1))
    name_columns(table, [list(frame.columns)])
    return table


def tidy(column: pd.Series, table: Table) -> pd.Series:
    """A typed column, with its text trimmed and its empty text blank."""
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
        cells = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in column]
        return pd.Series(cells, index=column.index, dtype=object)
    return column


def _as_typed_in(column: pd.Series) -> pd.Series:
    """Numbers of single precision as the decimals that they stand for: 1.4, and not 1.39999998."""
    narrow = column.to_numpy(dtype=f"f{column.dtype.itemsize}", na_value=np.nan)
    distinct, codes = np.unique(narrow, return_inverse=True)
    wide = np.where(distinct == distinct.round(), distinct, distinct.astype(str).astype(float))
    return pd.Series(wide[codes], index=column.index, name=column.name)


def _decoded(column: pd.Series, table: Table) -> pd.Series:
    """Bytes as text or, where they are none, as hexadecimal digits."""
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
