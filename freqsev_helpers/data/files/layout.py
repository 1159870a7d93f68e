"""Finding the table on the page: the header below any titles, and the rows that are not data."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ...settings import Source
from .. import as_text
from .dates import read_date
from .numbers import read_number
from .table import Table

HEADER_SEARCH = 50  # rows
_TOTAL = (
    "(?:sub|sous)?[- ]?tota(?:l|ls|ux|les?)|sum|somme|suma|summe|gesamt|المجموع|الإجمالي|الاجمالي|مجموع|جمع"
)
_EVERYTHING = "all|overall|ensemble|tous|toutes|tod[oa]s"
TOTAL_LABEL = re.compile(rf"(?:^|\s)(?:{_TOTAL})(?:$|[\s:(])|^(?:{_EVERYTHING})$", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(average|mean|median|min|max|count|moyenne|nombre|promedio|media)\W*", re.IGNORECASE
)
LAST_ROWS = 6  # where statistics may stand beside a total
_UNIT = re.compile(r"[-=_%€$£]+|[(\[]\D+[)\]]|years|days|months|EUR|USD|GBP")


def text_cells(row: Sequence[Any]) -> int:
    """The number of different cells in a row that are words, and not blanks, numbers or dates."""
    return sum(_is_word(text[:80]) for text in {cell.strip() for cell in row if isinstance(cell, str)})


@functools.lru_cache(maxsize=1024)
def _is_word(text: str) -> bool:
    return not (read_number(text).readings or read_date(text).readings)


def _filled(row: Sequence[Any]) -> int:
    return sum(cell != "" for cell in row)


def find_header(rows: Sequence[Sequence[Any]], source: Source) -> int:
    """The position of the header: the first row with the most words, unless ``header_row`` says."""
    name = source.file.name
    if not any(map(_filled, rows)):
        raise InputError(f"{name} is empty.")
    if source.header_row:
        if source.header_row > len(rows) or not _filled(rows[source.header_row - 1]):
            raise InputError(f"{name} has nothing in row {source.header_row}. Check header_row.")
        return source.header_row - 1
    words = [text_cells(row) for row in rows[:HEADER_SEARCH]]
    best = words.index(max(words))
    # A row above it that is just as full is not a title.
    header = next(n for n, row in enumerate(rows) if n == best or _filled(row) >= max(_filled(rows[best]), 3))
    if words[header] <= _filled(rows[header]) / 2:
        raise InputError(
            f"{name} has no clear header: row {header + 1} holds {listing(rows[header], 4)}. Put the "
            "columns' names above the data, or set header_row for this file."
        )
    return header


def name_columns(table: Table, top: Sequence[Sequence[Any]]) -> dict[int, str]:
    """Name the columns by the last of the top rows, dropping those with neither name nor values.

    Gives the name of the column that stood in each place.
    """
    if titles := [n for n, row in enumerate(top[:-1], 1) if _filled(row)]:
        table.note(
            f"the header is row {len(top)}; the titles above it, from row {titles[0]}, were passed over"
        )
    names: list[str] = []
    kept = []
    for position, header in enumerate(map(as_text, top[-1])):
        if header or table.cells.iloc[:, position].notna().any():
            name = header or f"column {position + 1}"
            while name in names:
                name += " (again)"
            names.append(name)
            kept.append(position)
    table.cells = table.cells.iloc[:, kept].set_axis(names, axis=1)
    return dict(zip(kept, names, strict=True))


def without_repeated_amounts(table: Table) -> Table:
    """The table with a number that was merged down several rows kept in the first only, unless a label.

    A merged column counts as labels if it holds whole numbers and no column of figures stands to its left.
    """
    if not table.merged:
        return table
    cells, among_labels = table.cells.copy(), True
    for name in cells:
        figures = [read_number(as_text(cell)).readings for cell in cells[name].dropna().unique()]
        is_label = (
            among_labels and name in table.merged and all(v % 1 == 0 for f in figures for v in f.values())
        )
        if all(figures) and not is_label:
            cells[name], among_labels = table.once(name, cells[name]), False
    return replace(table, cells=cells, merged={})


def drop_other_rows(table: Table) -> None:
    """Drop empty rows, and with a remark repeated headers, totals and notes."""
    if _blank_in_all(table.cells):
        table.cells = table.cells.dropna(how="all")
    finders = {
        "a repeat of the header": _headers,
        "units or a ruling": _underlining,
        "a note": _remarks,
        "a statistic": _statistics,
        "a total": _totals,
    }
    for kind, find in finders.items():
        if not table.cells.empty and (rows := find(table)):
            where = ", ".join(map(str, rows[:5])) + (f" and {len(rows) - 5:,} more" if len(rows) > 5 else "")
            table.note(f"{'rows' if len(rows) > 1 else 'row'} {where} passed over as {kind}")
            table.cells = table.cells.drop(index=rows)


def _blank_in_all(cells: pd.DataFrame) -> bool:
    """Whether every column has a blank: a quick test that spares most tables a search of their rows."""
    return all(column.hasnans for _, column in cells.items())


def _headers(table: Table) -> list[int]:
    rows = table.cells
    for name in rows.columns[-3:]:
        if not (same := rows[name] == name).any():
            return []
        rows = rows[same]
    return list(rows.index) if rows.shape[1] > 1 else []


def _underlining(table: Table) -> list[int]:
    """A first row of units, such as (EUR), or of the dashes that a database prints below its header."""
    first = [as_text(cell) for cell in table.cells.iloc[0].dropna()]
    return [table.cells.index[0]] if table.cells.shape[1] > 2 and all(map(_UNIT.fullmatch, first)) else []


def _remarks(table: Table) -> list[int]:
    """Rows that hold one phrase and nothing else: headings between the rows, comments and footnotes."""
    if table.cells.shape[1] < 3 or not _blank_in_all(table.cells.iloc[:, 1:]):
        return []
    lone = table.cells.notna().sum(axis=1) == 1
    phrases = table.cells.iloc[:, 0][lone].dropna().map(as_text).astype("str")
    is_remark = phrases.str.contains(r"\S \S|^[!-/:-@`~]+$|^(?i:end|eof|fin)$")
    if table.cells.shape[1] == 3:  # so narrow a table may have a row of data with only its first cell
        is_remark &= phrases.index > lone.index[~lone].max()
    return list(phrases.index[phrases.str.startswith("#") | is_remark])


def _statistics(table: Table) -> list[int]:
    """Rows at the foot that are headed Average or the like, beside a total or with cells left empty."""
    foot, first = table.cells.tail(LAST_ROWS), table.cells.iloc[:, 0]
    gappy = foot.isna().any(axis=1)
    return [
        row
        for row, label in foot.iloc[:, 0].items()
        if _STATISTIC.fullmatch(str(label))
        and (first == label).sum() == 1
        and text_cells(list(foot.loc[row])) == 1
        and (gappy[row] or len(_labelled(foot.iloc[:, 0])))
    ]


def _totals(table: Table) -> list[int]:
    """The rows of totals: labelled so and with cells left empty, or at an end and summing the rest.

    The label alone is not enough, since Total can be a level of cover.
    """
    cells = table.cells
    blank = cells[[name for name in cells if cells[name].hasnans]].isna()
    gappy = pd.Series(blank.loc[:, blank.mean() < 0.5].to_numpy(dtype=bool).any(axis=1), cells.index)
    labels = {name: _labelled(cells[name][gappy]) for name in cells} if gappy.any() else {}
    suspects = {row for rows in labels.values() for row in rows}
    always_filled = ~(blank.drop(index=list(suspects)) if suspects else blank).any()
    found = {
        row
        for name, rows in labels.items()
        if len(rows) and not cells[name][~gappy].isin(cells.loc[rows, name]).any()
        for row in rows
        if (blank.loc[row] & always_filled).any() and text_cells(list(cells.loc[row])) <= 2
    }
    rest = cells.drop(index=list(found)) if found else cells
    if len(rest) > 2:
        found |= {row for row in rest.index[[0, -1]] if _sums_the_rest(table, rest, row, gappy[row])}
    return sorted(found)


def _labelled(column: pd.Series) -> pd.Index:
    labels = [value for value in column.unique() if isinstance(value, str) and TOTAL_LABEL.search(value)]
    return column.index[column.isin(labels)]


def _sums_the_rest(table: Table, cells: pd.DataFrame, row: int, gappy: bool) -> bool:
    """Whether a row holds the sums of the others: in one column if it is labelled, else in two."""
    own = cells.loc[row].dropna()
    labelled = any((cells[name] == own[name]).sum() == 1 for name in _labelled(own))
    if not (labelled or gappy or (len(cells) > 20 and text_cells(list(own)) == 0)):
        return False
    whole = Table(table.source, cells, delimiter=table.delimiter, merged=table.merged)
    position, sums = cells.index.get_loc(row), 0
    for name in own.index:
        if read_number(as_text(own[name])).readings and (cells[name] == own[name]).sum() == 1:
            try:
                values = whole.amounts(name)
            except InputError:
                continue
            others = np.nan_to_num(np.delete(values, position))
            if np.count_nonzero(others) > 1 and np.isclose(values[position], others.sum(), rtol=1e-3):
                sums += 1
    return sums >= (1 if labelled or (gappy and len(cells) > 20) else 2)
