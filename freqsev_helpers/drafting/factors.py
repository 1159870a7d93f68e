"""Guessing which columns are rating factors, and of what kind."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..portfolio.limits import MOST_FACTORS, MOST_LEVELS
from ..portfolio.text import header_key
from .columns import Column
from .document import Draft
from .joins import Period

AGES = ("DriverAge", "LicenceAge", "VehicleAge")
FEW_NUMBERS, FEW_LEVELS = 7, 10  # up to these, each value is a class
MANY_FACTORS = 12
ROWS_A_LEVEL = 10  # with fewer on average, a factor's levels have too little experience


class Experience(NamedTuple):
    """Each policy row's claim count, claim amount and exposure, where the policy file has them."""

    claims: np.ndarray | None
    amount: np.ndarray | None
    exposure: np.ndarray | None


def draft_factors(
    document: Draft, columns: list[Column], free: list[Column], experience: Experience, period: Period
) -> None:
    """Give each of the ``free`` columns a line: in force, or left out with the reason."""
    taken, at, in_force = {header_key(column.name) for column in columns}, period.start or period.year, 0
    for column in free:
        name, value, reason = column.name, _kind(column), _reason_to_leave_out(column, experience)
        age = next(filter(column.is_named, AGES), None)
        if age and (column.is_dated or (column.is_years and at)) and not _gives_away(column, experience):
            name = age if header_key(age) not in taken else f"Years since {column.name}"
            taken.add(header_key(name))
            value = {"born": column.name, "at": at.name if at else f"{datetime.date.today().year}-01-01"}
            reason = "" if at else "an age needs the day on which to measure it"
        if not reason and in_force == MOST_FACTORS:
            reason = f"the limit is {MOST_FACTORS} factors"
        remark = f"left out, as {reason}" if reason else _describe(column, value)
        document.add("factors", name, value, remark, in_force=not reason)
        in_force += not reason
    if in_force > MANY_FACTORS:
        document.checks.append(
            f"{in_force} factors are in force. So many are slow to fit, and tend to overlap: keep those that "
            "you would rate on, and put # before the rest."
        )


def _kind(column: Column) -> Any:
    is_code = column.is_named("code") or any(text[0] == "0" and text[1:].isdigit() for text in column.sample)
    if column.is_numeric and not (is_code and column.is_whole):
        return "category" if column.is_whole and column.levels <= FEW_NUMBERS else "numeric"
    return "category" if column.levels <= FEW_LEVELS else "grouped"


def _describe(column: Column, value: Any) -> str:
    if isinstance(value, dict):
        return "whole years, banded by a tree"
    if value == "numeric" and column.numbers is not None:
        return f"{np.nanmin(column.numbers):,.10g} to {np.nanmax(column.numbers):,.10g}, banded by a tree"
    return f"{column.levels:,} levels, " + ("each kept" if value == "category" else "grouped by a tree")


def _reason_to_leave_out(column: Column, experience: Experience) -> str:
    is_numeric, rows = _kind(column) == "numeric", len(column.codes)
    is_serial = column.is_whole and column.levels == rows > 20 and np.ptp(column.figures) == rows - 1
    if not column.sample or (column.levels == 1 and column.codes.min() == 0):
        return "it does not vary"
    if _gives_away(column, experience):
        return "it gives the claims away"
    if column.is_named("about claims") and not column.is_named("discount"):
        return "it may hold this period's claims"
    if column.is_named("hindsight"):
        return "it is not known when the price is set"
    if column.has_written_dates:
        return "it holds dates"
    is_id = column.is_named("any id") or column.is_named("policy id")
    is_id &= column.levels > FEW_LEVELS or not column.is_named("code")  # region_id may be a factor
    if is_id or is_serial or (column.is_nearly_unique and not is_numeric):
        return "it looks like an id"
    if column.is_named("premium") or (column.is_named("exposure") and column.is_numeric):
        return "it may be a premium or an exposure"
    if is_numeric and column.numbers is None:
        return "it mixes numbers with text, which missing_values can mark as blank"
    if not is_numeric and column.levels > min(max(rows / ROWS_A_LEVEL, 50), MOST_LEVELS["grouped"]):
        return "it has too few rows for each level"
    return ""


def _gives_away(column: Column, experience: Experience) -> bool:
    """Whether a column is filled in only after a claim, or is worked out from the claims."""
    outcomes = [values for values in (experience.claims, experience.amount) if values is not None]
    if not outcomes:
        return False
    claimed = np.logical_or.reduce([values != 0 for values in outcomes])
    if 0 < claimed.mean() < 0.6:
        usual = np.bincount(column.codes[~claimed] + 1).argmax() - 1
        unusual = claimed[column.codes != usual]
        if len(unusual) and unusual.mean() > 0.9 and claimed.mean() ** unusual.sum() < 1e-4:
            return True
    if column.numbers is None or claimed.sum() < 20 or column.levels < 20:
        return False
    per = [values for values in (experience.claims, experience.exposure) if values is not None]
    ratios = [
        pd.Series(top[claimed]) / bottom[claimed] for top in outcomes for bottom in per if top is not bottom
    ]
    own = pd.Series(column.figures[claimed]).rank()
    derived = [pd.Series(outcomes[-1][claimed]), *ratios]
    return own.nunique() > 1 and any(
        d.nunique() > 1 and own.corr(d.fillna(0).rank()) > 0.995 for d in derived
    )
