"""The workbook's sheet for quotes: raw values in, and live formulas that read the rating tables.

Each formula is stored with its first result, for programs that show a workbook without calculating it.
"""

import math
import re
from collections.abc import Mapping, Sequence

from xlsxwriter.utility import xl_rowcol_to_cell

from ...settings import Pricing
from ...tariff import EXPENSE_LABELS, EXPENSES, CoverTariff, RatingFactor, expense_values, gross_premium
from ..sheets import MONEY, Sheet
from ..tables import write_cells
from .quote_inputs import (
    AT,
    BORN,
    INPUT,
    NO_PRICE,
    RELATIVITY,
    SECOND,
    USED,
    VALUE,
    Input,
    Lists,
    write_input,
)
from .quote_terms import Cell, write_terms
from .tariff_sheet import EXPENSE_FORMATS, Place

HEADERS = [
    "Factor",
    "Value",
    "or date of birth",
    "and age on",
    "Class",
    "Relativity",
    "Value used",
    "Position",
]


def write_quote_sheet(
    sheet: Sheet, lookup: Sheet, covers: Sequence[CoverTariff], places: Sequence[Place]
) -> None:
    """A form that is filled in with the base risk. ``places`` says where each cover's tariff stands."""
    tables: dict[str, list[RatingFactor]] = {}
    for factor in (factor for cover in covers for factor in cover.tariff.factors):
        tables.setdefault(factor.spec.name, []).append(factor)
    _start(sheet, has_ages=any(own[0].spec.born for own in tables.values()))
    lists, first = Lists(lookup), covers[0].tariff
    if covers[0].name is None:
        total = write_terms(sheet, lists, first, places[0], None)
    else:
        inputs = {}
        for name, own in tables.items():
            inputs[name] = write_input(sheet, lists, own)
            sheet.line([name], ["@"])
        parts = [_write_cover(sheet, lists, *each, inputs) for each in zip(covers, places, strict=True)]
        cells = ",".join(part.formula for part in parts)
        formula = f'IF(COUNT({cells})={len(parts)},SUM({cells}),"{NO_PRICE}")'
        total = Cell(formula, sum(part.value for part in parts))
        sheet.skip()
    pure = _write_premium(sheet, f"Pure premium ({first.currency} a year)", total, "pure_premium")
    if first.pricing:
        _write_gross(sheet, pure, first.pricing, first.currency, places[0])


def _start(sheet: Sheet, has_ages: bool) -> None:
    remark = "Type or choose a value in each shaded cell. Dates, where given, take the place of an age."
    sheet.start("Quote", remark if has_ages else remark.split(" Dates")[0], [34, 24, 16, 16, 36, 14, 14, 10])
    sheet.cells.set_column(USED, SECOND, None, None, {"hidden": True})
    if not has_ages:
        sheet.cells.set_column(BORN, AT, None, None, {"hidden": True})
    sheet.header(HEADERS, text_columns=RELATIVITY)
    sheet.lock()


def _write_cover(
    sheet: Sheet, lists: Lists, cover: CoverTariff, place: Place, inputs: Mapping[str, Input]
) -> Cell:
    sheet.skip()
    held = xl_rowcol_to_cell(sheet.row, VALUE)
    write_cells(sheet.cells, sheet.row, ["yes"], sheet.style("@", **INPUT), VALUE)
    sheet.cells.data_validation(held, {"validate": "list", "source": ["yes", "no"]})
    sheet.line([f"{cover.name}: held?"], ["@"], bold=True)
    product = write_terms(sheet, lists, cover.tariff, place, inputs)
    lacking = f'IF(OR(LOWER(TRIM({held}))="no",TRIM({held})="0",TRIM({held})=""),0,"{NO_PRICE}")'
    premium = Cell(f'IF(LOWER(TRIM({held}))="yes",{product.formula},{lacking})', product.value)
    name = f"pure_premium_{cover.name}" if re.fullmatch(r"\w{1,200}", str(cover.name), re.ASCII) else None
    return _write_premium(sheet, f"{cover.name}: pure premium", premium, name)


def _write_premium(sheet: Sheet, label: str, premium: Cell, name: str | None) -> Cell:
    """Write a row with a premium, and return its cell. The cell gets the ``name``, if that is still free."""
    cell = xl_rowcol_to_cell(sheet.row, RELATIVITY, True, True)
    shown = NO_PRICE if math.isnan(premium.value) else premium.value
    sheet.cells.write_formula(cell, f"={premium.formula}", sheet.style(MONEY, bold=True, top=1), shown)
    if name and name.lower() not in {taken[0].lower() for taken in sheet.book.defined_names}:
        sheet.book.define_name(name, f"=Quote!{cell}")
    sheet.line([label, *[None] * 4], ["@"] * 5, bold=True, top=1)
    return Cell(cell, premium.value)


def _write_gross(sheet: Sheet, pure: Cell, pricing: Pricing, currency: str, place: Place) -> None:
    """The premium with expenses and profit."""
    sheet.skip()
    cells = []
    for name, value in zip(EXPENSES, expense_values(pricing), strict=True):
        label, style = EXPENSE_LABELS[name], sheet.style(EXPENSE_FORMATS[name])
        cells.append(xl_rowcol_to_cell(sheet.row, RELATIVITY))
        sheet.cells.write_formula(cells[-1], f"={place.figure(label)}", style, value)
        sheet.line([label], ["@"])
    handling, fixed, expenses, profit, minimum = cells
    loaded = f"({pure.formula}*(1+{handling})+{fixed})/(1-{expenses}-{profit})"
    formula = f'IF(ISNUMBER({pure.formula}),MAX({minimum},{loaded}),"{NO_PRICE}")'
    gross = Cell(formula, float(gross_premium(pure.value, pricing)))
    _write_premium(sheet, f"Gross premium ({currency} a year)", gross, "gross_premium")
