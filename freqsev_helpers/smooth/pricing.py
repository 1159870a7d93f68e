"""The smooth tariff from end to end: two penalised models, the actuary's constraints, loading and balance."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..errors import listing
from ..glm import (
    FEW_CLAIMS,
    capped_amounts,
    data_notes,
    large_loss_threshold,
    load_and_balance,
    require_claims,
    with_counts,
    without_counts,
)
from ..result import Result
from ..tariff import Groups, Interaction, RatingFactor, Tariff, encode, seen_range
from .constraints import bind, control_averages, costs, directions_of, require_possible
from .equations import in_one_thread
from .filing import without_teeth
from .level import level_by_policy
from .loading import Loaded, Loading, load_by_class
from .models import Models, Search
from .overlap import Overlap
from .penalties import degrees_of_freedom
from .selection import LEAST_EVIDENCE
from .tables import fixed_table, rating_table

FLAT = 1e-4  # a table whose log relativities span less than this charges nothing


@dataclass(frozen=True, repr=False, eq=False)
class SmoothFit(Result):
    """A smooth ``tariff``, its large-loss ``threshold``, and its ``expected_amount`` over the rows fitted.

    ``freedom`` has each table's count of ``numbers``, and the degrees of freedom that they are worth in the
    ``frequency`` and ``severity`` models before any shape. ``constraints`` has the deviance that each
    constraint adds to the two models, over their dispersions, and the ``share`` that this is of what they
    would otherwise gain on a flat rate. ``notes`` says what was left out, and what the constraints cost.
    ``loading.relative(risks)`` gives each risk's loading for large losses, over the average one.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> round(fs.fit_smooth_tariff(swedish).expected_amount)
    560790681
    """

    tariff: Tariff
    threshold: float
    expected_amount: float
    notes: tuple[str, ...]
    freedom: pd.DataFrame = field(repr=False)
    constraints: pd.DataFrame = field(repr=False)
    loading: Loading = field(default_factory=Loading, repr=False)


@in_one_thread
def fit_smooth_tariff(portfolio: Portfolio) -> SmoothFit:
    """Build a tariff of smooth curves, shrunk levels and those interactions that help on held-out rows.

    Frequency and capped severity each get a penalised model whose penalties the data choose. The factors'
    ``shape``, ``fixed``, ``control`` and ``size`` are heeded, as is ``interactions`` in the ``tariff_terms``.
    A policy counts as one witness, however many claims it has, and under 50 claims give a flat rate. The
    loading for large losses varies by class where they differ beyond chance, and is then part of the severity
    relativities. The result is balanced as by ``fit_tariff``, unless a few large policies
    rule the total and a note says so.

    >>> fit = fs.fit_smooth_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish")))
    >>> fit.tariff.rating_table.loc["Bonus", "relativity"].round(1).tolist()
    [3.3, 2.2, 1.8, 1.6, 1.4, 1.3, 1.0]
    """
    data = portfolio.policies
    require_claims(data["claim_count"].to_numpy(), "claim_count")
    search = Search.of(with_counts(portfolio))
    require_possible(search)
    threshold = large_loss_threshold(portfolio)
    capped = capped_amounts(portfolio, threshold)
    loaded = load_by_class(search, search.both(capped.to_numpy()), threshold)
    free = loaded.models
    bound = bind(free, directions_of(search))
    overlaps = [Overlap.of(model, search.free) for model in free]
    tariff = without_teeth(
        _tariff(search, bound, overlaps, loaded), data, free.frequency.equations.dispersion
    )
    tariff, premiums = load_and_balance(without_counts(tariff, portfolio), data, capped)
    constraints = costs(search, free, bound)
    losses = capped.to_numpy() * tariff.large_loss_factor
    losses[losses > 0] *= loaded.loading.relative(data[losses > 0])
    levelled, level_notes = level_by_policy(tariff, search, free.frequency, losses, premiums)
    expected = float(premiums.sum() * levelled.balance_factor / tariff.balance_factor)
    notes = (*level_notes, *_notes(search, tariff, overlaps, constraints), *loaded.notes(tariff, portfolio))
    return SmoothFit(levelled, threshold, expected, notes, _freedom(free), constraints, loaded.loading)


def _tariff(search: Search, models: Models, overlaps: list[Overlap], loaded: Loaded) -> Tariff:
    portfolio, data = search.portfolio, search.portfolio.policies
    controls = [term for name, term in search.singles.items() if portfolio.factors[name].control]
    base = np.array([model.intercept + control_averages(model, controls)[0] for model in models])
    tables = {}
    for term in dict.fromkeys(term for model in models for term in model.tables if term not in controls):
        tables[term], level = rating_table(term, models, overlaps, loaded, data)
        base += level
    moves = {
        term: np.ptp(np.log(table[["frequency", "severity"]]), axis=0).max() for term, table in tables.items()
    }
    charged = {name for term in tables if moves[term] > FLAT for name in term.names}
    factors = []
    for name, spec in portfolio.factors.items():
        if spec.fixed:
            factors.append(RatingFactor(spec, *fixed_table(spec, data)))
        elif name in charged:
            term = search.singles[name]
            factors.append(RatingFactor(spec, term.axes[0].classes, tables[term], seen_range(spec, data)))
    interactions = tuple(
        Interaction((term.axes[0].classes, term.axes[1].classes), table)
        for term, table in tables.items()
        if len(term.axes) == 2 and moves[term] > FLAT
    )
    frequency, severity = np.exp(base).tolist()
    return Tariff(
        portfolio.name,
        portfolio.currency,
        frequency,
        severity,
        1.0,
        1.0,
        tuple(factors),
        interactions,
        portfolio.pricing,
    )


def _freedom(models: Models) -> pd.DataFrame:
    rows = {
        " × ".join(term.names): [
            term.size,
            *(degrees_of_freedom(model.equations, term) if term in model.tables else 0.0 for model in models),
        ]
        for term in dict.fromkeys(term for model in models for term in model.tables)
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["numbers", "frequency", "severity"]).rename_axis(
        "table"
    )


def _notes(
    search: Search, tariff: Tariff, overlaps: list[Overlap], constraints: pd.DataFrame
) -> tuple[str, ...]:
    notes = [*_left_out(search, tariff, overlaps), *_joined_levels(search.portfolio.policies, tariff)]
    for label, cost in constraints.iterrows():
        added = cost["frequency"] + cost["severity"]
        share = f"{cost['share']:.1%} of what the tariff would otherwise gain on a flat rate"
        verdict = share if added > LEAST_EVIDENCE else "no more than chance"
        notes.append(f"The constraint {label!r} costs {added:,.0f} in scaled deviance: {verdict}.")
    return (*notes, *data_notes(search.portfolio))


def _left_out(search: Search, tariff: Tariff, overlaps: list[Overlap]) -> list[str]:
    """A sentence for each reason why factors or named pairs are not charged for."""
    charged, left_out = {factor.spec.name for factor in tariff.factors}, defaultdict(list)
    shares = sorted(pair for overlap in overlaps for pair in overlap.strong if pair[2] in charged)
    carriers = {gone: kept for _, gone, kept in shares}
    claims = search.portfolio.policies["claim_count"].sum()
    for name, factor in search.portfolio.factors.items():
        if name in charged:
            continue
        if search.has_few_claims:
            reason = f"Left out, as fitted factors need {FEW_CLAIMS} claims and there are {claims}"
        elif factor.control:
            reason = "Fitted, but priced at the average"
        elif name in search.repeats:
            reason = f"Left out of the tariff, as it only restates {search.repeats[name]!r}"
        elif name in carriers:
            reason = (
                f"Left out of the tariff, as it overlaps {carriers[name]!r}, which carries the effect "
                "that they share, and whose intervals allow for that"
            )
        else:
            direction = "increasing" if factor.size else factor.shape
            effect = f"{direction} effect" if direction else "effect"
            reason = f"Left out of the tariff, as no {effect} was found"
        left_out[reason].append(name)
    kept = [{classes.factor for classes in pair.classes} for pair in tariff.interactions]
    for pair in (pair for pair in search.named_pairs if set(pair) not in kept):
        left_out["Left out of the tariff, as no help on held-out rows was found"].append(" × ".join(pair))
    return [f"{reason}: {listing(names, len(names))}." for reason, names in left_out.items()]


def _joined_levels(data: pd.DataFrame, tariff: Tariff) -> Iterator[str]:
    for classes in (factor.classes for factor in tariff.factors if isinstance(factor.classes, Groups)):
        for group in (group for group in classes.groups if len(group) > 1):
            claimed = set(encode(data.loc[data["claim_count"] > 0, classes.factor])[1])
            empty, neighbour = [x for x in group if x not in claimed], [x for x in group if x in claimed]
            joined = f"with its neighbour {listing(neighbour)}" if neighbour else "as one class"
            yield f"{classes.factor!r} has no claims in {listing(empty)}: priced {joined}."
