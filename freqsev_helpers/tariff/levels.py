"""The levels of a categorical factor: their names, and each row's position among them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import InputError, suggest
from ..settings import MISSING


def level_name(value: object) -> str:
    """A level as text, such that 3 and 3.0 are one level."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _distinct(values: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each row's position in an array of names, which starts with the blank's. Some may not occur."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, found = values.array.codes, values.dtype.categories
    else:
        codes, found = pd.factorize(values, sort=True)
    return np.add(codes, 1, dtype=np.intp), np.array([MISSING, *map(level_name, found.tolist())], object)


def encode(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's position in the list of levels that occur, and that list. Blanks are a level."""
    codes, names = _distinct(values)
    occurs = np.bincount(codes, minlength=len(names)) > 0
    position = np.zeros(len(names), dtype=np.intp)
    position[occurs], levels = pd.factorize(names[occurs])
    return position[codes], list(levels)


def look_up(values: pd.Series, known: Sequence[str], results: np.ndarray | None = None) -> np.ndarray:
    """Each row's position among the known levels, or the whole number that ``results`` has there.

    An unseen level is an error that names it.
    """
    codes, names = _distinct(values)
    found = dict(zip(known, range(len(known)) if results is None else results, strict=True))
    positions = np.array([found.get(name, -1) for name in names], dtype=np.intp)[codes]
    if positions.min(initial=0) < 0:
        row = int(np.argmax(positions < 0))
        level = names[codes[row]]
        raise InputError(
            f"Row {values.index[row]} has the level {level!r} of {values.name!r}, for which there is no "
            f"estimate: the fit saw no such level, or no claim in it. {suggest(level, known)}"
        )
    return positions
