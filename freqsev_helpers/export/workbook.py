"""tariff.xlsx: the checks, the rating tables with a sheet for quotes, the ledger and the other results."""

from pathlib import Path
from typing import Any

from xlsxwriter import Workbook

from ..data import Ledger
from ..prices import Prices, charged
from .held_out import held_out_lines, write_held_out
from .moments import moment_figures
from .rating import write_definition, write_quote_sheet, write_rating_sheets
from .review import review_lines
from .review_sheets import write_review_sheets
from .sheets import MONEY, RATIO, WHOLE, Sheet, sheet_names
from .solvency import solvency_figures
from .tables import new_workbook

FIGURES = ["Exposure (years)", "Claims", "Amount", "Claim frequency", "Mean claim", "Mean pure premium"]


def write_workbook(path: Path, prices: Prices) -> None:
    """Write the workbook."""
    results, covers = prices.to_dict(), charged(prices)
    blocks = [cover["tariff"] for cover in results["covers"].values()] or [results["tariff"]]
    with new_workbook(path) as book:
        _write_summary(Sheet(book, "Summary"), results, prices.portfolio.lacks != "counts")
        places = write_rating_sheets(book, covers, blocks)
        quote = Sheet(book, "Quote")
        _write_tests(book, results)
        if results["review"]:
            write_review_sheets(book, results["review"], results["currency"])
        _write_ledgers(Sheet(book, "Ledger"), prices)
        for name, title, block, figures in (
            ("Case B", "a rate from four moments", results["moments"], moment_figures),
            ("Case C", "pricing for solvency", results["solvency"], solvency_figures),
        ):
            sheet = Sheet(book, name)
            sheet.start(f"{name}: {title}", f"Amounts are in {results['currency']}.", widths=[60, 24])
            sheet.figures(figures(block))
            sheet.notes(block["notes"], columns=2)
        write_quote_sheet(quote, Sheet(book, "Lookup"), covers, places)
        write_definition(book, covers)


def _write_summary(sheet: Sheet, results: dict[str, Any], has_counts: bool) -> None:
    remark = f"Read the checks before you rely on any figure. Amounts are in {results['currency']}."
    sheet.start(results["name"], remark, widths=[28, *[15] * len(FIGURES)])
    sheet.line(["Checks"], ["@"], bold=True, font_size=12)
    style = {"bg_color": "#FDE9D9", "bottom": 1, "border_color": "white"} if results["checks"] else {}
    sheet.notes(results["checks"] or ["Nothing was found."], 1 + len(FIGURES), skip=False, **style)
    sheet.heading("What was priced")
    sheet.header(["Cover", *FIGURES], text_columns=1)
    for name, block in [*results["covers"].items(), ("All claims", results)]:
        exposure, claims, amount = (block["used"][key] for key in ("exposure", "claims", "amount"))
        claims = claims if has_counts else None
        averages = [claims / exposure, amount / claims] if claims else [None, None]
        sheet.line(
            [name, exposure, claims, amount, *averages, block["tariff"]["mean_premium"]],
            ["@", WHOLE, WHOLE, MONEY, RATIO, MONEY, MONEY],
            bold=block is results,
        )
    if results["test"]:
        sheet.heading("Held-out test, of all claims together" if results["covers"] else "Held-out test")
        sheet.notes(
            [*held_out_lines(results["test"]), *results["test"]["notes"]], 1 + len(FIGURES), skip=False
        )
    if results["review"]:
        sheet.heading("Rate review")
        sheet.notes(review_lines(results["review"]), 1 + len(FIGURES), skip=False)


def _write_tests(book: Workbook, results: dict[str, Any]) -> None:
    tests = {
        name: block["test"] for name, block in {None: results, **results["covers"]}.items() if block["test"]
    }
    for sheet, (name, test) in zip(sheet_names("Test", list(tests)), tests.items(), strict=True):
        write_held_out(Sheet(book, sheet), test, f"Held-out test: {name}" if name else "Held-out test")


def _write_ledgers(sheet: Sheet, prices: Prices) -> None:
    remark = "What was read equals what was used plus what was set aside. set_aside.csv lists those rows."
    sheet.start("Ledger", remark, widths=[90, 11, 12, 12, 20])
    _write_ledger(sheet, prices.portfolio.ledger, prices.portfolio.currency)
    for name, cover in prices.covers.items():
        sheet.heading(f"Cover: {name}")
        _write_ledger(sheet, cover.portfolio.ledger, prices.portfolio.currency)


def _write_ledger(sheet: Sheet, ledger: Ledger, currency: str) -> None:
    sheet.header(["Step", "Action", "Policy rows", "Claims", f"Amount ({currency})"], text_columns=2)
    for step, action, *figures in ledger.table.itertuples(index=False):
        shown = figures if any(figures) else [None] * 3
        sheet.line([step, action, *shown], ["@", "@", WHOLE, WHOLE, MONEY], bold=action == "used")
    sheet.skip()
    sheet.line(["Years of exposure used", None, ledger.exposure], ["@", "@", WHOLE])
