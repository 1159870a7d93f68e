"""The yearly rate review from end to end: how much to move, and for whom."""

import dataclasses
import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ..data import COVER_REVIEW, Portfolio
from ..errors import InputError, listing
from ..result import Result, as_plain_data
from ..tariff import Tariff
from ..validation import change_bands, stand_ins_for_time, without_factors
from . import exhibits
from .check_outcome import outcome_checks
from .check_terms import term_checks
from .checks import data_checks
from .impact import apply_cap, by_segment
from .indication import change_interval, indicate
from .last_year import last_year_test
from .new_rates import new_rates
from .notes import method_notes
from .periods import by_row, terms_of, time_priced, year_list, years_of
from .projecting import Covers
from .trend import average_trend


@dataclass(frozen=True, repr=False, eq=False)
class RateReview(Result):
    """A rate review for the policies written in the year from ``start``. A change of 0.05 is 5%.

    ``loss_ratio`` is that of claims, with their handling, over premiums at today's rates. Both are brought to
    that period, by ``trend`` and ``premium_trend``, and to the last year's mix of classes. It gives the
    ``indicated_change``, which has the weight ``credibility`` against the ``complement`` in
    ``weighted_change``. That is the ``proposed_change``, unless the terms select one. Where each cover has
    its premiums, these figures are worked for each, and then averaged by premium. The two intervals are at
    95%. What the data cannot give is None, and ``checks`` says why.

    ``indication`` holds the steps of both methods, ``workings`` those of each cover from its paid claims on,
    ``impact`` what the new premiums collect, and ``test`` the last year against a review of the earlier ones.
    The tables are by ``years``, ``covers``, ``segments`` and size of ``changes``. ``premiums`` has a row for
    each policy of the last year. ``tariffs`` has each cover's tariff (one, under None, without covers): with
    expenses and profit they give the premiums before the cap.

    >>> review = fs.review_rates(fs.load_portfolio(fs.bundled_portfolio("swedish")))
    >>> review.indicated_change, round(review.indication["required_premium"])  # it has no premiums
    (None, 236)
    """

    start: datetime.date | None
    loss_ratio: float | None
    trend: float | None
    trend_source: str
    trend_interval: tuple[float, float] | None
    frequency_trend: float | None
    severity_trend: float | None
    indicated_change: float | None
    change_interval: tuple[float, float] | None
    credibility: float
    complement: float | None
    weighted_change: float | None
    checks: tuple[str, ...]
    notes: tuple[str, ...]
    indication: dict[str, Any] = field(repr=False)
    impact: dict[str, Any] | None = field(repr=False)
    test: dict[str, Any] | None = field(repr=False)
    years: pd.DataFrame = field(repr=False)
    covers: pd.DataFrame = field(repr=False)
    segments: pd.DataFrame = field(repr=False)
    changes: pd.DataFrame = field(repr=False)
    premiums: pd.DataFrame = field(repr=False)
    tariffs: dict[str | None, Tariff] = field(repr=False)
    premium_trend: float | None = None
    proposed_change: float | None = None
    workings: list[dict[str, Any]] = field(default_factory=list, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The ``review`` block of results.json: all but the premiums and the tariffs."""
        names = [item.name for item in dataclasses.fields(self) if item.name not in ("premiums", "tariffs")]
        return {name: as_plain_data(getattr(self, name)) for name in names}


def review_rates(portfolio: Portfolio, covers: Mapping[str, Portfolio] | None = None) -> RateReview:
    """Review a portfolio's rates on the terms of its ``[review]`` and ``[pricing]`` sections.

    ``covers`` maps each cover's name to its portfolio, from ``load_portfolio(path, cover=name)``; each then
    has its own terms, trend and tariff. Without it, the covers are reviewed as one.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     portfolio = fs.load_portfolio(fs.simulate_review(folder, policies=2_000))
    >>> review = fs.review_rates(portfolio)
    >>> review.trend_interval[0] < 0.06 < review.trend_interval[1]
    True
    """
    recorded, parts, checks, notes = _prepare(portfolio, covers or {})
    checks += term_checks(recorded, parts)
    whole, parts = _without_dropped_years(recorded, parts, notes)
    terms = terms_of(whole)
    found = indicate(whole, parts, time_priced(terms) if years_of(whole) else None)
    book, tariffs = new_rates(whole, found)
    book["new"], impact = apply_cap(book, terms.max_change, whole.pricing.minimum_premium)
    test = _test(whole, parts, notes)
    checks += [*data_checks(recorded, whole, found), *outcome_checks(whole, found, impact, test)]
    notes += method_notes(whole, found)

    steps, forecasts = as_plain_data(found.total), found.forecasts
    trend = average_trend([made.projection.trend for made in forecasts], [m.mix.total for m in forecasts])
    premiums = [account.premiums for account in found.accounts if account.premiums]
    of_premiums = premiums and average_trend([p.trend for p in premiums], [p.mix.total for p in premiums])
    in_parts = not whole.lacks and all(made.projection.trend.source == "estimated" for made in forecasts)
    return RateReview(
        start=terms.start,
        loss_ratio=steps["loss_ratio"],
        trend=as_plain_data(exhibits.rate_of(trend)),
        trend_source=trend.source,
        trend_interval=trend.interval if trend.source == "estimated" else None,
        frequency_trend=math.expm1(trend.frequency) if in_parts else None,
        severity_trend=math.expm1(trend.severity) if in_parts else None,
        indicated_change=steps["by_loss_ratio"],
        change_interval=change_interval(forecasts, found.total) if premiums else None,
        credibility=steps["credibility"],
        complement=steps["complement"],
        weighted_change=steps["weighted_change"],
        checks=tuple(sorted(checks, key=lambda check: "Do not act" not in check)),
        notes=tuple(notes),
        indication=steps,
        impact=impact,
        test=test,
        years=exhibits.by_year(whole, found),
        covers=exhibits.by_cover(found),
        segments=by_segment(whole, exhibits.experience_of(whole, found), book),
        changes=change_bands(book),
        premiums=exhibits.premium_list(whole, book),
        tariffs=tariffs,
        premium_trend=as_plain_data(exhibits.rate_of(of_premiums)) if of_premiums else None,
        proposed_change=steps["proposed_change"],
        workings=as_plain_data(exhibits.workings(found)),
    )


def _prepare(
    portfolio: Portfolio, covers: Mapping[str, Portfolio]
) -> tuple[Portfolio, Covers, list[str], list[str]]:
    """The rows that can be placed in time, each cover with its terms, and the checks and notes so far."""
    if covers and set(covers) != set(portfolio.covers):
        raise InputError(
            f"Give all the portfolio's covers, or none. It has {listing(portfolio.covers) or 'none'}."
        )
    terms, years, checks, notes = terms_of(portfolio), years_of(portfolio), [], []
    if years and not terms.start:
        terms = replace(terms, start=datetime.date(years[-1] + 1, 1, 1))
        notes.append(f"No start is given, so the new rates are for the year from {terms.start}.")
    if portfolio.covers and not covers:
        notes.append(
            "The covers were not passed, so they share one trend, one tariff and the terms of [review]."
        )
    if years and (blank := int(portfolio.policies["year"].isna().sum())):
        checks.append(
            f"{blank:,} rows have no year, and are left out of the review with their claims. Fill in year, "
            "or start, in [policies]."
        )

    def tidy(part: Portfolio) -> Portfolio:
        own = part.review_terms or replace(terms, change=None)
        shared = [key for key in COVER_REVIEW if key != "change" and getattr(own, key) == getattr(first, key)]
        own = replace(own, **{key: getattr(terms, key) for key in (*shared, "start", "term", "year_weights")})
        part = replace(part, review_terms=own, pricing=portfolio.pricing)
        if not years:
            return replace(part, policies=part.policies.drop(columns="year", errors="ignore"))
        return part.subset(part.policies["year"].notna().to_numpy() & part.policies.index.isin(labels))

    # Terms that were replaced in Python since loading reach the covers that had none of their own.
    labels, first = portfolio.policies.index, terms_of(portfolio._made[1] if portfolio._made else portfolio)
    whole = tidy(portfolio)
    if not whole.policies["claim_count"] @ by_row(whole, terms.year_weights):
        raise InputError(
            "The rows that the review can use have no claims. Check the columns of claims and years, and "
            "year_weights in [review]."
        )
    if calendar := stand_ins_for_time(whole):
        notes.append(
            f"{listing(calendar)} stands for the year, so the trend takes its place in the new tariff."
        )
    whole = without_factors(whole, calendar)
    parts: Covers = {name: without_factors(tidy(part), calendar) for name, part in covers.items()}
    return whole, parts or {None: whole}, checks, notes


def _without_dropped_years(whole: Portfolio, parts: Covers, notes: list[str]) -> tuple[Portfolio, Covers]:
    """Leave out the years that weigh 0. The last year's rows stay, as they are the policies to be renewed."""
    years, weights = years_of(whole), terms_of(whole).year_weights or {}
    if not (dropped := [year for year in years if weights.get(year) == 0]):
        return whole, parts
    rows = whole.policies[whole.policies["year"].isin(dropped)]
    notes.append(
        f"year_weights drops {year_list(dropped)} from the loss ratio and the trends: {len(rows):,} rows, "
        f"with claims of {rows['claim_amount'].sum():,.0f}."
    )

    def kept(part: Portfolio) -> Portfolio:
        return part.subset(~part.policies["year"].isin(set(dropped) - {years[-1]}).to_numpy())

    whole = kept(whole)
    return whole, {name: whole if name is None else kept(part) for name, part in parts.items()}


def _test(whole: Portfolio, parts: Covers, notes: list[str]) -> dict[str, Any] | None:
    years = years_of(whole)
    try:
        is_testable = len(years) > 1 and (terms_of(whole).year_weights or {}).get(years[-1]) != 0
        test = last_year_test(whole, parts) if is_testable else None
    except InputError as error:
        notes.append(f"The last year is not tested, as the earlier ones give no tariff. {error}")
        return None
    if test is None:
        notes.append("The last year is not tested: that needs claims that count, in it and before it.")
    elif test["rows_unseen"]:
        notes.append(f"The test leaves out {test['rows_unseen']:,} rows with levels that earlier years lack.")
    return test
