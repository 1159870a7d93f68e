"""tariff.xlsx: the rating table, the ledger and the results of cases B and C, with a sheet for quotes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..portfolio import Ledger
from ..tariff import Tariff
from .moments import moment_figures
from .quote_sheet import write_quote_sheet
from .sheets import MONEY, RATIO, WHOLE, Figure, Sheet
from .solvency import solvency_figures
from .tables import new_workbook


def write_workbook(path: Path, tariff: Tariff, ledger: Ledger, results: dict[str, Any]) -> None:
    """Write the workbook. ``results`` is the contents of results.json."""
    with new_workbook(path) as book:
        names = ("Tariff", "Quote", "Ledger", "Case B", "Case C", "Lookup")
        rates, quote, account, moments, solvency, lookup = (Sheet(book, name) for name in names)
        base_row, first_rows = _write_tariff(rates, tariff, results["tariff"])
        write_quote_sheet(quote, lookup, tariff, base_row, first_rows)
        _write_ledger(account, ledger, tariff.currency)
        for sheet, title, block, figures in (
            (moments, "Case B: a rate from four moments", results["moments"], moment_figures),
            (solvency, "Case C: pricing for solvency", results["solvency"], solvency_figures),
        ):
            sheet.start(title, f"Amounts are in {tariff.currency}.", widths=[52, 24])
            _write_figures(sheet, figures(block))
            sheet.notes(block["notes"], columns=2)


def _write_tariff(sheet: Sheet, tariff: Tariff, block: dict[str, Any]) -> tuple[int, list[int]]:
    """Returns the row of the base rate, and the first row of each factor's classes."""
    sheet.start(
        f"Tariff: {tariff.name}",
        f"The pure premium, in {tariff.currency} a year, is the base rate times one relativity a factor.",
        widths=[32, 36, *[12] * 7],
    )
    base_row = sheet.row
    _write_figures(
        sheet,
        [
            ("Base rate", tariff.base_rate, MONEY),
            ("Base frequency (claims a year)", tariff.base_frequency, RATIO),
            ("Base severity (capped claims)", tariff.base_severity, MONEY),
            ("Large-loss factor", tariff.large_loss_factor, RATIO),
            ("Balance factor", tariff.balance_factor, RATIO),
            ("Large-loss threshold", block["large_loss_threshold"] or "none", MONEY),
        ],
    )
    sheet.skip()
    parts = ["Frequency relativity", "Severity relativity", "Relativity", "Lower 95%", "Upper 95%"]
    sheet.header(["Factor", "Class", "Exposure (years)", "Claims", *parts], text_columns=2)
    first_rows = []
    for factor in tariff.factors:
        first_rows.append(sheet.row)
        for position, row in enumerate(factor.table.itertuples()):
            formats = ["@", "@", WHOLE, WHOLE, *[RATIO] * 5]
            sheet.line([factor.spec.name, *row], formats, top=int(position == 0))
    sheet.notes(["A value equal to a cut point is in the band above it.", *block["notes"]], columns=9)
    return base_row, first_rows


def _write_ledger(sheet: Sheet, ledger: Ledger, currency: str) -> None:
    remark = "What was read equals what was used plus what was set aside. set_aside.csv lists those rows."
    sheet.start("Ledger", remark, widths=[90, 11, 12, 12, 20])
    sheet.header(["Step", "Action", "Policy rows", "Claims", f"Amount ({currency})"], text_columns=2)
    for step, action, *figures in ledger.table.itertuples(index=False):
        shown = figures if any(figures) else [None] * 3
        sheet.line([step, action, *shown], ["@", "@", WHOLE, WHOLE, MONEY], bold=action == "used")
    sheet.skip()
    sheet.line(["Years of exposure used", None, ledger.exposure], ["@", "@", WHOLE])


def _write_figures(sheet: Sheet, figures: Sequence[Figure]) -> None:
    for label, value, number_format in figures:
        sheet.line([label, "not available" if value is None else value], ["@", number_format])
