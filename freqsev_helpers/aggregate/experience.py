"""From a portfolio's experience to a count and a size of claims for the year being priced."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import stats

from ..data import Portfolio
from ..errors import InputError, listing
from ..glm import capped_amounts, fit_severity, segment_portfolio
from ..result import Result
from ..tariff import classify
from .fft import AggregateDistribution, aggregate_distribution
from .moments import Moments, compound_moments

LACKING = {
    "amounts": "The data have no amounts. With one cost for every claim, a bad year would be understated.",
    "counts": "The data have no claim counts, so they show neither the number of claims nor their size.",
}


@dataclass(frozen=True, repr=False, eq=False)
class ClaimsModel(Result):
    """A year's total claims, as a ``count`` (a scipy distribution) of independent amounts.

    ``source`` says what an amount is: one of the ``"claims"``, one of the ``"policy totals"``, or a claim
    from the ``"Gamma GLM"``. ``size`` lists the amounts, with any ``weights``, or is that Gamma distribution.
    ``dispersion`` is the count's variance over its mean, ``excess`` the year's expected cost above any cap,
    and ``moments`` are those of the total.

    >>> model = fs.claims_model(fs.load_portfolio(fs.bundled_portfolio("swedish")), annual_exposure=1000)
    >>> model.source, round(model.count.mean()), round(model.moments.skewness, 2)
    ('Gamma GLM', 48, 0.51)
    """

    source: str
    annual_exposure: float
    dispersion: float
    excess: float
    moments: Moments
    notes: tuple[str, ...]
    count_moments: Moments = field(repr=False)
    size_moments: Moments = field(repr=False)
    count: Any = field(repr=False)
    size: Any = field(repr=False)
    weights: np.ndarray | None = field(repr=False)

    def distribution(self) -> AggregateDistribution:
        """The whole distribution of the total, by FFT."""
        return aggregate_distribution(self.count, self.size, weights=self.weights)

    def simulate(self, years: int, seed: int = 0) -> np.ndarray:
        """The totals of so many simulated years."""
        if years < 1:
            raise InputError(f"Simulate at least 1 year, not {years}.")
        rng = np.random.default_rng(seed)
        counts = self.count.rvs(years, random_state=rng)
        if not isinstance(self.size, np.ndarray):  # a sum of Gammas with one scale is a Gamma
            scale = self.size_moments.variance / self.size_moments.mean
            return rng.gamma(counts * self.size_moments.mean / scale, scale)
        # An amount's weight is that of its year, so draw the years first, then evenly within each.
        weights = np.ones_like(self.size) if self.weights is None else self.weights
        pools = [self.size[weights == weight] for weight in np.unique(weights)]
        shares = np.unique(weights) * [pool.size for pool in pools]
        draws = rng.multinomial(counts, shares / shares.sum())
        return np.sum([_resampled_sums(pool, n, rng) for pool, n in zip(pools, draws.T, strict=True)], axis=0)


def _resampled_sums(pool: np.ndarray, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    sums = []
    for block in np.array_split(counts, 1 + counts.sum() // 10**6):
        running = np.r_[0, np.cumsum(rng.choice(pool, block.sum()))]
        sums.append(np.diff(running[np.r_[0, np.cumsum(block)]]))
    return np.concatenate(sums)


def row_weights(portfolio: Portfolio) -> np.ndarray:
    """The weight of each row's year of experience: 1 unless ``year_weights`` says otherwise."""
    rows, weights = portfolio.policies, portfolio.pricing.year_weights
    if not weights:
        return np.ones(len(rows))
    if "year" not in rows:
        raise InputError("year_weights needs the year of each row. Name its column as year in [policies].")
    found = rows["year"].map(weights).to_numpy(dtype=float, na_value=np.nan)
    if np.isnan(found).any():
        raise InputError(f"year_weights has no weight for {listing(rows['year'][np.isnan(found)].unique())}.")
    return found


def count_distribution(mean: float, dispersion: float) -> Any:
    """The binomial, Poisson or negative binomial count whose variance is ``dispersion`` times its mean."""
    if abs(dispersion - 1) < 1e-6:
        return stats.poisson(mean)
    if dispersion > 1:
        return stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    trials = max(round(mean / (1 - dispersion)), math.ceil(mean - 1e-9), 1)
    return stats.binom(trials, min(mean / trials, 1))


@dataclass(frozen=True, eq=False)
class _Reading:
    """What the rows say of the count and the size: ``events`` is the number of amounts on each row."""

    source: str
    events: np.ndarray
    dispersion: float
    size: Any
    weights: np.ndarray | None = None
    notes: tuple[str, ...] = ()


