"""Each row's exposure in years, and whether the rows are policies or groups of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..settings import PolicyColumns
from .files import Table

PER_YEAR = {"years": 1.0, "months": 12.0, "days": 365.25}
LONGEST_POLICY = 10  # years; a row with more exposure is a group of policies
ONE_DAY = np.timedelta64(1, "D")


class Cover(NamedTuple):
    """Each row's first day of cover and the first day after it."""

    start: np.ndarray
    stop: np.ndarray
    end_inclusive: bool
    whole_years: bool = False


def cover_periods(table: Table, columns: PolicyColumns) -> Cover | None:
    """Each row's period of cover, or None without start and end.

    Unless end_inclusive is set, the end counts as a covered day if policies tend to end on the day before an
    anniversary.
    """
    if not (columns.start and columns.end):
        return None
    start, end = table.dates(columns.start), table.dates(columns.end)
    inclusive = columns.end_inclusive
    if table.date_forms[columns.end] == {"month"}:
        return _by_months(table, start, end, columns)
    if inclusive is None:
        first, last, after = (pd.DatetimeIndex(days).day for days in (start, end, end + ONE_DAY))
        inclusive = bool((after == first).sum() > (last == first).sum())
    return Cover(start, end + ONE_DAY if inclusive else end, inclusive)


def _by_months(table: Table, start: np.ndarray, end: np.ndarray, columns: PolicyColumns) -> Cover:
    """Periods whose end is a month. It is covered if most policies run as from January to December."""
    first, last = start.astype("datetime64[M]"), end.astype("datetime64[M]")
    months, inclusive = (last - first)[last > first].astype(int) % 12, columns.end_inclusive
    if inclusive is None and (months == 11).sum() == (months == 0).sum():
        raise InputError(
            f"{table.name}: {columns.end!r} holds months, and nothing shows whether the last one is covered. "
            "Set end_inclusive = true or false in [policies]."
        )
    inclusive = bool((months == 11).sum() > (months == 0).sum()) if inclusive is None else inclusive
    table.note(f"the month in {columns.end} is {'covered to its end' if inclusive else 'not covered'}")
    return Cover(start, (last + np.timedelta64(int(inclusive), "M")).astype("datetime64[D]"), inclusive)


def claim_periods(table: Table, columns: PolicyColumns) -> Cover | None:
    """The days on which each row's claims can fall: its period of cover, or else its calendar year."""
    if columns.end or not columns.year:
        return cover_periods(table, columns)
    year = table.dates(columns.year, bare_years=True).astype("datetime64[Y]")
    start, stop = (first.astype("datetime64[D]") for first in (year, year + np.timedelta64(1, "Y")))
    return Cover(start, stop, end_inclusive=True, whole_years=True)


def exposure_years(table: Table, columns: PolicyColumns, cover: Cover | None) -> tuple[np.ndarray, str]:
    """Exposure in years, and a sentence for the ledger if it is not simply a column."""
    if columns.exposure:
        unit = columns.exposure_unit or "years"
        remark = f"Exposure in {unit} was divided by {PER_YEAR[unit]:g}" if unit != "years" else ""
        return table.amounts(columns.exposure) / PER_YEAR[unit], remark
    if cover:
        years = (cover.stop - cover.start) / ONE_DAY / PER_YEAR["days"]
        if (too_long := years > LONGEST_POLICY).any() and columns.grouped is None:
            raise InputError(
                f"{table.name}, row {table.cells.index[too_long.argmax()]}, has {years[too_long][0]:.0f} "
                f"years of cover ({too_long.sum():,} such in all). If {columns.end!r} is a stand-in for "
                "policies still in force, give the day of the extract. If it is right, set grouped = false."
            )
        counted = "counting both days" if cover.end_inclusive else "not counting the end day"
        remark = f"Exposure is the days from {columns.start} to {columns.end}, {counted}, over 365.25"
        return years, remark
    return np.ones(len(table.cells)), "No exposure is given: each row counts as one year"


def likely_unit(exposure: np.ndarray, claims: float) -> str:
    """The unit that positive exposures seem to be in, given the number of claims on them."""
    if exposure.max() <= 5:
        return "years"
    typical, longest = np.median(exposure), np.quantile(exposure, 0.99)
    frequency = claims / exposure.sum()
    if typical > 20 and frequency < 0.005:
        return "days"
    in_months = 11.5 < longest < 12.5 or (longest <= 60 and (exposure % 1 == 0).all())
    return "months" if typical > 3 and longest > 5 and in_months and frequency < 0.1 else "years"


def looks_grouped(exposure: np.ndarray) -> bool:
    """Whether much of the exposure lies in rows too long to be one policy."""
    return bool(exposure[exposure > LONGEST_POLICY].sum() > 0.25 * exposure.sum())


def require_years(table: Table, columns: PolicyColumns, exposure: np.ndarray, claims: float) -> None:
    """Refuse to take days or months for years, unless the settings say that they are years."""
    if not columns.exposure or columns.exposure_unit or columns.grouped:
        return
    if (unit := likely_unit(exposure, claims)) != "years":
        raise InputError(
            f"{table.name}: {columns.exposure!r} looks like {unit}, not years: its median is "
            f'{np.median(exposure):g}. Set exposure_unit = "{unit}" (or "years") in [policies].'
        )


def looks_yearly(premium: np.ndarray, years: np.ndarray) -> bool:
    """Whether premiums are nearly as large on short cover as on long, so that they are not those earned."""
    top = np.quantile(years, 0.9)
    short = years < 0.6 * top
    if short.sum() < 20:
        return False
    # Short cover often has a surcharge, so ask that its premium be nearer the full one than the pro rata one.
    share, ratio = (values[short].mean() / values[years >= top].mean() for values in (years, premium))
    return bool(ratio > max(0.7, (1 + share) / 2))
