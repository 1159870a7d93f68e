"""What a committee must read before it acts on a review. Each check names what settles it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listing
from ..portfolio import Portfolio, ReviewTerms
from .indication import FULL_CREDIBILITY
from .levels import FEWEST_CLAIMS
from .periods import time_of, year_list, years_of
from .projecting import Forecast

STEEPEST_FALL, STEEPEST_RISE, WIDE_MARGIN = -0.15, 0.25, 0.05  # a year
LARGEST_ROW = 0.05  # of the claims
FARTHEST_START = 4  # years after the experience ends


def data_checks(whole: Portfolio, experience: pd.DataFrame) -> Iterator[str]:
    """Premiums that are missing, and a loss that sways the result."""
    unknown = experience[experience["premium"].isna()]
    if len(unknown) == len(experience):
        yield (
            "The review has no premiums, so it gives the premium required, but no loss ratio, indicated "
            "change or cap. Name the column of premiums earned as premium in [policies]."
        )
        return
    if len(unknown):
        yield (
            f"{len(unknown):,} rows have no premium above zero. They and their {unknown['claims'].sum():,} "
            "claims are left out of the loss ratio and the indication, and are in the trend and the tariff."
        )
    known = experience.dropna(subset="premium")
    if (years := years_of(whole)) and years[-1] not in whole.policies["year"][known.index].to_numpy():
        yield f"No row of {years[-1]} has a premium, so the new premiums cannot be compared with the old."
    share = known["losses"].max() / (known["losses"].sum() or np.nan)
    if not whole.grouped and share > LARGEST_ROW and known["claims"].sum() >= FULL_CREDIBILITY:
        yield (
            f"One row holds {share:.0%} of the projected claims, and the indication takes it in full. "
            "Credibility by the count of claims does not allow for that: judge how often such a loss comes."
        )


def cover_checks(whole: Portfolio, made: Forecast) -> Iterator[str]:
    """Expenses or a total premium that belong to more than the covers whose claims are reviewed."""
    if whole.cover and whole.pricing.fixed_expense:
        yield (
            f"{whole.cover!r} is reviewed alone, and bears the whole of a policy's fixed_expense, so its "
            "indication is too high. A review of all the covers, as by freqsev price, gives it its share."
        )
    covers = [cover for cover in made.covers.values() if "premium" in cover.portfolio.policies]
    if not (covers and "premium" in whole.policies and (total := whole.policies["premium"].sum()) > 0):
        return
    rest = 1 - sum(cover.portfolio.policies["premium"].sum() for cover in covers) / total
    claims_of_rest = 1 - sum(cover.losses.sum() for cover in covers) / made.losses.sum()
    if rest < -0.01:
        yield f"The covers' premiums exceed the premium in [policies] by {-rest:.0%}. Check those columns."
    elif rest > 0.01 + 2 * claims_of_rest:
        yield (
            f"{rest:.0%} of the premium in [policies] is no listed cover's, and stands against "
            f"{claims_of_rest:z.0%} of the claims. If it pays for claims that are not in these data, the "
            "indication is too low. Give each cover its premium, and remove premium from [policies]."
        )


def table_checks(portfolio: Portfolio, terms: ReviewTerms) -> Iterator[str]:
    """Years and dates in the terms that do not fit the data."""
    years, factors = years_of(portfolio), terms.development or {}
    if not years:
        unused = [key for key in ("development", "rate_changes", "trend") if getattr(terms, key)]
        yield (
            "The rows have no year, so the review takes claims and premiums as they stand"
            + (f", and cannot use {' or '.join(unused)}" if unused else "")
            + ". Give year or start in [policies]."
        )
        return
    if strangers := set(factors) - set(years):
        yield (
            f"development in [review] has a factor for {year_list(strangers)}, which the data lack: their "
            f"years are {year_list(years)}. It was not used."
        )
    open_from = min((year for year, factor in factors.items() if factor != 1), default=years[-1])
    if late := [year for year in years if year not in factors and year >= min(open_from, years[-1])]:
        yield (
            f"development in [review] has no factor for {year_list(late)}, so those claims are taken as "
            "final. If some are still open or unreported, the trend and the indication are too low. Give "
            "the factor, even if it is 1."
        )
    start = time_of(terms.start) if terms.start else years[-1] + 1
    if not years[-1] < start <= years[-1] + 1 + FARTHEST_START:
        yield f"The new rates start on {terms.start}, and the last year of data is {years[-1]}. Check start."
    if ahead := [day for day in terms.rate_changes or {} if time_of(day) >= start]:
        yield (
            f"rate_changes lists {listing(ahead)}, on or after the start of the new rates. It is counted in "
            "today's rates, so the indicated change comes on top of it."
        )


def trend_checks(portfolio: Portfolio, made: Forecast) -> Iterator[str]:
    """Reasons to doubt the trend."""
    trend, estimate = made.trend, made.estimate
    low, high = estimate.interval
    years = 0 if estimate.levels is None else len(estimate.levels)
    if trend.source == "none" and years_of(portfolio):
        yield (
            f"No trend is applied: an estimate needs claims in two years or more, and {FEWEST_CLAIMS} in "
            "all. Give trend in [review]."
        )
    if trend.source == "given" and years > 2 and not low <= trend.rate <= high:
        yield (
            f"The trend given, {trend.rate:+.1%}, is outside the data's interval of {low:+.1%} to "
            f"{high:+.1%}."
        )
    if trend.source != "estimated":
        return
    if not STEEPEST_FALL < np.expm1(trend.slope - trend.indexed) < STEEPEST_RISE:
        cause = "claims not yet reported or paid" if trend.rate < 0 else "claims missing from the early years"
        yield (
            f"Do not act on this review yet: a trend of {trend.rate:+.1%} a year more often comes from "
            f"chance, or from {cause}, than from a real change. Check each year's claims, and give "
            "development or trend in [review]."
        )
    if years == 2:
        yield (
            f"Two years are too few to trust a trend: {trend.rate:+.1%} is only the step between them, and "
            "its interval cannot allow for one bad year. Give trend in [review], from a longer record."
        )
    elif trend.scattered:
        yield "The years stray from a steady trend by more than chance, so its interval is widened."
    elif trend.margin > WIDE_MARGIN:
        yield f"The data hardly fix the trend: {low:+.1%} to {high:+.1%}. Consider giving it in [review]."


def outcome_checks(impact: dict[str, Any] | None, test: dict[str, Any] | None) -> Iterator[str]:
    """A cap that cannot balance, and a test that fails."""
    if impact and (gap := impact["uncollected"]):
        wanted = impact["target_total"] / impact["old_total"] - 1
        outcome = "goes uncollected" if gap > 0 else "too much is collected"
        yield (
            f"A cap of {100 * impact['max_change']:g}% on each policy cannot balance a change of "
            f"{wanted:+.1%} in all. The policies move by the cap, and {abs(gap):,.0f} {outcome}. Raise "
            "or remove max_change in [review], or spread the change over several years."
        )
    if test and (interval := test["ratio_interval"]) and not interval[0] <= 1 <= interval[1]:
        yield (
            f"Made a year earlier, the review would have missed {test['year']} by more than chance: claims "
            f"were {test['ratio']:.0%} of those expected. Look at that year's development, and at the trend."
        )
    if test and test["gini_margin"] and test["gini"] + test["gini_margin"] < test["gini_today"]:
        yield (
            f"Today's rates ranked the risks of {test['year']} better than a new tariff did (Gini "
            f"{test['gini_today']:.2f} against {test['gini']:.2f}). They may use factors that [factors] "
            "lacks: add those, or move every premium alike."
        )
