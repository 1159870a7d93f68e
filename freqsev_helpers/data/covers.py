"""Covers: which claims fall under each, and which rows hold it."""

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..settings import MISSING, CoverColumns
from .files import Table, read_number
from .limits import MOST_COVERS
from .text import as_text, header_key, level_key

NOT_LISTED = -1
YES = {"yes", "y", "true", "t", "x", "oui", "o", "vrai", "si", "s", "sim", "ja", "j", "wahr", "نعم"}
NO = {"no", "n", "false", "f", "non", "faux", "nao", "nein", "nee", "falsch", "لا"}


def holds(table: Table, column: str) -> np.ndarray:
    """The rows that have a cover: all but those with zero, a blank or a word for no in the column."""
    cells = table.column(column)
    if pd.api.types.is_numeric_dtype(cells):
        return np.nan_to_num(table.numbers(column)) != 0
    codes, distinct = pd.factorize(cells)
    answers = [_means_held(as_text(value)) for value in distinct]
    understood = np.array([answer is not None for answer in answers] + [True])
    fault = "does not say whether the cover is held. Write a number, yes or no, or list it in missing_values"
    table.require(column, understood[codes], fault)
    return np.array([*answers, False], dtype=bool)[codes]


def _means_held(text: str) -> bool | None:
    if readings := read_number(text).readings:
        return any(abs(value) > 0 for value in readings.values())
    return True if header_key(text) in YES else False if header_key(text) in NO else None


def covers_found(values: pd.Categorical, column: str) -> dict[str, CoverColumns]:
    """A cover for each value of the claims file's column, where the settings list none."""
    names = [name for name in values.categories if name != MISSING]
    if not 0 < len(names) <= MOST_COVERS:
        raise InputError(
            f"cover in [claims] is {column!r}, which has {len(names):,} values, and there must be 1 to "
            f"{MOST_COVERS} covers. Name another column, or group its values under [covers.NAME]."
        )
    return {name: CoverColumns() for name in names}


def cover_positions(values: pd.Categorical, covers: dict[str, CoverColumns]) -> np.ndarray:
    """The position of each claim's cover among the covers, or ``NOT_LISTED``."""
    place = {
        level_key(value): position
        for position, (name, cover) in enumerate(covers.items())
        for value in cover.claims or [name]
    }
    positions = np.array([place.get(level_key(value), NOT_LISTED) for value in values.categories])
    if (positions == NOT_LISTED).all():
        raise InputError(
            f"No claim falls under one of the covers: the claims file has {listing(values.categories, 10)}. "
            f'List each cover\'s values, as claims = ["{values.categories[0]}"].'
        )
    return positions[values.codes]
