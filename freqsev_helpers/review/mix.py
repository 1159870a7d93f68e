"""Each year's claims or premiums, reweighted to the last year's mix of classes.

A Poisson GLM of the amounts on the year and the classes gives each row a relativity. A year's mix factor is
the mean relativity of the rows that will renew, over that of its own rows.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..errors import InputError
from ..glm import make_design, solve_glm
from ..validation import plain_classes
from .periods import by_row, row_years, terms_of

CLAIMS_A_CLASS, MOST_CLASSES = 15, 40
FEWEST_SPARE_ROWS = 5  # beyond the coefficients: fewer cannot show how rows vary
Terms = dict[str, Any]  # a GLM's ``factors`` and ``continuous``


@dataclass(frozen=True, eq=False)
class Basis:
    """Each row's ``weight`` in the loss ratio, and which rows are ``renewing``.

    ``exposure`` is the weighted exposure. For a cover it is the whole portfolio's, times the share of the
    renewing rows that hold the cover. ``scale`` is the ratio of that to the cover's own weighted exposure.
    """

    weight: pd.Series
    renewing: pd.Series
    exposure: float
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Mix:
    """Amounts on a ``basis``, with their ``total`` once each row is multiplied by its ``factor``.

    ``years`` has each year's ``mix`` factor, its ``level`` for a unit of exposure at the renewing mix, and
    the ``variance`` of that level's log. ``influence`` is what one more unit on a row adds to the total.
    ``variance`` is the total's, from the rows' residuals, or NaN if the rows are too few.
    """

    basis: Basis
    years: pd.DataFrame
    factor: pd.Series
    total: float
    influence: pd.Series
    variance: float


def basis_of(
    portfolio: Portfolio, weights: Mapping[int, float] | None = None, known: pd.Series | None = None
) -> Basis:
    """The ``Basis`` of the rows with a ``known`` premium, under yearly ``weights``: by default [review]'s."""
    rows, year = portfolio.policies, row_years(portfolio)
    counted = pd.Series(True, rows.index) if known is None else known.loc[rows.index]
    weight = by_row(portfolio, terms_of(portfolio).year_weights if weights is None else weights) * counted
    if not weight.any():
        raise InputError(
            f"{portfolio.cover or 'The portfolio'} has no row with a premium in a year whose weight is above "
            "0. Check year_weights in [review], and the premiums."
        )
    return Basis(weight, counted & (year == year[counted].max()), float(weight @ rows["exposure"]))


def as_part_of(whole: Portfolio, of_whole: Basis, basis: Basis) -> Basis:
    """A cover's basis, scaled to its share of the whole's renewing exposure."""
    renewing = whole.policies["exposure"] * of_whole.renewing
    share = (renewing * basis.renewing).sum() / renewing.sum()
    exposure = float(share * of_whole.exposure)
    return replace(basis, exposure=exposure, scale=exposure / basis.exposure)


def held_fixed(portfolio: Portfolio) -> tuple[pd.DataFrame, Terms]:
    """A table and a GLM's terms for holding the mix fixed: the year, plain classes, and each size's log."""
    rows, factors = portfolio.policies, portfolio.factors.values()
    claims = np.inf if portfolio.lacks == "counts" else rows["claim_count"].sum()
    most = int(np.clip(claims / (CLAIMS_A_CLASS * max(len(factors), 1)), 2, MOST_CLASSES))
    classes = {f"factor {n}": plain_classes(rows, factor, most) for n, factor in enumerate(factors)}
    logs = {
        f"size {n}": np.log(rows[f.name].where(rows[f.name] > 0)) for n, f in enumerate(factors) if f.size
    }
    sizes = {name: (values - values.median()).fillna(0) for name, values in logs.items()}
    data = pd.DataFrame({"year": row_years(portfolio), **classes, **sizes}, rows.index)
    return data, {"factors": ["year", *classes], "continuous": list(sizes)}


def fit_mix(
    portfolio: Portfolio, amounts: pd.Series, basis: Basis, more: Mapping[str, np.ndarray] | None = None
) -> Mix:
    """Reweight each row's ``amounts`` to the mix of the renewing rows. ``more`` has further classes."""
    used, year = basis.weight > 0, row_years(portfolio)
    exposure, amounts = portfolio.policies["exposure"], amounts.where(used, 0.0)
    if not amounts.any():
        years = pd.DataFrame({"mix": basis.scale, "level": 0.0, "variance": 0.0}, np.unique(year[used]))
        return Mix(basis, years, basis.weight * basis.scale, 0.0, amounts, np.nan)
    data, terms = held_fixed(portfolio)
    design = make_design(data.assign(**more or {}), [*terms["factors"], *(more or {})], terms["continuous"])
    unit = amounts.sum() / used.sum()  # the solver's tolerances are for amounts near 1
    fit = solve_glm(design, amounts.to_numpy() / unit, (exposure * used).to_numpy(), 1, repair=True)
    year_columns, beta = design.columns_of("year"), fit.beta.copy()
    beta[year_columns] = 0
    weighed = exposure * np.exp(design.matrix @ beta)[design.cell]
    fitted = exposure * used * np.exp(design.matrix @ fit.beta)[design.cell] * unit

    spare = used.sum() - fit.free.sum()
    squares = (amounts - fitted) ** 2 * (used.sum() / spare if spare >= FEWEST_SPARE_ROWS else np.nan)
    rows = pd.DataFrame({"exposure": exposure, "weighed": weighed, "amounts": amounts, "squares": squares})
    sums, renewing = rows[used].groupby(year).sum().rename(index=int), rows[basis.renewing].sum()
    mix = renewing["weighed"] / renewing["exposure"] * sums["exposure"] / sums["weighed"]
    years = pd.DataFrame({"mix": mix * basis.scale, "level": mix * sums["amounts"] / sums["exposure"]})
    years["variance"] = sums["squares"] / sums["amounts"] ** 2
    factor = year.map(years["mix"]).fillna(0) * basis.weight
    total = float(factor @ amounts)

    # The total's gradient in the coefficients, through their information, gives each row's influence.
    shares = (weighed * basis.renewing / renewing["weighed"]).to_numpy()
    gradient = design.column_sums(total * shares)
    by_year = (factor * amounts).groupby(year).sum()
    gradient[year_columns] = [by_year[int(design.terms[column][1])] for column in year_columns]
    inverse = design.inverse_information(fitted.to_numpy(), fit.free)
    influence = used * (design.matrix @ (inverse @ gradient))[design.cell]
    return Mix(basis, years, factor, total, influence, float(influence**2 @ squares))
