"""`freqsev price`: the prices, the tariff and the workbook."""

import sys
import warnings
from argparse import Namespace
from pathlib import Path

from ..export import outputs
from ..export.files import file_names, write_outputs
from ..export.summary import checks_text, summary
from ..prices import Prices, pricing
from .progress import progress


def price(options: Namespace) -> None:
    """Price a portfolio three ways."""
    outputs.require_usable(options.out, file_names(options.report))
    say_if_bundled(options.portfolio)
    with progress() as step:
        prices = pricing.price(options.portfolio, progress=step)
        step("Writing the files")
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", UserWarning)
            written = write_outputs(prices, options.out, report=options.report)
    print(summary(prices), end="\n\n")
    wrote = f"Wrote {', '.join(path.name for path in written)} in {options.out}"
    finish(prices, *(str(remark.message) for remark in remarks), wrote)


def say_if_bundled(path: Path | None) -> None:
    if path is None:
        print("No portfolio.toml was named, so this is the bundled French portfolio.", file=sys.stderr)


def finish(prices: Prices, *lines: str) -> None:
    """Print a command's last lines, and after them the checks, where they cannot be missed."""
    print(*lines, sep="\n")
    if prices.checks:
        print(f"\n{checks_text(prices.checks)}")
