"""The workbook's rating tables: a sheet for each tariff, and one that lays the interactions out as grids."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from xlsxwriter.utility import quote_sheetname, xl_range_abs, xl_rowcol_to_cell

from ..tariff.covers import CoverTariff
from ..tariff.rating import Tariff
from ..tariff.terms import COLUMNS, Interaction
from .sheets import MONEY, PERCENT, RATIO, WHOLE, Sheet

CLASS, RELATIVITY = 1, 2 + COLUMNS.index("relativity")  # columns of the sheet
SHADING = {"type": "3_color_scale", "min_color": "#9ECAE1", "mid_color": "#FFFFFF", "max_color": "#FDAE6B"}


class Place(NamedTuple):
    """Where a tariff stands: its sheet, the row of its base rate, and the rows of each of its terms."""

    sheet: str
    base_row: int
    rows: list[range]

    def cell(self, row: int, column: int) -> str:
        """A cell of the sheet, for a formula."""
        return f"{quote_sheetname(self.sheet)}!{xl_rowcol_to_cell(row, column, True, True)}"

    def column(self, term: int, column: int) -> str:
        """A column of a term's table, for a formula."""
        rows = self.rows[term]
        return f"{quote_sheetname(self.sheet)}!{xl_range_abs(rows[0], column, rows[-1], column)}"


def write_tariff(sheet: Sheet, tariff: Tariff, block: dict[str, Any]) -> Place:
    """The base rate, and a row for each class of each term. ``block`` is the tariff's in results.json."""
    terms = "a factor and one an interaction" if tariff.interactions else "a factor"
    sheet.start(
        f"Tariff: {tariff.name}",
        f"The pure premium, in {tariff.currency} a year, is the base rate times one relativity {terms}.",
        widths=[32, 36, *[12] * 7],
    )
    place = Place(sheet.cells.name, sheet.row, [])
    sheet.figures(
        [
            ("Base rate", tariff.base_rate, MONEY),
            ("Base frequency (claims a year)", tariff.base_frequency, RATIO),
            ("Base severity (capped claims)", tariff.base_severity, MONEY),
            ("Large-loss factor", tariff.large_loss_factor, RATIO),
            ("Balance factor", tariff.balance_factor, RATIO),
            ("Large-loss threshold", block["large_loss_threshold"] or "none", MONEY),
        ]
    )
    sheet.skip()
    parts = ["Frequency relativity", "Severity relativity", "Relativity", "Lower 95%", "Upper 95%"]
    sheet.header(["Factor", "Class", "Exposure (years)", "Claims", *parts], text_columns=2)
    formats = ["@", "@", WHOLE, WHOLE, *[RATIO] * 5]
    for term in tariff.terms:
        name = term.name if isinstance(term, Interaction) else term.spec.name
        place.rows.append(range(sheet.row, sheet.row + len(term.table)))
        for position, (label, *figures) in enumerate(term.table[COLUMNS].itertuples(name=None)):
            sheet.line([name, class_label(label), *figures], formats, top=int(position == 0))
    if block["constraints"]:
        sheet.heading("What each constraint costs: the deviance that it adds, over the dispersion")
        sheet.header(["Constraint", "", "Frequency", "Severity", "Share of the gain"], text_columns=2)
        for cost in block["constraints"]:
            figures = [cost[key] for key in ("frequency", "severity", "share")]
            sheet.line([cost["constraint"], None, *figures], ["@", "@", MONEY, MONEY, PERCENT])
    sheet.notes(["A value equal to a cut point is in the band above it.", *block["notes"]], columns=9)
    return place


def class_label(label: str | tuple[str, ...]) -> str:
    """The name of a factor's class, or of an interaction's pair of classes."""
    return " × ".join(label) if isinstance(label, tuple) else label


def write_interactions(sheet: Sheet, covers: Sequence[CoverTariff], places: Sequence[Place]) -> None:
    """Each interaction's relativities as a shaded grid, which follows the rating table."""
    widest = max(len(term.classes[1].labels) for cover in covers for term in cover.tariff.interactions)
    remark = "Each multiplies the two factors' own relativities. To change one, change the rating table."
    sheet.start("Interactions", remark, widths=[32, *[14] * widest])
    for cover, place in zip(covers, places, strict=True):
        for term, rows in zip(cover.tariff.terms, place.rows, strict=True):
            if isinstance(term, Interaction):
                sheet.line(
                    [": ".join(filter(None, [cover.name, term.name]))], ["@"], bold=True, text_wrap=False
                )
                _write_grid(sheet, term, [place.cell(row, RELATIVITY) for row in rows])
                sheet.skip()


def _write_grid(sheet: Sheet, term: Interaction, sources: list[str]) -> None:
    down, across = (classes.labels for classes in term.classes)
    sheet.header([term.classes[0].factor, *across], text_columns=1)
    top, cells = sheet.row, zip(sources, term.table["relativity"], strict=True)
    for label in down:
        for column in range(1, len(across) + 1):
            source, value = next(cells)
            sheet.cells.write_formula(sheet.row, column, f"={source}", sheet.style("0.000"), value)
        sheet.line([label], ["@"])
    sheet.cells.conditional_format(
        top, 1, sheet.row - 1, len(across), SHADING | {"mid_type": "num", "mid_value": 1}
    )
