"""What a column holds, as far as its cells show."""

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import InputError
from ..portfolio.files import Table
from ..portfolio.files.dates import read_date
from ..portfolio.files.numbers import read_number
from ..portfolio.files.table import AmbiguousError
from ..portfolio.text import as_text, means_no_value
from . import headers

SAMPLE = 200  # distinct values


@dataclass(eq=False)
class Column:
    """A column of a table. Where it can be read in two ways, either will do for a guess."""

    table: Table
    name: str

    def is_named(self, role: str) -> bool:
        return headers.names(self.name, role)

    @cached_property
    def codes(self) -> np.ndarray:
        """A number for each distinct value, and -1 for a blank."""
        return pd.factorize(self.table.column(self.name))[0]

    @cached_property
    def levels(self) -> int:
        return int(self.codes.max()) + 1

    @cached_property
    def sample(self) -> list[str]:
        """Distinct values from all along the column, as text, without the blanks."""
        distinct = self.table.column(self.name).dropna().unique()
        texts = map(as_text, distinct[:: max(len(distinct) // SAMPLE, 1)])
        return [text for text in texts if not means_no_value(text)]

    @cached_property
    def share_of_numbers(self) -> float:
        return float(np.mean([bool(read_number(text[:80]).readings) for text in self.sample] or [False]))

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """The column as numbers, unless something in it is not one."""
        if self.share_of_numbers == 1:
            with contextlib.suppress(InputError):
                try:
                    return self.table.numbers(self.name)
                except AmbiguousError:
                    return self.table.read_with(decimal=".").numbers(self.name)
        return None

    @cached_property
    def figures(self) -> np.ndarray:
        """The numbers, with 0 for all else."""
        if self.numbers is None:
            return np.nan_to_num(pd.to_numeric(self.table.column(self.name), errors="coerce").to_numpy(float))
        return np.nan_to_num(self.numbers)

    @property
    def is_numeric(self) -> bool:
        """Whether it is meant as numbers. The loader will name any stray word in it."""
        return self.share_of_numbers > 0.6

    @property
    def is_whole(self) -> bool:
        return self.is_numeric and bool((self.figures % 1 == 0).all())

    @property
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
                    return self.table.dates(self.name)
                except AmbiguousError:
                    return self.table.read_with(date_order="day-first").dates(self.name)
        return None

    @property
    def is_dated(self) -> bool:
        return self.has_written_dates or self.dates is not None

    @property
    def is_nearly_unique(self) -> bool:
        return self.levels > max(len(self.codes) / 2, 20)


def named(columns: list[Column], role: str) -> list[Column]:
    """The columns whose header may name a role, the surest first."""
    found = [column for column in columns if column.is_named(role)]
    return sorted(found, key=lambda column: headers.rank(column.name, role) or 0)


def distinct_rows(columns: list[Column]) -> int:
    """The number of different combinations that the columns hold."""
    codes = pd.DataFrame({position: column.codes for position, column in enumerate(columns)})
    return int((~codes.duplicated()).sum())
