"""The review's own test: repeat it without the last year, and see how it would have priced that year."""

from typing import Any

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..glm import Z_95
from ..tariff import Groups, Tariff, encode, levels_of
from ..validation import gini, places
from .indication import losses_interval
from .mix import as_part_of, basis_of
from .on_level import premiums_today
from .periods import by_row, claim_times, terms_of, years_of
from .projecting import Covers, Forecast, add_up, forecast, project
from .trend import average_trend

FEWEST_ROWS = 30  # from fewer, the spread of the rows says little about chance
OUTCOME = ("claim_amount", "claims", "expected", "expected_claims")


def last_year_test(whole: Portfolio, parts: Covers) -> dict[str, Any] | None:
    """The review's ``test`` block: the last year's claims against a forecast from the earlier years.

    None if either side has no claims.
    """
    year = max(years_of(whole))
    before, last = _split(whole, year)
    if not (before.policies["claim_count"].any() and last.policies["claim_count"].any()):
        return None
    target = float(np.average(claim_times(last), weights=last.policies["exposure"]))
    sides = [side for part in parts.values() if len((side := _split(part, year))[0].policies)]  # with a past
    basis = basis_of(before)
    made = [forecast(project(past, target), as_part_of(before, basis, basis_of(past))) for past, _ in sides]
    outcome = _outcome(made, [side[1] for side in sides], last, target)
    if not (outcome["claim_amount"].any() and outcome["expected"].any()):
        return None
    ratio = float(outcome["claim_amount"].sum() / outcome["expected"].sum())
    spread = (
        np.exp(_margin(made, outcome)) if min(len(before.policies), len(outcome)) >= FEWEST_ROWS else None
    )
    trend = average_trend([cover.projection.trend for cover in made], [cover.mix.total for cover in made])
    return {
        "year": year,
        "rows": len(outcome),
        "rows_unseen": len(last.policies) - len(outcome),
        "trend": None if trend.source == "none" else trend.rate,
        "actual": float(outcome["claim_amount"].sum()),
        "expected": float(outcome["expected"].sum()),
        "ratio": ratio,
        "ratio_interval": [float(ratio / spread), float(ratio * spread)] if spread else None,
        "claims": None if whole.lacks == "counts" else int(outcome["claims"].sum()),
        "expected_claims": None if whole.lacks == "counts" else float(outcome["expected_claims"].sum()),
        **_ranking(outcome.assign(today=premiums_today(last))),
    }


def _ranking(outcome: pd.DataFrame) -> dict[str, float | None]:
    """The Gini of the new tariff and of today's rates, and the 95% margin of their paired difference."""
    both = outcome.dropna(subset="today")
    if not both["claim_amount"].any():
        new = (outcome["expected"] / outcome["exposure"]).round(6)
        return {"gini": gini(outcome, new), "gini_today": None, "gini_margin": None}
    new, today = ((both[name] / both["exposure"]).round(6) for name in ("expected", "today"))
    # A Gini is twice the mean place of the losses, with the rows in order of premium, less 1.
    share = both["claim_amount"] / both["claim_amount"].sum()
    years = both["exposure"].to_numpy()
    gain = 2 * (places(new.to_numpy(), years) - places(today.to_numpy(), years))
    margin = 1.96 * float(np.linalg.norm(share * (gain - share @ gain))) if len(both) >= FEWEST_ROWS else None
    return {"gini": gini(both, new), "gini_today": gini(both, today), "gini_margin": margin}


def _split(portfolio: Portfolio, year: int) -> tuple[Portfolio, Portfolio]:
    is_last = (portfolio.policies["year"] == year).to_numpy()
    return portfolio.subset(~is_last), portfolio.subset(is_last)


def _outcome(made: list[Forecast], parts: list[Portfolio], last: Portfolio, target: float) -> pd.DataFrame:
    """Actual and expected claims of the rows whose levels the earlier years had. No claim is capped."""
    tables, unseen = [], last.policies.index[:0]
    for cover, part in zip(made, parts, strict=True):
        if (rows := part.policies).empty:
            continue
        growth = by_row(part, terms_of(part).development) * cover.projection.trend.factors(part, target)
        table = pd.DataFrame({"claim_amount": rows["claim_amount"] * growth})
        table = table.assign(claims=rows["claim_count"], expected=0.0, expected_claims=0.0)
        if cover.tariff:
            known = rows[_can_price(cover.tariff, rows)]
            unseen = unseen.union(rows.index.difference(known.index))
            table["expected"] = cover.tariff.pure_premium(known) * known["exposure"]
            table["expected_claims"] = cover.tariff.frequency(known) * known["exposure"]
        tables.append(table)
    sums = {column: add_up([table[column] for table in tables], last) for column in OUTCOME}
    return pd.DataFrame(sums).assign(exposure=last.policies["exposure"]).drop(index=unseen)


def _can_price(tariff: Tariff, rows: pd.DataFrame) -> np.ndarray:
    known = np.ones(len(rows), dtype=bool)
    for factor in tariff.factors:
        values, classes = rows[factor.spec.name], factor.classes
        if isinstance(classes, Groups):
            codes, levels = encode(values)
            known &= pd.Index(levels).isin(levels_of(classes))[codes]
        elif classes.missing is None:
            known &= values.notna().to_numpy()
    return known


def _margin(made: list[Forecast], outcome: pd.DataFrame) -> float:
    """Half the 95% interval of the log of the ratio, from chance in the forecast and in the year tested."""
    actual, expected = outcome["claim_amount"], outcome["expected"]
    total = sum(cover.mix.total for cover in made)
    of_forecast = np.log(losses_interval(made)[1] / total) if total else 0.0
    return float(
        np.hypot(of_forecast, Z_95 * np.linalg.norm(actual / actual.sum() - expected / expected.sum()))
    )
