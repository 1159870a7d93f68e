"""`freqsev price`: the prices, the tariff and the workbook."""

import sys
from argparse import Namespace
from pathlib import Path

from ..portfolio import load_portfolio
from ..reports import outputs, results
from ..reports.summary import summary


def price(options: Namespace) -> None:
    """Price a portfolio three ways."""
    with outputs.staging(options.out, results.FILES) as stage:
        summary = write_prices(options.portfolio, stage)
        remarks = outputs.publish(stage, options.out)
    print(summary, "", *remarks, f"Wrote {', '.join(results.FILES)} in {options.out}", sep="\n")


def write_prices(path: Path | None, stage: Path) -> str:
    if path is None:
        print("No portfolio.toml was named, so this is the bundled French portfolio.", file=sys.stderr)
    prices = results.price_three_ways(load_portfolio(path))
    results.write_files(prices, stage)
    return summary(prices)
