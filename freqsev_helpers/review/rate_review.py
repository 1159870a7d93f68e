"""The yearly rate review from end to end: how much to move, and for whom."""

import dataclasses
import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..portfolio import Portfolio, ReviewTerms
from ..result import Result, as_plain_data
from ..tariff import Tariff
from ..tariff.expenses import gross_premium
from . import exhibits
from .checks import (
    cover_checks,
    data_checks,
    expense_checks,
    outcome_checks,
    table_checks,
    trend_checks,
    year_checks,
)
from .impact import apply_cap, by_segment, change_bands, level_for
from .indication import indicate, years_since_rates_were_set
from .last_year import last_year_test
from .notes import cover_notes, method_notes
from .periods import time_of, years_of
from .projecting import Forecast, Parts, add_up, forecast, projected_losses
from .segments import stand_ins_for_time, without_factors


@dataclass(frozen=True, repr=False, eq=False)
class RateReview(Result):
    """A rate review for annual policies written in the year from ``start``. A change of 0.05 is 5%.

    ``loss_ratio`` is that of claims brought to that period, over premiums at today's rates. It gives the
    ``indicated_change``, which has the weight ``credibility`` against the ``complement`` (today's rates with
    trend) in ``weighted_change``, the change proposed. The two intervals are at 95%; that of the change
    allows for the error in the trend alone. What the data cannot give is None, and ``checks`` says why.

    ``indication`` holds the steps of both methods, ``impact`` what the new premiums collect, and ``test`` the
    last year against a review of the earlier ones. The tables are by ``years``, ``covers``, ``segments`` and
    size of ``changes``. ``premiums`` has a row for each policy of the last year. ``tariffs`` has each cover's
    tariff (one, under None, without covers): with expenses and profit they give the premiums before the cap.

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

    def to_dict(self) -> dict[str, Any]:
        """The ``review`` block of results.json: all but the premiums and the tariffs."""
        names = [item.name for item in dataclasses.fields(self) if item.name not in ("premiums", "tariffs")]
        return {name: as_plain_data(getattr(self, name)) for name in names}


def review_rates(portfolio: Portfolio, covers: Mapping[str, Portfolio] | None = None) -> RateReview:
    """Review a portfolio's rates on the terms of its ``[review]`` and ``[pricing]`` sections.

    ``covers`` maps each cover's name to its portfolio, from ``load_portfolio(path, cover=name)``; each then
    has its own trend and tariff. Without it, the covers are reviewed as one.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     portfolio = fs.load_portfolio(fs.simulate_review(folder, policies=2_000))
    >>> review = fs.review_rates(portfolio)
    >>> review.trend_interval[0] < 0.06 < review.trend_interval[1]
    True
    """
    whole, parts, checks, notes = _prepare(portfolio, covers or {})
    terms, pricing = whole.review_terms or ReviewTerms(), whole.pricing
    # Policies written evenly over a year, each for a year, have their claims a year on, on average.
    target = time_of(terms.start) + 1 if terms.start and years_of(whole) else None
    made = forecast(whole, parts, target)
    trend, experience = made.trend, exhibits.experience_of(whole, made.losses)
    years_adrift = years_since_rates_were_set(terms)
    found = indicate(experience, pricing, float(np.exp(trend.slope * years_adrift)))

    book = _book_in_force(whole, made, experience)
    found["on_latest_mix"] = _change_at_cost(book, whole)
    level = float(np.nan_to_num(level_for(book, pricing, found["weighted_change"]), nan=1.0))
    book["uncapped"] = gross_premium(level * book["cost"], pricing)
    book["new"], impact = apply_cap(book, terms.max_change)
    test = _test(whole, parts, notes)

    checks += [*year_checks(whole), *trend_checks(whole, made), *data_checks(whole, experience)]
    checks += [*cover_checks(whole, made), *table_checks(whole, terms), *outcome_checks(impact, test)]
    checks += expense_checks(pricing, found["weighted_change"], impact)
    notes += [*method_notes(whole, terms, made), *cover_notes(made)]
    is_estimated = trend.source == "estimated"
    return RateReview(
        start=terms.start,
        loss_ratio=as_plain_data(found["loss_ratio"]),
        trend=None if trend.source == "none" else terms.trend if trend.source == "given" else trend.rate,
        trend_source=trend.source,
        trend_interval=trend.interval if is_estimated else None,
        frequency_trend=math.expm1(trend.frequency) if is_estimated else None,
        severity_trend=math.expm1(trend.severity) if is_estimated else None,
        indicated_change=as_plain_data(found["by_loss_ratio"]),
        change_interval=_change_interval(whole, made, experience, target),
        credibility=found.pop("credibility"),
        complement=as_plain_data(found.pop("complement")),
        weighted_change=as_plain_data(found.pop("weighted_change")),
        checks=tuple(checks),
        notes=tuple(notes),
        indication=as_plain_data(found),
        impact=impact,
        test=test,
        years=exhibits.by_year(whole, experience, made),
        covers=exhibits.by_cover(made, found, years_adrift),
        segments=by_segment(whole, experience.assign(spread=exhibits.large_losses_spread(whole, made)), book),
        changes=change_bands(book),
        premiums=exhibits.premium_list(whole, book),
        tariffs=dict(_tariffs_at(level, made)),
    )


def _prepare(
    portfolio: Portfolio, covers: Mapping[str, Portfolio]
) -> tuple[Portfolio, Parts, list[str], list[str]]:
    """The rows that can be placed in time, with the whole's terms, and the checks and notes so far."""
    if covers and set(covers) != set(portfolio.covers):
        raise InputError(
            f"Give all the portfolio's covers, or none. It has {listing(portfolio.covers) or 'none'}."
        )
    terms, years, checks, notes = portfolio.review_terms or ReviewTerms(), years_of(portfolio), [], []
    if years and not terms.start:
        terms = replace(terms, start=datetime.date(years[-1] + 1, 1, 1))
        notes.append(f"No start is given, so the new rates are for the year from {terms.start}.")
    if portfolio.covers and not covers:
        notes.append("The covers were not passed, so they share one trend and one tariff.")
    if years and (blank := int(portfolio.policies["year"].isna().sum())):
        checks.append(f"{blank:,} rows have no year, and are left out of the review with their claims.")

    def tidy(part: Portfolio) -> Portfolio:
        part = replace(part, review_terms=terms, pricing=portfolio.pricing)
        if not years:
            return replace(part, policies=part.policies.drop(columns="year", errors="ignore"))
        return part.subset(part.policies["year"].notna().to_numpy() & part.policies.index.isin(labels))

    labels = portfolio.policies.index
    whole = tidy(portfolio)
    if not whole.policies["claim_count"].any():
        raise InputError(
            "The rows that the review can use have no claims. Check the columns of claims and years."
        )
    if calendar := stand_ins_for_time(whole):
        notes.append(
            f"{listing(calendar)} stands for the year, so the trend takes its place in the new tariff."
        )
    whole = without_factors(whole, calendar)
    parts: Parts = {name: without_factors(tidy(part), calendar) for name, part in covers.items()}
    return whole, parts or {None: whole}, checks, notes


