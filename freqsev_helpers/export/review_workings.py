"""The review line by line: from the claims paid and the premiums charged to the change proposed."""

from typing import Any

import pandas as pd

from ..review import CREDIBLE_ERROR
from .review import Columns, Table, as_table

AMOUNT, FACTOR, SHARE, CHANGE = ",.0f", ".4f", ".2%", "+z.2%"
CLAIMS: Columns = {
    "cover": ("Cover", ""),
    "year": ("Year", ""),
    "exposure": ("Exposure", AMOUNT),
    "paid": ("Paid", AMOUNT),
    "development": ("× development", FACTOR),
    "trend_factor": ("× trend", FACTOR),
    "excess": ("− above the cap", AMOUNT),
    "load_factor": ("× load", FACTOR),
    "handling_factor": ("× handling", FACTOR),
    "mix_factor": ("× mix", FACTOR),
    "weight": ("× weight", "g"),
    "losses": ("= projected claims", AMOUNT),
}
PREMIUMS: Columns = {
    "cover": ("Cover", ""),
    "year": ("Year", ""),
    "charged": ("Charged", AMOUNT),
    "on_level_factor": ("× on-level", FACTOR),
    "premium_trend_factor": ("× trend", FACTOR),
    "premium_mix_factor": ("× mix", FACTOR),
    "weight": ("× weight", "g"),
    "premium": ("= projected premiums", AMOUNT),
    "loss_ratio": ("Loss ratio", ".1%"),
}
INDICATED: Columns = {
    "cover": ("Cover", ""),
    "losses": ("Projected claims", AMOUNT),
    "fixed_expenses": ("Fixed expenses", AMOUNT),
    "premium": ("Projected premiums", AMOUNT),
    "loss_ratio": ("Loss ratio", SHARE),
    "fixed_expense_ratio": ("Fixed ratio", SHARE),
    "permissible_ratio": ("Permissible", SHARE),
    "by_loss_ratio": ("Indicated", CHANGE),
}
PROPOSED: Columns = {
    "cover": ("Cover", ""),
    "by_loss_ratio": ("Indicated", CHANGE),
    "error": ("Error by chance", ".3%"),
    "credibility": ("Credibility", SHARE),
    "drift": ("Drift", FACTOR),
    "complement": ("Complement", CHANGE),
    "weighted_change": ("Weighted", CHANGE),
    "proposed_change": ("Proposed", CHANGE),
}
# A step that would leave every year as it is goes unprinted.
NEUTRAL = dict.fromkeys(("load_factor", "handling_factor", "mix_factor", "premium_mix_factor", "weight"), 1)
NEUTRAL["excess"] = 0
MIX = " The mix factor brings each year to the classes and the covers of the last."


def working_tables(block: dict[str, Any]) -> list[Table | None]:
    """The review's tables of workings, in order, each with its formula in its title."""
    accounts = block["workings"]
    covers = [cover for account in accounts for cover in account["covers"]]
    claims = pd.concat([_years(cover, "paid", "losses") for cover in covers], ignore_index=True)
    tables = [_in_steps("Claims, brought to the period being priced, from left to right.", claims, CLAIMS)]
    if block["indicated_change"] is None:
        return tables
    by_account = []
    for account in accounts:
        rows = _years(account, "charged", "premium")
        losses = pd.concat([_years(cover, "paid", "losses") for cover in account["covers"]])
        by_account.append(rows.assign(loss_ratio=rows["year"].map(losses.groupby("year")["losses"].sum())))
    premiums = pd.concat(by_account, ignore_index=True)
    premiums["loss_ratio"] /= premiums["premium"]
    tables.append(_in_steps("Premiums, brought to today's rates and to that period.", premiums, PREMIUMS))

    lines, total = [a["indication"] | {"cover": a["cover"]} for a in accounts], block["indication"]
    if in_covers := len(lines) > 1:
        lines.append(total | {"cover": "Total", "credibility": None, "complement": None})
    indicated = (
        "Indicated = (loss ratio + fixed ratio) / permissible − 1. The fixed expenses are "
        f"{total['fixed_expense']:,.2f} for each of {total['exposure']:,.0f} years of exposure, as weighted"
        f"{', and are shared by premium' if in_covers else ''}. The permissible ratio is what variable "
        f"expenses of {total['expense_ratio']:.2%} and a profit of {total['profit_margin']:.2%} leave."
    )
    proposed = (
        f"Weighted = credibility × indicated + (1 − credibility) × complement. Credibility is "
        f"{CREDIBLE_ERROR:.3%} over the claims' error, and at most 100%. The complement is (drift − 1) × "
        "(1 − fixed ratio / permissible), where the drift is the trend that is sure since the rates were "
        f"set. The change proposed is the weighted one, unless one is selected."
        f"{' The total weights the covers by their projected premiums.' if in_covers else ''}"
    )
    steps = pd.DataFrame(lines)
    return [*tables, as_table(indicated, steps, INDICATED), as_table(proposed, steps, PROPOSED)]


def _years(part: dict[str, Any], *summed: str) -> pd.DataFrame:
    """A cover's years, and a line for the sums of some columns."""
    rows = pd.DataFrame(part["years"])
    rows["year"] = [str(year or "All") for year in rows["year"]]
    if len(rows) > 1:
        rows = pd.concat([rows, pd.DataFrame([{"year": "All", **rows[list(summed)].sum()}])])
    return rows.assign(cover=part["cover"])


def _in_steps(title: str, rows: pd.DataFrame, columns: Columns) -> Table | None:
    idle = [
        k for k, value in NEUTRAL.items() if k in rows and (rows[k].dropna() - value).abs().lt(5e-5).all()
    ]
    rows = rows.drop(columns=idle)
    return as_table(title + MIX if "mix_factor" in rows else title, rows, columns)
