"""Bühlmann-Straub credibility: how far to trust each group's own experience."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..document import Result
from ..errors import InputError, finite_numbers, require_columns, require_rows


@dataclass(frozen=True, repr=False, eq=False)
class Credibility(Result):
    """The ``collective`` premium, the variance ``between`` the groups' true means, and that ``within`` a
    group, for a weight of 1.

    ``table`` has each group's ``weight``, own ``mean``, credibility ``z`` and ``premium``. Where the groups
    differ less than chance would make them, ``between`` is 0 and each pays the collective premium.

    >>> rates = policies.assign(rate=policies["claims"] / policies["years"])
    >>> round(fs.credibility(rates, group="zone", value="rate", weight="years").within, 4)
    0.1167
    """

    collective: float
    between: float
    within: float
    table: pd.DataFrame


def credibility(data: pd.DataFrame, *, group: str, value: str, weight: str) -> Credibility:
    """Blend each group's weighted mean with the collective's, by Bühlmann and Straub's rule.

    Args:
        data, group: A row for each period of each group, and the column that names the group.
        value, weight: The columns of an average and of what it is over: claims a year and years, say. Rows of
            no weight tell nothing, and their value may be blank.

    Returns:
        The two variances, and each group's credibility and premium.

    >>> rates = policies.assign(rate=policies["claims"] / policies["years"])
    >>> fs.credibility(rates, group="zone", value="rate", weight="years").table["z"].round(2).tolist()
    [0.66, 0.49]
    """
    require_columns(data, [group, value])
    weights = finite_numbers(data, weight)
    require_rows(data, weight, weights >= 0, "must not be negative")
    require_rows(data, group, data[group].notna().to_numpy(), "must name a group")
    codes, groups = pd.factorize(data[group], sort=True)
    seen = weights > 0
    codes, values, weights = codes[seen], finite_numbers(data.loc[seen, [value]], value), weights[seen]
    between, within = variance_components(codes, values, weights)

    volume = np.bincount(codes, weights, len(groups))
    with np.errstate(invalid="ignore"):  # a group of no weight has no mean
        mean = np.bincount(codes, weights * values, len(groups)) / volume
        z = np.nan_to_num(volume * between / (volume * between + within))
    own = np.nan_to_num(mean)
    collective = float(np.average(own, weights=z if z.any() else volume))
    columns = {"weight": volume, "mean": mean, "z": z, "premium": z * own + (1 - z) * collective}
    return Credibility(collective, between, within, pd.DataFrame(columns, pd.Index(groups, name=group)))


def variance_components(codes: np.ndarray, values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The unbiased variances between groups (or 0, if negative) and within them. Weights are positive."""
    volume = np.bincount(codes, weights)
    groups = np.count_nonzero(volume)
    if groups < 2:
        raise InputError(f"Credibility compares groups, so it needs two with weight, but there are {groups}.")
    if len(values) == groups:
        raise InputError(
            "Every group has one row, so chance cannot be told from real differences. "
            "Give a row for each period or policy of a group."
        )
    mean = np.bincount(codes, weights * values) / np.where(volume > 0, volume, 1)
    within = weights @ (values - mean[codes]) ** 2 / (len(values) - groups)
    spread = volume @ (mean - np.average(mean, weights=volume)) ** 2
    between = (spread - (groups - 1) * within) / (volume.sum() - volume @ volume / volume.sum())
    return max(float(between), 0.0), float(within)
