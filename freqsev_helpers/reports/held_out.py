"""The ``test`` block of results.json, as sentences for the summary and a sheet of the workbook."""

from typing import Any

from .sheets import MONEY, RATIO, WHOLE, Sheet

Block = dict[str, Any]
REMARK = (
    "The method was run again without these rows. Their claims are capped and loaded as the tariff's were."
)


def held_out_lines(block: Block) -> list[str]:
    """The scores, each rival's verdict, the lift, and the class that is furthest from its expected cost."""
    if not block["scores"]:
        return []
    lines = [f"Tested on {block['rows']:,} held-out rows, with {block['claims']:,} claims:"]
    for position, score in enumerate(block["scores"]):
        verdict = f"; {_verdict(score)}" if position else ""
        lines.append(
            f"{score['model']}: deviance {score['deviance']:,.3f}, Gini {score['gini']:z.3f}{verdict}"
        )
    ratios = ", ".join(f"{band['ratio']:.2f}" for band in block["lift"])
    lines.append(f"Actual over expected, from the lowest premiums to the highest: {ratios}")
    if block["factors"]:
        worst = max(block["factors"], key=lambda row: abs(row["ratio"] - 1) * row["claims"] ** 0.5)
        lines.append(
            f"Furthest out for its size: {worst['factor']} {worst['class']}, at {worst['ratio']:.2f} "
            f"on {worst['claims']:,} claims"
        )
    return lines


def _verdict(score: Block) -> str:
    gap, error = score["deviance_gap"], score["deviance_error"]
    word = "a tie" if abs(gap) <= 2 * error else "worse" if gap > 0 else "better"
    return f"{word} on deviance ({gap:+z,.3f} ± {2 * error:,.3f})"


def write_held_out(sheet: Sheet, block: Block, title: str = "Held-out test") -> None:
    """Fill a sheet with the scores, the lift, and actual against expected for each factor."""
    sheet.start(title, REMARK, widths=[24, 30, *[14] * 6])
    if block["scores"]:
        gaps = ["Less the first", "Standard error"]
        sheet.header(["Model", "", "Deviance × 100", *gaps, "Gini", *gaps], text_columns=2)
        for score in block["scores"]:
            figures = [
                score[f"{name}{part}"] for name in ("deviance", "gini") for part in ("", "_gap", "_error")
            ]
            sheet.line([score["model"], None, *figures], ["@", "@", *[RATIO] * 6])
        sheet.skip()
        costs = ["Actual, a year", "Expected, a year", "Actual over expected"]
        sheet.header(["By", "Class", "Exposure (years)", "Claims", *costs, ""], text_columns=2)
        bands = [{"factor": "Premium", "class": f"band {band['group']}", **band} for band in block["lift"]]
        for row in [*bands, *block["factors"]]:
            values = [
                row.get(key)
                for key in ("factor", "class", "exposure", "claims", "actual", "expected", "ratio")
            ]
            sheet.line(values, ["@", "@", WHOLE, WHOLE, MONEY, MONEY, RATIO])
    sheet.notes(block["notes"], columns=8)
