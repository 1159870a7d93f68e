"""The files that `freqsev price` makes of its prices."""

import json
from pathlib import Path
from typing import Any

from ..tariff.covers import covers_to_dict
from .csv_files import write_csv
from .results import Prices
from .workbook import write_workbook

FILES = ("results.json", "tariff.json", "tariff.xlsx", "set_aside.csv")
REVIEW_FILES = ("new_tariff.json", "new_premiums.csv")


def write_files(prices: Prices, folder: Path) -> list[str]:
    """Write ``FILES``, and after a review ``REVIEW_FILES``. Returns their names."""
    _write_json(prices.results, folder / "results.json")
    _write_json(covers_to_dict(prices.charged()), folder / "tariff.json")
    write_workbook(folder / "tariff.xlsx", prices)
    write_csv(prices.portfolio.set_aside, folder / "set_aside.csv")
    if prices.review:
        _write_json(covers_to_dict(prices.charged(prices.review.tariffs)), folder / "new_tariff.json")
        write_csv(prices.review.premiums, folder / "new_premiums.csv")
    return [name for name in (*FILES, *REVIEW_FILES) if (folder / name).exists()]


def _write_json(data: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(data, indent=2, allow_nan=False) + "\n", encoding="utf-8", newline="\n")
