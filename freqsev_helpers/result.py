"""How results show themselves in a notebook, at the prompt or in JSON."""

import dataclasses
import datetime
import math
import numbers
from typing import Any

import numpy as np
import pandas as pd

from .document import Block, Checks, Document, Figures, Notes, Table

ROWS_SHOWN = 60


class Result:
    """Base of the frozen dataclasses that helpers return: a line for each figure, then any short tables.

    Subclasses are declared with ``repr=False``. A field declared with ``repr=False`` is not shown.
    """

    def __repr__(self) -> str:
        fields = [field.name for field in dataclasses.fields(self) if field.repr]  # type: ignore[arg-type]
        lines = [f"{name}: {describe(getattr(self, name))}" for name in fields]
        return "\n".join([type(self).__name__, *lines]).replace("\n", "\n  ")

    def _repr_html_(self) -> str:
        return self.summary().to_html()

    def summary(self) -> Document:
        """What a notebook shows when the result ends a cell."""
        fields = [field.name for field in dataclasses.fields(self) if field.repr]  # type: ignore[arg-type]
        values = {name: getattr(self, name) for name in fields}
        checks, notes = values.pop("checks", ()), values.pop("notes", ())
        figures, parts = [], list[Block]()
        for name, value in values.items():
            if isinstance(value, Result):
                parts.append(value.summary())
            elif isinstance(value, pd.DataFrame | pd.Series):
                parts.append(any_table(pd.DataFrame(value), name))
            elif isinstance(value, dict):
                figures.append((name, ", ".join(f"{key} = {describe(own)}" for key, own in value.items())))
            else:
                figures.append((name, "–" if pd.isna(value) is True else describe(value)))
        return Document(type(self).__name__, Checks(checks), Figures(*figures), *parts, Notes(notes))


def any_table(table: pd.DataFrame, title: str = "") -> Table:
    """The first rows of a table whose columns are not known beforehand."""
    has_labels = any(table.index.names) or not isinstance(table.index, pd.RangeIndex)
    shown = table.head(ROWS_SHOWN).reset_index(drop=not has_labels)
    figures = [name for name, cells in shown.items() if all(isinstance(x, numbers.Real) for x in cells)]
    if len(table) > ROWS_SHOWN:
        title += f" (the first {ROWS_SHOWN} of {len(table):,} rows)"
    return Table(shown, {name: "p" if name == "p_value" else None for name in figures}, title)


def describe(value: Any) -> str:
    """A field's value as plain text."""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
    if isinstance(value, pd.DataFrame | pd.Series):
        if len(value) > ROWS_SHOWN:
            return f"{len(value):,} rows"
        return "\n" + value.to_string(float_format=describe)
    if isinstance(value, np.ndarray):
        return f"{value.size:,} values"
    if isinstance(value, tuple | list):
        return "(" + ", ".join(describe(item) for item in value) + ")"
    return str(value)


def as_plain_data(value: Any) -> Any:
    """Data for JSON, with None for a figure that does not exist."""
    if isinstance(value, pd.DataFrame):
        return as_plain_data(value.reset_index().to_dict("records"))
    if isinstance(value, dict):
        return {key: as_plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain_data(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str):
        return str(value)
    return value.isoformat() if isinstance(value, datetime.date) else value
