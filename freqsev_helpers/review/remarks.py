"""What a review tells its reader: checks, which bear on the decision, and notes on what was done."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listing
from ..portfolio import Portfolio, ReviewTerms
from .indication import FULL_CREDIBILITY
from .levels import FEWEST_CLAIMS
from .periods import cover_times, time_of, years_of
from .projecting import Forecast, Parts, add_up

STEEPEST_FALL, STEEPEST_RISE, WIDE_MARGIN = -0.15, 0.25, 0.05  # a year
FARTHEST_START = 4  # years after the experience ends


def _years(years: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(years)))


def data_checks(whole: Portfolio, parts: Parts, experience: pd.DataFrame) -> Iterator[str]:
    """Premiums that are missing, or that do not belong with the claims."""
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
    own = [part.policies["premium"].fillna(0) for part in parts.values() if "premium" in part.policies]
    if (
        len(own) == len(parts)
        and abs((share := add_up(own, whole).sum() / whole.policies["premium"].sum()) - 1) > 0.01
    ):
        yield (
            f"The covers' premiums add up to {share:.0%} of the premium in [policies], on which the "
            "indication rests. If the rest pays for claims that are not in these data, the indication is "
            "too low: list those covers, or remove premium from [policies]."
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
            f"development in [review] has a factor for {_years(strangers)}, which the data lack: their years "
            f"are {_years(years)}. It was not used."
        )
    open_from = min((year for year, factor in factors.items() if factor != 1), default=years[-1])
    if late := [year for year in years if year not in factors and year >= min(open_from, years[-1])]:
        yield (
            f"development in [review] has no factor for {_years(late)}, so those claims are taken as final. "
            "If some are still open or unreported, the trend and the indication are too low. Give 1 to "
            "confirm."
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
    if years == 2:
        yield (
            f"Two years are too few to trust a trend: {trend.rate:+.1%} is only the step between them, and "
            "its interval cannot allow for one bad year. Give trend in [review], from a longer record."
        )
    elif trend.scattered:
        yield "The years stray from a steady trend by more than chance, so its interval is widened."
    if not STEEPEST_FALL < np.expm1(trend.slope - trend.indexed) < STEEPEST_RISE:
        cause = (
            "claims that are not yet reported or paid"
            if trend.rate < 0
            else "claims missing from early years"
        )
        yield (
            f"Do not act on this review yet: a trend of {trend.rate:+.1%} a year is more often a sign of "
            f"{cause} than of a real change. Check the years' claims, and give development or trend in "
            "[review]."
        )
    elif years > 2 and trend.margin > WIDE_MARGIN:
        yield (
            f"The data hardly fix the trend: {low:+.1%} to {high:+.1%} a year. Consider giving it in "
            "[review]."
        )


def outcome_checks(impact: dict[str, Any] | None, test: dict[str, Any] | None) -> Iterator[str]:
    """A cap that cannot balance, and a test that fails."""
    if impact and (gap := impact["uncollected"]):
        wanted = impact["target_total"] / impact["old_total"] - 1
        outcome = "goes uncollected" if gap > 0 else "too much is collected"
        yield (
            f"A cap of {100 * impact['max_change']:g}% on each policy cannot balance a change of "
            f"{wanted:+.1%} in all. The policies move by the cap, and {abs(gap):,.0f} {outcome}. Raise "
            f"max_change above {abs(wanted):.3f}, or spread the change over several years."
        )
    if test and (interval := test["ratio_interval"]) and not interval[0] <= 1 <= interval[1]:
        yield (
            f"Made a year earlier, the review would have missed {test['year']} by more than chance: claims "
            f"were {test['ratio']:.0%} of those expected. Look at that year's development, and at the trend."
        )


def cover_notes(made: Forecast) -> Iterator[str]:
    covers = {name: cover for name, cover in made.covers.items() if name is not None}
    if made.trend.source == "estimated" and (thin := [name for name, c in covers.items() if c.borrowed]):
        source = "all covers together" if len(thin) == len(covers) else "the larger covers"
        yield (
            f"With under {FULL_CREDIBILITY:,} claims each, these take the trend of {source}: "
            f"{listing(thin, 20)}."
        )
    if empty := [name for name, cover in covers.items() if cover.tariff is None]:
        yield f"These covers have no claims, and add nothing to the new premiums: {listing(empty, 20)}."
    if flat := [n for n, c in covers.items() if c.tariff and c.portfolio.factors and not c.tariff.factors]:
        yield (
            "These covers have a flat rate, as their claims are too few or show no effect: "
            f"{listing(flat, 20)}."
        )
    if len(covers) > 1:
        yield (
            "Development and rate changes apply to every cover alike, and covers share fixed expenses by "
            "premium."
        )


def method_notes(portfolio: Portfolio, terms: ReviewTerms, made: Forecast) -> Iterator[str]:
    """The choices that the data and the terms led to."""
    years, pricing = years_of(portfolio), portfolio.pricing
    if terms.development and (final := [year for year in years if year < min(terms.development)]):
        yield f"development has no factor for {_years(final)}: taken as fully developed."
    if pricing.price_index and years:
        rest = "the trend given carries them on from there"
        if made.trend.source != "given":
            rest = "the trend includes the index's own, and that part is applied only from then on"
        yield f"price_index brings claims to {max(pricing.price_index)} prices; {rest}."
    if "premium" in portfolio.policies and years:
        yield _on_level_note(portfolio, terms)
    if not (pricing.expense_ratio or pricing.fixed_expense):
        yield (
            "No expense_ratio or fixed_expense is set in [pricing], so the premiums required pay no expenses."
        )
    if pricing.year_weights:
        yield "year_weights are for case B: the review weights each year by its premium."
    if portfolio.grouped:
        yield "The rows are groups of policies, so each change is a group's average, and hides its spread."


def _on_level_note(portfolio: Portfolio, terms: ReviewTerms) -> str:
    if not terms.rate_changes:
        return "No rate_changes are given, so every year's premiums are taken to be at today's rates."
    exact = cover_times(portfolio)["dated"].mean() * (not portfolio.grouped)
    ways = {
        "exactly, each policy at the rates of its first day": exact > 0,
        "by the parallelogram, for annual policies written evenly": exact < 1,
    }
    return f"Premiums come to today's rates {', and else '.join(way for way in ways if ways[way])}."
