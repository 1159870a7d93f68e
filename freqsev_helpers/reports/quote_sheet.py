"""The workbook's sheet for quotes: raw values in, and live formulas that read the rating tables.

Each formula is stored with its first result, for programs that show a workbook without calculating it.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from ..errors import InputError
from ..portfolio.settings import Pricing
from ..tariff.classes import Bands
from ..tariff.covers import CoverTariff
from ..tariff.expenses import gross_premium
from ..tariff.forms import listed_levels, valid_range
from ..tariff.rating import Tariff
from ..tariff.terms import Interaction, RatingFactor, sides
from . import tariff_sheet
from .quote_inputs import (
    AT,
    BORN,
    CLASS,
    INPUT,
    NO_PRICE,
    POSITION,
    RELATIVITY,
    USED,
    VALUE,
    Input,
    Lists,
    matches,
    write_input,
)
from .sheets import MONEY, PERCENT, RATIO, Sheet
from .tables import write_cells
from .tariff_sheet import Place, class_label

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


class Cell(NamedTuple):
    """A cell or a formula, and its first result: NaN if there is no price, and for a position 0."""

    formula: str
    value: Any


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
        total = _write_terms(sheet, lists, first, places[0], None)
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
        _write_gross(sheet, pure, first.pricing, first.currency)


def _start(sheet: Sheet, has_ages: bool) -> None:
    remark = "Type or choose a value in each shaded cell. Dates, where given, take the place of an age."
    sheet.start("Quote", remark if has_ages else remark.split(" Dates")[0], [34, 24, 16, 16, 36, 14, 14, 10])
    sheet.cells.set_column(USED, POSITION, None, None, {"hidden": True})
    if not has_ages:
        sheet.cells.set_column(BORN, AT, None, None, {"hidden": True})
    sheet.header(HEADERS, text_columns=RELATIVITY)


def _write_cover(
    sheet: Sheet, lists: Lists, cover: CoverTariff, place: Place, inputs: Mapping[str, Input]
) -> Cell:
    sheet.skip()
    held = xl_rowcol_to_cell(sheet.row, VALUE)
    write_cells(sheet.cells, sheet.row, ["yes"], sheet.style("@", **INPUT), VALUE)
    sheet.cells.data_validation(held, {"validate": "list", "source": ["yes", "no"]})
    sheet.line([f"{cover.name}: held?"], ["@"], bold=True)
    product = _write_terms(sheet, lists, cover.tariff, place, inputs)
    lacking = f'IF(OR(LOWER(TRIM({held}))="no",TRIM({held})="0",TRIM({held})=""),0,"{NO_PRICE}")'
    premium = Cell(f'IF(LOWER(TRIM({held}))="yes",{product.formula},{lacking})', product.value)
    name = f"pure_premium_{cover.name}" if re.fullmatch(r"\w{1,200}", str(cover.name), re.ASCII) else None
    return _write_premium(sheet, f"{cover.name}: pure premium", premium, name)


def _write_terms(
    sheet: Sheet, lists: Lists, tariff: Tariff, place: Place, inputs: Mapping[str, Input] | None
) -> Cell:
    """The base rate and a row for each term; without ``inputs``, with their own. Returns the product."""
    top, premium = sheet.row, tariff.base_rate
    sheet.cells.write_formula(
        top, RELATIVITY, f"={place.cell(place.base_row, 1)}", sheet.style(MONEY), premium
    )
    sheet.line(["Base rate"], ["@"])
    positions: list[Cell] = []
    for number, term in enumerate(tariff.terms):
        if isinstance(term, Interaction):
            name, position = term.name, _cell_position(lists, term, tariff, positions)
        else:
            name = term.spec.name
            given = write_input(sheet, lists, [term]) if inputs is None else inputs[name]
            position = _class_position(lists, term, given)
        sheet.cells.write_formula(sheet.row, POSITION, f"={position.formula}", None, position.value)
        positions.append(Cell(xl_rowcol_to_cell(sheet.row, POSITION), position.value))
        premium *= _write_relativity(sheet, term.table, positions[-1], place, number)
        sheet.line([name], ["@"])
    terms = xl_range_abs(top, RELATIVITY, sheet.row - 1, RELATIVITY)
    return Cell(f'IF(COUNT({terms})=ROWS({terms}),PRODUCT({terms}),"{NO_PRICE}")', premium)


def _class_position(lists: Lists, factor: RatingFactor, given: Input) -> Cell:
    """The row, from 1, of a value's class in a factor's table."""
    classes, name, used = factor.classes, factor.spec.name, given.used
    if isinstance(classes, Bands):
        low, high = valid_range(factor.spec)
        blank = 0 if classes.missing is None else classes.missing + 1
        band = f"1+SUMPRODUCT(--({lists.add(name, classes.cuts)}<={used}))" if classes.cuts else "1"
        formula = f'IF({used}="",{blank},IF(ISNUMBER({used}),IF(OR({used}<{low},{used}>{high}),0,{band}),0))'
    else:
        levels = listed_levels([factor])
        keys, rows = lists.add(name, levels), (classes.codes(pd.Series(levels)) + 1).tolist()
        formula = matches(keys, used, lists.add(f"{name}: class", rows))
    try:
        return Cell(formula, int(classes.codes(pd.Series([given.example]))[0]) + 1)
    except InputError:  # the first value is another cover's
        return Cell(formula, 0)


def _cell_position(lists: Lists, term: Interaction, tariff: Tariff, positions: Sequence[Cell]) -> Cell:
    """The row, from 1, in an interaction's table, from the rows in its two factors' tables."""
    pair, width = sides(term, tariff.factors), len(term.classes[1].labels)
    rows = [positions[side.factor] for side in pair]
    first, second = (
        Cell(
            f"INDEX({lists.add(f'{term.name}: {classes.factor}', side.classes.tolist())},{row.formula})",
            int(side.classes[row.value - 1]),
        )
        for side, row, classes in zip(pair, rows, term.classes, strict=True)
    )
    formula = f"IF({rows[0].formula}*{rows[1].formula}=0,0,{width}*{first.formula}+{second.formula}+1)"
    return Cell(formula, width * first.value + second.value + 1 if rows[0].value * rows[1].value else 0)


def _write_relativity(sheet: Sheet, table: pd.DataFrame, position: Cell, place: Place, term: int) -> float:
    """Write a term's class and relativity, and return the relativity that it shows at first."""
    relativity = float(table["relativity"].iloc[position.value - 1])
    for column, source, style, shown in (
        (CLASS, tariff_sheet.CLASS, sheet.style(align="left"), class_label(table.index[position.value - 1])),
        (RELATIVITY, tariff_sheet.RELATIVITY, sheet.style(RATIO), relativity),
    ):
        formula = (
            f'=IF({position.formula}=0,"{NO_PRICE}",INDEX({place.column(term, source)},{position.formula}))'
        )
        sheet.cells.write_formula(sheet.row, column, formula, style, shown if position.value else NO_PRICE)
    return relativity if position.value else math.nan


