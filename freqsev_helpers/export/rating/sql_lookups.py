"""A factor in SQL: a table with a row for each level or stretch of numbers, and the key that finds a risk's.

Only what DuckDB, PostgreSQL and SQLite share is used. A value that has no price finds no row, or a NULL.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from ...data import NO_VALUE, is_fixed_date, level_key, level_text
from ...data.files import read_number
from ...settings import MISSING, Factor
from ...tariff import (
    TRUTHS,
    Bands,
    Groups,
    RatingFactor,
    Sizes,
    as_known,
    levels_of,
    listed_levels,
    valid_range,
)

AGES_TABLE = (
    "freqsev_ages (years) AS (SELECT -99 UNION ALL SELECT years + 1 FROM freqsev_ages WHERE years < 2100)"
)
ROWS_A_LIST = 1_000  # SQLite misjudges a far longer list of VALUES, and then searches it for each risk
BLANK = -1  # the key of a blank number


def name(text: str) -> str:
    """The name of a column or table, quoted."""
    return '"' + text.replace('"', '""') + '"'


def literal(value: str | float) -> str:
    """A value in SQL. A float gets an exponent, without which DuckDB would take it for a decimal."""
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if isinstance(value, int):
        return str(value)
    return "NULL" if math.isnan(value) else f"{float(value)!r}" + ("" if "e" in repr(float(value)) else "e0")


def text_of(column: str) -> str:
    """A risk's cell as trimmed text in lower case, which is empty for NULL."""
    return f"COALESCE(LOWER(TRIM(CAST(r.{name(column)} AS TEXT))), '')"


def among(text: str, words: Iterable[str]) -> str:
    """The condition that ``text_of`` a cell is one of the words."""
    return f"{text} IN ({', '.join(map(literal, sorted({form for word in words for form in _forms(word)})))})"


def values_table(title: str, table: pd.DataFrame) -> str:
    """A table written out for a WITH clause."""
    rows = zip(*(map(literal, table[column].tolist()) for column in table), strict=True)
    lines = [f"  ({', '.join(row)})" for row in rows]
    parts = [",\n".join(lines[start : start + ROWS_A_LIST]) for start in range(0, len(lines), ROWS_A_LIST)]
    body = " UNION ALL ".join(f"SELECT * FROM (VALUES\n{part}\n) v" for part in parts)
    return f"{title} ({', '.join(table.columns)}) AS ({body})"


def _forms(word: str) -> set[str]:
    """What ``text_of`` may give for a cell that means this word. SQLite lowers only the letters of ASCII."""
    forms = {word.lower(), word.encode().lower().decode(), "".join(letter.lower()[0] for letter in word)}
    return forms | ({f"{word}.0"} if re.fullmatch(r"-?(0|[1-9][0-9]*)", word) else set())


