"""The review's block of results.json, as sentences for the summary, and figures and tables for a page."""

from typing import Any

import pandas as pd

from .sheets import MONEY, RATIO, WHOLE, Figure

SHARE, CHANGE = "0.0%", "+0.0%;-0.0%;0.0%"
Table = tuple[str, pd.DataFrame, dict[str, str]]  # a title, the rows, and Python's format for each number
Columns = dict[str, tuple[str, str]]  # for each key, its header and format (none for text)

TABLES: dict[str, tuple[str, Columns]] = {
    "covers": (
        "Each cover's trend and indication, with its 95% interval",
        {
            "cover": ("Cover", ""),
            "claims": ("Claims", ",.0f"),
            "trend": ("Trend", "+z.1%"),
            "premium_trend": ("Premium trend", "+z.1%"),
            "loss_ratio": ("Loss ratio", ".1%"),
            "indicated_change": ("Indicated", "+z.1%"),
            "change_lower": ("From", "+z.1%"),
            "change_upper": ("To", "+z.1%"),
        },
    ),
    "changes": (
        "The exposure, by the change in its premium",
        {
            "band": ("Change", ""),
            "share_uncapped": ("Without a cap", ".1%"),
            "share": ("As proposed", ".1%"),
        },
    ),
    "segments": (
        "Who pays, by class",
        {
            "factor": ("Factor", ""),
            "class": ("Class", ""),
            "claims": ("Claims", ",.0f"),
            "loss_ratio": ("Loss ratio", ".1%"),
            "smoothed_loss_ratio": ("With large losses spread", ".1%"),
            "old_premium": ("Premium today", ",.0f"),
            "new_premium": ("New premium", ",.0f"),
            "change": ("Change", "+z.1%"),
        },
    ),
}


def review_table(block: dict[str, Any], name: str) -> Table | None:
    """One of ``TABLES``, without the columns that are blank; None if no figure is left."""
    title, columns = TABLES[name]
    rows = pd.DataFrame(block.get(name), columns=list(columns))
    if name == "changes" and not (block["impact"] and block["impact"]["max_change"] is not None):
        rows = rows.drop(columns="share_uncapped")
    return as_table(title, rows, columns)


def as_table(title: str, rows: pd.DataFrame, columns: Columns) -> Table | None:
    """The ``columns`` of the rows that are not blank, under their headers; None if no figure is left."""
    rows = rows.filter(list(columns)).dropna(axis=1, how="all")
    rows = rows.astype({key: float if columns[key][1] else str for key in rows.columns})
    formats = {header: spec for key, (header, spec) in columns.items() if spec and key in rows}
    return (title, rows.rename(columns=lambda key: columns[key][0]), formats) if formats else None


def review_lines(block: dict[str, Any]) -> list[str]:
    """The decision first, then what it rests on."""
    return [
        *_indication_lines(block),
        *(["Provisional: read the checks before acting on this review"] if block["checks"] else []),
        *_trend_lines(block),
        *(_cover_line(cover) for cover in block["covers"]),
        *_impact_lines(block["impact"]),
        *_test_lines(block["test"]),
    ]


def _indication_lines(block: dict[str, Any]) -> list[str]:
    steps, start = block["indication"], f" from {block['start']}" if block["start"] else ""
    required = f"Premium required{start}: {steps['required_premium']:,.2f} a year on average"
    if block["indicated_change"] is None:
        return [f"{required}, of which {steps['pure_premium']:,.2f} for claims"]
    lines = [f"Indicated change{start}: {block['indicated_change']:+z.1%}"]
    if block["change_interval"]:
        lines[0] += " (95% interval: {:+z.1%} to {:+z.1%})".format(*block["change_interval"])
    proposed, weighted = (f"{block[key]:+z.1%}" for key in ("proposed_change", "weighted_change"))
    if any(part["indication"]["selected_change"] is not None for part in [block, *block["workings"]]):
        lines.append(f"Proposed change: {proposed}, as selected; credibility alone gives {weighted}")
    elif block["credibility"] < 1 and len(block["workings"]) > 1:
        lines.append(f"Proposed change: {proposed}, with each cover weighted by its own credibility")
    elif block["credibility"] < 1:
        lines.append(
            f"Proposed change: {proposed}, as the claims earn a weight of {block['credibility']:.0%} against "
            f"a complement of {block['complement']:+z.1%}"
        )
    lines.append(
        f"Projected loss ratio {block['loss_ratio']:.1%} at today's rates; the mean premium is "
        f"{steps['average_premium']:,.2f}, and {steps['required_premium']:,.2f} is required"
    )
    return lines


def _trend_lines(block: dict[str, Any]) -> list[str]:
    if block["trend"] is None:
        return []
    line = f"Trend {block['trend']:+z.1%} a year"
    if block["trend_source"] == "estimated":
        line += " ({:+z.1%} to {:+z.1%})".format(*block["trend_interval"])
    else:
        line += ", as given" if block["trend_source"] == "given" else ", from the price index"
    if block["frequency_trend"] is not None:
        line += f": frequency {block['frequency_trend']:+z.1%}, severity {block['severity_trend']:+z.1%}"
    return [line if block["premium_trend"] is None else f"{line}; premiums {block['premium_trend']:+z.1%}"]


