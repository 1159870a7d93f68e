"""Checks on a review's years: those that seem mistyped, thin or incomplete."""

from collections.abc import Iterator

import numpy as np

from ..data import Portfolio
from .periods import cover_times, terms_of, year_list, years_of

LONGEST_GAP, LONGEST_RECORD = 3, 15  # years
PART_YEAR = 0.85
THIN_YEAR = 0.5  # of the exposure of the year before


def year_checks(whole: Portfolio) -> Iterator[str]:
    """Years that seem mistyped or are not those of the experience, and a last year that lacks rows."""
    if len(years := years_of(whole)) < 2:
        return
    counted = [year for year in years[:-1] if (terms_of(whole).year_weights or {}).get(year) != 0]
    if counted and (
        max(np.diff([*counted, years[-1]])) > LONGEST_GAP or years[-1] - counted[0] > LONGEST_RECORD
    ):
        yield (
            f"The rows' years are {year_list(years)}, and every claim is trended from its own. A mistyped "
            "year, or the year in which a contract first began, would upset the review. Check year, or "
            "start, in [policies]."
        )
    before, last = whole.policies.groupby("year")["exposure"].sum().iloc[-2:]
    if last < THIN_YEAR * before:
        yield (
            f"{years[-1]} has {last:,.0f} years of exposure, and {years[-2]} has {before:,.0f}. The mix of "
            f"classes, who pays, the cap and the test all rest on the rows of {years[-1]} alone. If they do "
            "not stand for the policies to be renewed, check year in [policies], or remove them."
        )


def part_years(whole: Portfolio) -> Iterator[str]:
    """Years of which only some months are in the data, and which a season may therefore sway."""
    if len(years := years_of(whole)) < 2:
        return
    rows, times = whole.policies, cover_times(whole)
    exposure = rows.groupby("year")["exposure"]
    if times["dated"].all():
        spans = times.groupby(rows["year"])["ends"].max() - times.groupby(rows["year"])["begins"].min()
        is_part = spans < PART_YEAR * min(spans.max(), 1)
    elif whole.grouped:  # only a sudden fall in the last year's exposure can tell
        growth = (exposure.sum() / exposure.sum().shift()).fillna(1)
        is_part = (growth < PART_YEAR * growth.shift().clip(upper=1)) & (growth.index == years[-1])
    else:
        is_part = exposure.max() < PART_YEAR * min(exposure.quantile(0.9).max(), 1)
    weights = terms_of(whole).year_weights or {}
    if part := [year for year in years if is_part[year] and weights.get(year) != 0]:
        yield (
            f"The rows of {year_list(part)} seem to cover only a part of the year. If claims come with the "
            f"seasons, that bends the trend: drop it in [review], with year_weights = {{ {part[-1]} = 0 }}."
        )
