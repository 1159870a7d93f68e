"""Matching the levels that the settings name to those that the file has."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing, suggest
from ..settings import MISSING, Factor
from .bands import band_order
from .files import Table
from .text import as_text, level_key, means_no_value


def with_order(factor: Factor, table: Table) -> Factor:
    """The factor, with the order of its column if that is an ordered categorical and the factor needs one.

    If the column has no order, NA and the like are added to the factor's ``missing_values``.
    """
    if factor.is_numeric or factor.levels or not (factor.kind == "ordered" or factor.shape):
        return factor
    if order := table.orders.get(str(table.find(factor.column or factor.name))):
        return replace(factor, kind="ordered", levels=order)
    texts = map(as_text, table.column(factor.column or factor.name).dropna().unique())
    return replace(factor, missing_values=(*factor.missing_values, *filter(means_no_value, texts)))


def in_order(values: pd.Categorical, factor: Factor, table: Table) -> pd.Categorical:
    """The levels in the factor's own order, or else in that of their numbers. "(missing)" comes last."""
    found = [level for level in values.categories if level != MISSING]
    words = [level for level in found if not any(map(str.isdigit, level))]
    if words and not factor.levels and table.forgives(factor.column or factor.name, values.isin(words)):
        values, found = values.remove_categories(words), [level for level in found if level not in words]
    order = _stated_order(found, factor) if factor.levels else band_order(found)
    if order is None:
        need = "has a shape, so it needs an order" if factor.kind == "category" else 'is "ordered"'
        raise InputError(
            f"The factor {factor.name!r} {need}, but numbers do not put its levels in order: "
            f'{listing(found, 8)}. List them in order, as {{ kind = "ordered", '
            'levels = ["low", "high"] }. If one means a blank, see missing_values.'
        )
    blank = [MISSING] if MISSING in values.categories else []
    return values.reorder_categories(order + blank, ordered=True)


def _stated_order(found: list[str], factor: Factor) -> list[str]:
    place = {level_key(level): position for position, level in enumerate(factor.levels)}
    if absent := [level for level in found if level_key(level) not in place]:
        raise InputError(
            f"levels in the factor {factor.name!r} lacks {listing(absent)}, which the file has. "
            "List every level. If one means a blank, see missing_values."
        )
    return sorted(found, key=lambda level: place[level_key(level)])


def without_unused(values: Any) -> Any:
    """Levels without those that no row has. Other arrays stay as they are."""
    if not isinstance(values, pd.Categorical):
        return values
    unused = np.bincount(values.codes, minlength=len(values.categories)) == 0
    return values.set_categories(values.categories[~unused]) if unused.any() else values


def as_loaded(factor: Factor, values: np.ndarray | pd.Categorical, used: np.ndarray) -> Factor:
    """The factor with its fixed relativities in the file's spelling. Refuses levels that do not match."""
    if not (factor.fixed and isinstance(values, pd.Categorical)):
        return factor
    spelling = {level_key(level): level for level in values.categories}
    for level in factor.fixed:
        if level_key(level) not in spelling:
            raise InputError(
                f"fixed in the factor {factor.name!r} names the level {level!r}, which the file does not "
                f"have. {suggest(level, values.categories)}"
            )
    given = {level_key(level): value for level, value in factor.fixed.items()}
    fixed = {level: given[key] for key, level in spelling.items() if key in given}
    if absent := [level for level in without_unused(values[used]).categories if level not in fixed]:
        blanks = f' A blank is the level "{MISSING}".' if MISSING in absent else ""
        raise InputError(
            f"fixed in the factor {factor.name!r} lacks {listing(absent)}. List every level.{blanks}"
        )
    return replace(factor, fixed=fixed)
