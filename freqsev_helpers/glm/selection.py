"""Backward elimination: merging classes that the data cannot tell apart."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from ..errors import require_probability
from ..result import Result
from ..tariff import Classes, classify
from .model import GLM, rows_of, wald_p_value

Model = TypeVar("Model", bound=GLM)


@dataclass(frozen=True, repr=False, eq=False)
class Elimination(Result, Generic[Model]):
    """The ``steps`` taken, the ``classes`` left, and the ``model`` fitted on them.

    >>> def fit(data):
    ...     return fs.fit_frequency(data, count="claims", exposure="years", factors=["age"])
    >>> fs.eliminate(policies, {"age": fs.Bands("age", (30, 50))}, fit).classes["age"].labels
    ['all']
    """

    steps: pd.DataFrame
    classes: dict[str, Classes] = field(repr=False)
    model: Model = field(repr=False)


def eliminate(
    data: pd.DataFrame,
    classes: Mapping[str, Classes],
    fit: Callable[[pd.DataFrame], Model],
    *,
    significance: float = 0.05,
    keep: Collection[str] = (),
) -> Elimination[Model]:
    """Merge the two classes that differ least by Wald's test, refit, and go on until all differ.

    A band is compared with its neighbours, and a group of levels with the base. ``fit`` takes the classified
    table and returns a model. The factors in ``keep`` are left as they are.

    >>> def fit(data):
    ...     return fs.fit_frequency(data, count="claims", exposure="years", factors=["age"])
    >>> fs.eliminate(policies, {"age": fs.Bands("age", (30, 50))}, fit).steps["merged"].tolist()
    ['50 and over', '30 and over']
    """
    require_probability("significance", significance)
    current, classified = dict(classes), classify(data, classes)
    steps: list[tuple[str, str, str, float]] = []
    while True:
        model = fit(classified)
        tests = [test for name in current if name not in keep for test in _tests(model, current[name])]
        p_value, name, first, second = max(tests, key=lambda test: test[0], default=(0.0, "", 0, 0))
        if p_value <= significance:
            return Elimination(
                pd.DataFrame(steps, columns=["factor", "merged", "into", "p_value"]), current, model
            )
        steps.append((name, current[name].labels[second], current[name].labels[first], p_value))
        current[name] = current[name].merge(first, second)
        classified[name] = classify(data[[name]], {name: current[name]})[name]


def effects(model: GLM, classes: Classes) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of a factor's classes and their covariance; NaN for a class that the fit never saw."""
    known = rows_of(model, classes.factor)
    rows = np.array([known.get(label, -1) for label in classes.labels])
    unseen = np.where(rows < 0, np.nan, 0)
    covariance = model.covariance.to_numpy()[np.ix_(rows, rows)] + unseen + unseen[:, None]
    return model.coefficients["estimate"].to_numpy()[rows] + unseen, covariance


def difference(beta: np.ndarray, covariance: np.ndarray, base: int) -> tuple[np.ndarray, np.ndarray]:
    """Each coefficient less that of ``base``, and the variance of that difference."""
    variance = np.diag(covariance) + covariance[base, base] - 2 * covariance[base]
    return beta - beta[base], np.maximum(variance, 0)


def _tests(model: GLM, classes: Classes) -> Iterator[tuple[float, str, int, int]]:
    if len(classes.labels) == 1:
        return
    beta, covariance = effects(model, classes)
    for first, second in classes.mergeable(base=int(np.argmax(beta == 0))):
        gap, variance = difference(beta, covariance, first)
        p_value = wald_p_value(gap[second], np.sqrt(variance[second]))
        yield 1.0 if np.isnan(p_value) else float(p_value), classes.factor, first, second
