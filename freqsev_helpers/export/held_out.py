"""The ``test`` block of results.json, as sentences for the summary and a sheet of the workbook."""

from typing import Any

import pandas as pd

from .sheets import MONEY, RATIO, WHOLE, Sheet

REMARK = (
    "The method was run again without these rows. Actual claims are capped and loaded as the tariff's were, "
    "except where a heading says uncapped."
)
# A gap under this share of the score is a tie: two fits of one flat rate differ a little on every row.
SAME_SCORE = 1e-4
DEVIANCES = {"deviance": "deviance", "cost": "on uncapped cost"}
SCORES = {"deviance": "Deviance × 100", "gini": "Gini", "cost": "Uncapped deviance"}
CLASS_COLUMNS = {
    "exposure": ("Exposure (years)", WHOLE),
    "claims": ("Claims", WHOLE),
    "actual": ("Actual, a year", MONEY),
    "expected": ("Expected, a year", MONEY),
    "ratio": ("Actual over expected", RATIO),
    "error": ("Standard error", RATIO),
    "uncapped_ratio": ("Uncapped over expected", RATIO),
    "uncapped_error": ("Standard error", RATIO),
}


def held_out_lines(block: dict[str, Any]) -> list[str]:
    """The scores, each rival's verdict, the lift, and the class that is furthest from its expected cost."""
    if not block["scores"]:
        return []
    lines = [f"Tested on {block['rows']:,} held-out rows, with {block['claims']:,} claims:"]
    kinds = [kind for kind in DEVIANCES if pd.notna(block["scores"][0][kind])]
    for position, score in enumerate(block["scores"]):
        figures = [f"{DEVIANCES[kind]} {score[kind]:,.3f}" for kind in kinds]
        verdicts = "".join(f"; {_with_gap(score, kind)}" for kind in kinds) if position else ""
        lines.append(f"{score['model']}: {', '.join(figures)}, Gini {score['gini']:z.3f}{verdicts}")
    for key, title in (("ratio", "Actual over expected"), ("uncapped_ratio", "The same, uncapped")):
        if key == "ratio" or any(abs(band[key] - band["ratio"]) >= 0.005 for band in block["lift"]):
            ratios = ", ".join(f"{band[key]:.2f}" for band in block["lift"])
            lines.append(
                f"{title}, from the lowest premiums to the highest: {ratios}; {block[key]:.2f} in all"
            )
    if block["factors"]:
        worst = max(block["factors"], key=lambda row: distance(row, block))
        lines.append(
            f"Furthest out for its size: {worst['factor']} {worst['class']}, at {worst['ratio']:.2f} "
            f"on {worst['claims']:,} claims"
        )
    return lines


def distance(row: dict[str, Any], block: dict[str, Any]) -> float:
    """How many standard errors a class's actual over expected lies from that of all the held-out rows."""
    return abs(row["ratio"] - block["ratio"]) / row["error"] if row["error"] else 0.0


def verdict(score: dict[str, Any], kind: str, if_beaten: str = "worse", if_ahead: str = "better") -> str:
    """How a rival's "deviance" or "cost" stands against the tariff's, by their paired difference."""
    gap = score[f"{kind}_gap"]
    is_tie = abs(gap) <= max(2 * score[f"{kind}_error"], SAME_SCORE * score[kind])
    return "a tie" if is_tie else if_beaten if gap > 0 else if_ahead


def _with_gap(score: dict[str, Any], kind: str) -> str:
    gap, error = score[f"{kind}_gap"], score[f"{kind}_error"]
    return f"{verdict(score, kind)} on {kind} ({gap:+z,.3f} ± {2 * error:,.3f})"


def write_held_out(sheet: Sheet, block: dict[str, Any], title: str) -> None:
    """Fill a sheet with the scores, the lift, and actual against expected for each factor."""
    sheet.start(title, REMARK, widths=[24, 30, *[14] * 9])
    if block["scores"]:
        headings = [text for name in SCORES.values() for text in (name, "Less the first", "Standard error")]
        sheet.header(["Model", "", *headings], text_columns=2)
        for score in block["scores"]:
            figures = [score[f"{name}{part}"] for name in SCORES for part in ("", "_gap", "_error")]
            sheet.line([score["model"], None, *figures], ["@", "@", *[RATIO] * 9])
        sheet.skip()
        names, formats = zip(*CLASS_COLUMNS.values(), strict=True)
        sheet.header(["By", "Class", *names, ""], text_columns=2)
        bands = [{"factor": "Premium", "class": f"band {band['group']}", **band} for band in block["lift"]]
        for row in [*bands, *block["factors"]]:
            sheet.line([row.get(key) for key in ("factor", "class", *CLASS_COLUMNS)], ["@", "@", *formats])
    sheet.notes(block["notes"], columns=11)
