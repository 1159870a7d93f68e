"""The workbook's rating tables: a sheet for each tariff, the interactions as grids, and the definition.

With the definition they are a whole tariff, which ``tariff/reading.py`` reads back.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from xlsxwriter import Workbook
from xlsxwriter.utility import quote_sheetname, xl_range_abs, xl_rowcol_to_cell

from ...tariff import (
    BASE_LABEL,
    COLUMNS,
    DEFINITION_SHEET,
    EXPENSE_LABELS,
    EXPENSES,
    ROUNDING,
    SHEET_HEADERS,
    CoverTariff,
    Interaction,
    Tariff,
    class_labels,
    definition_parts,
    expense_values,
    is_adjusted,
    is_interpolated,
)
from ..sheets import MONEY, PERCENT, RATIO, SHADED, WHOLE, Sheet, sheet_names
from ..tables import write_cells

CLASS, RELATIVITY, KEY = map(list(SHEET_HEADERS).index, ("class", "relativity", "key"))  # columns
EXPENSE_FORMATS = dict.fromkeys(EXPENSES, PERCENT) | {"fixed_expense": MONEY, "minimum_premium": MONEY}
SHADING = {"type": "3_color_scale", "min_color": "#9ECAE1", "mid_color": "#FFFFFF", "max_color": "#FDAE6B"}
GREY = "#777777"


class Place(NamedTuple):
    """Where a tariff stands: its sheet, the rows of its ``figures`` by label, and those of its classes.

    ``keys`` has the key of each term's first class.
    """

    sheet: str
    figures: dict[str, int]
    rows: range
    keys: list[int]

    def figure(self, label: str) -> str:
        """The cell of the base rate or of an expense, for a formula."""
        return f"{quote_sheetname(self.sheet)}!{xl_rowcol_to_cell(self.figures[label], CLASS, True, True)}"

    def find(self, key: int | str, column: int = RELATIVITY) -> str:
        """The formula for a cell of the class with this key, however the rows are sorted."""
        cells, keys = (
            f"{quote_sheetname(self.sheet)}!{xl_range_abs(self.rows[0], own, self.rows[-1], own)}"
            for own in (column, KEY)
        )
        return f"INDEX({cells},MATCH({key},{keys},0))"


def write_rating_sheets(
    book: Workbook, covers: Sequence[CoverTariff], blocks: Sequence[dict[str, Any]] = ()
) -> list[Place]:
    """A sheet for each cover's tariff, and one of interactions. ``blocks`` are those of results.json."""
    sizes = [1 + sum(len(term.table) for term in cover.tariff.terms) for cover in covers]
    places = []
    for number, name in enumerate(sheet_names("Tariff", [cover.name for cover in covers])):
        keys = (1 + sum(sizes[:number]), None if number else 1 + sum(sizes))  # as in the long form
        block = blocks[number] if blocks else {}
        places.append(_write_tariff(Sheet(book, name), covers[number].tariff, block, *keys))
    if any(cover.tariff.interactions for cover in covers):
        _write_interactions(Sheet(book, "Interactions"), covers, places)
    return places


def write_definition(book: Workbook, covers: Sequence[CoverTariff]) -> None:
    """The sheet that says what each class is made of."""
    sheet = Sheet(book, DEFINITION_SHEET)
    sheet.start(DEFINITION_SHEET, "freqsev reads this with the rating tables. Leave it as it is.", [120])
    for part in definition_parts(covers):
        sheet.line([part], ["@"], text_wrap=False, align="fill", font_color=GREY)
    sheet.lock()


def _write_tariff(
    sheet: Sheet, tariff: Tariff, block: dict[str, Any], key: int, expense_key: int | None
) -> Place:
    terms = "a factor and one an interaction" if tariff.interactions else "a factor"
    sheet.start(
        f"Tariff: {tariff.name}",
        f"The pure premium, in {tariff.currency} a year, is the base rate times one relativity {terms}. "
        "Only the shaded cells change a price.",
        widths=[32, 36, *[12] * 7, 7],
    )
    figures = {BASE_LABEL: _write_figure(sheet, BASE_LABEL, tariff.base_rate, MONEY, key)}
    sheet.figures(
        [
            ("Base frequency (claims a year)", tariff.base_frequency, RATIO),
            ("Base severity (capped claims)", tariff.base_severity, MONEY),
            ("Large-loss factor", tariff.large_loss_factor, RATIO),
            ("Balance factor", tariff.balance_factor, RATIO),
            *([("Large-loss threshold", block["large_loss_threshold"] or "none", MONEY)] if block else []),
        ]
    )
    if expense_key and tariff.pricing:
        for own, (name, value) in enumerate(zip(EXPENSES, expense_values(tariff.pricing), strict=True)):
            label = EXPENSE_LABELS[name]
            figures[label] = _write_figure(sheet, label, value, EXPENSE_FORMATS[name], expense_key + own)
    sheet.skip()
    place = Place(sheet.cells.name, figures, *_write_classes(sheet, tariff, key + 1))
    if block.get("constraints"):
        sheet.heading("What each constraint costs: the deviance that it adds, over the dispersion")
        sheet.header(["Constraint", "", "Frequency", "Severity", "Share of the gain"], text_columns=2)
        for cost in block["constraints"]:
            costs = [cost[name] for name in ("frequency", "severity", "share")]
            sheet.line([cost["constraint"], None, *costs], ["@", "@", MONEY, MONEY, PERCENT])
    sheet.notes([*_notes(tariff), *block.get("notes", ())], columns=9)
    return place


