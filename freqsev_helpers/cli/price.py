"""`freqsev price`: the prices, the tariff and the workbook."""

import sys
from argparse import Namespace
from pathlib import Path

from ..errors import InputError, require_choice
from ..portfolio.loading import load_covers
from ..reports import outputs
from ..reports.files import FILES, write_files
from ..reports.results import Prices, Progress, price_three_ways
from ..reports.summary import checks_text, summary
from .progress import progress

REPORT = "report.html"


def price(options: Namespace) -> None:
    """Price a portfolio three ways."""
    with outputs.staging(options.out, [*FILES, *[REPORT] * options.report]) as stage, progress() as step:
        prices = work_out(options.portfolio, step)
        written = write_files(prices, stage)
        if options.report:
            step("Drawing the report")
            from ..reports.committee import report_html  # only now, as it needs matplotlib

            (stage / REPORT).write_text(report_html(prices), encoding="utf-8")
            written.append(REPORT)
        remarks = outputs.publish(stage, options.out)
    print(summary(prices.results, prices.portfolio.ledger), end="\n\n")
    finish(prices, *remarks, f"Wrote {', '.join(written)} in {options.out}")


def work_out(path: Path | None, step: Progress, cover: str | None = None) -> Prices:
    """Load a portfolio and price it. ``cover`` is a name that must be among its covers."""
    if path is None:
        print("No portfolio.toml was named, so this is the bundled French portfolio.", file=sys.stderr)
    step("Reading the files")
    portfolio, covers = load_covers(path)
    if cover is not None:
        if not covers:
            raise InputError(
                "--cover needs a portfolio with covers. Add them to its file, as [covers.Glass]."
            )
        require_choice("cover", cover, covers)
        if not covers[cover].ledger.used["claims"]:
            raise InputError(f"The cover {cover!r} has no claims to run the chapters on. Choose another.")
    prices = price_three_ways(portfolio, covers, step)
    step("Writing the files")
    return prices


def finish(prices: Prices, *lines: str) -> None:
    """Print a command's last lines, and after them the checks, where they cannot be missed."""
    print(*lines, sep="\n")
    if checks := prices.results["checks"]:
        print(f"\n{checks_text(checks)}")
