"""What a column holds, as far as its cells show."""

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import InputError
from .. import MOST_LEVELS, as_text, level_text, looks_banded, means_no_value
from ..files import AmbiguousError, Table, read_date, read_number
from . import headers

SAMPLE = 200  # distinct values


@dataclass(eq=False)
class Column:
    """A column of a table. A number or date that reads two ways takes a decimal point, or the day first."""

    table: Table
    name: str

    def rank(self, role: str) -> int | None:
        """How surely the header names a role: from 0 for the surest, or None if it does not."""
        return headers.rank(self.name, role)

    def is_named(self, *roles: str) -> bool:
        """Whether the header may name any of these roles."""
        return any(self.rank(role) is not None for role in roles)

    @cached_property
    def _factorized(self) -> tuple[np.ndarray, pd.Index]:
        return pd.factorize(self.table.column(self.name))

    @property
    def codes(self) -> np.ndarray:
        """A number for each distinct value, and -1 for a blank."""
        return self._factorized[0]

    @cached_property
    def levels(self) -> int:
        return int(self.codes.max()) + 1

    @cached_property
    def sample(self) -> list[str]:
        """Distinct values from all along the column, as text, without the blanks."""
        distinct = self._factorized[1]
        texts = map(as_text, distinct[:: max(len(distinct) // SAMPLE, 1)])
        return [text for text in texts if not means_no_value(text)]

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """The column as numbers, unless more than a few cells are not."""
        if self.is_numeric:
            with contextlib.suppress(InputError):
                try:
                    return self.table.forgiving().numbers(self.name)
                except AmbiguousError:
                    return self.table.forgiving().read_with(decimal=".").numbers(self.name)
        return None

    @cached_property
    def figures(self) -> np.ndarray:
        """The column as numbers, with 0 for a blank or for text."""
        if not self.is_numeric:
            return np.zeros(len(self.codes))
        if self.numbers is not None:
            return np.nan_to_num(self.numbers)
        readings = (read_number(as_text(value)[:80]).readings for value in self._factorized[1])
        return np.nan_to_num([*(next(iter(reading.values()), 0.0) for reading in readings), 0.0])[self.codes]

    @cached_property
    def keys(self) -> pd.Series:
        """The cells as ids, without case or leading zeros."""
        return self.table.keys(self.name).str.lower().str.lstrip("0")

    @cached_property
    def positives(self) -> np.ndarray:
        """The numbers above 0."""
        return self.figures[self.figures > 0]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most of its values read as numbers. Loading the draft will name any stray word in it."""
        return bool(np.mean([bool(read_number(text[:80]).readings) for text in self.sample] or [False]) > 0.6)

    @cached_property
    def is_whole(self) -> bool:
        return self.is_numeric and bool((self.figures % 1 == 0).all())

    @cached_property
    def is_years(self) -> bool:
        known = self.figures[self.figures != 0]
        return self.is_whole and len(known) > 0 and bool(((known >= 1900) & (known <= 2100)).all())

    @cached_property
    def has_written_dates(self) -> bool:
        """Whether it holds dates that could not be mistaken for numbers."""
        dated = [bool(read_date(text[:80]).readings) for text in self.sample]
        return not self.is_numeric and bool(np.mean(dated or [False]) > 0.6)

    @cached_property
    def dates(self) -> np.ndarray | None:
        """The column as days, if it holds dates: written, as 20240131, or as Excel's numbers since 1927."""
        known = self.figures[self.figures != 0] if self.is_numeric else np.array([])
        if self.has_written_dates or (len(known) and known.min() > 10_000):
            with contextlib.suppress(InputError):
                try:
                    return self.table.forgiving().dates(self.name)
                except AmbiguousError:
                    return self.table.forgiving().read_with(date_order="day-first").dates(self.name)
        return None

    @property
    def is_dated(self) -> bool:
        return self.has_written_dates or self.dates is not None

    @property
    def is_nearly_unique(self) -> bool:
        return self.levels > max(len(self.codes) / 2, 20)

    @cached_property
    def is_skewed(self) -> bool:
        """Whether its positive numbers spread out to the right, as the costs of claims do."""
        values = self.positives
        if len(values) < 5 or len(np.unique(values)) < min(len(values) / 2, 20):
            return False
        return bool(values.std() > 0.35 * values.mean() and np.mean(values < values.mean()) > 0.52)

    @cached_property
    def is_bands(self) -> bool:
        """Whether it holds bands of a number, such as 6-7 and 10+."""
        return self.levels <= MOST_LEVELS["ordered"] and looks_banded(
            {level_text(text) for text in self.sample}
        )


def columns_of(table: Table) -> list[Column]:
    """The table's columns, but for those that share a header, which a portfolio.toml cannot name."""
    names = list(table.cells.columns)
    once = [name for name in names if not name.endswith(" (again)") and f"{name} (again)" not in names]
    return [Column(table, name) for name in once]


def first(columns: list[Column]) -> Column | None:
    """The first of the columns, if there is one."""
    return columns[0] if columns else None


def named(columns: list[Column], role: str) -> list[Column]:
    """The columns whose header may name a role, the surest first."""
    found = [column for column in columns if column.is_named(role)]
    return sorted(found, key=lambda column: column.rank(role) or 0)


def distinct_rows(columns: list[Column]) -> int:
    """The number of different combinations that the columns hold."""
    codes = pd.DataFrame({position: column.codes for position, column in enumerate(columns)})
    return int((~codes.duplicated()).sum())
