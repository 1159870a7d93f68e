"""The review's own test: repeat it without the last year, and see how it would have priced that year."""

from typing import Any

import numpy as np
import pandas as pd

from ..portfolio import Portfolio
from ..tariff import Groups, Tariff, gini
from ..tariff.levels import encode
from .comparing import places
from .on_level import premiums_today
from .periods import claim_times, years_of
from .projecting import Forecast, Parts, add_up, forecast, projected_losses

FEWEST_ROWS = 30  # from fewer, the spread of the rows says little about chance


def last_year_test(whole: Portfolio, parts: Parts) -> dict[str, Any] | None:
    """Trend and tariffs come from the earlier years alone. None if either side has no claims."""
    year = max(years_of(whole))
    before, last = _split(whole, year)
    if not (before.policies["claim_count"].any() and last.policies["claim_count"].any()):
        return None
    target = float(np.average(claim_times(last), weights=last.policies["exposure"]))
    sides = {name: _split(part, year) for name, part in parts.items()}
    sides = {name: side for name, side in sides.items() if len(side[0].policies)}  # a new cover has no past
    made = forecast(before, {name: side[0] for name, side in sides.items()}, target)
    outcome = _outcome(made, {name: side[1] for name, side in sides.items()}, last, target)
    if not (outcome["claim_amount"].any() and outcome["expected"].any()):
        return None
    ratio = float(outcome["claim_amount"].sum() / outcome["expected"].sum())
    spread = np.exp(_margin(made, before, outcome, target))
    return {
        "year": year,
        "rows": len(outcome),
        "rows_unseen": len(last.policies) - len(outcome),
        "trend": None if made.trend.source == "none" else made.trend.rate,
        "actual": float(outcome["claim_amount"].sum()),
        "expected": float(outcome["expected"].sum()),
        "ratio": ratio,
        "ratio_interval": [float(ratio / spread), float(ratio * spread)] if np.isfinite(spread) else None,
        "claims": int(outcome["claims"].sum()),
        "expected_claims": float(outcome["expected_claims"].sum()),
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


def _outcome(made: Forecast, parts: Parts, last: Portfolio, target: float) -> pd.DataFrame:
    """Actual and expected claims of the rows whose levels the earlier years had."""
    tables, unseen = [], last.policies.index[:0]
    for name, part in parts.items():
        cover, rows = made.covers[name], part.policies
        table = pd.DataFrame({"claim_amount": projected_losses(part, cover.trend, target)})
        table = table.assign(claims=rows["claim_count"], expected=0.0, expected_claims=0.0)
        if cover.tariff and len(rows):
            known = rows[_can_price(cover.tariff, rows)]
            unseen = unseen.union(rows.index.difference(known.index))
            table["expected"] = cover.tariff.pure_premium(known) * known["exposure"]
            table["expected_claims"] = cover.tariff.frequency(known) * known["exposure"]
        tables.append(table)
    sums = {column: add_up([table[column] for table in tables], last) for column in tables[0]}
    return pd.DataFrame(sums).assign(exposure=last.policies["exposure"]).drop(index=unseen)


def _can_price(tariff: Tariff, rows: pd.DataFrame) -> np.ndarray:
    known = np.ones(len(rows), dtype=bool)
    for factor in tariff.factors:
        values, classes = rows[factor.spec.name], factor.classes
        if isinstance(classes, Groups):
            codes, levels = encode(values)
            known &= pd.Index(levels).isin([level for group in classes.groups for level in group])[codes]
        elif classes.missing is None:
            known &= values.notna().to_numpy()
    return known


def _margin(made: Forecast, before: Portfolio, outcome: pd.DataFrame, target: float) -> float:
    """How far chance moves the log of the ratio: in the year tested, the earlier ones, and the trend."""
    rows = before.policies
    if min(len(rows), len(outcome)) < FEWEST_ROWS:
        return np.nan
    covers = [(cover.tariff, cover.portfolio.policies) for cover in made.covers.values() if cover.tariff]
    fitted = add_up([tariff.pure_premium(held) * held["exposure"] for tariff, held in covers], before)
    errors = [
        _relative_error(outcome["claim_amount"], outcome["expected"]),
        _relative_error(made.losses, fitted),
    ]
    reach = target - np.average(claim_times(before), weights=rows["exposure"])
    return float(np.hypot(1.96 * np.linalg.norm(errors), np.nan_to_num(made.trend.margin) * reach))


def _relative_error(actual: pd.Series, expected: pd.Series) -> float:
    return float(np.linalg.norm(actual / actual.sum() - expected / expected.sum()))
