"""Grouping a portfolio into risk classes, each with a claim frequency and a mean severity."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data import Portfolio
from ..errors import InputError, require_columns
from ..result import Result
from .fitting import FEWEST_VALUES, DistributionFit, checked_values

MOST_BANDS, FEWEST_BANDS, CLAIMS_PER_BAND = 140, 10, 25
NO_COUNTS = "The data have no claim counts, so a class has neither a frequency nor a severity."
COLUMNS = ["exposure", "claims", "amount", "frequency", "severity"]
_TOTALS = ["exposure", "claim_count", "claim_amount"]


@dataclass(frozen=True, repr=False, eq=False)
class RiskClasses(Result):
    """``table`` has a row for each class: exposure, claims, amount, frequency and severity.

    ``burning_cost`` is the whole portfolio's amount per year of exposure, including that of any class left
    out for having no claims. ``notes`` says what was merged, split or left out.

    >>> classes = fs.simulate_iranian(seed=1)
    >>> len(classes.table), classes.obstacle
    (142, '')
    """

    table: pd.DataFrame = field(repr=False)
    burning_cost: float
    currency: str
    notes: tuple[str, ...] = ()

    @property
    def frequency(self) -> np.ndarray:
        """Each class's claims per year of exposure."""
        return self.table["frequency"].to_numpy()

    @property
    def severity(self) -> np.ndarray:
        """Each class's mean cost per claim."""
        return self.table["severity"].to_numpy()

    @property
    def obstacle(self) -> str:
        """Why no distribution can be fitted to these classes; empty if one can."""
        if len(self.table) < FEWEST_VALUES:
            return (
                f"A fit needs at least {FEWEST_VALUES} classes with claims, and there are {len(self.table)}."
            )
        for name in ("frequency", "severity"):
            try:
                checked_values(self.table[name])
            except InputError:
                return f"Every class has the same {name}, so there is no distribution to fit."
        return ""

    def reconcile(self, frequency: DistributionFit, severity: DistributionFit) -> pd.DataFrame:
        """The steps from the burning cost to the fair premium of two fits, and the change that each makes."""
        for name, fit in (("frequency", frequency), ("severity", severity)):
            if np.isinf(fit.mean):
                raise InputError(f"The {fit.family} {name} has an infinite mean. Choose a lighter tail.")
        steps = {
            "Burning cost": self.burning_cost,
            "Leave out classes without claims": self.table["amount"].sum() / self.table["exposure"].sum(),
            "Give each class the same weight": np.mean(self.frequency * self.severity),
            "Ignore dependence": self.frequency.mean() * self.severity.mean(),
            "Use the fitted mean frequency": frequency.mean * self.severity.mean(),
            "Use the fitted mean severity": frequency.mean * severity.mean,
        }
        premium = pd.Series(steps).rename_axis("step")
        return pd.DataFrame({"premium": premium, "change": premium.diff()})


def classes_from_totals(totals: pd.DataFrame, currency: str, notes: list[str]) -> RiskClasses:
    """Classes from their exposure, claim count and amount. One without claims has no severity."""
    table = totals[_TOTALS].set_axis(COLUMNS[:3], axis=1)
    empty = table["claims"] == 0
    if empty.any():
        share = table["exposure"][empty].sum() / table["exposure"].sum()
        notes = [
            *notes,
            f"Classes left out for having no claims: {empty.sum():,}, with {share:.1%} of the exposure.",
        ]
    kept = table[~empty]
    kept = kept.assign(frequency=kept["claims"] / kept["exposure"], severity=kept["amount"] / kept["claims"])
    return RiskClasses(kept, float(table["amount"].sum() / table["exposure"].sum()), currency, tuple(notes))


def _require_counts(portfolio: Portfolio) -> None:
    if portfolio.lacks == "counts":
        raise InputError(NO_COUNTS)


def ranks(values: np.ndarray) -> np.ndarray:
    """Each value's position among the distinct ones, in the smallest type, which numpy sorts fastest."""
    codes, distinct = pd.factorize(values)
    position = np.empty(len(distinct), np.min_scalar_type(len(distinct)))
    position[distinct.argsort()] = np.arange(len(distinct))
    return position[codes]


def _fingerprints(portfolio: Portfolio) -> np.ndarray:
    """A number for each row that depends on its factors' values alone."""
    mixed = np.zeros(len(portfolio.policies), np.uint64)
    for name in portfolio.factors:
        column = portfolio.policies[name]
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = pd.util.hash_array(np.array([*column.cat.categories, ""], dtype=object))
            mixed ^= levels[column.cat.codes.to_numpy()]
        else:
            mixed ^= pd.util.hash_array(column.to_numpy())
        mixed *= np.uint64(0x9E3779B97F4A7C15)
    return mixed


