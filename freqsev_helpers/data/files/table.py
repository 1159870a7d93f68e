"""The meaning of a file's cells as numbers, dates, levels or ids.

Each distinct value of a column is read once. Where a column can be read in two ways, the rest of the file
decides; where it does not, the error names the setting that will.
"""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from .. import LARGEST_NUMBER, as_text, means_no_value, most_slips, plain
from .cells import Cells
from .dates import ALL_ORDERS, EXCEL_DAY_ZERO, evenings_before, orders_shown, read_dates
from .labels import as_ids, as_levels
from .numbers import Number, marks_for, marks_shown, read_number
from .scanning import SAMPLE_ROWS, plain_numbers


class AmbiguousError(InputError):
    """A column that can be read in two ways."""


@dataclass
class Table(Cells):
    """Cells that can be read as numbers, dates, levels or ids."""

    delimiter: str | None = None
    day_zero: datetime.date = EXCEL_DAY_ZERO  # from which a number counts days
    merged: dict[str, list[int]] = field(default_factory=dict)  # rows that repeat a cell merged with theirs
    orders: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of the ordered categorical columns
    date_forms: dict[str, set[str]] = field(default_factory=dict)
    _without_value: dict[str, np.ndarray] = field(default_factory=dict)

    def blanks(self, name: str) -> np.ndarray:
        """The rows without a value. NA and the like count only in a column of numbers or dates."""
        known = self._without_value.get(name)
        return self.column(name).isna().to_numpy() if known is None else known

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats, NaN where blank."""
        column = self.column(name)
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(dtype=float, na_value=np.nan)
        elif column.dtype != "str" or (values := plain_numbers(column, self.source.decimal)) is None:
            codes, distinct = pd.factorize(column)
            values = np.append(self._written_numbers(name, codes, distinct), np.nan)[codes]
        if (huge := np.abs(values) > LARGEST_NUMBER).any():
            self.require_nearly(name, ~huge, "is too large to be a real figure. " + _OR_BLANK)
            values = np.where(huge, np.nan, values)
        self._without_value[name] = np.isnan(values)
        return values

    def amounts(self, name: str) -> np.ndarray:
        """A column of numbers that are added up, so that a cell merged down several rows counts once."""
        values = self.numbers(name)
        return self.once(name, pd.Series(values, self.cells.index)).to_numpy() if self.merged else values

    def once(self, name: str, values: pd.Series) -> pd.Series:
        """A column's values, blank where they only repeat a merged cell."""
        if not (repeats := self.merged.get(str(self.find(name)))):
            return values
        self.note(f"in {name}, a cell merged down several rows counts once, in the first of them")
        return values.mask(values.index.isin(repeats))

    def counts(self, name: str) -> np.ndarray:
        """A column of whole numbers, as floats."""
        values = self.amounts(name)
        whole = ~(np.abs(values - values.round()) > 1e-9) & ~(np.abs(values) > 1e9)
        self.require(name, whole, "is not a whole number of claims. Check that this is the column of counts")
        return values.round()

    def _written_numbers(self, name: str, codes: np.ndarray, distinct: pd.Index) -> np.ndarray:
        numbers: list[Number] = []
        faults = 0
        for value in distinct:
            typed = isinstance(value, int | float | Decimal)
            numbers.append(
                Number(dict.fromkeys(".,", float(value))) if typed else read_number(as_text(value))
            )
            faults += not numbers[-1].readings
            if faults > (most_slips(len(codes)) if self.lenient else 0):
                break
        readable = np.ones(len(distinct) + 1, dtype=bool)
        readable[: len(numbers)] = [bool(number.readings) for number in numbers]
        remedy = (
            "Save this column as numbers, without labels" if self.find(name) in self.orders else _OR_BLANK
        )
        self.require_nearly(name, readable[codes], f"is not a number. {remedy}")
        if len(signs := sorted({number.currency for number in numbers} - {""})) > 1:
            raise InputError(f"{self.name}: {name!r} mixes the currencies {listing(signs)}. Convert to one.")
        readings = [number.readings or dict.fromkeys(".,", np.nan) for number in numbers]
        mark = self._settle(
            name,
            codes,
            readings,
            "decimal",
            (".", ","),
            lambda: marks_for(distinct, self._sample, self.delimiter),
        )
        return np.array([reading.get(mark, np.nan) for reading in readings], dtype=float)

    def dates(self, name: str, bare_years: bool = False, before: np.ndarray | None = None) -> np.ndarray:
        """A column as days, NaT where blank. A month is its first day, and so with ``bare_years`` is a year.

        A two-digit year lies from 1969 to 2068, or a century earlier if that is years after ``before``.
        """
        codes, distinct = pd.factorize(self.column(name))
        texts = [as_text(value) for value in distinct]
        dates, orders = read_dates(texts, self.day_zero, self.source.date_order)
        blank = np.array([*map(means_no_value, texts), True])
        sound = np.array([bool(d.readings) and (bare_years or d.form != "year") for d in dates] + [False])
        self.require_nearly(
            name, (sound | blank)[codes], "is not a Gregorian date such as 2024-01-31. " + _OR_BLANK
        )
        nothing: dict[str, Any] = dict.fromkeys(ALL_ORDERS)
        readings = [date.readings if ok else nothing for date, ok in zip(dates, sound, strict=False)]
        self._refuse_swapped_dates(name, codes, distinct, readings)
        order = self._settle(name, codes, readings, "date_order", orders, lambda: orders_shown(self._sample))
        days = np.array([reading[order] for reading in readings] + [None], dtype="datetime64[D]")[codes]
        if (early := np.array([*evenings_before(texts), False])[codes]).any():
            days[early] += np.timedelta64(1, "D")
            self.note(
                f"the times in {name} are midnights of another zone, written in UTC: "
                f"{texts[codes[early.argmax()]]!r} was read as {days[early.argmax()]}"
            )
        short = np.array([date.form == "short year" for date in dates] + [False])[codes]
        if before is not None and short.any():
            late = short & (days > before.astype(days.dtype) + np.timedelta64(366, "D"))
            days[late] = pd.DatetimeIndex(days[late]) - pd.DateOffset(years=100)
        self.date_forms[name] = forms = {date.form for date, ok in zip(dates, sound, strict=False) if ok}
        for form in filter(forms.__contains__, _DATE_REMARKS):
            row = np.argmax(codes == [date.form for date in dates].index(form))
            self.note(f"{_DATE_REMARKS[form].format(name)}: {texts[codes[row]]!r} was read as {days[row]}")
        self._without_value[name] = np.isnat(days)
        return days

    def _refuse_swapped_dates(
        self, name: str, codes: np.ndarray, distinct: pd.Index, readings: Sequence[dict[str, Any]]
    ) -> None:
        """Refuse dates that Excel half converted: 03/04 became the wrong day, and 13/04 stayed text."""
        converted = [value for value in distinct if isinstance(value, datetime.date)]
        left = np.array([len(reading) == 1 for reading in readings] + [False])
        if all(day.day <= 12 for day in converted) and any(day.day != day.month for day in converted):
            fault = (
                "is text among dates that a spreadsheet converted, probably swapping their days and months"
            )
            self.require(name, ~left[codes], f"{fault}. Use the file from which the workbook was made")

    def _settle(
        self,
        name: str,
        codes: np.ndarray,
        readings: Sequence[dict[str, Any]],
        key: str,
        choices: Sequence[str],
        shown: Callable[[], set[str]],
    ) -> str:
        """The decimal mark or date order, of the ``choices`` for ``key``, under which to read a column.

        ``readings`` has each distinct value under each choice that fits it. If several fit and give different
        values, ``shown`` gives what the rest of the file proves; failing that, this raises
        ``AmbiguousError``.
        """
        stated = getattr(self.source, key)
        fits = {choice: np.array([choice in reading for reading in readings] + [True]) for choice in choices}
        best = stated or max(choices, key=lambda choice: fits[choice][codes].sum())
        fault = f'does not fit {key} = "{best}", ' + ("as set" if stated else "as most of the column does")
        # One date in the other order casts doubt on all that could be in either.
        require = self.require_nearly if key == "decimal" else self.require
        require(name, fits[best][codes], f"{fault}. Write the whole column one way")
        rivals = [choice for choice in choices if fits[choice].all()]
        if stated or len(rivals) < 2:
            return best
        # NaN is no difference.
        differs = [any(r[rival] != r[best] for rival in rivals) and r[best] == r[best] for r in readings]
        if not any(differs):
            return best
        if len(evidence := shown()) == 1 and min(evidence) in rivals:
            self.note(f'{name} is read with {key} = "{min(evidence)}", going by the rest of the file')
            return min(evidence)
        example = differs.index(True)
        values = " or ".join(str(readings[example][rival]) for rival in rivals)
        remedies = " or ".join(f'{key} = "{rival}"' for rival in rivals)
        cell = self.cell_text(name, int(np.argmax(codes == example)))
        raise AmbiguousError(f"{cell} could be {values}. Set {remedies} for this file.")

    def decimal_mark(self) -> str:
        """The mark in which the file is written: as set, as its cells show, or as goes with its delimiter."""
        if self.source.decimal or not self.delimiter:
            return self.source.decimal or "."
        usual = "," if self.delimiter == ";" else "."
        return min(marks) if len(marks := marks_shown(self._sample)) == 1 else usual

    @cached_property
    def _sample(self) -> list[str]:
        cells = self.cells.iloc[:: max(len(self.cells) // SAMPLE_ROWS, 1)].to_numpy(dtype=object)
        return list({plain(cell) for cell in cells.ravel() if isinstance(cell, str)})

    def levels(self, name: str) -> pd.Categorical:
        """A column as levels. Spellings that differ in case or spaces take the commonest one's name."""
        levels, respelt = as_levels(self.column(name))
        if respelt:
            self.note(f"in {name}, {listing(respelt, 3)} joined the same level in its commoner spelling")
        if odd := list(filter(means_no_value, levels.categories)):
            self.note(
                f"in {name}, {listing(odd)} is kept as a level; if it means a blank, see missing_values"
            )
        return levels

    def keys(self, name: str) -> pd.Series:
        """A column of ids as text, so that the number 12 in one file meets the text "12" in another."""
        text = as_ids(self.column(name))
        rounded = text.str.fullmatch(r"\d[.,]\d+[eE]\+\d+").to_numpy()
        self.require(name, ~rounded, "is an id that a spreadsheet has rounded. Export the ids again as text")
        return text


_OR_BLANK = "Correct it, or list it in missing_values if it means a blank"
_DATE_REMARKS = {
    "Excel": "numbers in {} were read as Excel dates",
    "SAS": "numbers in {} were read as SAS dates",
    "month": "months in {} stand for their first day",
    "short year": "years in {} have two digits",
}
