"""The test that ``test_share`` asks for: the whole method run again without some rows, and scored on them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..errors import InputError
from ..glm import TariffFit, capped_amounts, fit_tariff, sums_by_class
from ..smooth import fit_chosen_tariff
from . import balance
from .comparing import Rates, places, score_models
from .scores import Split, hold_out, policy_units

if TYPE_CHECKING:
    from ..smooth import SmoothFit

SMOOTH, TREES, FLAT = "Smooth tariff", "Paper A's trees", "Flat rate"
ENOUGH_CLAIMS = 1_000
MOST_CLASSES, BANDS = 8, 5
WIDE_RANGE = 100  # a number whose values differ so many times over may be a size
SAME_PREMIUMS = 0.05  # to lose to a model whose premiums differ by less, on average, is no failure


@dataclass(frozen=True, eq=False)
class HeldOutTest:
    """The ``scores`` of ``compare_tariffs``, the chosen method first; its ``lift``, and A/E by ``factors``.

    ``actual`` and ``expected`` are for a year of exposure. In ``actual`` and each ``ratio``, claims are
    capped and loaded as in the tariff, so that one large loss cannot decide the test. That hides a wrong
    loading, which an ``uncapped_ratio`` shows. ``checks`` are sentences on how the tariff failed the test.
    Without a held-out claim the tables are empty.
    """

    share: float
    rows: int
    claims: int
    notes: tuple[str, ...]
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    lift: pd.DataFrame = field(default_factory=pd.DataFrame)
    factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    ratio: float | None = None
    uncapped_ratio: float | None = None
    checks: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The ``test`` block of results.json."""
        return {
            **{name: getattr(self, name) for name in ("share", "rows", "claims", "ratio", "uncapped_ratio")},
            **{name: getattr(self, name).to_dict("records") for name in ("scores", "lift", "factors")},
            "notes": list(self.notes),
            "checks": list(self.checks),
        }


def try_held_out_test(portfolio: Portfolio) -> tuple[HeldOutTest | None, tuple[str, ...]]:
    """The test and no checks; or, where it cannot be made, None and a check that says why."""
    try:
        return held_out_test(portfolio), ()
    except InputError as error:
        return None, (f"The test that test_share in [tariff] asks for could not be made. {error}",)


def held_out_test(portfolio: Portfolio) -> HeldOutTest | None:
    """The test of a portfolio's chosen method, or None where it sets no ``test_share``."""
    if not (share := portfolio.tariff_terms.test_share):
        return None
    split = hold_out(portfolio, share)
    data = split.test.policies
    claims = int(data["claim_count"].sum())
    if not claims:
        note = "The held-out rows have no claims, so there is no test. Raise test_share, or remove it."
        return HeldOutTest(share, len(data), claims, (note,))
    fit, policies = fit_chosen_tariff(split.train), policy_units(split.test)[0]
    own = Rates.of(fit.tariff, data)
    rivals, notes = _rivals(split)
    if portfolio.lacks == "counts":
        notes.append("There are no claim counts: only the cost is scored, and a row with any is one claim.")
    if claims < ENOUGH_CLAIMS and not portfolio.grouped:
        notes.append(f"With only {claims:,} held-out claims, read the test as a rough guide.")
    models = {TREES if isinstance(fit, TariffFit) else SMOOTH: own, **rivals}
    scores = score_models(split.test, models, capped_amounts(split.test, fit.threshold).to_numpy(), policies)

    rows = balance.with_squares(_costs(split.test, fit, own.premium), policies)
    ratio, uncapped = (float(rows[name].sum() / rows["expected"].sum()) for name in ("actual", "uncapped"))
    bands = rows.groupby(np.floor(BANDS * places(own.premium, rows["exposure"].to_numpy()))).sum()
    lift = balance.ratios(bands.set_axis(pd.RangeIndex(1, len(bands) + 1, name="group")), share)
    factors = {
        name: balance.ratios(sums_by_class(rows, data[name], MOST_CLASSES), share)
        for name in portfolio.factors
    }
    checks = (
        *_lost(scores, own, rivals, split.test),
        *_out_of_balance(split, fit, rows, policies),
        *balance.class_checks(_judged(portfolio, lift, factors), ratio, uncapped, claims),
    )
    by_factor = pd.concat(factors, names=["factor", "class"]).reset_index() if factors else pd.DataFrame()
    tables = scores.reset_index(), lift.reset_index(), by_factor
    return HeldOutTest(share, len(data), claims, tuple(notes), *tables, ratio, uncapped, checks)


def _rivals(split: Split) -> tuple[dict[str, Rates], list[str]]:
    """The simpler models' rates on the held-out rows, and a note on any that could not be fitted."""
    train, test = split.train.policies, split.test.policies
    rivals, notes = {}, []
    if split.train.tariff_terms.method == "smooth":
        try:
            rivals[TREES] = Rates.of(fit_tariff(split.train).tariff, test)
        except InputError as error:
            notes.append(f"Paper A's method gave no tariff to compare with. {error}")
    rivals[FLAT] = _one_rate(train, np.ones(len(train)), np.ones(len(test)))
    if name := _size_column(split.train):
        label = "the sum insured" if name == "sum_insured" else name
        sizes = (_sizes(rows[name], train[name]) for rows in (train, test))
        rivals[f"One rate on {label}"] = _one_rate(train, *sizes)
    return rivals, notes


