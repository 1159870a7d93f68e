"""A data frame in one of R's files (.rds, .rda or .RData) as a table. The file is parsed, and never run."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError, listing, suggest
from ...settings import Source
from .. import require_size
from .frames import from_frame, with_labels
from .table import Table

R_START = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n\0*[\x02\x03]\0|A\r?\n[23]\r?\n\d{6}\r?\n")
Attributes = Mapping[str, Any]
_SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}


def read_r(data: bytes, source: Source) -> Table:
    """The file's only data frame, or the one that ``sheet`` names."""
    name = source.file.name
    try:
        with warnings.catch_warnings(action="ignore"):  # of classes that add nothing, such as a tibble's
            objects = _objects(data, source)
    except MemoryError:
        raise
    except Exception as error:  # the parser has no error of its own for what it cannot read
        raise InputError(
            f"{name} cannot be read as a file of R ({str(error)[:200] or type(error).__name__}). In R, save "
            "the data frame alone with saveRDS."
        ) from None
    frame = _chosen(objects, source)
    require_size(name, rows=len(frame), columns=frame.shape[1])
    return from_frame(frame, source)


def _objects(data: bytes, source: Source) -> dict[str, Any]:
    """What an .rds holds, or the data frames of a workspace, whose other objects are passed over."""
    import rdata

    parsed, kinds = rdata.parser.parse_data(data), rdata.parser.RObjectType
    encoding = source.encoding or parsed.extra.encoding or "utf-8"
    classes = {"data.frame": _frame, **_COLUMN_CLASSES}
    convert = rdata.conversion.SimpleConverter(classes, default_encoding=encoding).convert
    node, objects = parsed.object, {}
    if node.info.type is not kinds.LIST:
        contents = convert(node)
        return contents if isinstance(contents, dict) else {source.file.name: contents}
    while node.info.type is kinds.LIST and node.tag:
        item, rest = node.value
        about = convert(item.attributes) if item.info.type is kinds.VEC and item.attributes else {}
        if "data.frame" in list(about.get("class", ())):
            objects[convert(node.tag)] = convert(item)
        node = rest
    return objects


def _chosen(objects: dict[str, Any], source: Source) -> pd.DataFrame:
    name, wanted = source.file.name, source.sheet
    frames = {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    if not frames:
        raise InputError(f"{name} holds no data frame. In R, save one, with as.data.frame if need be.")
    if wanted is None and len(frames) > 1:
        raise InputError(
            f'{name} holds the tables {listing(frames, 10)}. Choose one, as sheet = "{next(iter(frames))}".'
        )
    by_place = {str(place): frame for place, frame in enumerate(frames.values(), 1)}
    if (found := (by_place | frames).get(str(wanted or 1))) is None:
        raise InputError(f"{name} has no table {wanted!r}. {suggest(wanted, frames)}")
    return found


def _frame(columns: Mapping[str, Any], attributes: Attributes) -> pd.DataFrame:
    if len(columns) != len(attributes["names"]):
        raise ValueError("two columns have the same name")
    flat = {str(name): values for name, values in columns.items() if not isinstance(values, list | dict)}
    return pd.DataFrame({name: _column(values) for name, values in flat.items() if np.ndim(values) == 1})


def _column(values: Any) -> pd.Series:
    """A vector, with R's NA blank."""
    if isinstance(values, pd.Series):
        return values
    if np.ma.is_masked(values):
        return pa.array(values.data, mask=values.mask).to_pandas(integer_object_nulls=True)
    column = pd.Series(np.asarray(values))
    if column.dtype == object and any(isinstance(cell, bytes) for cell in column):  # in an unknown code page
        return column.map(lambda cell: cell.encode() if isinstance(cell, str) else cell)
    return column


def _numbers(values: Any) -> pd.Series:
    numbers = _column(values).astype(float)
    return numbers.where(np.isfinite(numbers))


def _factor(codes: Any, attributes: Attributes) -> pd.Series:
    levels = _column(attributes["levels"])
    values = levels.reindex(_numbers(codes) - 1).to_numpy()
    return pd.Series(pd.Categorical(values, levels.dropna().unique(), "ordered" in attributes["class"]))


def _days(days: Any, _: Attributes) -> pd.Series:
    return _times(_numbers(days) * _SECONDS["days"], {}).dt.tz_localize(None)


def _times(seconds: Any, attributes: Attributes) -> pd.Series:
    times = pd.Series(_numbers(seconds).round().to_numpy().astype("datetime64[s]")).dt.tz_localize("UTC")
    return times.dt.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC")


def _lengths(values: Any, attributes: Attributes) -> pd.Series:
    return pd.to_timedelta(_numbers(values) * _SECONDS[attributes["units"][0]], unit="s")


def _long_integers(values: Any, _: Attributes) -> pd.Series:
    """The package bit64 keeps each whole number in the bytes of a double, with the lowest for NA."""
    numbers = np.asarray(values, dtype=float).view(np.int64)
    return _column(np.ma.masked_equal(numbers, np.iinfo(np.int64).min))


def _labelled(values: Any, attributes: Attributes) -> pd.Series:
    """A column that the package haven took from SPSS or Stata."""
    column, labels = _column(values), attributes.get("labels", ())
    column = column.mask(column.isin(np.asarray(attributes.get("na_values", []))))
    if "na_range" in attributes:
        column = column.mask(column.between(*attributes["na_range"]))
    return with_labels(
        column,
        {code: name for name, code in labels.to_series().items()} if hasattr(labels, "to_series") else {},
    )


_COLUMN_CLASSES: dict[str | bytes, Any] = {
    "factor": _factor,
    "Date": _days,
    "POSIXct": _times,
    "difftime": _lengths,
    "integer64": _long_integers,
    "haven_labelled": _labelled,
}
