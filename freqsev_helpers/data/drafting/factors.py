"""Guessing which columns are rating factors, and of what kind."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from .. import MOST_FACTORS, band_order, header_key
from .claims import Experience
from .columns import Column
from .document import Draft
from .leaving_out import UNNAMED_PREMIUM, reason_to_leave_out, shows_the_claims
from .periods import AGES, Period

FEW_NUMBERS, FEW_LEVELS = 7, 10  # up to these, each value is a class
MANY_FACTORS = 12


def draft_factors(
    document: Draft,
    columns: list[Column],
    free: list[Column],
    experience: Experience,
    years: np.ndarray,
    exposures: list[Column],
    period: Period,
    size: Column | None,
    logs: dict[Column, Column],
) -> None:
    """Give each of the ``free`` columns a line in [factors]: in force, or left out with the reason.

    ``years`` is each row's exposure, and ``exposures`` the columns that may hold it. ``size`` is the sum
    insured or the like. ``logs`` maps each column that is a logarithm to the column that it is taken from.
    """
    taken = {header_key(column.name) for column in columns}
    count, at, in_force = experience.count, period.start or period.year, 0
    for column in free:
        name, kind = column.name, _kind(column)
        value: Any = kind
        remark, reason = _describe(column, kind), reason_to_leave_out(column, kind, experience, years, period)
        age = next(filter(column.is_named, AGES), None)
        is_birth = column.is_dated or (column.is_years and at and not _lies_ahead(column, at))
        if column in exposures:
            reason = "it may be the exposure"
        elif age and is_birth and not shows_the_claims(column, experience, years):
            name = age if header_key(age) not in taken else f"Years since {column.name}"
            taken.add(header_key(name))
            value = {"born": column.name, "at": at.name if at else f"{datetime.date.today().year}-01-01"}
            remark, reason = "whole years", "" if at else "an age needs the day on which to measure it"
        elif not reason and column in logs:
            reason = f"it is the logarithm of {logs[column].name!r}"
        elif not reason and column is size and kind == "numeric" and _trend(column, count, years) > -2:
            value, remark = {"kind": kind, "size": True}, f"a sum insured or other size: {remark}"
        elif not reason and column.is_named("bonus", "discount"):
            value, remark = _with_shape(column, kind, count, years) or (value, remark)
        if not reason and in_force == MOST_FACTORS:
            reason = f"the limit is {MOST_FACTORS} factors"
        document.add("factors", name, value, f"left out, as {reason}" if reason else remark, not reason)
        if not reason:
            in_force += 1
        elif reason == UNNAMED_PREMIUM:
            document.checks.append(
                f"{name!r} would about pay for the claims, so it is not rated on. If it is the premium, give "
                "it as premium in [policies]; if not, put its line in force."
            )
    if in_force > MANY_FACTORS:
        document.checks.append(
            f"{in_force} factors are in force. So many are slow to fit, and tend to overlap: keep those that "
            "you would rate on, and put # before the rest."
        )


def _lies_ahead(years: Column, at: Column) -> bool:
    """Whether some ``years`` come after the cover starts, as a model year may, giving a negative age."""
    now = at.figures if at.dates is None else at.dates.astype("datetime64[Y]").astype(float) + 1970
    return bool(np.mean((years.figures > now) & (now > 0)) > 0.002)


def _kind(column: Column) -> str:
    if column.is_bands:
        return "ordered"
    is_code = column.is_named("code") or any(text[0] == "0" and text[1:].isdigit() for text in column.sample)
    if not column.is_numeric or (is_code and column.is_whole):
        return "category" if column.levels <= FEW_LEVELS else "grouped"
    if not column.is_whole or column.levels > FEW_NUMBERS:
        return "numeric"
    is_scale = (
        column.is_named("measure", "bonus", "discount") or (column.figures[column.codes >= 0] == 0).any()
    )
    return "ordered" if is_scale and column.levels > 2 and column.numbers is not None else "category"


def _describe(column: Column, kind: str) -> str:
    if kind == "numeric" and column.numbers is not None:
        return f"{np.nanmin(column.numbers):,.10g} to {np.nanmax(column.numbers):,.10g}"
    return f"{column.levels:,} levels"


def _with_shape(
    column: Column, kind: str, count: np.ndarray, years: np.ndarray
) -> tuple[dict[str, str], str] | None:
    """The keys and the remark for a bonus-malus scale; None unless its claims clearly rise or fall."""
    if abs(score := _trend(column, count, years)) <= 2:
        return None
    shape, way = ("increasing", "rise") if score > 0 else ("decreasing", "fall")
    kind = kind if kind == "numeric" else "ordered"
    return {"kind": kind, "shape": shape}, f"a bonus-malus scale, along which the claims {way}"


def _trend(column: Column, count: np.ndarray, years: np.ndarray) -> float:
    """By how many standard errors the claims rise along a column; 0 if it has no order."""
    place = _places(column) if column.levels > 2 else None
    if place is None or not count[known := ~np.isnan(place) & (years > 0)].any():
        return 0.0
    rank, count, years = pd.Series(place[known]).rank().to_numpy(), count[known], years[known]
    rank = rank - np.average(rank, weights=years)
    score, variance = rank @ count, (rank**2 @ years) * count.sum() / years.sum()
    return float(score / np.sqrt(variance)) if variance else 0.0


def _places(column: Column) -> np.ndarray | None:
    """Each row's place along a scale of numbers, or of levels such as B1 and B2. NaN is a blank."""
    if column.numbers is not None and not column.is_bands:
        return column.numbers
    levels = column.table.levels(column.name)
    order = band_order(levels.categories) if column.levels <= 50 else None
    return np.where(column.codes < 0, np.nan, levels.reorder_categories(order).codes) if order else None
