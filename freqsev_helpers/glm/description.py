"""A first look at a portfolio, one factor at a time."""

import numpy as np
import pandas as pd

from ..errors import require_columns
from ..tariff import Bands, classify, encode


def one_way(data: pd.DataFrame, factor: str, most: int = 12) -> pd.DataFrame:
    """Exposure, claims, frequency, severity and burning cost for each level of a factor.

    ``data`` has a portfolio's columns ``exposure``, ``claim_count`` and ``claim_amount``. A number with
    more than ``most`` values is cut into bands of about equal size. Beyond ``most`` levels, the smallest
    are pooled.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> fs.one_way(swedish.policies, "Kilometres")["frequency"].round(3).tolist()
    [0.041, 0.049, 0.05, 0.052, 0.064]
    """
    require_columns(data, [factor, "exposure", "claim_count", "claim_amount"])
    sums = sums_by_class(data[["exposure", "claim_count", "claim_amount"]], data[factor], most)
    exposure, claims, amount = (sums[column] for column in sums)
    columns = {"exposure": exposure, "claims": claims.astype(int), "frequency": claims / exposure}
    return pd.DataFrame(
        columns | {"severity": amount / claims, "burning_cost": amount / exposure}
    ).rename_axis(factor)


def sums_by_class(rows: pd.DataFrame, values: pd.Series, most: int) -> pd.DataFrame:
    """The sums of ``rows``, which have an ``exposure``, in ``one_way``'s classes of a factor's ``values``."""
    classes = one_way_classes(values, rows["exposure"], most)
    return rows.groupby(classes.codes).sum().set_axis(list(classes.categories))


def one_way_classes(values: pd.Series, exposure: pd.Series, most: int) -> pd.Categorical:
    """Each row's class in ``one_way``'s table."""
    if pd.api.types.is_numeric_dtype(values) and values.nunique() > most:
        quantiles = values.quantile(np.arange(1, most) / most, "higher")
        cuts = np.unique([float(f"{cut:.4g}") for cut in quantiles])
        cuts = cuts[cuts > values.min()]
        values = classify(values.to_frame("x"), {"x": Bands("x", tuple(cuts), len(cuts) + 1)})["x"]
    codes, levels = encode(values)
    if len(levels) > most + 1:
        largest = np.sort(pd.Series(np.bincount(codes, exposure)).nlargest(most - 1).index)
        position = np.full(len(levels), most - 1)
        position[largest] = np.arange(most - 1)
        codes, levels = position[codes], [*(levels[k] for k in largest), f"{len(levels) - most + 1:,} others"]
    return pd.Categorical.from_codes(codes, levels)