class Lookup:
    """One factor's ``table``, which all covers share, and the ``joins`` that give a risk its row.

    ``starts`` has a value of the factor for each row. For a size, ``ends`` has each row's upper end, and
    ``log`` is the formula of the risk's logarithm.
    """

    def __init__(self, alias: str, factors: Sequence[RatingFactor], day: str | None) -> None:
        self.alias, self.factors, self.joins = alias, factors, []
        self.log = self.number = self.is_blank = ""
        keys: Sequence[str | int]
        if factors[0].spec.is_numeric:
            key, keys = self._by_number(factors[0].spec, day)
        else:
            key, keys = self._by_level(factors[0].spec)
        self.table = pd.DataFrame({"code": keys})
        self.joins.append(f"LEFT JOIN freqsev_{alias} {alias} ON {alias}.code = {key}")

    def add(self, title: str, factor: RatingFactor, figure: Callable[[pd.Series], np.ndarray]) -> str:
        """Add a column, which is NULL where the factor has no price. Returns its name in the query."""
        if isinstance(factor.classes, Groups):
            values = pd.Series(as_known(pd.Categorical(self.starts), levels_of(factor.classes)))
            is_priced = values.notna()
        else:
            values = self.starts
            is_priced = values.notna() | (factor.classes.missing is not None)
        column = f"{title}_{self.table.shape[1]}"
        self.table[column] = pd.Series(figure(values[is_priced]), values.index[is_priced])
        return f"{self.alias}.{column}"

    def add_line(self, title: str, factor: RatingFactor, figure: Callable[[pd.Series], np.ndarray]) -> str:
        """Add a figure that is linear in the logarithm of a size within each row. Returns its formula."""
        if not self.log:
            return self.add(title, factor, figure)

        def slope(starts: pd.Series) -> np.ndarray:
            ends = self.ends[starts.index]
            return np.nan_to_num((figure(ends) - figure(starts)) / np.log(ends / starts).to_numpy())

        start = self.add(title, factor, lambda x: figure(x) - slope(x) * np.log(x.fillna(1)).to_numpy())
        return f"({start} + {self.add('slope', factor, slope)} * {self.log})"

    def _by_level(self, spec: Factor) -> tuple[str, list[str]]:
        levels = listed_levels(self.factors)
        stripped = [re.sub(r"^0+(?=\d+$)", "", level) for level in levels]
        blanks = {level_key(level_text(word)) for word in ("", *spec.missing_values)}
        meanings: dict[str, dict[str, str]] = {}
        digits = [TRUTHS[level_key(level)] for level in levels if level_key(level) in TRUTHS]
        for word in (*levels, *stripped, *digits, "", *map(level_text, spec.missing_values)):
            meant = MISSING if level_key(word) in blanks else word
            for form in _forms(word):
                meanings.setdefault(form, {})[level_key(meant)] = meant
        keys = sorted(form for form, meant in meanings.items() if len(meant) == 1)
        self.starts = pd.Series([min(meanings[key].values()) for key in keys])
        return text_of(spec.column or spec.name), keys

    def _by_number(self, spec: Factor, day: str | None) -> tuple[str, list[int]]:
        all_bands = [factor.classes for factor in self.factors if isinstance(factor.classes, Bands)]
        edges = sorted(
            {float(x) for own in all_bands for x in (own.points if isinstance(own, Sizes) else own.cuts)}
        )
        x, is_number, is_blank = self._age(spec, day) if spec.born else _number(spec)
        band, starts = _search(x, edges), Bands(spec.name, tuple(edges)).examples().tolist()
        if isinstance(all_bands[0], Sizes):
            band, starts[0] = f"CASE WHEN {x} <= 0 THEN {BLANK} ELSE {band} END", edges[0] / 2
            self.ends = pd.Series([*edges, 2 * edges[-1], np.nan])
            self.log = f"CASE WHEN {self.alias}.code = {BLANK} THEN 0 WHEN {x} > 0 THEN LN({x}) END"
        self.starts, self.number, self.is_blank = pd.Series([*starts, np.nan]), x, f"({is_blank})"
        low, high = (literal(float(limit)) for limit in valid_range(spec))
        is_valid = f"{is_number} AND {x} BETWEEN {low} AND {high}"
        key = f"CASE\n  WHEN {is_valid} THEN {band}\n  WHEN {is_blank} THEN {BLANK} END"
        return key, [*range(len(starts)), BLANK]

    def _age(self, spec: Factor, day: str | None) -> tuple[str, str, str]:
        """As ``_number``, for an age from two dates or years. It adds a join, so that the age has a name."""
        born, at = text_of(str(spec.born)), day or str(spec.at)
        dates = [
            f"REPLACE({text}, '.0', '') || '-01-01'"
            for text in (born, literal(at) if is_fixed_date(at) else text_of(at))
        ]
        (first, last), (birthday, today) = (
            [f"SUBSTR({date}, {part})" for date in dates] for part in ("1, 4", "6, 5")
        )
        are_dates = " AND ".join(
            f"LTRIM(SUBSTR({date}, 1, 10), '0123456789-') = '' AND {date} LIKE '____-__-__%'"
            f" AND SUBSTR({date}, 6, 5) BETWEEN '01-01' AND '12-31'"
            for date in dates
        )
        years = f"CAST({last} AS INTEGER) - CAST({first} AS INTEGER)"
        years += f" - CASE WHEN {today} < {birthday} THEN 1 ELSE 0 END"
        is_blank, alias = among(born, ["", *NO_VALUE, *spec.missing_values]), f"{self.alias}_age"
        self.joins.append(
            f"LEFT JOIN freqsev_ages {alias} ON {alias}.years = CASE WHEN {is_blank} THEN NULL\n"
            f"  WHEN {are_dates}\n  THEN {years} END"
        )
        return f"{alias}.years", f"{alias}.years IS NOT NULL", is_blank


def _number(spec: Factor) -> tuple[str, str, str]:
    """Formulas for a risk's number, for whether it is one, and for whether it is blank.

    The second is needed since SQLite casts any text to 0.
    """
    cell = f"r.{name(spec.column or spec.name)}"
    x = f"CAST({cell} AS DOUBLE PRECISION)"
    readings = (read_number(word).readings.get(".", math.nan) for word in spec.missing_values)
    codes = ", ".join(literal(code) for code in readings if not math.isnan(code))
    is_blank = among(text_of(spec.column or spec.name), ["", *NO_VALUE, *spec.missing_values])
    if not codes:
        return x, f"{x} = {cell}", is_blank
    return x, f"{x} = {cell} AND {x} NOT IN ({codes})", f"{is_blank} OR ({x} = {cell} AND {x} IN ({codes}))"


def _search(x: str, edges: Sequence[float], first: int = 0) -> str:
    """The formula for how many of the ``edges`` the number ``x`` has reached, as a binary search."""
    if not edges:
        return str(first)
    middle = len(edges) // 2
    below, above = _search(x, edges[:middle], first), _search(x, edges[middle + 1 :], first + middle + 1)
    gap = "\n    " if middle else " "
    return f"CASE WHEN {x} < {literal(edges[middle])} THEN {below}{gap}ELSE {above} END"