def claims_model(
    portfolio: Portfolio, *, annual_exposure: float | None = None, cap: float = math.inf
) -> ClaimsModel:
    """Model the total claims of ``annual_exposure`` years like the portfolio's, each claim cut to ``cap``.

    The volume is by default the portfolio's ``annual_exposure``, or else all its exposure. Years count by
    their ``year_weights``. The amounts are the single claims where there is a claims file, and otherwise the
    policies' totals. Grouped rows take a Gamma claim size from the severity GLM, and are never capped.
    A portfolio that ``lacks`` counts or amounts is refused.

    >>> french = fs.load_portfolio()
    >>> [round(fs.claims_model(french, cap=cap).moments.skewness, 2) for cap in (np.inf, 10_000)]
    [0.67, 0.02]
    """
    volume, notes = year_volume(portfolio, annual_exposure)
    if not cap > 0:
        raise InputError(f"The cap must be above 0, but is {cap}.")
    if portfolio.lacks:
        raise InputError(LACKING[portfolio.lacks])
    rows, weights = portfolio.policies, row_weights(portfolio)
    if not weights @ rows["claim_count"] > 0:
        raise InputError("The experience has no claims, so it says nothing of their cost. Add more of it.")
    if portfolio.pricing.year_weights:
        notes += ("Each row's exposure and claims count by the weight of its year.",)
    if portfolio.claims is not None:
        reading = _from_claims(portfolio, weights, cap)
    elif portfolio.grouped:
        reading = _from_groups(portfolio, weights)
    else:
        reading = _from_totals(portfolio, weights, cap)

    scale = volume / float(weights @ rows["exposure"])
    count = count_distribution(scale * float(weights @ reading.events), reading.dispersion)
    listed = isinstance(reading.size, np.ndarray)
    size = (
        Moments.from_values(reading.size, reading.weights)
        if listed
        else Moments.from_distribution(reading.size)
    )
    number = Moments.from_distribution(count)
    total = compound_moments(number, size)
    capped = listed and cap < rows["claim_amount"].max()
    return ClaimsModel(
        source=reading.source,
        annual_exposure=volume,
        dispersion=number.variance / number.mean,
        excess=max(scale * float(weights @ rows["claim_amount"]) - total.mean, 0.0) if capped else 0.0,
        moments=total,
        notes=notes + reading.notes,
        count_moments=number,
        size_moments=size,
        count=count,
        size=reading.size,
        weights=reading.weights,
    )


def year_volume(portfolio: Portfolio, annual_exposure: float | None) -> tuple[float, tuple[str, ...]]:
    """The exposure of the year being priced, with a note if nobody has stated it."""
    stated = portfolio.pricing.annual_exposure if annual_exposure is None else annual_exposure
    if stated is None:
        years = float(portfolio.policies["exposure"].sum())
        return years, (
            f"No annual_exposure is set, so all {years:,.0f} years of exposure are priced as one year.",
        )
    if not 0 < stated < math.inf:
        raise InputError(f"annual_exposure must be a number of years above 0, but is {stated}.")
    return float(stated), ()


def _scatter(portfolio: Portfolio, values: np.ndarray, weights: np.ndarray) -> float:
    """The variance of a column's total: its squared gaps from what each row's exposure leads us to expect."""
    exposure = portfolio.policies["exposure"].to_numpy()
    return float(weights @ (values - exposure * (weights @ values) / (weights @ exposure)) ** 2)


def _from_claims(portfolio: Portfolio, weights: np.ndarray, cap: float) -> _Reading:
    assert portfolio.claims is not None
    counts = portfolio.policies["claim_count"].to_numpy(dtype=float)
    amounts = np.minimum(portfolio.claims["amount"].to_numpy(dtype=float), cap)
    its_row = portfolio.policies.index.get_indexer(portfolio.claims["policy"])
    dispersion = 1.0 if portfolio.grouped else _scatter(portfolio, counts, weights) / (weights @ counts)
    return _Reading("claims", counts, dispersion, amounts, weights[its_row])


def _from_totals(portfolio: Portfolio, weights: np.ndarray, cap: float) -> _Reading:
    """The count of the policies that claim, with their totals as the amounts, as no claim is known singly."""
    totals = capped_amounts(portfolio, cap).to_numpy()
    claimed = totals > 0
    size, number = Moments.from_values(totals[claimed], weights[claimed]), weights @ claimed
    # The dispersion at which the compound variance is the one that the rows show.
    dispersion = (_scatter(portfolio, totals, weights) / number - size.variance) / size.mean**2
    if dispersion < -0.01:  # the totals differ mostly because the rows differ in size
        reading = _from_groups(portfolio, weights)
        return replace(reading, notes=("The rows vary in size as groups of policies do.", *reading.notes))
    note = "Without a claims file, the count is of policies that claim and the amounts are their totals."
    return _Reading("policy totals", claimed, max(dispersion, 0), totals[claimed], weights[claimed], (note,))


def _from_groups(portfolio: Portfolio, weights: np.ndarray) -> _Reading:
    """A Poisson count, and a Gamma size with the spread within the GLM's classes and between them."""
    classes = segment_portfolio(portfolio, "severity")
    rows = classify(portfolio.policies, classes)
    for factors in (list(classes), []):  # where the classes fit every row, the gaps between them must serve
        glm = fit_severity(rows, amount="claim_amount", count="claim_count", factors=factors, repair=True)
        if glm.dispersion > 1e-9:
            break
    else:
        raise InputError(
            "The rows are groups with one average cost, so they do not show how single claims vary. "
            "Give more rows or a claims file."
        )
    counts = rows["claim_count"].to_numpy(dtype=float)
    fitted = Moments.from_values(glm.predict(rows), weights * counts)
    spread = (1 + glm.dispersion) * fitted.raw[1] / fitted.mean**2 - 1  # the squared coefficient of variation
    mean = float(weights @ rows["claim_amount"] / (weights @ counts))
    note = (
        "Grouped rows show no single claims, so none is capped. The count is taken as Poisson and the size "
        f"as Gamma, from the severity GLM's means and its dispersion of {glm.dispersion:.2f}. "
        "Real claims often have a longer tail than that."
    )
    if classes and not factors:
        note += " The classes fit every row, so that dispersion also includes the gaps between them."
    return _Reading("Gamma GLM", counts, 1.0, stats.gamma(1 / spread, scale=mean * spread), notes=(note,))
