"""The workbook's sheets on the rate review: how much to move, and for whom."""

from typing import Any

from xlsxwriter import Workbook

from .review import CHANGE, SHARE, Table, figure_groups, review_table
from .review_workings import working_tables
from .sheets import RATIO, WHOLE, Sheet

NUMBER_FORMATS = {",.0f": WHOLE, ".4f": RATIO, "g": "General", ".1%": SHARE, "+z.1%": CHANGE}
NUMBER_FORMATS |= {".2%": "0.00%", ".3%": "0.000%", "+z.2%": "+0.00%;-0.00%;0.00%"}
COLUMNS = 8


def write_review_sheets(book: Workbook, block: dict[str, Any], currency: str) -> None:
    """Add the sheets "Review" and, if there is anything to show on it, "Who pays"."""
    sheet = Sheet(book, "Review")
    period = f"For the policies written in the year from {block['start']}. " if block["start"] else ""
    sheet.start("Rate review", f"{period}Amounts are in {currency}.", widths=[44, *[16] * 12])
    if block["checks"]:
        sheet.notes([f"Check: {check}" for check in block["checks"]], COLUMNS)
        sheet.skip()
    for title, figures in figure_groups(block).items():
        sheet.line([title], ["@"], bold=True)
        for label, value, number_format in figures:
            sheet.line([label, value], ["@", number_format])
        sheet.skip()
    _write_tables(sheet, [*working_tables(block), review_table(block, "covers")])
    sheet.notes(block["notes"], COLUMNS)

    if block["segments"] or block["changes"]:
        sheet = Sheet(book, "Who pays")
        remark = (
            f"Loss ratios are of all years, projected. Premiums are the last year's means, in {currency}."
        )
        sheet.start("Who pays", remark, widths=[28, 28, *[20] * (COLUMNS - 2)])
        _write_tables(sheet, [review_table(block, name) for name in ("changes", "segments")])


def _write_tables(sheet: Sheet, tables: list[Table | None]) -> None:
    for title, rows, formats in filter(None, tables):
        headers = list(rows.columns)
        sheet.notes([title], COLUMNS, skip=False, bold=True)
        sheet.header(headers, text_columns=len(headers) - len(formats))
        for values in rows.itertuples(index=False):
            sheet.line(
                values, [NUMBER_FORMATS[formats[name]] if name in formats else "@" for name in headers]
            )
        sheet.skip()
