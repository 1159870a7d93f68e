"""The few pages that an actuary hands to a committee: checks, ledger, tariff, test and rate review."""

from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from ..display import markup
from ..display.figures import use_style
from ..display.panels import Levels
from ..display.summaries import base_rates, headlines
from ..display.tariff_plots import factor_panel, pair_panel
from ..document import join
from ..prices import Prices
from ..tariff import Tariff
from .committee_findings import held_out_section, review_sections
from .pages import draw_small, styled_body, whole_page

MOST_FACTORS, MOST_INTERACTIONS, MOST_LEVELS = 12, 4, 12


def report_html(prices: Prices) -> str:
    """The report as one file, which needs no other."""
    return whole_page(report_title(prices), report_body(prices))


def report_title(prices: Prices) -> str:
    return f"{'Rate review' if prices.review else 'Pricing report'}: {prices.portfolio.name}"


def report_body(prices: Prices) -> str:
    """The report without its title, as HTML that can stand in another page."""
    results = prices.to_dict()
    sold = {name: cover.tariff for name, cover in prices.covers.items()} or {"": prices.tariff}
    blocks = results["covers"] or {"": results}
    with plt.rc_context():
        use_style()
        parts = [
            headlines(prices),
            _checks(results["checks"]),
            _ledger(prices),
            _tariff(prices, sold, blocks),
            held_out_section(blocks, results["currency"]),
            *review_sections(prices.review),
        ]
    return styled_body(*parts)


def _checks(checks: list[str]) -> str:
    clear = markup.paragraph("None of the checks on the files and the tariff found anything to report.")
    return markup.section("Checks", markup.bullets(checks, "checks") or clear)


def _ledger(prices: Prices) -> str:
    lines = prices.portfolio.ledger.table
    is_remark = lines["action"] == "note"
    amount = f"Amount ({prices.portfolio.currency})"
    table = lines.loc[~is_remark, ["action", "step", "rows", "claims", "amount"]]
    table = table.set_axis(["", "Step", "Rows", "Claims", amount], axis="columns")
    formats = dict.fromkeys(["Rows", "Claims", amount], ",.0f")
    return markup.section(
        "The ledger", markup.table(table, formats), markup.notes(list(lines["step"][is_remark]))
    )


def _tariff(prices: Prices, sold: dict[str, Tariff], blocks: dict[str, dict[str, Any]]) -> str:
    lead = (
        f"A risk's pure premium, in {prices.portfolio.currency} a year before expenses and profit, is "
        "the base rate times its relativity for each factor."
    )
    if prices.review:
        lead += " This is the tariff of past claims; the review refits it to the period being priced."
    notes = [
        f"{name}: {note}" if name else note
        for name, block in blocks.items()
        for note in block["tariff"]["notes"]
    ]
    return markup.section(
        "The tariff",
        markup.paragraph(lead),
        base_rates(prices),
        _factor_figure(sold),
        _interaction_figure(sold),
        markup.notes(notes),
    )


def _spread(table: pd.DataFrame) -> float:
    """How much a table moves premiums: the variance of its log relativities over the exposure."""
    logs = np.log(table["relativity"])
    mean = np.average(logs, weights=table["exposure"])
    return float(np.average((logs - mean) ** 2, weights=table["exposure"]))


def _factor_figure(sold: dict[str, Tariff]) -> str:
    strength: dict[str, float] = {}
    for tariff in sold.values():
        for factor in tariff.factors:
            strength[factor.name] = strength.get(factor.name, 0) + tariff.base_rate * _spread(factor.table)
    if not strength:
        return markup.paragraph("No factor is charged for: every risk pays the base rate.")
    names = sorted(strength, key=lambda name: -strength[name])
    panels = (factor_panel(sold, name) for name in names[:MOST_FACTORS])
    draw_small(
        [replace(own, most_rows=MOST_LEVELS) if isinstance(own, Levels) else own for own in panels],
        list(sold),
    )
    caption = "Relativities, the strongest factor first, over grey bars of exposure."
    caption += " Bands and whiskers are 95% intervals."
    if rest := names[MOST_FACTORS:]:
        caption += f" The workbook has the other factors too: {join(rest)}."
    return markup.figure(caption)


def _interaction_figure(sold: dict[str, Tariff]) -> str:
    found = [(name, term) for name, tariff in sold.items() for term in tariff.interactions]
    if not found:
        return ""
    found.sort(key=lambda named: -sold[named[0]].base_rate * _spread(named[1].table))
    draw_small([pair_panel(*named) for named in found[:MOST_INTERACTIONS]])
    caption = "Interactions multiply the premium again. Red raises it, blue lowers it; grey has no exposure."
    if len(found) > MOST_INTERACTIONS:
        caption += f" These are the strongest {MOST_INTERACTIONS} of {len(found)}; the workbook has them all."
    return markup.figure(caption)
