"""What `freqsev price` prints."""

import textwrap
from collections.abc import Sequence
from typing import Any

from ..data import Ledger
from ..prices import Prices
from .held_out import held_out_lines
from .moments import moment_lines
from .review import review_lines
from .solvency import solvency_lines

WIDTH = 100
POOLED = "Quotes use each cover's tariff, below. This one takes all claims together."


def ledger_text(ledger: Ledger, lacks: str | None) -> str:
    """The ledger as a table for a terminal, with the claim frequency and the mean claim."""
    lines = [f"{'':<10}{'rows':>10}{'claims':>10}{'amount':>19}"]
    for step, action, rows, claims, amount in ledger.table.itertuples(index=False):
        figures = f"{rows:>10,}{claims:>10,}{amount:>19,.2f}" if rows or claims or amount else ""
        start = f"{action:<10}{figures:<39}  "
        lines.append(textwrap.fill(step, WIDTH + 20, initial_indent=start, subsequent_indent=" " * 51))
    return "\n".join([*lines, "", _experience(ledger.used, lacks)])


def checks_text(checks: Sequence[str]) -> str:
    """A paragraph for each check."""
    return "\n".join(_wrapped(f"Check: {check}", "") for check in checks)


def summary(prices: Prices) -> str:
    """The ledger and each block of results.json but the checks, which a command prints last."""
    results, ledger = prices.to_dict(), prices.portfolio.ledger
    lacks = prices.portfolio.lacks
    title = f"{results['name']}: {ledger.exposure:,.0f} years of exposure, amounts in {results['currency']}"
    sections = [("A. GLM tariff", _tariff_section(results, [POOLED] if results["covers"] else []))]
    for name, cover in results["covers"].items():
        sections.append((f"Cover: {name}", _tariff_section(cover, _cover_ledger(cover, lacks))))
    sections += [
        ("B. Rate from four moments", moment_lines(results["moments"]) + _notes(results["moments"])),
        ("C. Pricing for solvency", solvency_lines(results["solvency"]) + _notes(results["solvency"])),
    ]
    if review := results["review"]:
        sections.append(("Rate review", review_lines(review) + _notes(review)))
    parts = ["\n".join([heading, *(_wrapped(line, "  ") for line in lines)]) for heading, lines in sections]
    return "\n\n".join([title, ledger_text(ledger, lacks), *parts])


def _wrapped(line: str, indent: str) -> str:
    return textwrap.fill(line, WIDTH, initial_indent=indent, subsequent_indent=indent + "  ")


def _notes(block: dict[str, Any]) -> list[str]:
    return [f"Note: {note}" for note in block["notes"]]


def _experience(used: dict[str, Any], lacks: str | None) -> str:
    if not used["claims"]:
        return "No claims"
    if lacks == "counts":
        return (
            f"Cost {used['amount'] / used['exposure']:,.2f} a year. 'Claims' only counts rows with an amount"
        )
    frequency, mean = used["claims"] / used["exposure"], used["amount"] / used["claims"]
    return f"Claim frequency {frequency:.4f} a year, mean claim {mean:,.2f}{' as given' if lacks else ''}"


def _cover_ledger(cover: dict[str, Any], lacks: str | None) -> list[str]:
    read, used = cover["input"], cover["used"]
    return [
        f"Used {used['claims']:,} of {read['claims']:,} claims, {used['amount']:,.2f} of "
        f"{read['amount']:,.2f}, on {used['exposure']:,.0f} years of exposure",
        _experience(used, lacks),
    ]


def _tariff_section(results: dict[str, Any], opening: list[str]) -> list[str]:
    block = results["tariff"]
    lines = [
        *opening,
        f"Pure premium a year: {block['mean_premium']:,.2f} on average, {block['base_rate']:,.2f} at base",
        f"Factors: {', '.join(block['factors']) or 'none'}",
    ]
    if block["interactions"]:
        lines.append(f"Interactions: {', '.join(' by '.join(pair) for pair in block['interactions'])}")
    test = [*held_out_lines(results["test"]), *_notes(results["test"])] if results["test"] else []
    return lines + _notes(block) + test