def _write_figure(sheet: Sheet, label: str, value: float, number_format: str, key: int) -> int:
    write_cells(sheet.cells, sheet.row, [value], sheet.style(number_format, **SHADED), CLASS)
    write_cells(sheet.cells, sheet.row, [key], sheet.style(font_color=GREY), KEY)
    sheet.line([label], ["@"])
    return sheet.row - 1


def _write_classes(sheet: Sheet, tariff: Tariff, key: int) -> tuple[range, list[int]]:
    """A row for each class of each term. Returns the rows, and each term's first key."""
    sheet.header(list(SHEET_HEADERS.values()), text_columns=2)
    top, keys, formats = sheet.row, [], ["@", "@", WHOLE, WHOLE, *[RATIO] * 5]
    for term in tariff.terms:
        keys.append(key)
        rows = zip(class_labels(term), term.table[COLUMNS].itertuples(index=False), strict=True)
        for (label, figures), adjusted in zip(rows, is_adjusted(term.table), strict=True):
            line = int(key == keys[-1])
            sheet.line([term.name, label, *figures], formats, top=line)
            style = sheet.style(RATIO, top=line, bold=bool(adjusted), **SHADED)
            write_cells(sheet.cells, sheet.row - 1, [figures.relativity], style, RELATIVITY)
            write_cells(sheet.cells, sheet.row - 1, [key], sheet.style(top=line, font_color=GREY), KEY)
            key += 1
    if keys:
        sheet.cells.autofilter(top - 1, 0, sheet.row - 1, KEY)
        _grey_out_stale_intervals(sheet, top)
    return range(top, sheet.row), keys


def _grey_out_stale_intervals(sheet: Sheet, top: int) -> None:
    """Strike an interval through as soon as its relativity is edited."""
    frequency, severity, charged = (
        xl_rowcol_to_cell(top, RELATIVITY - back, col_abs=True) for back in (2, 1, 0)
    )
    rule = {"type": "formula", "criteria": f"=ABS({charged}/{frequency}/{severity}-1)>{ROUNDING:f}"}
    style = sheet.book.add_format({"font_strikeout": True, "font_color": GREY})
    sheet.cells.conditional_format(top, RELATIVITY + 1, sheet.row - 1, KEY - 1, rule | {"format": style})


def _notes(tariff: Tariff) -> list[str]:
    notes = ["A value equal to a cut point is in the band above it."]
    for term in (term for term in tariff.terms if is_interpolated(term)):
        rule = "is a power of the size between two rows, and goes on past the first and the last"
        if isinstance(term, Interaction):
            rule = "moves by equal ratios between two rows, along the classes of the factor's own table"
        notes.append(f"The relativity of {term.name} {rule}.")
    if count := len(tariff.adjustments):
        notes.append(
            f"Adjusted by hand: {count:,} of these figures. Such a relativity is bold, with no interval. "
            "The fitted one is frequency times severity, and the fitted base rate the product of its parts."
        )
    return notes


def _write_interactions(sheet: Sheet, covers: Sequence[CoverTariff], places: Sequence[Place]) -> None:
    """Each interaction's relativities as a shaded grid, which follows the rating table."""
    widest = max(len(term.classes[1].labels) for cover in covers for term in cover.tariff.interactions)
    remark = "Each multiplies the two factors' own relativities. To change one, change the rating table."
    sheet.start("Interactions", remark, widths=[32, *[14] * widest])
    sheet.lock()
    for cover, place in zip(covers, places, strict=True):
        for term, key in zip(cover.tariff.terms, place.keys, strict=True):
            if isinstance(term, Interaction):
                sheet.line(
                    [": ".join(filter(None, [cover.name, term.name]))], ["@"], bold=True, text_wrap=False
                )
                _write_grid(sheet, term, [place.find(key + row) for row in range(len(term.table))])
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
