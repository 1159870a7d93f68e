"""What a committee must read before it acts on a review. Each check names what settles it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listing
from ..portfolio import Portfolio, Pricing, ReviewTerms
from ..portfolio.exposure import looks_yearly
from .indication import FULL_CREDIBILITY
from .levels import FEWEST_CLAIMS
from .periods import development_factors, time_of, year_list, years_of
from .projecting import Forecast, add_up

STEEPEST_FALL, STEEPEST_RISE, WIDE_MARGIN = -0.15, 0.25, 0.05  # a year
LARGEST_ROW = 0.05  # of the claims
FARTHEST_START = 4  # years after the experience ends
LONGEST_GAP, LONGEST_RECORD = 3, 15  # years
BARE_YEAR = 0.33  # of the claims that the other years would give
THIN_YEAR = 0.5  # of the exposure of the year before
USUAL_DEVELOPMENT = (0.9, 10)


def data_checks(whole: Portfolio, experience: pd.DataFrame) -> Iterator[str]:
    """Premiums that are missing, and a loss that sways the result."""
    unknown = experience[experience["premium"].isna()]
    if len(unknown) == len(experience):
        yield (
            "The review has no premiums, so it gives the premium required, but no loss ratio, indicated "
            "change or cap. Name the column of premiums earned as premium in [policies]"
            + (", or give every cover its premium." if whole.covers else ".")
        )
        return
    if len(unknown):
        yield (
            f"{len(unknown):,} rows have no premium above zero. They and their {unknown['claims'].sum():,} "
            "claims are left out of the loss ratio and the indication, and are in the trend and the tariff."
        )
    known = experience.dropna(subset="premium")
    if looks_yearly(known["premium"].to_numpy(), known["exposure"].to_numpy()):
        yield (
            "Do not act on this review yet: the premium is as large on short cover as on long, so it seems "
            "to be a yearly rate, and the loss ratio and the indication are wrong. premium must name a "
            "column of what each row earned: the yearly rate times its years of exposure."
        )
    if (years := years_of(whole)) and years[-1] not in whole.policies["year"][known.index].to_numpy():
        yield f"No row of {years[-1]} has a premium, so the new premiums cannot be compared with the old."
    share = known["losses"].max() / (known["losses"].sum() or np.nan)
    if not whole.grouped and share > LARGEST_ROW and known["claims"].sum() >= FULL_CREDIBILITY:
        yield (
            f"One row holds {share:.0%} of the projected claims, and the indication takes it in full. "
            "Credibility by the count of claims does not allow for that: judge how often such a loss comes."
        )


def expense_checks(pricing: Pricing, change: float, impact: dict[str, Any] | None) -> Iterator[str]:
    """Expenses that are not given, or that the ``change`` proposed cannot pay."""
    if not (pricing.expense_ratio or pricing.fixed_expense):
        yield (
            "No expenses are given, so the premiums required pay none, and the indication is too low for "
            "premiums that must. Give expense_ratio or fixed_expense in [pricing]."
        )
    if impact and abs((wanted := impact["target_total"] / impact["old_total"] - 1) - change) > 1e-6:
        yield (
            f"The change proposed, {change:+.1%}, would not even pay the fixed expenses, so the new premiums "
            f"are set at their full cost, a change of {wanted:+.1%}. Check fixed_expense in [pricing]."
        )


def year_checks(whole: Portfolio) -> Iterator[str]:
    """Years that seem mistyped or are not those of the experience, or lack claims or rows."""
    if len(years := years_of(whole)) < 2:
        return
    if max(np.diff(years)) > LONGEST_GAP or years[-1] - years[0] > LONGEST_RECORD:
        yield (
            f"The rows' years are {year_list(years)}, and every claim is trended from its own. A mistyped "
            "year, or the year in which a contract first began, would upset the review. Check year, or "
            "start, in [policies]."
        )
    rows = whole.policies.assign(developed=whole.policies["claim_count"] * development_factors(whole))
    sums = rows.groupby("year")[["exposure", "claim_count", "developed"]].sum()
    others = sums.sum() - sums
    expected = sums["exposure"] * others["claim_count"] / others["exposure"]
    if len(bare := sums.index[(expected >= FEWEST_CLAIMS) & (sums["developed"] < BARE_YEAR * expected)]):
        yield (
            f"Do not act on this review yet: {year_list(map(int, bare))} has under {BARE_YEAR:.0%} of the "
            "claims that the other years would give, and its premiums count in full. Check that the claims "
            "span the same years as the policies, and development in [review]."
        )
    before, last = sums["exposure"].iloc[-2:]
    if last < THIN_YEAR * before:
        yield (
            f"{years[-1]} has {last:,.0f} years of exposure, and {years[-2]} has {before:,.0f}. Who pays, "
            f"the cap, the level of the new tariff and the test all rest on the rows of {years[-1]} alone. "
            "If they do not stand for the policies to be renewed, leave that year out of the file."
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
    parts = add_up([cover.portfolio.policies["premium"].fillna(0) for cover in covers], whole)
    rest = 1 - parts[whole.policies["premium"].notna()].sum() / total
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
    low, high = USUAL_DEVELOPMENT
    if odd := [year for year in years if not low <= factors.get(year, 1) <= high]:
        yield (
            f"development in [review] has an unusual factor for {year_list(odd)}. It is the final cost over "
            "the cost so far: 1.25 where 80% is known, and not 0.8 or 125."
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
    interval = test["ratio_interval"] if test else None
    if test and interval and not round(interval[0], 2) <= 1 <= round(interval[1], 2):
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
