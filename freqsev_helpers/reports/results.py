"""The three cases on one portfolio, and the files that `freqsev price` makes of them."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..aggregate import price_by_moments
from ..portfolio import Portfolio
from ..solvency import price_for_solvency
from ..tariff import Tariff, fit_tariff
from .tables import write_csv
from .workbook import write_workbook

FORMAT = 1
FILES = ("results.json", "tariff.json", "tariff.xlsx", "set_aside.csv")


@dataclass(frozen=True)
class Prices:
    """A portfolio, its tariff, and the contents of results.json."""

    portfolio: Portfolio
    tariff: Tariff
    results: dict[str, Any]


def price_three_ways(portfolio: Portfolio) -> Prices:
    """Run the three cases through the helpers that the chapters use."""
    fit = fit_tariff(portfolio)
    figures = ("base_rate", "base_frequency", "base_severity", "large_loss_factor", "balance_factor")
    tariff = {
        "expected_amount": fit.expected_amount,
        "mean_premium": fit.expected_amount / portfolio.ledger.exposure,
        **{name: getattr(fit.tariff, name) for name in figures},
        "large_loss_threshold": fit.threshold,
        "factors": [factor.spec.name for factor in fit.tariff.factors],
        "notes": fit.notes,
    }
    results = {
        "format": FORMAT,
        "name": portfolio.name,
        "currency": portfolio.currency,
        **portfolio.ledger.to_dict(),
        "tariff": tariff,
        "moments": price_by_moments(portfolio).to_dict(),
        "solvency": price_for_solvency(portfolio, fit.tariff).to_dict(),
    }
    return Prices(portfolio, fit.tariff, _finite(results))


def _finite(value: Any) -> Any:
    """Plain data, with null for each figure that does not exist."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_files(prices: Prices, folder: Path) -> None:
    """Write each of ``FILES``."""
    for name, data in {"results.json": prices.results, "tariff.json": prices.tariff.to_dict()}.items():
        text = json.dumps(data, indent=2, allow_nan=False)
        (folder / name).write_text(text + "\n", encoding="utf-8", newline="\n")
    write_workbook(folder / "tariff.xlsx", prices.tariff, prices.portfolio.ledger, prices.results)
    write_csv(prices.portfolio.set_aside, folder / "set_aside.csv")
