"""The constraints that the actuary sets: shapes, fixed relativities and controls, and what each costs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..tariff import encode
from .fitting import Model, fit_tables
from .models import Models, Search
from .shapes import Shape, ShapeKeeper
from .terms import Term

DIRECTIONS = {"increasing": 1, "decreasing": -1}
COSTS = ["frequency", "severity", "share"]


def require_possible(search: Search) -> None:
    """Refuse a constraint that cannot hold on these rows."""
    portfolio = search.portfolio
    for name, factor in portfolio.factors.items():
        if factor.shape and name in search.singles and not search.singles[name].axes[0].ordered:
            raise InputError(f'The levels of {name!r} have no order, so no shape. Make it kind = "ordered".')
        if factor.fixed and (
            absent := [x for x in encode(portfolio.policies[name])[1] if x not in factor.fixed]
        ):
            raise InputError(
                f"fixed in the factor {name!r} must list every level, and lacks {listing(absent)}."
            )
        if (factor.fixed or factor.control or factor.size) and any(
            name in pair for pair in search.named_pairs
        ):
            raise InputError(f"{name!r} is fixed, a control or a size, so it can enter no interaction.")


def directions_of(search: Search) -> dict[Term, int]:
    """The table of each factor that has a shape, with 1 for increasing and -1 for decreasing."""
    factors = {term: search.portfolio.factors[name] for name, term in search.singles.items()}
    shapes = {term: "increasing" if factor.size else factor.shape for term, factor in factors.items()}
    return {term: DIRECTIONS[shape] for term, shape in shapes.items() if shape}


def bind(free: Models, directions: Mapping[Term, int]) -> Models:
    """The ``free`` models, refitted so that every premium has the shapes in ``directions``.

    The model that moves more in the right direction takes the shape by itself. The other may then move
    against it, for as long as their product does not.
    """
    frequency, severity = free
    led_by_severity = {
        t for t, sign in directions.items() if sign * _slope(severity, t) > sign * _slope(frequency, t)
    }
    severity = _shaped(severity, [Shape(t, sign) for t, sign in directions.items() if t in led_by_severity])
    beside = {term: severity.tables if term in led_by_severity else {} for term in directions}
    frequency = _shaped(frequency, [Shape(term, sign, beside[term]) for term, sign in directions.items()])
    return Models(
        frequency, _shaped(severity, [Shape(t, sign, frequency.tables) for t, sign in directions.items()])
    )


def _slope(model: Model, term: Term) -> float:
    """The covariance of a table with its classes' places in the order."""
    axis, table = term.axes[0], model.tables.get(term, np.zeros(term.size))
    shares = axis.exposure[: axis.ordered] / axis.exposure[: axis.ordered].sum()
    return float(shares * (shares.cumsum() - shares / 2 - 0.5) @ table[: axis.ordered])


def _shaped(model: Model, shapes: list[Shape]) -> Model:
    shapes = [shape for shape in shapes if shape.term in model.tables]
    if all((shape.worst_steps(model.tables)[0] > 0).all() for shape in shapes):
        return model
    weights = model.equations.weights
    return fit_tables(model.response, list(model.tables), model, given=weights, allowed=ShapeKeeper(shapes))


def control_averages(model: Model, controls: list[Term]) -> tuple[float, np.ndarray]:
    """The log of the controls' mean relativity, and each row's log mean with its controls at that mean."""
    response = model.response
    rest = model.eta - sum(response.at_rows(t, model.tables[t]) for t in controls if t in model.tables)
    average = float(np.log(response.volume @ np.exp(model.eta) / (response.volume @ np.exp(rest))))
    return average, rest + average


def costs(search: Search, free: Models, bound: Models) -> pd.DataFrame:
    """A row for each constraint: the scaled deviance that it adds to each model, with the others in force.

    ``share`` is that cost over what the models would otherwise gain on a flat rate.
    """
    directions, rows = directions_of(search), {}
    for name, term in search.singles.items():
        factor, losses = search.portfolio.factors[name], _losses(bound)
        if factor.shape and any(term in model.tables for model in free):
            others = {other: sign for other, sign in directions.items() if other is not term}
            rows[f"{name} {factor.shape}"] = losses, _losses(bind(free, others))
        if factor.fixed:
            fitted = (fit_tables(model.response, [*model.tables, term], model) for model in free)
            rows[f"{name} fixed"] = losses, _losses(bind(Models(*fitted), directions))
        if factor.control:
            priced = [model.response.at(control_averages(model, [term])[1])[0] for model in bound]
            rows[f"{name} not charged for"] = np.array(priced), losses
    table = pd.DataFrame(columns=COSTS, index=pd.Index(list(rows), name="constraint"), dtype=float)
    dispersions = [model.equations.dispersion for model in free]
    for label, (with_it, without) in rows.items():
        added = np.maximum(with_it - without, 0) / dispersions
        gained = (np.array([model.response.flat_loss for model in free]) - without) / dispersions
        table.loc[label] = [*added, added.sum() / max(gained.sum(), added.sum(), 1)]
    return table


def _losses(models: Models) -> np.ndarray:
    return np.array([model.loss for model in models])
