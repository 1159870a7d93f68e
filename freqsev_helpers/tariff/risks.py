"""Reading new risks' raw values as a tariff needs them, and naming those that it cannot price."""

import dataclasses
import datetime
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from ..data import factor_values, is_fixed_date, level_key, outside_valid
from ..data.files import Table
from ..errors import InputError, suggest
from ..settings import MISSING, Factor
from .classes import Bands
from .knots import Sizes

FAULTS_SHOWN = 10
MANY_LEVELS = 200  # among more, the nearest is slow to find and seldom the one meant
TRUTHS = {"true": "1", "false": "0"}
_GUARD = r"^'(\s*[-=+@])"
Fault = tuple[np.ndarray, str]  # the rows that cannot be priced, and what they have


def raw_values(table: Table, spec: Factor, day: str | None) -> np.ndarray | pd.Categorical:
    """A factor's numbers or levels, read as the portfolio's were. ``day`` serves for ages without one."""
    view = table.read_with(missing_values=(*table.source.missing_values, *spec.missing_values))
    return _ages(view, spec, day) if spec.born else factor_values(view, spec)


def unguarded(text: str) -> str:
    """Text without the apostrophe that ``write_csv`` puts before a sign to keep it from being a formula."""
    return re.sub(_GUARD, r"\1", text)


def without_guards(table: Table, columns: Iterable[str]) -> Table:
    """The table with its headers, and the cells of these ``columns``, ``unguarded``."""
    headers = {name: unguarded(name) for name in table.cells if unguarded(name) not in table.cells}
    table = dataclasses.replace(table, cells=table.cells.rename(columns=headers))
    for header in filter(None, map(table.find, columns)):
        cells = table.cells[header]
        if cells.dtype == "str" and cells.str.startswith("'").any():
            table.cells[header] = cells.str.replace(_GUARD, r"\1", regex=True)
    return table


def iso_day(on: datetime.date | str | None) -> str | None:
    """The day to measure ages on, checked."""
    try:
        return None if on is None else datetime.date.fromisoformat(str(on)[:10]).isoformat()
    except ValueError:
        raise InputError(
            f"The day to measure ages on must be written as 2025-01-31, but is {on!r}."
        ) from None


def _ages(table: Table, spec: Factor, day: str | None) -> np.ndarray:
    """Ages from dates, as in the portfolio; a stated age serves where there is no date."""
    born, at = str(spec.born), str(spec.at)
    is_stated = table.find(spec.name) not in (None, table.find(born))
    stated = table.numbers(spec.name) if is_stated else np.full(len(table.cells), np.nan)
    if not table.find(born):
        if is_stated:
            return stated
        raise InputError(
            f"{table.name} needs a column {spec.name!r} of ages, or {born!r} of dates. "
            + suggest(born, table.cells.columns)
        )
    measured_at = at if table.find(at) else day or (at if is_fixed_date(at) else None)
    if measured_at is None:
        if is_stated and not np.isnan(stated).any():
            return stated
        raise InputError(
            f"{table.name} has {born!r}, but no day on which to measure {spec.name}. Add the column {at!r}, "
            "or give one day for all rows, as --on 2025-01-31 (in Python, on=)."
        )
    if is_fixed_date(measured_at):
        table.note(f"{spec.name} is measured on {measured_at}")
    ages = factor_values(table, dataclasses.replace(spec, at=measured_at))
    if day and measured_at != day:
        ages = np.where(np.isnan(ages), factor_values(table, dataclasses.replace(spec, at=day)), ages)
    ages = np.where(np.isnan(ages), stated, ages)
    if (undated := np.isnan(ages) & ~table.blanks(born)).any():
        raise InputError(account(table, [(undated, f"{born} is given, but {at} is blank.")]))
    return ages


def as_known(levels: pd.Categorical, known: list[str]) -> pd.Categorical:
    """Levels in the tariff's spelling, or NaN.

    A code that lost its leading zeros is found, if one fits, and so are true and false as 1 and 0.
    """
    position = {level_key(unguarded(level)): number for number, level in enumerate(known)}
    position |= {level_key(level): number for number, level in enumerate(known)}
    if position.keys() <= {*TRUTHS, MISSING}:
        position |= {digit: position[word] for word, digit in TRUTHS.items() if word in position}
    bare = pd.Series(range(len(known)), index=[re.sub(r"^0+(?=\d+$)", "", level) for level in known])
    unpadded = bare[~bare.index.duplicated(keep=False)].to_dict()
    found = [position.get(level_key(level), unpadded.get(level, -1)) for level in levels.categories]
    return pd.Categorical.from_codes(np.array(found, dtype=int)[levels.codes], known)


def unpriced_numbers(
    numbers: np.ndarray, rows: np.ndarray, spec: Factor, bands: Bands, tariff: str
) -> Iterator[Fault]:
    """Among some ``rows``, the blanks that have no class and the numbers that are not valid."""
    if bands.missing is None and (blank := np.isnan(numbers) & rows).any():
        yield blank, f"{spec.name} is blank, and {tariff} has no price for a blank."
    if isinstance(bands, Sizes) and bands.missing is None and (empty := (numbers <= 0) & rows).any():
        yield empty, f"{spec.name} is {numbers[empty][0]:g}, and {tariff} prices only sizes above 0."
    if (outside := outside_valid(numbers, spec) & rows).any():
        rule = "outside {:g} to {:g}".format(*spec.valid) if spec.valid else "negative"
        yield outside, f"{spec.name} is {numbers[outside][0]:g}, which is {rule}."


def unpriced_levels(
    levels: pd.Categorical, unknown: np.ndarray, name: str, known: Sequence[str], tariff: str
) -> Iterator[Fault]:
    """A fault for each of the first few levels in the ``unknown`` rows, and one for all the rest."""
    shown = list(levels[unknown].unique()[:FAULTS_SHOWN])
    for level in shown:
        fault = f"is {level!r}, a level that {tariff} does not have."
        if level == shown[0] or len(known) <= MANY_LEVELS:
            fault += f" {suggest(level, known)}"
        if level == MISSING:
            fault = f"is blank, and {tariff} has no price for a blank."
        yield unknown & np.asarray(levels == level), f"{name} {fault}"
    if (rest := unknown & ~levels.isin(shown)).any():
        yield rest, f"{name} has further levels that {tariff} does not have."


def account(table: Table, faults: list[Fault]) -> str:
    """The message for rows that cannot be priced: how many they are, and the first with each fault."""
    count = int(np.logical_or.reduce([rows for rows, _ in faults]).sum())
    lines = [f"{table.name}: {count:,} of {len(table.cells):,} rows cannot be priced."]
    for rows, fault in sorted(faults, key=lambda item: int(item[0].argmax()))[:FAULTS_SHOWN]:
        others = f" (and {rows.sum() - 1:,} more)" if rows.sum() > 1 else ""
        lines.append(f"Row {table.cells.index[rows.argmax()]}{others}: {fault}")
    return "\n".join(lines)
