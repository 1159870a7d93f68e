"""Whether a column's values could be each row's time on cover, and in which unit."""

import numpy as np

from .. import PER_YEAR, SURE
from .columns import Column
from .proportion import evidence_of_rise, is_in_step, is_proportional

PLAINLY_NAMED = 3  # headers up to this rank can only mean the exposure; later ones, as Duration, may not
LONGEST_DAYS = 1_200  # a policy of three years


def is_grouped(count: np.ndarray) -> bool:
    """Whether the rows' claim counts are too large for them to be single policies."""
    return bool(count.mean() > 1.5 or count.max() > 50)


def is_plainly_named(column: Column) -> bool:
    """Whether the header can only mean the exposure."""
    rank = column.rank("exposure")
    return rank is not None and rank <= PLAINLY_NAMED


def stated_unit(column: Column) -> str | None:
    """The unit that the header names, or None. Of two, as in "Days in year", it is the smaller."""
    return next(filter(column.is_named, ("days", "months", "years")), None)


def policy_unit(column: Column) -> str | None:
    """The unit in which the column's 98th percentile is about one year, or None if there is none."""
    top = np.quantile(column.positives, 0.98) if len(column.positives) else 0
    limits = {"years": (0.2, 1.1), "months": (11, 12.2), "days": (330, 367)}
    return next((unit for unit, (low, high) in limits.items() if low <= top <= high), None)


def has_policy_shape(column: Column) -> bool:
    """Whether the values run up to about a year, and either some are short or many are just a year."""
    if not (unit := policy_unit(column)):
        return False
    years = column.positives / PER_YEAR[unit]
    low, middle, high = np.quantile(years, [0.02, 0.5, 0.98])
    has_short = low < 0.35 and unit != "months"  # or a month's number would pass
    return bool(middle > low and high > 0.9 and years.max() < 2.1 and (has_short or _often_one(years, 0.2)))


def _often_one(years: np.ndarray, share: float) -> bool:
    return bool(np.mean(abs(years - 1) < 0.01) > share)


def is_unmistakable(column: Column) -> bool:
    """Whether the values can only be time on cover.

    That is so if they are whole days divided by 365, or if they stop at one year, with a fifth of them there.
    """
    years = column.positives / PER_YEAR["days" if policy_unit(column) == "days" else "years"]
    parts = np.unique(years[years % 1 > 0])
    if len(parts) < 50 or not 0.2 <= np.median(years) <= 1.5:
        return False
    in_days = max(np.mean(abs((parts * days + 0.5) % 1 - 0.5) < 0.03) for days in (365, 365.25, 366)) > 0.9
    stops_at_one = _often_one(years, 0.2) and years.max() < 1.01 and np.quantile(years, 0.05) < 0.35
    return bool((in_days and not column.is_whole) or stops_at_one)


def fits_its_header(column: Column, count: np.ndarray) -> bool:
    """Whether a column named as an exposure has values like one, and not like a customer's tenure."""
    if len(column.positives) <= len(column.codes) / 2:
        return False
    stated, unit = stated_unit(column), policy_unit(column)
    if is_plainly_named(column) and (stated or is_grouped(count)):
        return True
    is_about_a_year = not column.is_whole and 0.2 <= np.median(column.positives) <= 1.5
    if is_about_a_year or has_policy_shape(column) or (unit and unit in ("years", stated)):
        return True
    if unit and _often_one(column.positives / PER_YEAR[unit], 0.9):
        return True
    is_likely = is_plainly_named(column) or is_grouped(count)
    return evidence_of_rise(count, column.figures) > (-SURE if is_likely else SURE)


def is_borne_out(column: Column, count: np.ndarray) -> bool:
    """Whether the values alone show a column to be the exposure."""
    if not is_grouped(count):
        if is_unmistakable(column):
            return evidence_of_rise(count, column.figures) > -SURE
        return has_policy_shape(column) and is_in_step(count, column.figures)
    is_plausible = 0.005 < count.sum() / column.positives.sum() < 1 and np.log(column.positives).std() > 0.3
    return is_plausible and is_in_step(count, column.figures) and _follows_closely(column, count)


def _follows_closely(column: Column, count: np.ndarray) -> bool:
    """Whether the column explains most of the variation in groups' claims, as only their size would."""
    return bool(np.corrcoef(np.sqrt(column.figures.clip(min=0)), np.sqrt(count.clip(min=0)))[0, 1] > 0.7)


def could_be_exposure(column: Column, count: np.ndarray) -> bool:
    """Whether a column that no header explains might be the exposure, and so is worth asking about."""
    values, rises, unit = column.positives, evidence_of_rise(count, column.figures), policy_unit(column)
    if is_grouped(count):
        return rises > SURE and _follows_closely(column, count)
    if np.mean(values == values.min()) > 0.3 and values.max() > 1.05 * PER_YEAR[unit or "years"]:
        return False  # a bonus scale, with many in its best class
    if not column.is_whole and (unit == "years" or _often_one(values, 0.05)):
        return _often_one(values, 0.05) or not _claims_near_zero(column, count)
    if unit and values.max() < 1.01 * PER_YEAR[unit] and rises > -SURE:
        return True
    low, middle = np.quantile(values, [0.05, 0.5])
    if column.levels <= 7:  # a class, unless it counts whole years
        return is_proportional(count, column.figures)
    return bool(low < 0.4 * middle and middle < LONGEST_DAYS and is_in_step(count, column.figures))


def _claims_near_zero(column: Column, count: np.ndarray) -> bool:
    """Whether the column has values near 0 whose rows claim as often as the rest, as a score's would."""
    return bool(
        np.quantile(column.positives, 0.02) < 0.04 and evidence_of_rise(count, column.figures) < -2 * SURE
    )


def evidence(column: Column, count: np.ndarray) -> str:
    """A line for the user on a possible exposure: its range, and whether the claims rise with it."""
    rises = evidence_of_rise(count, column.figures)
    verdict = "rise" if rises > SURE else "do not rise" if rises < -SURE else "may or may not rise"
    low, middle, high = np.quantile(column.figures, [0, 0.5, 1])
    return f"{column.name!r}: {low:,.4g} to {high:,.6g}, median {middle:,.4g}; the claims {verdict} with it"
