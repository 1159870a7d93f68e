"""What monitoring found, as a few figures and a table: for a notebook, the report and the terminal."""

import pandas as pd

from ..document import format_value
from ..validation import Monitoring
from . import markup


def overview(result: Monitoring) -> list[str]:
    """The headline figures, the checks, and the table by year and by cover, as HTML."""
    total = result.total
    figures = {"years of exposure": format_value(total["exposure"], ",.0f")}
    figures["of the expected cost"] = format_value(total["ratio"], ".1%")
    if pd.notna(total["claims_ratio"]):
        figures["of the expected claims"] = format_value(total["claims_ratio"], ".1%")
    if result.against:
        figures["in premium, from the other tariff"] = format_value(result.against.change, "+.1%")
    clear = markup.paragraph("No check found anything: no class is out of line by more than chance.")
    rows = pd.concat([total.to_frame("In all").T, result.years, result.covers])
    return [
        markup.headlines(figures),
        markup.bullets(result.checks, "checks") or clear,
        ratio_html(rows, result.portfolio.currency),
    ]


def ratio_html(table: pd.DataFrame, currency: str) -> str:
    """Rows of one of the result's tables, under their labels."""
    columns = {
        "": [": ".join(label) if isinstance(label, tuple) else str(label) for label in table.index],
        "Years": table["exposure"].to_numpy(),
        "Claims": table["claims"].to_numpy(),
        "A/E, counts": _with_interval(table, "claims_"),
        f"Cost ({currency})": table["actual"].to_numpy(),
        "Expected": table["expected"].to_numpy(),
        "A/E, cost": _with_interval(table, ""),
    }
    return markup.table(pd.DataFrame(columns), dict.fromkeys(list(columns)[1:], ",.0f"))


def _with_interval(table: pd.DataFrame, prefix: str) -> list[str | None]:
    figures = table[[f"{prefix}{name}" for name in ("ratio", "lower", "upper")]].to_numpy()
    return [f"{ratio:.0%} ({low:.0%} to {high:.0%})" if ratio >= 0 else None for ratio, low, high in figures]
