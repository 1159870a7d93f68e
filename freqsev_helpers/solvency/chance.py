"""What is left of the spread and the dependence between classes, once chance has been allowed for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special, stats

from ..data import Portfolio
from ..errors import InputError
from ..glm import select_frequency
from ..smooth import variance_components
from ..tariff import Bands, encode
from .classes import assign_bands, default_count, ranks, with_claims

SHUFFLES = 199
MOST_CHOOSING_ROWS = 100_000  # a larger portfolio gives the rest of its rows to the measuring
PARTS = 10  # into which a class's rows are dealt; they stand for years in Bühlmann and Straub's model
ROWS_PER_CLASS = 4  # at the least, on average, or a class shows nothing of its own noise
FEW_CLASSES = 300  # up to here, comparing every pair at once is quicker than scipy's Kendall's tau


@dataclass(frozen=True, eq=False)
class Observations:
    """Averages (``value``) over a ``weight`` of years or claims, and the ``label`` of each one's class."""

    label: np.ndarray
    value: np.ndarray
    weight: np.ndarray

    @property
    def mean(self) -> float:
        return float(np.average(self.value, weights=self.weight))

    @property
    def volume(self) -> np.ndarray:
        return np.bincount(self.label, self.weight)

    def gaps(self) -> np.ndarray:
        """Each class's average, less the mean of all."""
        return np.bincount(self.label, self.weight * (self.value - self.mean)) / self.volume

    def shuffled_gaps(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """The ``gaps`` after each of ``SHUFFLES`` shuffles of the values. Every class keeps its weights.

        An average of many varies less than one of few, and is less skewed. So it is moved as a standardised
        residual, and only among weights of its own size. Single claims are simply shuffled.
        """
        size = np.rint(np.log(self.weight / np.median(self.weight)) / np.log(4))
        order = np.lexsort([self.label, size])
        label, root, volume = self.label[order], np.sqrt(self.weight[order]), self.volume
        residuals = root * (self.value[order] - self.mean)
        alike = np.split(residuals, 1 + np.flatnonzero(np.diff(size[order])))
        runs = np.flatnonzero(np.diff(label, prepend=-1))
        for _ in range(SHUFFLES):
            for view in alike:
                rng.shuffle(view)
            yield np.bincount(label[runs], np.add.reduceat(root * residuals, runs)) / volume


def claim_costs(portfolio: Portfolio, rows: np.ndarray, label: np.ndarray) -> Observations:
    """The costs on the rows at these positions: of single claims where known, or else each row's average."""
    policies, claims = portfolio.policies, portfolio.claims
    count = policies["claim_count"].to_numpy()[rows]
    rows, label, count = rows[count > 0], label[count > 0], count[count > 0]
    if claims is None or not policies.index.is_unique:
        cost = policies["claim_amount"].to_numpy()[rows] / count
    else:
        owner = policies.index[rows].get_indexer(claims["policy"])
        label, cost = label[owner[owner >= 0]], claims["amount"].to_numpy(dtype=float)[owner >= 0]
        count = np.ones(len(cost))
    order = np.lexsort([count, cost, label])  # so that the order of the file does not matter
    return Observations(label[order], cost[order], count[order].astype(float))


def tau_p_value(frequency: np.ndarray, costs: Observations, rng: np.random.Generator) -> float:
    """The share of shuffles of the costs in which the classes' Kendall's tau is as far from 0 as it is."""
    severities = np.array([costs.gaps(), *costs.shuffled_gaps(rng)])
    sizes = np.abs(_taus(frequency, severities))
    return float(np.mean(sizes >= sizes[0] - 1e-12))


def _taus(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    if len(x) > FEW_CLASSES:
        return np.nan_to_num([stats.kendalltau(x, y).statistic for y in rows])
    agreement, untied = np.zeros((2, len(rows)))
    for i in range(1, len(x)):
        signs = np.sign(rows[:, :i] - rows[:, i, None])
        agreement += signs @ np.sign(x[:i] - x[i])
        untied += np.count_nonzero(signs, axis=1)
    return agreement / np.sqrt(np.maximum(untied, 1) * np.count_nonzero(x[:, None] > x))


def pdrs_beyond_chance(
    portfolio: Portfolio, order: np.ndarray, level: float, count: int | None, rng: np.random.Generator
) -> tuple[float, float]:
    """The PDRs of the classes' true frequencies and true severities, in at most ``count`` classes.

    Some rows choose the classes, by paper A's frequency model, and the others measure them. ``order`` has the
    rows' positions, in an order that does not depend on the file's.
    """
    choosing, measuring = np.split(rng.permutation(order), [min(len(order) // 2, MOST_CHOOSING_ROWS)])
    policies = portfolio.policies
    claims, exposure = (policies[name].to_numpy() for name in ("claim_count", "exposure"))
    if not (claims[choosing].any() and claims[measuring].any()) or len(measuring) < 2 * ROWS_PER_CLASS:
        raise InputError(
            "There are too few rows with claims to choose classes on some and test them on others."
        )
    score = ranks(_score(portfolio, choosing)[measuring])
    if not score.any():
        return 0.0, 0.0
    rows = measuring[np.argsort(score, kind="stable")]
    claims, exposure = claims[rows], exposure[rows]
    count = min(count or default_count(claims.sum()), len(rows) // ROWS_PER_CLASS)
    band = assign_bands(exposure, count)
    label = with_claims(np.bincount(band, claims))[band]
    margins = _claim_rates(label, claims, exposure), claim_costs(portfolio, rows, label)
    frequency, severity = (_pdr(margin, level, rng) for margin in margins)
    return frequency, severity


def _score(portfolio: Portfolio, choosing: np.ndarray) -> np.ndarray:
    """Each row's log relativity by a model of the chosen rows. A level that it never saw is at the base."""
    policies = portfolio.policies
    selected = select_frequency(replace(portfolio, policies=policies.iloc[choosing], claims=None))
    estimates, score = selected.model.coefficients["estimate"].to_dict(), np.zeros(len(policies))
    for name, classes in selected.classes.items():
        effects = np.nan_to_num([estimates.get((name, label), 0.0) for label in classes.labels])
        if not effects.any():
            continue
        if isinstance(classes, Bands):
            score += effects[replace(classes, missing=classes.missing or 0).codes(policies[name])]
        else:
            known = {level: effects[i] for i, group in enumerate(classes.groups) for level in group}
            codes, levels = encode(policies[name])
            score += pd.Series(known).reindex(levels, fill_value=0.0).to_numpy()[codes]
    return score


def _claim_rates(label: np.ndarray, claims: np.ndarray, exposure: np.ndarray) -> Observations:
    """The claim frequency of each of ``PARTS`` parts of each class. A single short row's would be wild."""
    part = label * PARTS + np.arange(len(label)) % PARTS
    years = np.bincount(part, exposure)
    used = np.flatnonzero(years)
    return Observations(used // PARTS, np.bincount(part, claims)[used] / years[used], years[used])


def _pdr(margin: Observations, level: float, rng: np.random.Generator) -> float:
    """The PDR of a Gamma with the variance between classes; 0 unless they differ more than in any shuffle."""
    volume = margin.volume
    if not 1 < len(volume) < len(margin.value) or margin.mean <= 0:
        return 0.0
    between, _ = variance_components(margin.label, margin.value, margin.weight)
    observed = volume @ margin.gaps() ** 2 * (1 - 1e-9)
    if between <= 1e-12 * margin.mean**2 or any(volume @ g**2 >= observed for g in margin.shuffled_gaps(rng)):
        return 0.0
    shape = margin.mean**2 / between
    return float(special.gammaincinv(shape, level) / shape - 1)
