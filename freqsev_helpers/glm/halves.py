"""Fitting a tariff to data that lack claim counts, or claim amounts."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..data import Portfolio
from ..errors import listing
from ..settings import TariffTerms
from ..tariff import Interaction, RatingFactor, Tariff

Table = TypeVar("Table", RatingFactor, Interaction)
FEW_CLAIMS = 50  # below this, even the overall frequency has a 95% interval wider than ±27%
UNITS_A_ROW = 10_000  # so that a unit is smaller than a claim, and the dispersion can find the rest


def with_counts(portfolio: Portfolio) -> Portfolio:
    """The portfolio, with its amounts counted in small units of money if it lacks counts.

    A quasi-Poisson model of those units is the Tweedie model of the cost with a power of 1. Its dispersion is
    measured from the rows, so the choice of unit does not matter.
    """
    if portfolio.lacks != "counts":
        return portfolio
    amounts = portfolio.policies["claim_amount"]
    units = np.ceil(UNITS_A_ROW * amounts / amounts[amounts > 0].mean())
    return replace(portfolio, policies=portfolio.policies.assign(claim_count=units))


def without_counts(tariff: Tariff, portfolio: Portfolio) -> Tariff:
    """A tariff fitted to ``with_counts(portfolio)``, with its cost as severity and a frequency of 1."""
    if portfolio.lacks != "counts":
        return tariff
    claimed = portfolio.policies[portfolio.policies["claim_count"] > 0]

    def as_cost(term: Table) -> Table:
        rows = np.bincount(term.positions(claimed), minlength=len(term.table))
        table = term.table.assign(claims=rows, frequency=1.0, severity=term.table["relativity"])
        return replace(term, table=table)

    return replace(
        tariff,
        base_frequency=1.0,
        base_severity=tariff.base_frequency * tariff.base_severity,
        factors=tuple(map(as_cost, tariff.factors)),
        interactions=tuple(map(as_cost, tariff.interactions)),
    )


def rated_or_flat(cover: Portfolio) -> tuple[Portfolio, tuple[str, ...]]:
    """The cover to fit, and its notes. With few claims, it keeps only its factors of fixed relativities."""
    claims = int(cover.policies["claim_count"].sum())
    if claims >= FEW_CLAIMS:
        return cover, ()
    fixed = {name: factor for name, factor in cover.factors.items() if factor.fixed and claims}
    scope = f"but for the fixed relativities of {listing(fixed, len(fixed))}" if fixed else "for every risk"
    note = f"A flat rate {scope}: fitted factors need {FEW_CLAIMS} claims, and this cover has {claims}."
    terms = TariffTerms(cover.tariff_terms.method) if fixed else TariffTerms()
    return replace(cover, factors=fixed, tariff_terms=terms), (note,)
