"""What `freqsev monitor` prints, and the sentences that its report shares."""

import textwrap

import pandas as pd

from ..validation import Monitoring
from .summary import WIDTH, ledger_text

MOST_FACTORS = 3


def monitor_summary(result: Monitoring) -> str:
    """The ledger, the ratios in all and by year and cover, the mix, any comparison, and the notes."""
    portfolio, years = result.portfolio, result.total["exposure"]
    title = f"{portfolio.name}: {years:,.0f} years of exposure, amounts in {portfolio.currency}"
    rows = [("In all", result.total), *result.years.iterrows(), *result.covers.iterrows()]
    ratios = [f"  {name}: {_ratios(row)}" for name, row in rows]
    lines = filter(
        None, [mix_line(result), against_line(result), *(f"Note: {note}" for note in result.notes)]
    )
    parts = [
        title,
        ledger_text(portfolio.ledger, portfolio.lacks),
        "\n".join(["Actual over expected, with 95% intervals", *ratios]),
        "\n".join(textwrap.fill(line, WIDTH, subsequent_indent="  ") for line in lines),
    ]
    return "\n\n".join(parts)


def _ratios(row: pd.Series) -> str:
    found = [
        f"{name} {row[f'{prefix}ratio']:.1%} ({row[f'{prefix}lower']:.0%} to {row[f'{prefix}upper']:.0%})"
        for name, prefix in (("cost", ""), ("counts", "claims_"))
        if pd.notna(row[f"{prefix}ratio"])
    ]
    return ", ".join(found) or "nothing was expected"


def mix_line(result: Monitoring) -> str:
    """The factors whose shift in mix moves the premium most."""
    if result.classes.empty or (effects := result.classes["mix_effect"].dropna()).empty:
        return ""
    effects = effects.groupby(effects.index.names[:-1], sort=False).sum()
    largest = effects.sort_values(key=abs, ascending=False).head(MOST_FACTORS)
    named = [
        f"{': '.join(key) if isinstance(key, tuple) else key} ({effect:+z.1%})"
        for key, effect in largest.items()
    ]
    return f"The shift in the mix since the fit moves the mean premium most through {', '.join(named)}."


def against_line(result: Monitoring) -> str:
    """What the step from the other tariff to this one costs, who pays, and the paired test's verdict."""
    if not (against := result.against):
        return ""
    return (
        f"On these rows, this tariff's pure premiums come to {against.total:,.0f} and the other's to "
        f"{against.other_total:,.0f}: a change of {against.total - against.other_total:+z,.0f}, or "
        f"{against.change:+z.2%}. Of the exposure, {against.share_rising:.0%} pays more and "
        f"{against.share_falling:.0%} less. {against.verdict}"
    )
