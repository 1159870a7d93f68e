"""Notes on what a review did, where the data or the terms left it a choice."""

from collections.abc import Iterator

import numpy as np

from ..data import Portfolio
from .check_wording import under_covers
from .indication import Indication
from .periods import cover_times, terms_of, year_list, years_of
from .projecting import Forecast


def method_notes(whole: Portfolio, found: Indication) -> Iterator[str]:
    """The choices that the data and the terms led to."""
    yield from under_covers({m.projection.portfolio.cover: _claims_notes(m) for m in found.forecasts})
    if years_of(whole):
        payers = [account.portfolio for account in found.accounts if account.premiums]
        yield from under_covers({payer.cover: [_on_level_note(payer)] for payer in payers})
        times, term = cover_times(whole), terms_of(whole).term
        if sliced := times["sliced"].sum():
            yield (
                f"The policies seem to be cut at 1 January, so {sliced:,} short rows from that day are taken "
                f"as written {term:g} months before they end. written in [policies] gives the true day."
            )
        if not times["dated"].all():
            basis = "its policies were written" if whole.year_basis == "written" else "its cover ran"
            yield f"A row's year is that in which {basis} (year_basis). Policies last {term:g} months."
    if len(found.covers) > 1:
        yield "Covers share the fixed expenses by premium, or by claims if the total premium is unknown."
    if whole.pricing.year_weights:
        yield "year_weights in [pricing] are for case B. The review takes its own from [review]."
    if whole.grouped:
        yield "The rows are groups of policies, so each change is a group's average, and hides its spread."


def _claims_notes(made: Forecast) -> Iterator[str]:
    portfolio, rows = made.projection.portfolio, made.projection.rows
    terms, years, index = terms_of(portfolio), years_of(portfolio), portfolio.pricing.price_index
    if made.tariff is None:
        yield "There are no claims, so nothing is added to the new premiums."
        return
    if large := terms.large_loss:
        own = rows["trended"].sum() / rows["capped"].sum() - 1
        load = "The load for the excess comes from the same years, so it does not lower the total"
        if "load" in large:
            load = f"A load of {large['load']:.1%} stands for the excess, which in these years was {own:.1%}"
        yield f"Each claim is capped at {large['cap']:,.0f}, once developed and trended. {load}."
    if not made.mix.basis.scale:
        yield "No policy of the last year holds this cover, so it is no part of the total."
    if portfolio.lacks == "counts":
        yield "There are no claim counts, so the trend and the credibility come from the amounts alone."
    elif np.isnan(made.mix.variance) and portfolio.grouped:
        yield "The rows are too few to show the spread of the claims, so credibility may be overstated."
    if terms.development and (final := [year for year in years if year < min(terms.development)]):
        yield f"development has no factor for {year_list(final)}: taken as fully developed."
    if index and years:
        rest = "the trend given carries them on from there"
        if made.projection.trend.source != "given":
            rest = "the trend includes the index's own, and that part is applied only from then on"
        yield f"price_index brings claims to {max(index)} prices; {rest}. The trend factors hold both."
    free = {name for name, factor in portfolio.factors.items() if not factor.fixed}
    if portfolio.cover and free and free.isdisjoint(term.spec.name for term in made.tariff.factors):
        yield "The new tariff has no fitted factor, as the claims are too few or show no effect."


def _on_level_note(portfolio: Portfolio) -> str:
    if not (changes := terms_of(portfolio).rate_changes):
        return "No rate_changes are given, so every year's premiums are taken to be at today's rates."
    dated = cover_times(portfolio)["written"].notna().mean()
    day = (
        "its day of writing"
        if portfolio.rows is not None and "written" in portfolio.rows
        else "its first day"
    )
    ways = {
        f"with each policy at the rates of {day}": dated > 0,
        "by the parallelogram, for policies written evenly": dated < 1,
    }
    return (
        f"Premiums come to today's rates {', and else '.join(way for way in ways if ways[way])}. Each change "
        f"is taken to have been the same for all classes, and that of {max(changes)} to be the latest."
    )
