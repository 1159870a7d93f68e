"""Two tariffs on the same rows: who pays more, what the change costs, and which of them fits better."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..errors import InputError
from ..glm import capped_amounts, large_loss_threshold
from ..result import Result, as_plain_data
from .comparing import Rates, places, score_models
from .segments import change_bands

BANDS = 5
SAME = 1e-6  # a premium that moves by less has not moved


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """The step from another tariff's pure premiums to those of the one monitored.

    The ``change`` is that of the ``total`` from the ``other_total``. The shares are of the exposure, and
    ``changes`` has it by size of change. ``double_lift`` has costs for a year, from the band that the tariff
    cuts most to the one that it raises most. ``scores`` are those of ``compare_tariffs``, the other first.
    For these two, each tariff is scaled to the actual total, so that its level does not decide them.
    """

    total: float
    other_total: float
    change: float
    share_rising: float
    share_falling: float
    verdict: str
    changes: pd.DataFrame = field(repr=False)
    double_lift: pd.DataFrame = field(repr=False)
    scores: pd.DataFrame = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The block ``against`` of monitor.json."""
        return as_plain_data(vars(self))


def compare(whole: Portfolio, rows: pd.DataFrame, other: pd.DataFrame) -> Comparison:
    """Compare two tariffs. ``rows`` and ``other`` are the portfolio's rows, as each tariff prices them."""
    is_priced = ((rows["expected"] > 0) & (other["expected"] > 0)).to_numpy()
    totals = float(rows["expected"].sum()), float(other["expected"].sum())
    whole, rows, other = whole.subset(is_priced), rows[is_priced], other[is_priced]
    if rows.empty:
        raise InputError("No row has a premium under both tariffs, so they cannot be compared.")
    years = rows["exposure"].to_numpy()
    change = (rows["expected"] / other["expected"] - 1).to_numpy()
    change = np.where(np.abs(change) > SAME, change.round(9), 0)
    rows, other = _scaled(rows), _scaled(other)
    costs = rows[["exposure", "actual", "expected"]].assign(other=other["expected"])
    sums = costs.groupby(np.floor(BANDS * places(change, years))).sum()
    sums = sums.div(sums["exposure"], axis=0).assign(exposure=sums["exposure"])
    models = {
        name: Rates(own["expected_claims"].to_numpy() / years, own["expected"].to_numpy() / years)
        for name, own in {"other": other, "tariff": rows}.items()
    }
    capped = capped_amounts(whole, large_loss_threshold(whole)).to_numpy()
    with np.errstate(invalid="ignore"):  # rows without a claim have no Gini
        scores = score_models(whole, models, capped, rows["policy"].to_numpy())
    return Comparison(
        *totals,
        change=totals[0] / totals[1] - 1,
        share_rising=float(years @ (change > 0) / years.sum()),
        share_falling=float(years @ (change < 0) / years.sum()),
        verdict=_verdict(scores.loc["tariff"]),
        changes=_changes(change, years),
        double_lift=sums.set_axis(pd.RangeIndex(1, len(sums) + 1, name="band")),
        scores=scores,
    )


def _scaled(rows: pd.DataFrame) -> pd.DataFrame:
    """What is expected, scaled to the actual totals. Otherwise inflation would favour the dearer tariff."""
    pairs = {"expected": "actual", "expected_claims": "claims"}
    factors = {due: rows[own].sum() / rows[due].sum() or 1 for due, own in pairs.items()}
    return rows.assign(**{due: rows[due] * factor for due, factor in factors.items()})


def _changes(change: np.ndarray, years: np.ndarray) -> pd.DataFrame:
    """The share of the exposure in each band of change. Premiums that stay are in none."""
    book = pd.DataFrame({"exposure": years, "old": 1.0, "new": 1 + change, "uncapped": 1 + change})[
        change != 0
    ]
    return change_bands(book).reindex(columns=["share"]) * book["exposure"].sum() / years.sum()


def _verdict(score: pd.Series) -> str:
    """The paired test in words. A gap within two standard errors is a tie."""
    found: dict[str, list[str]] = {"better": [], "worse": []}
    for name, what in {"deviance": "claim counts", "cost": "cost", "gini": "ranking of risks"}.items():
        gain = score[f"{name}_gap"] * (1 if name == "gini" else -1)
        if abs(gain) > max(2 * score[f"{name}_error"], SAME * abs(score[name])):
            found["better" if gain > 0 else "worse"].append(f"the {what}")
    sides = [f"{side} than the other on {' and '.join(own)}" for side, own in found.items() if own]
    if not sides:
        return "These claims cannot tell the two tariffs apart."
    return f"This tariff does {', and '.join(sides)}, by more than chance."
