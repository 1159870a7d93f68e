"""From two fitted models to a tariff's tables, with an interval for each relativity."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd

from ..glm import Z_95
from ..settings import Factor
from ..tariff import COLUMNS, Groups
from .loading import Loaded
from .models import Models
from .overlap import Overlap
from .terms import Term

MOST_LEVELS_WITH_A_BASE = 30


def rating_table(
    term: Term, models: Models, overlaps: Sequence[Overlap], loaded: Loaded, data: pd.DataFrame
) -> tuple[pd.DataFrame, np.ndarray]:
    """A term's rows of the rating table, and the two log relativities that it passes to the base rate."""
    reference = _reference(term)
    logs = np.array([model.tables.get(term, np.zeros(term.size)) for model in models])
    level = logs @ reference
    labels = [axis.classes.labels for axis in term.axes]
    index = pd.MultiIndex.from_product(labels, names=term.names) if len(labels) == 2 else pd.Index(labels[0])
    frequency, severity = np.exp(logs - level[:, None])
    margins = _margins(term, reference, overlaps, loaded)
    return _table(index, term.codes, data, frequency, severity, margins), level


def _margins(term: Term, reference: np.ndarray, overlaps: Sequence[Overlap], loaded: Loaded) -> np.ndarray:
    """The two ends of each 95% interval, as multiples of the relativity.

    A factor carries the effect of any that overlaps it and was left out. So the interval stretches to hold
    the one that it would have had beside them.
    """
    variances, shift = np.tile(loaded.variances_about(term, reference), (2, 1)), np.zeros(term.size)
    for overlap in (overlap for overlap in overlaps if term in overlap.chosen.tables):
        both = overlap.chosen, overlap.reopened
        variances += [model.equations.variances_about(term, reference) for model in both]
        shift += overlap.reopened.tables[term] - overlap.chosen.tables[term]
    chosen, reopened = Z_95 * np.sqrt(variances)  # frequency and severity are independent
    shift -= shift @ reference
    return np.exp([np.minimum(-chosen, shift - reopened), np.maximum(chosen, shift + reopened)])


def fixed_table(factor: Factor, data: pd.DataFrame) -> tuple[Groups, pd.DataFrame]:
    """The classes and rows of a factor whose relativities are given, and so are certain."""
    given = factor.fixed or {}
    classes = Groups(factor.name, tuple((x,) for x in given))
    relativities, ones = np.array(list(given.values()), float), np.ones(len(given))
    codes, margins = classes.codes(data[factor.name]), np.array([ones, ones])
    return classes, _table(pd.Index(classes.labels), codes, data, relativities, ones, margins)


def _reference(term: Term) -> np.ndarray:
    """Weights that pick the entry whose relativity is 1: the largest class or, among many, the average.

    Among many levels even the largest is uncertain, and as a base it would widen every interval.
    """
    axis = term.axes[0]
    if len(term.axes) == 1 and not axis.ordered and axis.size > MOST_LEVELS_WITH_A_BASE:
        return axis.exposure / axis.exposure.sum()
    return reduce(np.kron, [axis.spread[[axis.base]].toarray()[0] for axis in term.axes])


def _table(
    index: pd.Index,
    codes: np.ndarray,
    data: pd.DataFrame,
    frequency: np.ndarray,
    severity: np.ndarray,
    margins: np.ndarray,
) -> pd.DataFrame:
    exposure, claims = (
        np.bincount(codes, data[column], len(index)) for column in ("exposure", "claim_count")
    )
    relativity = frequency * severity
    columns = [exposure, claims.astype(int), frequency, severity, relativity, *(relativity * margins)]
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)), index)