def _one_rate(train: pd.DataFrame, fitted_sizes: np.ndarray, sizes: np.ndarray) -> Rates:
    """Claims and premiums in proportion to the ``sizes``, at the rates of the rows that were fitted."""
    units = sizes / (fitted_sizes @ train["exposure"].to_numpy())
    return Rates(train["claim_count"].sum() * units, train["claim_amount"].sum() * units)


def _sizes(values: pd.Series, fitted: pd.Series) -> np.ndarray:
    """The values, with the average of those fitted in place of a blank or a zero."""
    return values.astype(float).where(values > 0, fitted[fitted > 0].mean()).to_numpy()


def _size_column(train: Portfolio) -> str | None:
    """The column that the cost follows best, of the sizes, the sum insured and numbers of a wide range."""
    data = train.policies
    declared = [name for name, factor in train.factors.items() if factor.size]
    declared += ["sum_insured"] if "sum_insured" in data and (data["sum_insured"] > 0).any() else []
    numbers = [name for name, factor in train.factors.items() if factor.is_numeric]
    wide = [name for name in numbers if data[name].max() > WIDE_RANGE * data[name].min() > 0]

    def gain(name: str) -> float:
        """The gain on a flat rate, in the Poisson quasi-likelihood of the amounts."""
        sizes = _sizes(data[name], data[name])
        return float(data["claim_amount"] @ np.log(sizes / np.average(sizes, weights=data["exposure"])))

    return max([*declared, *(name for name in wide if gain(name) > 0)], key=gain, default=None)


def _costs(portfolio: Portfolio, fit: "TariffFit | SmoothFit", premium: np.ndarray) -> pd.DataFrame:
    """Each row's ``expected`` cost, its ``uncapped`` cost, and the ``actual`` one once capped and loaded."""
    data = portfolio.policies
    loading = fit.tariff.large_loss_factor * (1 if isinstance(fit, TariffFit) else fit.loading.relative(data))
    return data[["exposure", "claim_count"]].assign(
        actual=capped_amounts(portfolio, fit.threshold) * loading,
        uncapped=data["claim_amount"],
        expected=premium * data["exposure"],
    )


def _lost(scores: pd.DataFrame, own: Rates, rivals: dict[str, Rates], test: Portfolio) -> list[str]:
    """A check that names the simpler models which beat the tariff on one score, and lose on neither."""
    years, winners = test.policies["exposure"].to_numpy(), []
    for name, rival in rivals.items():
        score = scores.loc[name]
        margins = {key: (score[f"{key}_gap"], 2 * score[f"{key}_error"]) for key in ("cost", "deviance")}
        won = [key for key, (gap, margin) in margins.items() if gap < -margin]
        differs = np.abs(rival.premium - own.premium) @ years > SAME_PREMIUMS * own.premium @ years
        if won and differs and not any(gap > margin for gap, margin in margins.values()):
            what = "cost" if won[0] == "cost" else "claim counts"
            winners.append(
                f"{name} ({score[won[0]]:,.3f} against {scores[won[0]].iloc[0]:,.3f} on the {what})"
            )
    if not winners:
        return []
    advice = "Use fewer factors, or the simpler model. If a factor is a size, give it size = true."
    if any(factor.shape or factor.fixed or factor.control for factor in test.factors.values()):
        advice += " The simpler models heed no shape, fixed or control, which may be the cause."
    return [
        "The tariff fails its held-out test: a simpler model has a lower deviance, by more than chance. "
        f"{'; '.join(winners)}. {advice}"
    ]


def _out_of_balance(
    split: Split, fit: "TariffFit | SmoothFit", rows: pd.DataFrame, policies: np.ndarray
) -> list[str]:
    """A check if the held-out ``rows`` cost more or less, in all, than chance allows."""
    ratio = rows["actual"].sum() / rows["expected"].sum()
    if abs(ratio - 1) <= balance.LEAST_GAP:
        return []
    fitted = _costs(split.train, fit, fit.tariff.pure_premium(split.train.policies).to_numpy())
    held_out = rows.groupby(policies).sum()
    error = balance.total_error(fitted.groupby(policy_units(split.train)[0]).sum(), held_out["expected"])
    if not balance.is_beyond_chance(ratio, error):
        return []
    gaps = held_out["actual"] - held_out["expected"]
    parts = gaps / gaps.sum()
    advice = "Its level does not carry over to new policies. Look at the largest ones, and use fewer factors."
    if parts.max() > 0.5:
        numbers = split.test.rows["row"] if split.test.rows is not None else rows.index.to_series()
        first = numbers[policies == parts.idxmax()].iloc[0]
        advice = f"Most of the gap is one policy's, first seen in row {first}. Price it on its own record."
    return [
        f"The tariff fails its held-out test: the claims, capped and loaded, cost {ratio:.0%} of the "
        f"premium, where the policies that were fitted suggest a standard error of {error:.0%}. {advice}"
    ]


def _judged(portfolio: Portfolio, lift: pd.DataFrame, factors: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The classes and premium bands that should balance: all but those of a constrained factor."""
    tables = []
    for name, table in factors.items():
        factor = portfolio.factors[name]
        if not (factor.shape or factor.fixed or factor.control):
            tables.append(table.assign(name=[f"{name} {label}" for label in table.index]))
    tables.append(lift.assign(name=[f"premium band {band} of {len(lift)}" for band in lift.index]))
    classes = pd.concat(tables, ignore_index=True)
    return classes.assign(
        part=classes["expected"] * classes["exposure"] / (lift["expected"] @ lift["exposure"])
    )
