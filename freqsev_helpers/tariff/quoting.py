"""Premiums for new risks, from their raw values and a stored tariff."""

import datetime
import functools
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data import checked_source, factor_columns, holds
from ..data.files import Table, as_pandas, from_frame, open_table, typed_where_sure, with_index
from ..errors import InputError, require_choice
from ..settings import Pricing
from .averaging import average_premiums
from .classes import Bands, levels_of
from .covers import CoverTariff
from .expenses import gross_premium
from .forms import usual_range
from .reading import AnyTariff, read_covers
from .risks import (
    Fault,
    account,
    as_known,
    iso_day,
    raw_values,
    unpriced_levels,
    unpriced_numbers,
    without_guards,
)
from .terms import RatingFactor, is_interpolated

MARK, OUTSIDE, PURE, GROSS = "unseen", "outside", "pure_premium", "gross_premium"
AVERAGE_HINT = 'To price unknown levels at the average, give --unseen average (in Python, unseen="average").'


def quote(
    tariff: AnyTariff,
    risks: Any,
    *,
    on: datetime.date | str | None = None,
    unseen: str = "refuse",
    gross: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """The risks with a column ``pure_premium``, for a year of exposure.

    ``tariff`` is a tariff or a file that ``read_tariff`` reads; if it has covers, ``pure_premium_NAME`` for
    each stands before their sum. ``risks`` is a pandas, polars or Arrow table of raw values, or a file with
    the options of ``read_table``. An age may be given as a number under the factor's name, or by the columns
    of dates that the portfolio had; ``on`` is the day to measure at where the risks give none. If any row
    cannot be priced, the error names it, counting a table's rows from 1. If any number lies well outside the
    data that the tariff was fitted to, a column ``outside`` names the factor in that row.

    ``unseen="average"`` prices a level that the tariff lacks at the factor's average, and names the factor
    in a column ``unseen``. ``gross`` adds ``gross_premium``, with expenses and the lower profit margin, and
    no less than the minimum premium.

    >>> tariff = fs.fit_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish"))).tariff
    >>> risks = pd.DataFrame({"Kilometres": 1, "Zone": 4, "Bonus": [1, 7], "Make": 9})
    >>> (fs.quote(tariff, risks)["pure_premium"] / tariff.base_rate).round(1).tolist()
    [3.4, 1.0]
    >>> fs.quote(tariff, risks.assign(Make=[9, 99]), unseen="average")["unseen"].tolist()
    ['', 'Make']
    """
    covers = read_covers(tariff)
    if is_file := isinstance(risks, str | os.PathLike):
        table = open_table(checked_source(Path(risks), options))
    else:
        risks = as_pandas(risks, "the risks")
        table = from_frame(with_index(risks), checked_source(Path("risks"), options))
    remarks = list(table.notes) if is_file else []
    columns = quote_columns(covers, table, on=on, unseen=unseen, gross=gross)
    for remark in (*remarks, *quote_remarks(covers, table, on)):
        warnings.warn(remark, stacklevel=2)
    return with_quotes(typed_where_sure(table) if is_file else risks, columns)


def with_quotes(rows: pd.DataFrame, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """The rows with the quote's columns last. An earlier quote's columns stay, under other names."""
    earlier = {}
    for name in columns:
        earlier[name] = f"{name} (as read)"
        while earlier[name] in rows:
            earlier[name] += " (again)"
    return rows.rename(columns=earlier).assign(**columns)


def quote_columns(
    covers: Sequence[CoverTariff],
    table: Table,
    *,
    on: datetime.date | str | None = None,
    unseen: str = "refuse",
    gross: bool = False,
) -> dict[str, np.ndarray]:
    """The columns that a quote adds to a table, or an error that lists what cannot be priced."""
    require_choice("treatment of unseen levels", unseen, ["refuse", "average"])
    pricing = gross_terms(covers) if gross else None
    table = without_guards(table, _columns_read(covers))
    read = _reader(table, iso_day(on))
    lookups = [_Lookup(cover, _held(table, cover), read) for cover in covers]
    unknown = [fault for lookup in lookups for fault in lookup.unknown_levels()] if unseen == "refuse" else []
    if faults := [fault for lookup in lookups for fault in lookup.faults] + unknown:
        distinct = list({(text, rows.tobytes()): (rows, text) for rows, text in faults}.values())
        raise InputError(account(table, distinct) + (f"\n{AVERAGE_HINT}" if unknown else ""))
    premiums = {lookup.cover.name: lookup.premiums() for lookup in lookups}
    columns = {MARK: _marks([own.unseen for own in lookups], len(table.cells))} if unseen == "average" else {}
    if any(lookup.outside for lookup in lookups):
        columns[OUTSIDE] = _marks([lookup.outside for lookup in lookups], len(table.cells))
    columns |= {f"{PURE}_{name}": values for name, values in premiums.items() if name is not None}
    columns[PURE] = np.sum(list(premiums.values()), axis=0)
    if pricing:
        columns[GROSS] = gross_premium(columns[PURE], pricing)
    return columns


def gross_terms(covers: Sequence[CoverTariff]) -> Pricing:
    """The expenses and profit margins that a tariff stores."""
    if (pricing := covers[0].tariff.pricing) is None:
        raise InputError(
            "This tariff stores no expenses or profit margin, so it cannot give a gross premium. Write it "
            "again with freqsev price, with expense_ratio, profit_margin and fixed_expense in [pricing]."
        )
    return pricing


def quote_remarks(covers: Sequence[CoverTariff], table: Table, on: datetime.date | str | None) -> list[str]:
    """Remarks on dates that override ``on``, covers that every risk is taken to hold, and rates of 0."""
    table = without_guards(table, [])
    days = dict.fromkeys(factor.spec.at for cover in covers for factor in cover.tariff.factors)
    remarks = [
        f"{table.name} has the column {at!r}, so ages are measured on {on} only where that is blank."
        for at in days
        if on and at and table.find(at)
    ]
    for cover in covers:
        if cover.held and not table.find(cover.held):
            remarks.append(f"{table.name} has no column {cover.held!r}, so every risk has {cover.name}.")
        if not cover.tariff.base_rate:
            remarks.append(f"{cover.name} had no claims, so its rate is 0. Add your own price for it.")
    return remarks


def _columns_read(covers: Sequence[CoverTariff]) -> set[str]:
    specs = [factor.spec for cover in covers for factor in cover.tariff.factors]
    held = {cover.held for cover in covers if cover.held}
    return held | {name for spec in specs for name in factor_columns(spec)}


def _reader(table: Table, day: str | None) -> Callable[[RatingFactor], Any]:
    """A function that reads a factor's values once, however many covers rate on it."""
    read: dict[tuple[object, ...], Any] = {}

    def values(factor: RatingFactor) -> Any:
        spec = factor.spec
        if (key := (spec.name, spec.is_numeric, spec.column, spec.born, spec.at)) not in read:
            read[key] = raw_values(table, spec, day)
        return read[key]

    return values


def _held(table: Table, cover: CoverTariff) -> np.ndarray:
    if not (cover.held and table.find(cover.held)):
        return np.ones(len(table.cells), dtype=bool)
    view = table.read_with(missing_values=(*table.source.missing_values, *cover.missing_values))
    return holds(view, cover.held)


class _Lookup:
    """The risks as one cover's tariff reads them: their ``values``, ``faults``, and flags by factor."""

    def __init__(self, cover: CoverTariff, held: np.ndarray, read: Callable[[RatingFactor], Any]) -> None:
        self.cover, self.held, self._read = cover, held, read
        self.title = f"the tariff for {cover.name}" if cover.name else "the tariff"
        self.values: dict[str, Any] = {}
        self.unseen: dict[str, np.ndarray] = {}
        self.outside: dict[str, np.ndarray] = {}
        self.faults: list[Fault] = []
        for factor in cover.tariff.factors if held.any() else ():
            name, values = factor.spec.name, read(factor)
            if isinstance(factor.classes, Bands):
                self.faults += unpriced_numbers(values, held, factor.spec, factor.classes, self.title)
                low, high = usual_range(factor)
                is_blank = (values == 0) & is_interpolated(factor)  # as a size of 0 is
                if (far := held & ~is_blank & ((values < low) | (values > high))).any():
                    self.outside[name] = far
            else:
                values = as_known(values, levels_of(factor.classes))
                if (unknown := values.isna() & held).any():
                    self.unseen[name] = unknown
            self.values[name] = values

    def unknown_levels(self) -> list[Fault]:
        faults: list[Fault] = []
        for factor in self.cover.tariff.factors:
            if (name := factor.spec.name) in self.unseen:
                known = self.values[name].categories
                faults += unpriced_levels(self._read(factor), self.unseen[name], name, known, self.title)
        return faults

    def premiums(self) -> np.ndarray:
        tariff, premiums = self.cover.tariff, np.zeros(len(self.held))
        risks = pd.DataFrame(self.values, pd.RangeIndex(len(self.held)), copy=False)
        averaged = functools.reduce(np.logical_or, self.unseen.values(), np.zeros_like(self.held))
        if (plain := self.held & ~averaged).any():
            premiums[plain] = tariff.pure_premium(risks if plain.all() else risks[plain])
        if averaged.any():
            premiums[averaged] = average_premiums(tariff, risks[averaged])
        return premiums


def _marks(flags: Sequence[dict[str, np.ndarray]], rows: int) -> np.ndarray:
    """For each row, the names of the factors for which any cover flags it, joined by commas."""
    merged: dict[str, np.ndarray] = {}
    for name, flagged in (item for own in flags for item in own.items()):
        merged[name] = flagged | merged.get(name, False)
    marks = np.full(rows, "", dtype=object)
    for name, flagged in merged.items():
        marks[flagged] = [f"{mark}, {name}" if mark else name for mark in marks[flagged]]
    return marks
