"""Testing a tariff on policies that it has not seen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data import ROWS_OF_ONE_POLICY, Portfolio, policy_numbers
from ..errors import InputError, finite_numbers, require_probability
from ..result import Result


@dataclass(frozen=True, repr=False, eq=False)
class Split(Result):
    """Two parts of a portfolio. ``by_profile``: whether rows with identical factors were kept together."""

    train: Portfolio
    test: Portfolio
    by_profile: bool

    @property
    def test_policies(self) -> np.ndarray:
        """A number for each held-out row's policy. Standard errors take a policy's rows together."""
        return policy_units(self.test)[0]


def hold_out(portfolio: Portfolio, share: float = 0.25, *, seed: int = 0) -> Split:
    """Set about ``share`` of the rows aside for testing.

    One policy can span several rows, which stay on one side. They are known by their id where ids repeat,
    and otherwise by having identical rating factors, unless the rows are groups or the factors are too
    coarse to identify a policy. Every level, and a claim, is left in the training part.

    >>> split = fs.hold_out(fs.load_portfolio(fs.bundled_portfolio("swedish")), seed=1)
    >>> len(split.train.policies) + len(split.test.policies)
    1797
    """
    require_probability("share", share)
    data, names = portfolio.policies, list(portfolio.factors)
    unit, by_profile = policy_units(portfolio)
    is_held = np.random.default_rng(seed).random(unit.max() + 1) < share
    traits = [data[name].isna() if portfolio.factors[name].is_numeric else data[name] for name in names]
    for trait in [*traits, data["claim_count"] > 0]:
        unseen = ~trait.isin(trait[~is_held[unit]].unique()) & ~trait.duplicated()
        is_held[unit[unseen.to_numpy()]] = False
    return Split(portfolio.subset(~is_held[unit]), portfolio.subset(is_held[unit]), by_profile)


def policy_units(portfolio: Portfolio) -> tuple[np.ndarray, bool]:
    """A number from 0 for each row's policy, and whether that comes from the factors and not from ids."""
    data, names = portfolio.policies, list(portfolio.factors)
    if (numbers := policy_numbers(portfolio)) is not None:
        return numbers, False
    if names and not portfolio.grouped:  # two groups with the same factors are other policies, or years
        profiles = pd.factorize(pd.util.hash_pandas_object(data[names], index=False))[0]
        if (profiles.max() + 1) * ROWS_OF_ONE_POLICY >= len(data):
            return profiles, True
    return np.arange(len(data)), False


def _by_premium(data: pd.DataFrame, premium: ArrayLike) -> pd.DataFrame:
    """Exposure, actual and expected amounts for each distinct premium, from the lowest up."""
    exposure, rate = finite_numbers(data, "exposure"), np.asarray(premium, dtype=float)
    if rate.shape not in ((), exposure.shape) or not np.isfinite(rate).all() or data.empty:
        raise InputError(
            f"Give a finite premium for each row, and at least one row: there are {len(data):,}."
        )
    sums = {"exposure": exposure, "actual": finite_numbers(data, "claim_amount"), "expected": rate * exposure}
    return pd.DataFrame(sums).groupby(np.broadcast_to(rate, exposure.shape)).sum()


def lift_table(data: pd.DataFrame, premium: ArrayLike, bands: int = 5) -> pd.DataFrame:
    """Actual and expected cost a year, in bands of about equal exposure from the lowest premium up.

    ``data`` has the columns ``exposure`` and ``claim_amount``, and ``premium`` is for a year. Rows with
    the same premium share a band, so a coarse tariff gives fewer bands.

    >>> data = pd.DataFrame({"exposure": [1, 1, 2], "claim_amount": [0, 180, 500]})
    >>> fs.lift_table(data, [100, 100, 200], bands=2)["ratio"].tolist()
    [0.9, 1.25]
    """
    sums = _by_premium(data, premium)
    midpoint = (sums["exposure"].cumsum() - sums["exposure"] / 2) / sums["exposure"].sum()
    table = sums.groupby(np.floor(midpoint * bands)).sum()
    table[["actual", "expected"]] = table[["actual", "expected"]].div(table["exposure"], axis=0)
    table.index = pd.RangeIndex(1, len(table) + 1, name="band")
    return table.assign(ratio=table["actual"] / table["expected"])


def lorenz_curve(data: pd.DataFrame, premium: ArrayLike) -> pd.DataFrame:
    """The cumulative shares of ``exposure`` and of ``losses``, from the lowest premium up.

    >>> data = pd.DataFrame({"exposure": [3, 1], "claim_amount": [50, 50]})
    >>> fs.lorenz_curve(data, [100, 200]).to_numpy().tolist()
    [[0.0, 0.0], [0.75, 0.5], [1.0, 1.0]]
    """
    sums = _by_premium(data, premium)[["exposure", "actual"]].to_numpy()
    if not sums[:, 1].any():
        raise InputError("These rows have no losses, so they have no Lorenz curve. Hold out more rows.")
    shares = np.vstack([[0, 0], sums.cumsum(axis=0) / sums.sum(axis=0)])
    return pd.DataFrame(shares, columns=["exposure", "losses"])


def gini(data: pd.DataFrame, premium: ArrayLike) -> float:
    """Twice the area between the Lorenz curve and the diagonal.

    >>> fs.gini(pd.DataFrame({"exposure": [3, 1], "claim_amount": [50, 50]}), [100, 200])
    0.25
    """
    curve = lorenz_curve(data, premium)
    return float(1 - 2 * np.trapezoid(curve["losses"], curve["exposure"]))
