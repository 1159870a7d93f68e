"""Checks on a review's terms: figures that seem mistyped, and years and dates that do not fit the data."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..data import Portfolio
from ..errors import listing
from ..settings import ReviewTerms
from .check_wording import section, under_covers
from .periods import cover_times, terms_of, time_of, within_years, year_list, years_of
from .premiums import known_premiums
from .projecting import Covers

FARTHEST_START = 4  # years after the experience ends
USUAL_DEVELOPMENT = (0.9, 10)
LARGE_TREND, LARGE_CHANGE, LARGE_LOAD, LARGE_WEIGHT = 0.2, 0.5, 1, 5  # beyond these a slip is as likely
NEEDS_YEARS = ("development", "rate_changes", "trend", "premium_trend", "year_weights")


def term_checks(whole: Portfolio, covers: Covers) -> list[str]:
    """All the checks that need no fitting."""
    terms, years = terms_of(whole), years_of(whole)
    of_covers = {name: [*_slips(part), *_tables(part, years)] for name, part in covers.items()}
    checks = [*under_covers(of_covers), *_unused(whole, covers)]
    if None not in covers:
        checks += _large({"change": terms.change}, LARGE_CHANGE, "[review]")
    return [*checks, *_weights(terms, years), *_dates(whole, covers)] if years else checks


def _large(values: Mapping[str, float | None], limit: float, where: str) -> Iterator[str]:
    for key, value in values.items():
        if value is not None and abs(value) >= limit:
            factor = f", and a factor of {value:g} as {value - 1:.4g}" if LARGE_CHANGE < value < 2 else ""
            yield (
                f"{key} in {where} is {value:g}, and was read as {100 * value:+g}%. If that is a slip, write "
                f"{value:g}% as {value / 100:g}{factor}."
            )


def _slips(portfolio: Portfolio) -> Iterator[str]:
    """Figures that may have been typed as a factor or in per cent."""
    terms, where = terms_of(portfolio), section(portfolio)
    changes = {day: value for day, value in (terms.rate_changes or {}).items() if abs(value) >= LARGE_CHANGE}
    if changes:
        read = ", ".join(f"{value:g} on {day} as {100 * value:+g}%" for day, value in changes.items())
        yield (
            f"rate_changes in {where} was read so: {read}. Each is a change, and neither a factor nor in per "
            "cent: a factor of 0.95 is -0.05, no change is 0, and a rise of 1% is 0.01."
        )
    yield from _large({"trend": terms.trend, "premium_trend": terms.premium_trend}, LARGE_TREND, where)
    yield from _large({"change": terms.change}, LARGE_CHANGE, where)
    yield from _large({"The load of large_loss": (terms.large_loss or {}).get("load")}, LARGE_LOAD, where)
    if terms.large_loss and (portfolio.lacks or (portfolio.grouped and portfolio.claims is None)):
        yield (
            "These data do not hold single claims, so the cap of large_loss acts on each row's average, and "
            "may leave large losses in under the load. Give a claims file in [claims], or take the excess "
            "out of the amounts."
        )


def _tables(portfolio: Portfolio, years: list[int]) -> Iterator[str]:
    """Development factors and rate changes that do not fit the ``years`` of the data."""
    terms, where = terms_of(portfolio), section(portfolio)
    factors = terms.development or {}
    if not years:
        unused = [key for key in NEEDS_YEARS if getattr(terms, key)]
        yield (
            "The rows have no year, so the review takes claims and premiums as they stand"
            + (f", and cannot use {' or '.join(unused)}" if unused else "")
            + ". Give year or start in [policies]."
        )
        return
    if strangers := set(factors) - set(years):
        yield (
            f"development in {where} has a factor for {year_list(strangers)}, which the data lack: their "
            f"years are {year_list(years)}. It was not used."
        )
    low, high = USUAL_DEVELOPMENT
    if odd := [year for year in years if not low <= factors.get(year, 1) <= high]:
        yield (
            f"development in {where} has an unusual factor for {year_list(odd)}, read as "
            f"{listing([factors[year] for year in odd])} times the cost so far. It is 1.25 where 80% is "
            "known, and not 0.8 or 125."
        )
    counted = [year for year in years if (terms.year_weights or {}).get(year) != 0]
    open_from = min([years[-1], *(year for year, factor in factors.items() if factor != 1)])
    if late := [year for year in counted if year not in factors and year >= open_from]:
        yield (
            f"development in {where} has no factor for {year_list(late)}, so those claims are taken as "
            "final. If some are still open or unreported, the trend and the indication are too low. Give "
            "the factor, even if it is 1."
        )
    if terms.start and (ahead := [day for day in terms.rate_changes or {} if day >= terms.start]):
        yield (
            f"rate_changes lists {listing(ahead)}, on or after the start of the new rates. It is counted in "
            "today's rates, so the indicated change comes on top of it."
        )


def _weights(terms: ReviewTerms, years: list[int]) -> Iterator[str]:
    given = terms.year_weights or {}
    if strangers := set(given) - set(years):
        yield (
            f"year_weights in [review] lists {year_list(strangers)}, which the data lack: their years are "
            f"{year_list(years)}."
        )
    weights = {year: given.get(year, 1) for year in years}
    are_shares = sum(map(bool, given.values())) > 1 and np.isclose(sum(given.values()), 1)
    is_mixed = bool(set(years) - set(given)) or 1 in given.values()
    if (is_mixed and max(weights.values()) > LARGE_WEIGHT) or (are_shares and set(years) - set(given)):
        read = ", ".join(f"{year} weighs {weight:g}" for year, weight in weights.items())
        yield (
            f"year_weights in [review] was read so: {read}. A year that is not listed weighs 1, so half the "
            "weight is 0.5, and not 50. To give shares, list every year."
        )


def _dates(whole: Portfolio, covers: Covers) -> Iterator[str]:
    """A start far from the data, and rows that are not whole policies of the ``term``."""
    terms, last = terms_of(whole), years_of(whole)[-1]
    if terms.start and not last < time_of(terms.start) <= last + 1 + FARTHEST_START:
        yield f"The new rates start on {terms.start}, and the last year of data is {last}. Check start."
    times, exposure = cover_times(whole), whole.policies["exposure"]
    if whole.grouped or (whole.rows is not None and "written" in whole.rows) or times["sliced"].any():
        return
    months = (12 * exposure).round()
    usual = exposure.groupby(months).sum().idxmax()
    is_dated, on_level = times["dated"].mean() > 0.5, any(terms_of(c).rate_changes for c in covers.values())
    if exposure[months == usual].sum() > exposure.sum() / 2 and months.max() <= usual + 1 < terms.term:
        yield (
            f"Most rows last {usual:g} months, and policies are taken to last {terms.term:g}. If the rows "
            "are whole policies, give term in [review]. If they are slices, give written in [policies]."
        )
    elif is_dated and on_level:
        is_short = months < terms.term - 1
        cut_at_new_year = within_years(times["begins"], times["ends"]) and is_short.any()
        if cut_at_new_year or exposure[is_short].sum() > 0.4 * exposure.sum():
            yield (
                "Each row is taken to have been charged the rates of its first day, but the rows look like "
                "slices of policies, which were charged those of the day of writing. Name that day's column "
                "as written in [policies]; if they are whole policies, name the column of start."
            )


def _unused(whole: Portfolio, covers: Covers) -> Iterator[str]:
    """Terms that cannot act on the total."""
    terms, own = terms_of(whole), {name: terms_of(part) for name, part in covers.items() if name is not None}
    if known_premiums(whole) is not None and any(known_premiums(part) is None for part in covers.values()):
        shared = (terms.rate_changes, terms.premium_trend, None)
        if names := [
            name for name, t in own.items() if (t.rate_changes, t.premium_trend, t.change) != shared
        ]:
            yield (
                f"The total is reviewed on the premium in [policies], so it cannot use the rate_changes, "
                f"premium_trend or change of {listing(names)}. Give every cover its premium."
            )
    elif terms.change is not None and own and all(t.change is not None for t in own.values()):
        yield "Every cover has its own change, so change in [review] was not used. Remove one of them."
