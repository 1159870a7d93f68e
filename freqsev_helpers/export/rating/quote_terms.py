"""The rows of the sheet Quote that find a risk's relativity in each term of a tariff."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

from ...errors import InputError
from ...tariff import (
    BASE_LABEL,
    Bands,
    Interaction,
    Knots,
    RatingFactor,
    Sizes,
    Tariff,
    Term,
    class_labels,
    is_interpolated,
    listed_levels,
    mix,
    sides,
    valid_range,
)
from ..sheets import MONEY, RATIO, Sheet
from . import tariff_sheet
from .quote_inputs import CLASS, NO_PRICE, POSITION, RELATIVITY, SECOND, Input, Lists, matches, write_input
from .tariff_sheet import Place

INTERPOLATED = "interpolated"


class Cell(NamedTuple):
    """A cell's address or a formula, and its value for the first risk shown: NaN if that has no price."""

    formula: str
    value: Any


class Axis(NamedTuple):
    """Formulas for a risk's place along a table: its ``row`` from 1, and any ``share`` towards the next."""

    row: str
    share: str | None = None


def write_terms(
    sheet: Sheet, lists: Lists, tariff: Tariff, place: Place, inputs: Mapping[str, Input] | None
) -> Cell:
    """Write the base rate and a row for each term, and return the formula of their product.

    ``inputs`` has each factor's cell. Without it, each factor's row gets cells of its own to type in.
    """
    top, premium = sheet.row, tariff.base_rate
    sheet.cells.write_formula(top, RELATIVITY, f"={place.figure(BASE_LABEL)}", sheet.style(MONEY), premium)
    sheet.line([BASE_LABEL], ["@"])
    risk, own = pd.DataFrame(index=[0]), list[Axis]()
    for term, key in zip(tariff.terms, place.keys, strict=True):
        if isinstance(term, Interaction):
            axes = _write_sides(sheet, lists, term, tariff, own, risk)
        else:
            given = write_input(sheet, lists, [term]) if inputs is None else inputs[term.name]
            risk[term.name] = [given.example]
            axes = [_write_position(sheet, lists, term, given.used, risk)]
            own += axes
        premium *= _write_relativity(sheet, term, axes, place, key, risk)
        sheet.line([term.name], ["@"])
    terms = xl_range_abs(top, RELATIVITY, sheet.row - 1, RELATIVITY)
    return Cell(f'IF(COUNT({terms})=ROWS({terms}),PRODUCT({terms}),"{NO_PRICE}")', premium)


def _write_hidden(sheet: Sheet, column: int, formula: str, value: float) -> str:
    sheet.cells.write_formula(sheet.row, column, f"={formula}", None, value)
    return xl_rowcol_to_cell(sheet.row, column)


def _write_position(sheet: Sheet, lists: Lists, factor: RatingFactor, used: str, risk: pd.DataFrame) -> Axis:
    """Write the hidden cells for a value's row in a factor's table, which is 0 if it has no price."""
    classes, name = factor.classes, factor.name
    if isinstance(classes, Bands):
        low, high = valid_range(factor.spec)
        blank = 0 if classes.missing is None else classes.missing + 1
        cuts = classes.points[1:-1] if isinstance(classes, Sizes) else classes.cuts
        band = f"1+SUMPRODUCT(--({lists.add(name, cuts)}<={used}))" if cuts else "1"
        band = f"IF({used}>0,{band},{blank})" if isinstance(classes, Sizes) else band
        formula = f'IF({used}="",{blank},IF(ISNUMBER({used}),IF(OR({used}<{low},{used}>{high}),0,{band}),0))'
    else:
        levels = listed_levels([factor])
        keys, rows = lists.add(name, levels), (classes.codes(pd.Series(levels)) + 1).tolist()
        formula = matches(keys, used, lists.add(f"{name}: class", rows))
    first, share = -1, 0.0
    with contextlib.suppress(InputError):  # the first value may be another cover's
        first, _, share = (part.item() for part in mix(classes, risk[name]))
    row = _write_hidden(sheet, POSITION, formula, first + 1)
    if not isinstance(classes, Sizes):
        return Axis(row)
    points = lists.add(f"{name}: sizes", classes.points)
    way = f"LN({used}/INDEX({points},{row}))/LN(INDEX({points},{row}+1)/INDEX({points},{row}))"
    return Axis(
        row, _write_hidden(sheet, SECOND, f"IF(OR({row}=0,{row}>{len(classes.points)}),0,{way})", share)
    )


def _write_sides(
    sheet: Sheet, lists: Lists, term: Interaction, tariff: Tariff, own: Sequence[Axis], risk: pd.DataFrame
) -> list[Axis]:
    """Write the hidden cells for a risk's place along an interaction's sides, from the factors' ``own``."""
    axes = []
    for column, side, classes in zip(
        (POSITION, SECOND), sides(term, tariff.factors), term.classes, strict=True
    ):
        places = lists.add(f"{term.name}: {classes.factor}", (side.classes + 1).tolist())
        row, share = own[side.factor]
        formula, first = f"INDEX({places},{row})", 0.0
        if share:
            following = f"INDEX({places},{row}+({share}>0))"
            formula = f"MIN({following},{formula}+{share}*({following}-{formula}))"
        with contextlib.suppress(InputError):
            found = mix(classes, risk[classes.factor])
            first = (found.lower + found.share).item() + 1
        cell = _write_hidden(sheet, column, f"IF({row}=0,0,{formula})", first)
        axes.append(
            Axis(f"INT({cell})", f"({cell}-INT({cell}))") if isinstance(classes, Knots) else Axis(cell)
        )
    return axes


def _write_relativity(
    sheet: Sheet, term: Term, axes: Sequence[Axis], place: Place, key: int, risk: pd.DataFrame
) -> float:
    """Write a term's class and relativity, and return the relativity that it shows at first."""
    all_classes = term.classes if isinstance(term, Interaction) else (term.classes,)
    corners = [(str(key), "1")]  # the key of each row that bears on the risk, and its weight
    for (row, share), step in zip(axes, [len(all_classes[-1].labels), 1][-len(axes) :], strict=True):
        ends = (
            [(f"{row}-1", f"*(1-{share})"), (f"{row}-({share}=0)", f"*{share}")]
            if share
            else [(f"{row}-1", "")]
        )
        corners = [
            (f"{start}+{step}*({end})", weight + part) for start, weight in corners for end, part in ends
        ]
    label, relativity = place.find(corners[0][0], tariff_sheet.CLASS), place.find(corners[0][0])
    if is_interpolated(term):
        is_between = ",".join(f"{axis.share}<>0" for axis in axes if axis.share)
        label = f'IF(OR({is_between}),"{INTERPOLATED}",{label})'
        relativity = "*".join(f"{place.find(corner)}^({weight})" for corner, weight in corners)
    try:
        first = float(term.relativities(risk)[0])
        is_whole = not any(mix(classes, risk[classes.factor]).share[0] for classes in all_classes)
        shown = [class_labels(term)[term.positions(risk)[0]] if is_whole else INTERPOLATED, first]
    except InputError:
        first, shown = math.nan, [NO_PRICE, NO_PRICE]
    lacking = "*".join(axis.row for axis in axes)
    for column, formula, style, value in (
        (CLASS, label, sheet.style(align="left"), shown[0]),
        (RELATIVITY, relativity, sheet.style(RATIO), shown[1]),
    ):
        sheet.cells.write_formula(sheet.row, column, f'=IF({lacking}=0,"{NO_PRICE}",{formula})', style, value)
    return first
