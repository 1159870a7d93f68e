"""Classes of each factor that ignore the claims, for holding the mix fixed and for reporting."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..settings import Factor
from ..tariff import Bands, encode

EDGES = (-np.inf, -0.5, -0.3, -0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2, 0.3, 0.5, np.inf)
OTHERS = "(all others)"
SAME_AS_THE_YEAR = 0.98  # the share of the variance of the year that a stand-in for it explains
MOST_PERIODS = 120


def plain_classes(rows: pd.DataFrame, factor: Factor, most: int) -> pd.Categorical:
    """At most about ``most`` classes: bands of like exposure, or the largest levels and the rest."""
    values, exposure = rows[factor.name], rows["exposure"].to_numpy()
    if factor.is_numeric:
        cuts = factor.cuts if 0 < len(factor.cuts) < 2 * most else _even_cuts(values, exposure, most)
        bands = Bands(factor.name, cuts, missing=len(cuts) + 1)
        return pd.Categorical.from_codes(bands.codes(values), bands.labels).remove_unused_categories()
    codes, levels = encode(values)
    if len(levels) <= most:
        return pd.Categorical.from_codes(codes, levels)
    largest = np.argsort(-np.bincount(codes, exposure), kind="stable")[: most - 1]
    kept = [levels[position] for position in sorted(largest) if levels[position] != OTHERS]
    position = pd.Index(kept).get_indexer(levels)
    return pd.Categorical.from_codes(np.where(position < 0, len(kept), position)[codes], [*kept, OTHERS])


def _even_cuts(values: pd.Series, exposure: np.ndarray, most: int) -> tuple[float, ...]:
    known = values.notna().to_numpy()
    numbers = values.to_numpy(dtype=float)[known]
    if len(distinct := np.unique(numbers)) <= most:
        return tuple(map(float, distinct[1:]))
    cuts = np.quantile(numbers, np.arange(1, most) / most, weights=exposure[known], method="inverted_cdf")
    digits = 2 - int(np.floor(np.log10(np.ptp(cuts) or np.ptp(distinct))))
    return tuple(float(cut) for cut in np.unique(cuts.round(digits)) if cut > distinct[0])


def stand_ins_for_time(portfolio: Portfolio) -> list[str]:
    """The names of the factors that nearly determine a row's year, such as the year itself or a quarter."""
    if "year" not in portfolio.policies or portfolio.policies["year"].nunique() < 2:
        return []
    rows = portfolio.policies
    year, names = rows["year"].astype(float), []
    for name, factor in portfolio.factors.items():
        groups = year.groupby(plain_classes(rows, factor, MOST_PERIODS), observed=True)
        has_room = 2 * groups.ngroups <= len(rows) or groups.ngroups == year.nunique()
        if has_room and groups.transform("mean").var() > SAME_AS_THE_YEAR * year.var():
            names.append(name)
    return names


def without_factors(portfolio: Portfolio, names: list[str]) -> Portfolio:
    """The portfolio without some factors, and without the interactions that name them."""
    terms = portfolio.tariff_terms
    if isinstance(terms.interactions, tuple):
        pairs = tuple(pair for pair in terms.interactions if not set(pair) & set(names))
        terms = replace(terms, interactions=pairs or "none")
    factors = {name: factor for name, factor in portfolio.factors.items() if name not in names}
    return replace(portfolio, factors=factors, tariff_terms=terms)


def change_bands(book: pd.DataFrame) -> pd.DataFrame:
    """The share of the exposure in each band of change. A change on an edge is in the band nearer zero."""
    known = book.dropna(subset="old")
    labels = [f"{low:+.0%} to {high:+.0%}".replace("+0%", "0%") for low, high in pairwise(EDGES)]
    labels[0], labels[-1] = f"below {EDGES[1]:+.0%}", f"above {EDGES[-2]:+.0%}"
    table = pd.DataFrame({"lower": EDGES[:-1], "upper": EDGES[1:]}, pd.Index(labels, name="band"))
    if known.empty:
        return table.iloc[:0]
    for share, premium in {"share": "new", "share_uncapped": "uncapped"}.items():
        change = (known[premium] / known["old"] - 1).round(9) * (1 - 1e-9)
        band = np.searchsorted(EDGES, change, side="right") - 1
        table[share] = np.bincount(band, known["exposure"], len(table)) / known["exposure"].sum()
    return table
