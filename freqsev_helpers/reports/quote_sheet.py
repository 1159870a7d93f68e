"""The workbook's sheet for quotes: raw values in, and live formulas that read the rating table."""

import datetime
import math
import re
from typing import Any

import pandas as pd
from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from ..portfolio.factors import is_fixed_date
from ..portfolio.settings import MISSING
from ..portfolio.text import natural_order
from ..tariff import Bands, Tariff
from ..tariff.rating import RatingFactor
from .sheets import MONEY, RATIO, Sheet
from .tables import write_cells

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
VALUE, BORN, AT, CLASS, RELATIVITY, USED, POSITION = range(1, 8)
TARIFF_CLASS, TARIFF_RELATIVITY = 1, 6  # columns of the sheet Tariff
INPUT: dict[str, Any] = {"bg_color": "#FFF8DC", "border": 1, "border_color": "#BBBBBB", "align": "left"}
NO_PRICE = "no price"


def write_quote_sheet(
    sheet: Sheet, lookup: Sheet, tariff: Tariff, base_row: int, first_rows: list[int]
) -> None:
    """A row for each factor, filled in with the base risk. The rows given are those of the sheet Tariff."""
    remark = "Type or choose a value in each shaded cell. Dates, where given, take the place of an age."
    has_ages = any(factor.spec.born for factor in tariff.factors)
    sheet.start("Quote", remark if has_ages else remark.split(" Dates")[0], [34, 24, 16, 16, 36, 14, 14, 10])
    sheet.cells.set_column(USED, POSITION, None, None, {"hidden": True})
    if not has_ages:
        sheet.cells.set_column(BORN, AT, None, None, {"hidden": True})
    lookup.start("Lookup", "The levels and cut points that the sheet Quote reads.", [24, 9] * len(first_rows))
    sheet.header(HEADERS, text_columns=RELATIVITY)
    top, premium = sheet.row, tariff.base_rate
    sheet.cells.write_formula(top, RELATIVITY, f"=Tariff!B{base_row + 1}", sheet.style(MONEY), premium)
    sheet.line(["Base rate"], ["@"])
    for number, (factor, first_row) in enumerate(zip(tariff.factors, first_rows, strict=True)):
        premium *= _write_factor(sheet, factor, first_row, *_write_lookup(lookup, factor, 2 * number))
    terms = xl_range_abs(top, RELATIVITY, sheet.row - 1, RELATIVITY)
    product = f'=IF(COUNT({terms})=ROWS({terms}),PRODUCT({terms}),"{NO_PRICE}")'
    sheet.cells.write_formula(sheet.row, RELATIVITY, product, sheet.style(MONEY, bold=True, top=1), premium)
    sheet.book.define_name("pure_premium", f"=Quote!{xl_rowcol_to_cell(sheet.row, RELATIVITY, True, True)}")
    sheet.line([f"Pure premium ({tariff.currency} a year)", *[None] * 4], ["@"] * 5, bold=True, top=1)


def _write_lookup(lookup: Sheet, factor: RatingFactor, column: int) -> tuple[str, str]:
    """List a factor's cut points or levels, each with its class's position. Returns the two ranges."""
    classes = factor.classes
    entries: list[tuple[object, int]]
    if isinstance(classes, Bands):
        entries = [(cut, position) for position, cut in enumerate(classes.cuts, 2)]
    else:
        position_of = {level: position for position, group in enumerate(classes.groups, 1) for level in group}
        entries = [(level, position_of[level]) for level in sorted(position_of, key=natural_order)]
    write_cells(lookup.cells, lookup.row, [factor.spec.name, "Class"], lookup.style(bold=True), column)
    for row, entry in enumerate(entries, lookup.row + 1):
        write_cells(lookup.cells, row, entry, lookup.style(), column)
    first, last = lookup.row + 1, lookup.row + max(len(entries), 1)
    keys, positions = (f"Lookup!{xl_range_abs(first, c, last, c)}" for c in (column, column + 1))
    return keys, positions