def _cover_line(cover: dict[str, Any]) -> str:
    parts = [] if cover["claims"] is None else [f"{cover['claims']:,.0f} claims"]
    if cover["trend"] is not None:
        parts.append(f"trend {cover['trend']:+z.1%}")
    if cover["loss_ratio"] is None:
        parts.append("no premium of its own")
    else:
        parts.append(f"loss ratio {cover['loss_ratio']:.1%}, indicated {cover['indicated_change']:+z.1%}")
        if abs(cover["proposed_change"] - cover["indicated_change"]) > 1e-9:
            parts.append(f"proposed {cover['proposed_change']:+z.1%}")
    return f"{cover['cover']}: {', '.join(parts)}"


def _impact_lines(impact: dict[str, Any] | None) -> list[str]:
    if impact is None:
        return []
    lines = [
        f"New premiums: {impact['change']:+z.1%} in all; {impact['share_rising']:.0%} of exposure pays more"
    ]
    if impact["max_change"] is not None:
        line = f"{impact['share_capped']:.0%} of exposure is at the cap of {100 * impact['max_change']:g}%"
        if gap := impact["uncollected"]:
            line += f", which cannot balance: {abs(gap):,.0f} {'short' if gap > 0 else 'too much'}"
        elif impact["share_capped"]:
            gap = impact["uncollected_by_cap_alone"]
            effect = f"leave {gap:,.0f} uncollected" if gap > 0 else f"collect {-gap:,.0f} too much"
            line += f". Alone it would {effect}; a factor of {impact['rebalancing']:.3f} rebalances it"
        lines.append(line)
    return lines


def _test_lines(test: dict[str, Any] | None) -> list[str]:
    if test is None:
        return []
    line = f"Test of {test['year']} on the earlier years: claims were {test['ratio']:.0%} of those expected"
    if test["ratio_interval"]:
        line += " ({:.0%} to {:.0%})".format(*test["ratio_interval"])
    line += f"; Gini {test['gini']:z.2f}"
    return [
        line if test["gini_today"] is None else f"{line}, and {test['gini_today']:z.2f} for today's rates"
    ]


def figure_groups(block: dict[str, Any]) -> dict[str, list[Figure]]:
    """The figures that exist, under headings."""
    steps, impact, test = block["indication"], block["impact"] or {}, block["test"] or {}
    trend, change = (block[key] or [None, None] for key in ("trend_interval", "change_interval"))
    ratio = test.get("ratio_interval") or [None, None]
    groups: dict[str, list[Figure]] = {
        "The change in rates": [
            ("Proposed change", block["proposed_change"], CHANGE),
            ("Weighted by credibility", block["weighted_change"], CHANGE),
            ("Indicated change", block["indicated_change"], CHANGE),
            ("The change's lower 95%", change[0], CHANGE),
            ("The change's upper 95%", change[1], CHANGE),
        ],
        "Trend": [
            (f"Trend a year ({block['trend_source']})", block["trend"], CHANGE),
            ("Lower 95%", trend[0], CHANGE),
            ("Upper 95%", trend[1], CHANGE),
            ("In frequency", block["frequency_trend"], CHANGE),
            ("In severity", block["severity_trend"], CHANGE),
            ("Premium trend a year", block["premium_trend"], CHANGE),
        ],
        "By the pure premium": [
            ("Claims and handling a year", steps["pure_premium"], MONEY),
            ("Fixed expense a year", steps["fixed_expense"], MONEY),
            ("Mean premium required", steps["required_premium"], MONEY),
            ("Mean premium today", steps["average_premium"], MONEY),
            ("Change by the pure premium", steps["by_pure_premium"], CHANGE),
        ],
        "The last year's policies": [
            ("Their premiums at today's rates", impact.get("old_total"), WHOLE),
            ("Premiums wanted", impact.get("target_total"), WHOLE),
            ("New premiums", impact.get("new_total"), WHOLE),
            ("Left uncollected", impact.get("uncollected"), WHOLE),
            *(_cap_figures(impact) if impact.get("max_change") is not None else []),
        ],
        f"Test of {test.get('year')} on the earlier years": [
            ("Actual claims, developed", test.get("actual"), WHOLE),
            ("Expected claims", test.get("expected"), WHOLE),
            ("Actual over expected", test.get("ratio"), SHARE),
            ("Its lower 95%", ratio[0], SHARE),
            ("Its upper 95%", ratio[1], SHARE),
            ("Gini of the new tariff", test.get("gini"), RATIO),
            ("Gini of today's rates", test.get("gini_today"), RATIO),
            ("Chance's margin on their difference (95%)", test.get("gini_margin"), RATIO),
        ],
    }
    known = {title: [figure for figure in group if figure[1] is not None] for title, group in groups.items()}
    return {title: group for title, group in known.items() if group}


def _cap_figures(impact: dict[str, Any]) -> list[Figure]:
    return [
        ("Cap on a policy's change", impact["max_change"], SHARE),
        ("Exposure at the cap", impact["share_capped"], SHARE),
        ("Uncollected by the cap alone", impact["uncollected_by_cap_alone"], WHOLE),
        ("Rebalancing factor", impact["rebalancing"], RATIO),
        ("Still forgone on capped policies", impact["uncollected_from_capped"], WHOLE),
    ]
