"""What `freqsev price` prints."""

import textwrap
from typing import Any

from ..portfolio import Ledger
from .moments import moment_lines
from .results import Prices
from .solvency import solvency_lines

LARGE_SHARE = 0.05  # of the rows or the amount; setting aside more deserves a second look
WIDTH = 100


def ledger_text(ledger: Ledger) -> str:
    """The ledger as a table for a terminal, and a warning if much was set aside."""
    lines = [f"{'':<10}{'rows':>10}{'claims':>10}{'amount':>19}"]
    for step, action, rows, claims, amount in ledger.table.itertuples(index=False):
        figures = f"{rows:>10,}{claims:>10,}{amount:>19,.2f}" if rows or claims or amount else ""
        start = f"{action:<10}{figures:<39}  "
        lines.append(textwrap.fill(step, WIDTH + 20, initial_indent=start, subsequent_indent=" " * 51))
    aside, read = ledger.table[ledger.table["action"] == "set aside"], ledger.input
    paid = aside["amount"].clip(lower=0).sum()
    shares = aside["rows"].sum() / read["rows"], paid / (paid + ledger.used["amount"])
    if max(shares) > LARGE_SHARE:
        lines.append("Check: {:.1%} of the rows and {:.1%} of the money paid were set aside.".format(*shares))
    return "\n".join(lines)


def summary(prices: Prices) -> str:
    """What `freqsev price` prints."""
    results, ledger = prices.results, prices.portfolio.ledger
    title = f"{results['name']}: {ledger.exposure:,.0f} years of exposure, amounts in {results['currency']}"
    cases = [
        ("A. GLM tariff", _tariff_lines, results["tariff"]),
        ("B. Rate from four moments", moment_lines, results["moments"]),
        ("C. Pricing for solvency", solvency_lines, results["solvency"]),
    ]
    parts = [title, ledger_text(ledger)]
    for heading, describe, block in cases:
        lines = [*describe(block), *(f"Note: {note}" for note in block["notes"])]
        wrapped = [
            textwrap.fill(line, WIDTH, initial_indent="  ", subsequent_indent="    ") for line in lines
        ]
        parts.append("\n".join([heading, *wrapped]))
    return "\n\n".join(parts)


def _tariff_lines(block: dict[str, Any]) -> list[str]:
    return [
        f"Pure premium a year: {block['mean_premium']:,.2f} on average, {block['base_rate']:,.2f} at base",
        f"Factors: {', '.join(block['factors']) or 'none'}",
    ]
