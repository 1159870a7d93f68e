"""The cells of the sheet Quote in which a risk is typed, and the lists on the sheet Lookup behind them."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from ...data import is_fixed_date
from ...settings import MISSING, Factor
from ...tariff import RatingFactor, base_value, listed_levels, valid_range
from ..sheets import SHADED, Sheet
from ..tables import write_cells

VALUE, BORN, AT, CLASS, RELATIVITY, USED, POSITION, SECOND = range(1, 9)  # columns of the sheet Quote
INPUT: dict[str, Any] = SHADED | {"border": 1, "border_color": "#BBBBBB", "align": "left"}
NO_PRICE = "no price"
LONGEST_DROP_DOWN = 32_767  # Excel's


class Lists:
    """The sheet Lookup, which is filled from left to right. A list that is there already is used again."""

    def __init__(self, sheet: Sheet) -> None:
        sheet.start("Lookup", "The levels, cut points and classes that the sheet Quote reads.", [])
        self._sheet = sheet
        self._ranges: dict[tuple[object, ...], str] = {}

    def add(self, title: str, entries: Sequence[object]) -> str:
        """Write a column, and return its range."""
        sheet, column, key = self._sheet, len(self._ranges), (title, *entries)
        if key not in self._ranges:
            sheet.cells.set_column(column, column, min(max(len(title) + 2, 12), 40))
            write_cells(sheet.cells, sheet.row, [title], sheet.style(bold=True), column)
            for row, entry in enumerate(entries, sheet.row + 1):
                write_cells(sheet.cells, row, [entry], sheet.style(), column)
            last = sheet.row + max(len(entries), 1)
            self._ranges[key] = f"Lookup!{xl_range_abs(sheet.row + 1, column, last, column)}"
        return self._ranges[key]


class Input(NamedTuple):
    """The cell with a factor's value as it is used, and the value that it has at first."""

    used: str
    example: float | str | None


def write_input(sheet: Sheet, lists: Lists, tables: Sequence[RatingFactor]) -> Input:
    """Write, in the current row, the cells for one factor. ``tables`` has its table in each cover."""
    row, spec, example = sheet.row, tables[0].spec, base_value(tables[0])
    value, used = (xl_rowcol_to_cell(row, column) for column in (VALUE, USED))
    codes = [code for code in spec.missing_values if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", code)]
    if spec.is_numeric:
        write_cells(sheet.cells, row, [example], sheet.style(**INPUT), VALUE)
        low, high = valid_range(spec)
        rule = {"validate": "decimal", "criteria": "between", "minimum": low, "maximum": high}
        sheet.cells.data_validation(row, VALUE, row, VALUE, rule)
        blanks = ",".join(f"{value}={code}" for code in ['""', *codes])
        formula = f'IF(OR({blanks}),"",{value})'
        formula = _write_dates(sheet, spec, formula) if spec.born else formula
    else:
        write_cells(sheet.cells, row, [example], sheet.style("@", **INPUT), VALUE)
        if len(levels := listed_levels(tables)) <= LONGEST_DROP_DOWN:
            rule = {"validate": "list", "source": f"={lists.add(spec.name, levels)}"}
            sheet.cells.data_validation(row, VALUE, row, VALUE, rule)
        is_blank = f'TRIM({value})=""'
        if spec.missing_values:
            is_blank = (
                f"OR({is_blank},{matches(lists.add('Blanks', spec.missing_values), f'TRIM({value})')}>0)"
            )
        formula = f'IF({is_blank},"{MISSING}",TRIM({value}))'
    sheet.cells.write_formula(row, USED, f"={formula}", None, "" if example is None else example)
    return Input(used, example)


def matches(keys: str, text: str, weights: str = "1") -> str:
    """The formula that sums the weights of the keys equal to a text. MATCH would take * for a wildcard."""
    return f"SUMPRODUCT(EXACT(LOWER({keys}),LOWER({text}))*{weights})"


def _write_dates(sheet: Sheet, spec: Factor, stated: str) -> str:
    """Add the cells for an age's two dates, and return the formula of the age in completed years."""
    row, at = sheet.row, str(spec.at)
    day = datetime.date.fromisoformat(at) if is_fixed_date(at) else None
    write_cells(sheet.cells, row, [None, day], sheet.style("yyyy-mm-dd", **INPUT), BORN)
    rule = {"validate": "date", "criteria": ">", "value": datetime.date(1901, 1, 1)}
    sheet.cells.data_validation(row, BORN, row, AT, rule)
    born, on = xl_rowcol_to_cell(row, BORN), xl_rowcol_to_cell(row, AT)
    age = f"YEAR({on})-YEAR({born})-IF(100*MONTH({on})+DAY({on})<100*MONTH({born})+DAY({born}),1,0)"
    return f'IF({born}="",{stated},IF(COUNT({born},{on})=2,{age},"{NO_PRICE}"))'
