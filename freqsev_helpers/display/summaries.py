"""How each result shows in a notebook: a few lines of HTML, in which a user's text stays text."""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from functools import singledispatch
from typing import Any

import pandas as pd

from ..data import Portfolio
from ..document import format_value, join
from ..glm import Elimination, TariffFit
from ..prices import PricedCover, Prices, charged_parts
from ..result import Result, describe
from ..review import RateReview
from ..settings import Factor
from ..smooth import SmoothFit
from ..tariff import Tariff
from ..validation import Monitoring
from . import markup
from .monitor_summary import overview

MOST_ROWS, MOST_SENTENCES, MOST_LEVELS = 40, 8, 5
LACKS = {
    "amounts": "There are no amounts: every claim is given the same cost.",
    "counts": "There are no counts of claims: only the cost for each year of exposure is known.",
}


def summary_html(result: Result) -> str:
    """What ``_repr_html_`` returns."""
    return markup.styled(markup.section(*_summary(result)), kind="summary")


@singledispatch
def _summary(result: Result) -> list[str]:
    """A heading in plain text, and then pieces of HTML. By default they hold the fields of its ``repr``."""
    fields = dataclasses.fields(result)  # type: ignore[arg-type]
    values = {field.name: getattr(result, field.name) for field in fields if field.repr}
    checks, notes = values.pop("checks", ()), values.pop("notes", ())
    figures, parts = {}, []
    for name, value in values.items():
        if isinstance(value, Result):
            parts.append(markup.section(*_summary(value)))
        elif isinstance(value, pd.DataFrame | pd.Series):
            parts += [markup.paragraph(name, "note"), _any_table(pd.DataFrame(value))]
        elif isinstance(value, dict):
            figures[name] = ", ".join(f"{key} = {describe(item)}" for key, item in value.items())
        else:
            figures[name] = "–" if pd.isna(value) is True else describe(value)
    return [type(result).__name__, _checks(checks), markup.facts(figures), *parts, _notes(notes)]


@_summary.register
def _portfolio(portfolio: Portfolio) -> list[str]:
    rows = portfolio.policies
    factors = [
        {"Factor": name, "Kind": _kind(factor), "Values": _values(rows[name], factor)}
        for name, factor in portfolio.factors.items()
    ]
    aside = portfolio.ledger.to_dict()["set_aside"]
    return [
        f"Portfolio: {portfolio.name}",
        markup.headlines({"rows": f"{len(rows):,}"} | experience(portfolio)),
        _checks(portfolio.checks),
        markup.table(pd.DataFrame(factors), {}) if factors else markup.paragraph("It has no rating factors."),
        markup.paragraph(f"Covers: {join(portfolio.covers)}." if portfolio.covers else ""),
        markup.paragraph(LACKS.get(portfolio.lacks or "", "")),
        _notes([f"Set aside: {x['reason']} ({x['rows']:,} rows, {x['claims']:,} claims)" for x in aside]),
    ]


def experience(portfolio: Portfolio) -> dict[str, str]:
    """The exposure, frequency and mean claim of the rows priced, under their names, as far as known."""
    years, claims, amount = portfolio.policies[["exposure", "claim_count", "claim_amount"]].sum()
    figures = {"years of exposure": format_value(years, ",.0f")}
    if portfolio.lacks != "counts" and claims:
        figures["claims a year"] = format_value(claims / years)
        given = ", as given" if portfolio.lacks else ", restated" if portfolio.pricing.price_index else ""
        figures[f"{portfolio.currency} a claim{given}"] = format_value(amount / claims)
    return figures


def _kind(factor: Factor) -> str:
    traits = [name for name in ("size", "fixed", "control") if getattr(factor, name)]
    return ", ".join(filter(None, [factor.kind, factor.shape, *traits]))


def _values(values: pd.Series, factor: Factor) -> str:
    if factor.is_numeric:
        return f"{format_value(values.min())} to {format_value(values.max())}"
    levels = values.drop_duplicates().dropna().sort_values().astype(str).tolist()
    more = [f"{len(levels) - MOST_LEVELS:,} more"] if len(levels) > MOST_LEVELS else []
    return join([*levels[:MOST_LEVELS], *more])


@_summary.register
def _tariff(tariff: Tariff) -> list[str]:
    return [f"Tariff: {tariff.name}", markup.headlines(_base_rate(tariff)), _terms(tariff)]


@_summary.register(TariffFit)
@_summary.register(SmoothFit)
def _fit(fit: TariffFit | SmoothFit) -> list[str]:
    tariff = fit.tariff
    figures = _base_rate(tariff) | {f"{tariff.currency} expected in all": f"{fit.expected_amount:,.0f}"}
    if fit.threshold < math.inf:
        loading = format_value(tariff.large_loss_factor - 1, ".1%")
        figures[f"loading for losses above {fit.threshold:,.0f}"] = loading
    heading = f"{'Smooth' if isinstance(fit, SmoothFit) else 'GLM'} tariff: {tariff.name}"
    return [heading, markup.headlines(figures), _terms(tariff), _notes(fit.notes)]


@_summary.register
def _elimination(result: Elimination) -> list[str]:
    steps = _any_table(result.steps) if len(result.steps) else markup.paragraph("Nothing was eliminated.")
    return ["Backward elimination", steps, markup.section(*_summary(result.model))]


@_summary.register
def _cover(cover: PricedCover) -> list[str]:
    return [*_tariff(cover.tariff), _notes(cover.notes)]


