"""Finding the smooth method's models of frequency and severity, before any shape is imposed."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..data import ROWS_OF_ONE_POLICY, Portfolio, policy_numbers
from ..glm import FEW_CLAIMS
from ..tariff import Groups
from .axes import COARSE_CLASSES, Axis, coarse_axis, fine_axis
from .fitting import Model
from .overlap import repeated_numbers
from .pairs import FOLDS
from .penalties import evidence
from .response import Response
from .selection import add_pairs, fit_factors
from .terms import Term

MOST_NUMBERS = 1_500  # in the tables, past which the search for interactions stops
LEAST_ROOM = 600  # for interactions, however many numbers the single factors take
MOST_PAIRED_FACTORS = 16


class Models(NamedTuple):
    """The models of claims a year, and of a claim's capped cost."""

    frequency: Model
    severity: Model


@dataclass(frozen=True, eq=False)
class Search:
    """A portfolio's ``singles``, the table of each factor that varies, and the search among them.

    ``repeats`` names the factors that are passed over, each with the one that it restates.
    """

    portfolio: Portfolio
    singles: dict[str, Term]
    policies: np.ndarray | None
    repeats: dict[str, str]

    @classmethod
    def of(cls, portfolio: Portfolio) -> "Search":
        repeats = repeated_numbers(portfolio)
        axes = [fine_axis(portfolio.policies, f) for f in portfolio.factors.values() if f.name not in repeats]
        return cls(
            portfolio,
            {axis.name: Term((axis,)) for axis in axes if np.count_nonzero(axis.exposure) > 1},
            policy_numbers(portfolio),
            repeats,
        )

    @property
    def named_pairs(self) -> tuple[tuple[str, str], ...]:
        asked = self.portfolio.tariff_terms.interactions
        return () if asked is None or isinstance(asked, str) else tuple(asked)

    def both(self, capped: np.ndarray) -> Models:
        """Both models, given each row's capped amount. Their interactions share classes, and so tables."""
        frequency, pairs = self.frequency()
        counts = self.portfolio.policies["claim_count"].to_numpy(dtype=float)
        rows = np.flatnonzero(counts > 0)
        policies = None if self.policies is None else self.policies[rows]
        costs = Response(capped[rows], counts[rows], True, rows, policies)
        flat = costs.weighted(np.exp(costs.flat_level))
        if self.portfolio.lacks:  # every claim has the same cost
            return Models(frequency, fit_factors(flat, []))
        severity = fit_factors(costs.weighted(np.exp(fit_factors(flat, self.free).eta)), self.free)
        return Models(frequency, self._with_pairs(severity, pairs, frequency))

    def frequency(self) -> tuple[Model, list[Term]]:
        """The frequency model, and the pairs that it tried."""
        data = self.portfolio.policies
        years = data["exposure"].to_numpy(dtype=float)
        for name, factor in self.portfolio.factors.items():
            if factor.fixed:
                levels = Groups(name, tuple((level,) for level in factor.fixed))
                years = years * np.array(list(factor.fixed.values()))[levels.codes(data[name])]
        counts = data["claim_count"].to_numpy(dtype=float)
        model = fit_factors(Response(counts, years, policies=self.policies), self.free)
        pairs = self._pairs(model)
        return self._with_pairs(model, pairs, model), pairs

    @cached_property
    def has_few_claims(self) -> bool:
        return bool(self.portfolio.policies["claim_count"].sum() < FEW_CLAIMS)

    @property
    def free(self) -> list[Term]:
        """The tables to be fitted: all but the fixed ones or, with few claims, only those of sizes."""
        specs = {term: self.portfolio.factors[name] for name, term in self.singles.items()}
        return [t for t, spec in specs.items() if not spec.fixed and (spec.size or not self.has_few_claims)]

    def _pairs(self, model: Model) -> list[Term]:
        asked, expected = self.portfolio.tariff_terms.interactions or "auto", model.response.at(model.eta)[2]
        if asked == "none":
            return []
        specs = {term: self.portfolio.factors[term.names[0]] for term in self.free}
        charged = [term for term, spec in specs.items() if not (spec.control or spec.size)]
        claims = {term: np.bincount(term.codes, expected, term.size) for term in charged}
        if asked == "auto":
            strength = {t: evidence(model.equations, t, table) for t, table in model.tables.items()}
            charged = [term for term in charged if _has_few_main_classes(term.axes[0], claims[term])]
            strongest = sorted(charged, key=lambda term: -strength.get(term, 0))[:MOST_PAIRED_FACTORS]
            charged = [term for term in charged if term in strongest]
        coarse = {term.names[0]: self._coarse(term, claims[term], model) for term in charged}
        wanted = self.named_pairs or combinations(coarse, 2)
        return [Term((coarse[one], coarse[other])) for one, other in wanted if {one, other} <= set(coarse)]

    def _coarse(self, term: Term, claims: np.ndarray, model: Model) -> Axis:
        """A factor's coarse axis, for its interactions.

        A factor with a shape gets steps at those of its isotonic curve, and no knots: a premium that moves
        only one way has no teeth to smooth.
        """
        axis, relativities = term.axes[0], np.exp(model.tables.get(term, np.zeros(term.size)))
        if shape := self.portfolio.factors[axis.name].shape:
            line, rises = slice(axis.ordered), shape == "increasing"
            weights = np.maximum(claims / relativities, 1e-9)[line]
            relativities = optimize.isotonic_regression(
                relativities[line], weights=weights, increasing=rises
            ).x
        return coarse_axis(axis, claims, np.log(relativities), in_steps=bool(shape))

    def _with_pairs(self, model: Model, pairs: list[Term], other: Model) -> Model:
        if not pairs:
            return model
        if self.named_pairs:
            return add_pairs(model, pairs, self.singles, self._folds, named=True)
        terms = [term for term in {*model.tables, *other.tables} if not term.is_wide]
        room = max(MOST_NUMBERS - sum(term.size for term in terms if len(term.axes) == 1), LEAST_ROOM)
        room -= sum(term.size for term in terms if len(term.axes) == 2)
        return add_pairs(model, pairs, self.singles, self._folds, room, free=other.tables)

    @cached_property
    def _folds(self) -> np.ndarray:
        """Each row's fold. Rows of one policy share a fold; without ids, so do rows alike in every class."""
        rng, rows = np.random.default_rng(0), len(self.portfolio.policies)
        if self.policies is not None:
            return rng.integers(0, FOLDS, rows)[self.policies]
        profile = np.zeros(rows, np.int64)
        for term in self.singles.values():
            profile += rng.integers(0, 2**40, term.size)[term.codes]
        are_policies = np.count_nonzero(np.bincount(profile % (4 * rows))) * ROWS_OF_ONE_POLICY >= rows
        return profile // 2**20 % FOLDS if are_policies else rng.integers(0, FOLDS, rows)


def _has_few_main_classes(axis: Axis, claims: np.ndarray) -> bool:
    """Whether a factor suits a coarse table: it has an order, or a few levels hold half the claims."""
    return bool(axis.ordered or np.sort(claims)[-COARSE_CLASSES:].sum() > claims.sum() / 2)
