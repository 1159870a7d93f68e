"""Notes on what a review did, where the data or the terms left it a choice."""

from collections.abc import Iterator

from ..errors import listing
from ..portfolio import Portfolio, ReviewTerms
from .indication import FULL_CREDIBILITY
from .periods import cover_times, year_list, years_of
from .projecting import Forecast, Projection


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
    if flat := [name for name, cover in covers.items() if _is_flat(cover)]:
        yield (
            "These covers have no fitted factor, as their claims are too few or show no effect: "
            f"{listing(flat, 20)}."
        )
    if len(covers) > 1:
        yield (
            "Development and rate changes apply to every cover alike, and covers share fixed expenses by "
            "premium, or by claims if the total premium is unknown."
        )


def _is_flat(cover: Projection) -> bool:
    free = {name for name, factor in cover.portfolio.factors.items() if not factor.fixed}
    return bool(cover.tariff and free and free.isdisjoint(term.spec.name for term in cover.tariff.factors))


def method_notes(portfolio: Portfolio, terms: ReviewTerms, made: Forecast) -> Iterator[str]:
    """The choices that the data and the terms led to."""
    years, pricing = years_of(portfolio), portfolio.pricing
    if terms.development and (final := [year for year in years if year < min(terms.development)]):
        yield f"development has no factor for {year_list(final)}: taken as fully developed."
    if pricing.price_index and years:
        rest = "the trend given carries them on from there"
        if made.trend.source != "given":
            rest = "the trend includes the index's own, and that part is applied only from then on"
        yield f"price_index brings claims to {max(pricing.price_index)} prices; {rest}."
    if "premium" in portfolio.policies and years:
        yield _on_level_note(portfolio, terms)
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
