"""Factors that say much the same of a risk, and what is lost when one of them is left out."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..data import Portfolio
from .fitting import Model, fit_tables
from .terms import Term

SLIGHT, STRONG = 0.05, 0.3  # shares of a table's variance that another factor's classes can reproduce
OPEN_WEIGHT = 1.5  # for each class of a factor that is put back: two levels may then well differ threefold
SAME_ORDER = 0.99999  # a rank correlation, which leaves room for rounding
SAMPLED_ROWS = 5_000


@dataclass(frozen=True, eq=False)
class Overlap:
    """A model as ``chosen``, and ``reopened`` with those factors put back that overlap the ones it kept.

    ``shares`` has, for each such table left out and each one kept, the share of the second that it can mimic.
    """

    chosen: Model
    reopened: Model
    shares: dict[tuple[Term, Term], float]

    @classmethod
    def of(cls, model: Model, candidates: Collection[Term]) -> "Overlap":
        absent = [term for term in candidates if term not in model.tables and not term.is_wide]
        kept = [term for term in candidates if term in model.tables]
        shares = {(gone, term): _mimicked(model, term, gone) for gone in absent for term in kept}
        shares = {pair: share for pair, share in shares.items() if share > SLIGHT}
        weights = {gone: np.full(len(gone.penalties), OPEN_WEIGHT * gone.size) for gone, _ in shares}
        if not weights:
            return cls(model, model, {})
        weights = model.equations.weights | weights
        return cls(model, fit_tables(model.response, list(weights), model, given=weights), shares)

    @property
    def strong(self) -> list[tuple[float, str, str]]:
        """The overlaps worth a note: each one's share, the factor left out, and the one kept."""
        return [(x, gone.names[0], kept.names[0]) for (gone, kept), x in self.shares.items() if x > STRONG]


def _mimicked(model: Model, kept: Term, other: Term) -> float:
    """The share of the ``kept`` table's variance that the ``other`` factor explains, less that by chance."""
    weights, codes = model.equations.gram.weights, model.response.codes(other)
    logs = model.response.at_rows(kept, model.tables[kept])
    logs -= np.average(logs, weights=weights)
    sums, sizes = np.bincount(codes, weights * logs), np.bincount(codes, weights)
    between = np.sum(sums**2 / np.maximum(sizes, 1e-300))
    chance = (np.count_nonzero(sizes) - 1) * (weights @ weights) / weights.sum() ** 2
    return float(between / max(weights @ logs**2, 1e-300) - chance)


def repeated_numbers(portfolio: Portfolio) -> dict[str, str]:
    """Each plain numeric factor that only restates another, as its logarithm does, and that other."""
    specs = {name: spec for name, spec in portfolio.factors.items() if spec.kind == "numeric"}
    rows = portfolio.policies[list(specs)]
    rows = rows.iloc[:: 1 + len(rows) // SAMPLED_ROWS]
    alike = rows.rank(na_option="top").corr().abs() > SAME_ORDER
    is_plain = {name: not (spec.size or spec.shape or spec.control) for name, spec in specs.items()}
    repeats: dict[str, str] = {}
    for name, other in permutations(reversed(specs), 2):
        if is_plain[name] and other not in repeats and alike.loc[name, other] and rows[name].nunique() > 2:
            repeats.setdefault(name, other)
    return repeats