def _order(portfolio: Portfolio, score: np.ndarray, seed: int) -> np.ndarray:
    """The rows' positions by score, with ties shuffled in a way that does not depend on the file's order."""
    key, size = score.astype(np.uint64), int(score.max()) + 1
    for name in reversed(_TOTALS):  # one key sorts several times as fast as four
        codes = ranks(portfolio.policies[name].to_numpy())
        width = int(codes.max()) + 1
        if size * width >= 2**63:
            key, size = ranks(key).astype(np.uint64), len(key)
        key, size = key * np.uint64(width) + codes, size * width
    used = size.bit_length()
    shuffled = np.argsort(key << np.uint64(64 - used) | _fingerprints(portfolio) >> np.uint64(used))
    np.random.default_rng(seed).shuffle(shuffled)
    return shuffled[np.argsort(score[shuffled], kind="stable")]


def default_count(claims: int) -> int:
    return int(np.clip(claims // CLAIMS_PER_BAND, FEWEST_BANDS, MOST_BANDS))


def assign_bands(exposure: np.ndarray, count: int) -> np.ndarray:
    """The band, from 0, of each of the sorted rows. A band in which no row has its middle is skipped."""
    band = ((exposure.cumsum() - exposure / 2) / exposure.sum() * count).astype(int)
    return np.cumsum(np.diff(band, prepend=band[0]) > 0)


def with_claims(claims: np.ndarray) -> np.ndarray:
    """Each band's class: one without claims joins the next that has some or, at the end, the last."""
    has_claims = claims > 0
    return np.minimum(has_claims.cumsum() - has_claims, max(has_claims.sum() - 1, 0))


@dataclass(frozen=True, eq=False)
class Banding:
    """``classes``, the positions of the ``rows`` in order of score, and each row's class ``label``."""

    classes: RiskClasses
    rows: np.ndarray
    label: np.ndarray


def band_classes(
    portfolio: Portfolio, score: ArrayLike, count: int | None = None, seed: int = 0
) -> RiskClasses:
    """Bands of equal exposure along ``score``, one number a row, such as a tariff's predicted frequency.

    The default ``count`` is the portfolio's ``[pricing] classes``. Without that it is 140, or one band for
    every 25 claims if that is fewer, but at least 10. Rows with the same score are dealt out at random. A
    band without claims joins its neighbour.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> classes = fs.band_classes(swedish, swedish.policies["Bonus"].cat.codes, count=8)
    >>> len(classes.table), round(classes.burning_cost)
    (8, 236)
    """
    return band_rows(portfolio, score, count, seed).classes


def band_rows(portfolio: Portfolio, score: ArrayLike, count: int | None, seed: int) -> Banding:
    """What ``band_classes`` gives, and which rows it put where."""
    _require_counts(portfolio)
    policies = portfolio.policies
    values = pd.to_numeric(pd.Series(np.ravel(score)), errors="coerce").to_numpy(dtype=float)
    if len(values) != len(policies) or not np.isfinite(values).all():
        raise InputError(f"score must hold one finite number for each of the {len(policies):,} rows.")
    if count is None:
        count = portfolio.pricing.classes or default_count(policies["claim_count"].sum())
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"count must be a whole number of bands, at least 1, but is {count}.")
    positions = ranks(values)
    rows = _order(portfolio, positions, seed)
    columns = {name: policies[name].to_numpy()[rows] for name in _TOTALS}
    band = assign_bands(columns["exposure"], count)
    starts = np.searchsorted(band, np.arange(band[-1] + 1))
    totals = pd.DataFrame({name: np.add.reduceat(column, starts) for name, column in columns.items()})
    label = with_claims(totals["claim_count"].to_numpy())
    bands, distinct, notes = totals.groupby(label + 1).sum().rename_axis("band"), int(positions.max()) + 1, []
    if len(totals) < count:
        notes.append(f"Rows cannot be split, so there are {len(totals)} bands of unequal size, not {count}.")
    if len(bands) < len(totals):
        notes.append(f"Bands without claims were joined to a neighbour: {len(totals)} became {len(bands)}.")
    if distinct < len(bands):
        notes.append(
            f"There are more bands ({len(bands)}) than distinct scores ({distinct}), "
            "so some bands differ from their neighbours by chance alone."
        )
    return Banding(classes_from_totals(bands, portfolio.currency, notes), rows, label[band])


def cross_classes(portfolio: Portfolio, levels: pd.DataFrame) -> RiskClasses:
    """A class for each combination of ``levels``: a table with the policies' index and a column a factor.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> len(fs.cross_classes(swedish, swedish.policies[["Zone", "Bonus"]]).table)
    49
    """
    if (
        not isinstance(levels, pd.DataFrame)
        or levels.empty
        or not levels.index.equals(portfolio.policies.index)
    ):
        raise InputError("levels must be a table of one or more factors, indexed like portfolio.policies.")
    require_columns(levels, levels.columns)
    _require_counts(portfolio)
    keys = [levels[name] for name in levels.columns]
    totals = portfolio.policies[_TOTALS].groupby(keys, observed=True, dropna=False).sum()
    return classes_from_totals(totals, portfolio.currency, [])