def _book_in_force(whole: Portfolio, made: Forecast, experience: pd.DataFrame) -> pd.DataFrame:
    """The last year's rows, which stand for the policies to be renewed, with yearly costs and premiums."""
    costs = [c.tariff.pure_premium(c.portfolio.policies) for c in made.covers.values() if c.tariff]
    term = experience["exposure"].mask((experience["exposure"] - 1).abs() < 1 / 365, 1.0)  # 365 or 366 days
    book = term.to_frame().assign(cost=add_up(costs, whole), old=experience["premium"] / term)
    return book[whole.policies["year"] == max(years)].copy() if (years := years_of(whole)) else book


def _change_at_cost(book: pd.DataFrame, whole: Portfolio) -> float:
    """The change at which the last year's own mix of policies would pay for its expected claims."""
    known = book.dropna(subset="old")
    needed = gross_premium(known["cost"], whole.pricing) @ known["exposure"]
    return float(needed / (known["old"] @ known["exposure"]) - 1) if len(known) else math.nan


def _change_interval(
    whole: Portfolio, made: Forecast, experience: pd.DataFrame, target: float | None
) -> tuple[float, float] | None:
    """The indicated change with the trend at each end of its interval."""
    if made.trend.source != "estimated" or experience["premium"].isna().all():
        return None

    def change(shift: float) -> float:
        shifted = [
            (c.portfolio, replace(c.trend, severity=c.trend.severity + shift)) for c in made.covers.values()
        ]
        losses = add_up([projected_losses(part, trend, target) for part, trend in shifted], whole)
        return float(indicate(experience.assign(losses=losses), whole.pricing, 1.0)["by_loss_ratio"])

    low, high = sorted([change(-made.trend.margin), change(made.trend.margin)])
    return low, high


def _test(whole: Portfolio, parts: Parts, notes: list[str]) -> dict[str, Any] | None:
    try:
        test = last_year_test(whole, parts) if len(years_of(whole)) > 1 else None
    except InputError as error:
        notes.append(f"The last year is not tested, as the earlier ones give no tariff. {error}")
        return None
    if test is None:
        notes.append("The last year is not tested: that needs claims both in it and before it.")
    elif test["rows_unseen"]:
        notes.append(f"The test leaves out {test['rows_unseen']:,} rows with levels that earlier years lack.")
    return test


def _tariffs_at(level: float, made: Forecast) -> Iterator[tuple[str | None, Tariff]]:
    for name, cover in made.covers.items():
        own = cover.portfolio
        tariff = cover.tariff or Tariff(own.name, own.currency, 0.0, 0.0, 1.0, 1.0, factors=())
        yield name, replace(tariff, balance_factor=tariff.balance_factor * level, pricing=own.pricing)
