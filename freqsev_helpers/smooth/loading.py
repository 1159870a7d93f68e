"""A loading for large losses that differs by class, where the evidence shows that it should.

The excess over the threshold gets a penalised model of its own, as a share of the capped cost. Severity is
then fitted again, to capped amounts scaled by the loading that results. So the loading ends up in the
tariff's ordinary tables, where shapes, controls and fixed relativities bind it as they do the rest.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..glm import capped_amounts, tamed_excess
from ..tariff import Classes, Tariff, mix
from .fitting import Model, fit_tables
from .models import Models, Search
from .penalties import evidence
from .selection import LEAST_EVIDENCE, fit_factors
from .terms import Term

FEWEST_LARGE_LOSSES = 30  # rows with one
RESCALINGS = 3


@dataclass(frozen=True, eq=False)
class Loading:
    """How the loading varies. A risk's excess, for each unit of its capped cost, is ``level`` times a
    relativity from each of the log ``tables``, and ``average`` over all. The default is uniform."""

    level: float = 0.0
    average: float = 0.0
    tables: tuple[tuple[Classes, np.ndarray], ...] = ()

    def relative(self, risks: pd.DataFrame) -> np.ndarray:
        """Each row's loading, as a multiple of the tariff's ``large_loss_factor``."""
        excess = np.full(len(risks), self.level)
        for classes, logs in self.tables:
            excess *= np.exp(mix(classes, risks[classes.factor]).of(logs))
        return (1 + excess) / (1 + self.average)


@dataclass(frozen=True, eq=False)
class Loaded:
    """The ``models``, whose severity carries the ``loading``. ``excess`` is None where that is uniform."""

    models: Models
    loading: Loading = field(default_factory=Loading)
    excess: Model | None = None

    def variances_about(self, term: Term, reference: np.ndarray) -> np.ndarray:
        """What doubt about the loading adds to the variance of each log relativity, by the delta method."""
        if self.excess is None or term not in self.excess.tables:
            return np.zeros(term.size)
        shares = 1 - 1 / self._by_class(self.excess, term)  # the part of each premium that is for the excess
        slopes = (shares + shares @ reference) / 2
        return slopes**2 * self.excess.equations.variances_about(term, reference)

    def notes(self, tariff: Tariff, portfolio: Portfolio) -> list[str]:
        """For each charged factor that moves the loading: its least and its greatest, by class."""
        if self.excess is None:
            return []
        notes, charged = [], {factor.spec.name for factor in tariff.factors}
        for term in (term for term in self.excess.tables if term.names[0] in charged):
            factors = (
                tariff.large_loss_factor * self._by_class(self.excess, term) / (1 + self.loading.average)
            )
            loads = pd.Series(factors - 1, term.axes[0].classes.labels)
            notes.append(
                f"Large losses differ by {term.names[0]!r}, so its severity relativities include their "
                f"loading: from {loads.min():.0%} of the capped cost ({loads.idxmin()}) to {loads.max():.0%} "
                f"({loads.idxmax()}), against {tariff.large_loss_factor - 1:.0%} on average."
            )
        counts = portfolio.policies["claim_count"]
        if notes and portfolio.claims is None and counts[counts > 1].sum() > counts.sum() / 2:
            notes.append(
                "Without a claims file, a large loss is a row's average claim, which is steadier on rows "
                "with many. So the loading can differ even where single claims do not."
            )
        return notes

    def _by_class(self, excess: Model, term: Term) -> np.ndarray:
        """One plus each class's excess for a unit of capped cost, the other factors held at their average."""
        relativities, response = np.exp(excess.tables[term]), excess.response
        mean = np.average(relativities[response.codes(term)], weights=response.volume)
        return 1 + self.loading.average * relativities / mean


def load_by_class(search: Search, models: Models, threshold: float) -> Loaded:
    """Make severity carry the differences between classes' large losses, if they are beyond chance."""
    severity = models.severity
    excess = _excess_model(search, severity, threshold)
    if excess is None:
        return Loaded(models)
    shares = np.exp(excess.eta)
    average = float(np.average(shares, weights=excess.response.volume))
    # Scaling the volume down, and not the amount up, keeps each claim's weight as it was.
    response = replace(severity.response, volume=severity.response.volume * (1 + average) / (1 + shares))
    loaded = fit_tables(response, list(dict.fromkeys([*severity.tables, *excess.tables])), severity)
    tables = tuple((term.axes[0].classes, table) for term, table in excess.tables.items())
    loading = Loading(float(np.exp(excess.intercept)), average, tables)
    return Loaded(models._replace(severity=loaded), loading, excess)


def _excess_model(search: Search, severity: Model, threshold: float) -> Model | None:
    """The model of the excess over the capped cost, unless no factor stands out among all those tried."""
    portfolio, costs = search.portfolio, severity.response
    terms = [term for name, term in search.singles.items() if not portfolio.factors[name].fixed]
    excess = costs.of_rows(tamed_excess(portfolio, threshold))
    if not terms or np.count_nonzero(excess) < FEWEST_LARGE_LOSSES:
        return None
    capped = costs.of_rows(portfolio.policies["claim_count"].to_numpy()) * np.exp(severity.eta)
    response = replace(costs, total=excess / threshold, volume=capped / threshold)
    model = fit_factors(response, terms)
    strongest = max((evidence(model.equations, *item) for item in model.tables.items()), default=0)
    if strongest <= LEAST_EVIDENCE + 2 * np.log(len(terms) + 1):
        return None
    # Where losses grow with a size, taming by amount cuts only the large risks', and flattens the slope.
    sizes = [term for term in model.tables if term.axes[0].is_size]
    whole = portfolio.policies["claim_amount"].sum() - capped_amounts(portfolio, threshold).sum()
    for _ in range(RESCALINGS if sizes else 0):
        tables = [
            (term, own.tables[term]) for own in (severity, model) for term in sizes if term in own.tables
        ]
        scales = np.exp(sum((term.spread @ table)[term.fine] for term, table in tables))
        excess = costs.of_rows(tamed_excess(portfolio, threshold, scales))
        excess *= whole / excess.sum()  # what was cut follows the excess, and not the capped cost
        model = fit_factors(replace(response, total=excess / threshold), list(model.tables))
    return model
