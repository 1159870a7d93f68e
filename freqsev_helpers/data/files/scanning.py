"""Quick tests on the raw bytes of a column of text, so that most columns need no work on each cell."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

DOUBTFUL = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # 1.234 may be one and a bit, or over a thousand
SAMPLE_ROWS = 1_000


def _bytes(column: pd.Series) -> Iterator[np.ndarray]:
    """The cells' bytes, end to end. Those of cells that were sliced away may be among them."""
    for chunk in pa.chunked_array(column).chunks:
        if (data := chunk.buffers()[2]) is not None and data.size:
            yield np.frombuffer(data, dtype=np.uint8)


def may_hold(column: pd.Series, character: str) -> bool:
    """False only if no cell has this ASCII character."""
    return any((data == ord(character)).any() for data in _bytes(column))


def is_bare(column: pd.Series) -> bool:
    """True only if the cells are ASCII without spaces or quotation marks, and so need no trimming."""
    return all(data.min() > ord('"') and data.max() < 128 for data in _bytes(column))


def plain_numbers(column: pd.Series, decimal: str | None) -> np.ndarray | None:
    """A column of text as floats, if it has one decimal mark beyond doubt and nothing else but digits."""
    marks = [mark for mark in ".," if may_hold(column, mark)]
    if len(marks) > 1 or (marks and not (decimal == marks[0] if decimal else _shows(column, marks[0]))):
        return None
    text = column.str.replace(",", ".") if marks == [","] else column
    try:
        return pa.chunked_array(text).cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None


def _shows(column: pd.Series, mark: str) -> bool:
    """Whether some cell has the mark where it cannot stand between thousands."""
    for cells in (column.iloc[:SAMPLE_ROWS], column):
        if not cells[cells.str.contains(re.escape(mark))].str.fullmatch(DOUBTFUL).all():
            return True
    return False