def _write_factor(sheet: Sheet, factor: RatingFactor, first_row: int, keys: str, positions: str) -> float:
    """Write a factor's row, and return the relativity that it shows at first."""
    row, example = sheet.row, _base_value(factor)
    value, used, position = (xl_rowcol_to_cell(row, column) for column in (VALUE, USED, POSITION))
    if isinstance(factor.classes, Bands):
        write_cells(sheet.cells, row, [example], sheet.style(**INPUT), VALUE)
        low, high = _valid_range(factor)
        rule = {"validate": "decimal", "criteria": "between", "minimum": low, "maximum": high}
        codes = [code for code in factor.spec.missing_values if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", code)]
        blanks = ",".join(f"{value}={code}" for code in ['""', *codes])
        as_used = f'IF(OR({blanks}),"",{value})'
        as_used = _write_dates(sheet, factor, as_used) if factor.spec.born else as_used
        blank = 0 if factor.classes.missing is None else factor.classes.missing + 1
        band = f"1+SUMPRODUCT(--({keys}<={used}))" if factor.classes.cuts else "1"
        found = f'IF({used}="",{blank},IF(ISNUMBER({used}),IF(OR({used}<{low},{used}>{high}),0,{band}),0))'
    else:
        write_cells(sheet.cells, row, [example], sheet.style("@", **INPUT), VALUE)
        rule = {"validate": "list", "source": f"={keys}"}
        as_used = f'IF(TRIM({value})="","{MISSING}",TRIM({value}))'
        # MATCH would take * and ? in a level for wildcards.
        found = f"SUMPRODUCT(EXACT(LOWER({keys}),LOWER({used}))*{positions})"
    sheet.cells.data_validation(row, VALUE, row, VALUE, rule)
    shown = int(factor.classes.codes(pd.Series([example]))[0])
    sheet.cells.write_formula(row, USED, f"={as_used}", None, "" if example is None else example)
    sheet.cells.write_formula(row, POSITION, f"={found}", None, shown + 1)
    relativity = float(factor.table["relativity"].iloc[shown])
    for column, source, style, first_value in (
        (CLASS, TARIFF_CLASS, sheet.style(align="left"), factor.classes.labels[shown]),
        (RELATIVITY, TARIFF_RELATIVITY, sheet.style(RATIO), relativity),
    ):
        table = xl_range_abs(first_row, source, first_row + len(factor.table) - 1, source)
        formula = f'=IF({position}=0,"{NO_PRICE}",INDEX(Tariff!{table},{position}))'
        sheet.cells.write_formula(row, column, formula, style, first_value)
    sheet.line([factor.spec.name], ["@"])
    return relativity


def _write_dates(sheet: Sheet, factor: RatingFactor, stated: str) -> str:
    """Add the cells for an age's two dates, and return the formula of the age in completed years."""
    row, at = sheet.row, str(factor.spec.at)
    day = datetime.date.fromisoformat(at) if is_fixed_date(at) else None
    write_cells(sheet.cells, row, [None, day], sheet.style("yyyy-mm-dd", **INPUT), BORN)
    rule = {"validate": "date", "criteria": ">", "value": datetime.date(1901, 1, 1)}
    sheet.cells.data_validation(row, BORN, row, AT, rule)
    born, on = xl_rowcol_to_cell(row, BORN), xl_rowcol_to_cell(row, AT)
    age = f"YEAR({on})-YEAR({born})-IF(100*MONTH({on})+DAY({on})<100*MONTH({born})+DAY({born}),1,0)"
    return f'IF({born}="",{stated},IF(COUNT({born},{on})=2,{age},"{NO_PRICE}"))'


def _valid_range(factor: RatingFactor) -> tuple[float, float]:
    return factor.spec.valid or (0 if factor.spec.born else -1e18, 1e18)


def _base_value(factor: RatingFactor) -> float | str | None:
    """A value in the class with the most exposure: a whole number, if the band holds one."""
    classes, base = factor.classes, int(factor.table["exposure"].argmax())
    if not isinstance(classes, Bands):
        return classes.groups[base][0]
    if base > len(classes.cuts):
        return None
    lowest, highest = _valid_range(factor)
    low, high = [-math.inf, *classes.cuts, math.inf][base : base + 2]
    near = math.ceil(low) if base else math.ceil(high) - 1 if classes.cuts else 0
    return min(max(near if near < high else low, lowest), highest)