def _write_premium(sheet: Sheet, label: str, premium: Cell, name: str | None) -> Cell:
    """A row with a premium, in a cell that has ``name`` unless another has."""
    cell = xl_rowcol_to_cell(sheet.row, RELATIVITY, True, True)
    shown = NO_PRICE if math.isnan(premium.value) else premium.value
    sheet.cells.write_formula(cell, f"={premium.formula}", sheet.style(MONEY, bold=True, top=1), shown)
    if name and name.lower() not in {taken[0].lower() for taken in sheet.book.defined_names}:
        sheet.book.define_name(name, f"=Quote!{cell}")
    sheet.line([label, *[None] * 4], ["@"] * 5, bold=True, top=1)
    return Cell(cell, premium.value)


def _write_gross(sheet: Sheet, pure: Cell, pricing: Pricing, currency: str) -> None:
    """The premium with expenses and profit, if there are any."""
    loadings = [
        ("Fixed expense", pricing.fixed_expense, MONEY),
        ("Expense ratio", pricing.expense_ratio, PERCENT),
        ("Profit margin (the lower)", min(pricing.profit_margin), PERCENT),
    ]
    if not any(value for _, value, _ in loadings):
        return
    sheet.skip()
    fixed, expenses, profit = (xl_rowcol_to_cell(sheet.row + step, RELATIVITY) for step in range(3))
    for label, value, number_format in loadings:
        write_cells(sheet.cells, sheet.row, [value], sheet.style(number_format), RELATIVITY)
        sheet.line([label], ["@"])
    formula = f'IF(ISNUMBER({pure.formula}),({pure.formula}+{fixed})/(1-{expenses}-{profit}),"{NO_PRICE}")'
    gross = Cell(formula, gross_premium(pure.value, pricing))
    _write_premium(sheet, f"Gross premium ({currency} a year)", gross, "gross_premium")