def _base_rate(tariff: Tariff) -> dict[str, str]:
    adjusted = {"adjusted by hand": f"{count:,}"} if (count := len(tariff.adjustments)) else {}
    return {f"{tariff.currency} a year, base rate": f"{tariff.base_rate:,.2f}"} | adjusted


def _terms(tariff: Tariff) -> str:
    if not tariff.terms:
        return markup.paragraph("No factor is charged for: every risk pays the base rate.")
    rows = [
        (term.name, len(term.table), *term.table["relativity"].agg(["min", "max"])) for term in tariff.terms
    ]
    formats = {"Classes": ",.0f", "Lowest relativity": ",.3f", "Highest": ",.3f"}
    return markup.table(pd.DataFrame(rows, columns=["Table", *formats]), formats)


@_summary.register
def _review(review: RateReview) -> list[str]:
    figures = rate_change(review)
    if not figures:
        figures["mean premium required"] = format_value(review.indication["required_premium"], ",.2f")
    if review.indicated_change is not None:
        interval = " to ".join(format_value(end, "+.1%") for end in review.change_interval or ())
        figures[f"indicated ({interval})" if interval else "indicated"] = _change(review.indicated_change)
        figures["credibility"] = format_value(review.credibility, ".0%")
    if review.trend is not None:
        figures["trend a year"] = _change(review.trend)
    formats = {"Claims": ",.0f", "Trend": "+.1%", "Loss ratio": ".1%", "Indicated change": "+.1%"}
    covers = review.covers.rename(columns=lambda name: name.replace("_", " ").capitalize())
    covers = covers.reindex(columns=list(formats)).rename_axis("Cover").reset_index()
    return [
        f"Rate review from {review.start}" if review.start else "Rate review",
        markup.headlines(figures),
        _checks(review.checks),
        markup.table(covers, formats) if len(covers) else "",
        _notes(review.notes),
    ]


def rate_change(review: RateReview | None) -> dict[str, str]:
    """The change that a review proposes and its loss ratio, under their names. Empty without premiums."""
    if review is None or review.proposed_change is None:
        return {}
    name = "provisional change in rates" if review.checks else "change in rates"
    return {
        name: _change(review.proposed_change),
        "projected loss ratio": format_value(review.loss_ratio, ".1%"),
    }


def _change(share: float) -> str:
    return format_value(share, "+.1%")


@_summary.register
def _monitoring(result: Monitoring) -> list[str]:
    return [f"Monitoring: {result.portfolio.name}", *overview(result), _notes(result.notes)]


@_summary.register
def _prices(prices: Prices) -> list[str]:
    moments, spread, facts = prices.moments, prices.solvency.pdr_beyond_chance, {}
    if pd.notna(loss := moments.mpy_widened):
        doubt = ", not to be relied on" if moments.heavy_tail or moments.few_claims else ""
        facts[f"Maximum probable yearly loss at {100 * moments.confidence:g}%, widened"] = (
            f"{loss:,.0f}{doubt}"
        )
    if pd.notna(spread):
        facts["Potential deviation ratio beyond chance"] = f"{spread:.0%}"
    return [
        f"Prices: {prices.portfolio.name}",
        headlines(prices),
        _checks(prices.checks),
        base_rates(prices),
        "" if prices.covers else _terms(prices.tariff),
        markup.facts(facts),
    ]


def headlines(prices: Prices) -> str:
    """The few figures that open both the summary and the report."""
    portfolio = prices.portfolio
    mean = prices.fit.expected_amount / portfolio.policies["exposure"].sum()
    premium = {f"{portfolio.currency} a year, pure premium": format_value(mean, ",.2f")}
    return markup.headlines(experience(portfolio) | (rate_change(prices.review) or premium))


def base_rates(prices: Prices) -> str:
    """A row for each tariff that is charged."""
    rows = []
    for name, priced in charged_parts(prices).items():
        years, claims = priced.portfolio.policies[["exposure", "claim_count"]].sum()
        tariff, fit = priced.tariff, priced.fit
        rows.append(
            {
                "Cover": name,
                "Exposure": years,
                "Claims": None if priced.portfolio.lacks == "counts" else claims,
                "Base rate": tariff.base_rate,
                "Mean premium": fit.expected_amount / years if fit else 0.0,
                "Large above": fit.threshold if fit and fit.threshold < math.inf else None,
                "Loading for large losses": tariff.large_loss_factor - 1,
                "Factors": len(tariff.factors),
            }
        )
    formats = dict.fromkeys(["Exposure", "Claims", "Large above", "Factors"], ",.0f")
    formats |= {"Base rate": ",.2f", "Mean premium": ",.2f", "Loading for large losses": ".1%"}
    return markup.table(pd.DataFrame(rows), formats)


def _checks(checks: Sequence[str]) -> str:
    return markup.bullets(checks, "checks")


def _notes(notes: Sequence[str]) -> str:
    more = [f"And {len(notes) - MOST_SENTENCES:,} more."] if len(notes) > MOST_SENTENCES else []
    return markup.bullets([*notes[:MOST_SENTENCES], *more], "note")


def _any_table(table: pd.DataFrame) -> str:
    has_labels = any(table.index.names) or not isinstance(table.index, pd.RangeIndex)
    shown = table.head(MOST_ROWS).reset_index(drop=not has_labels)
    formats: Mapping[Any, str | None] = {
        name: "p" if name == "p_value" else None
        for name, column in shown.items()
        if all(isinstance(value, numbers.Real) for value in column)
    }
    more = f"The first {MOST_ROWS} of {len(table):,} rows." if len(table) > MOST_ROWS else ""
    return markup.table(shown, formats) + markup.paragraph(more, "note")
