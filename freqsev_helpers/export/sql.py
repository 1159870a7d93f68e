"""A tariff as one SELECT, which adds the columns of a quote to a table of risks where it lies.

Each factor is a table with a row for each of its ``Pieces``, and each interaction a table of cells. A value
that has no price finds no row, or a NULL. Only what DuckDB, PostgreSQL and SQLite share is used.
"""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.extract import NO, YES
from ..data.parse import NO_VALUE, level_key, level_text, read_number
from ..errors import InputError
from ..settings import MISSING, Factor
from ..tariff.quoting import GROSS, OUTSIDE, PURE, iso_day
from ..tariff.tariff import Tariff, permissible_ratio, shared_factors
from ..tariff.terms import TRUTHS, Interaction, Pieces, RatingFactor, unpadded, valid_range

OPENING = "WITH RECURSIVE\n-- Written by freqsev export."
AGES = "freqsev_ages (years) AS (SELECT -99 UNION ALL SELECT years + 1 FROM freqsev_ages WHERE years < 2100)"
ROWS_A_LIST = 1_000  # SQLite misjudges a far longer list of VALUES, and then searches it for each risk


class _Join:
    """A ``table`` that is written out in the query, and joined to the risks where its code is ``key``."""

    def __init__(self, alias: str, key: str, codes: Iterable[str | int]) -> None:
        self.alias, self.table = alias, pd.DataFrame({"code": codes})
        self.clause = f"LEFT JOIN freqsev_{alias} {alias} ON {alias}.code = {key}"

    def add(self, title: str, values: Any) -> str:
        """Add a column, and return its name in the query."""
        column = f"{title}_{self.table.shape[1]}"
        self.table[column] = values
        return f"{self.alias}.{column}"

    def definition(self) -> str:
        """The table, for a WITH clause."""
        rows = [f"  ({', '.join(map(_literal, row))})" for row in self.table.itertuples(index=False)]
        lists = [",\n".join(rows[start : start + ROWS_A_LIST]) for start in range(0, len(rows), ROWS_A_LIST)]
        body = " UNION ALL ".join(f"SELECT * FROM (VALUES\n{own}\n) v" for own in lists)
        return f"freqsev_{self.alias} ({', '.join(self.table.columns)}) AS ({body})"


class _Lookup(_Join):
    """The ``pieces`` of a factor, which all covers share.

    ``number`` is the formula of a risk's number, and ``log`` that of a size's logarithm within its piece.
    """

    def __init__(self, alias: str, pieces: Pieces, day: str | None) -> None:
        self.pieces, spec = pieces, pieces.spec
        if not spec.is_numeric:
            levels = _spellings(pieces.values.tolist(), spec)
            pieces.values = pd.Series(list(levels.values()))  # each spelling is a piece of its own
            super().__init__(alias, _text(spec.column or spec.name), list(levels))
            return
        if spec.born:  # a join gives the age a name, so that its long formula is written once
            x, is_blank = (
                f"{alias}_age.years",
                _among(_text(spec.born), ["", *NO_VALUE, *spec.missing_values]),
            )
            is_number = f"{x} IS NOT NULL"
        else:
            x, is_number, is_blank = _number(spec)
        low, high = map(_literal, map(float, valid_range(spec)))
        self.number, self.blank = x, len(pieces.values) - 1
        piece = f"WHEN {is_number} AND {x} BETWEEN {low} AND {high} THEN {_search(x, pieces.edges)}"
        key = f"CASE\n  {piece}\n  WHEN {is_blank} THEN {self.blank} END"
        super().__init__(alias, key, range(self.blank + 1))
        if spec.born:
            age = f"CASE WHEN {is_blank} THEN NULL\n  {_age(spec, day)} END"
            self.clause = f"LEFT JOIN freqsev_ages {alias}_age ON {x} = {age}\n{self.clause}"
        if pieces.has_sizes:
            size = self.add("size", pieces.values)
            self.log = f"CASE WHEN {size} > 0 THEN LN({x} / {size}) ELSE 0 END"


def pricing_query(parts: Sequence[Tariff], table: str, on: datetime.date | str | None = None) -> str:
    """The query for a ``table``, whose name may start with a schema's. ``on`` is the day for ages."""
    if not all(table.split(".")):
        raise InputError(f"The table of risks needs a name, as risks or motor.risks, but has {table!r}.")
    day, joins, lookups = iso_day(on), list[_Join](), dict[RatingFactor, _Lookup]()
    for alike in shared_factors(parts):
        joins.append(lookup := _Lookup(f"f{len(joins) + 1}", Pieces(alike), day))
        lookups |= dict.fromkeys(alike, lookup)
    premiums = {part: _premium(part, lookups, joins) for part in parts}
    columns = {OUTSIDE: marks} if (marks := _outside(parts, lookups)) else {}
    columns |= {f"{PURE}_{part.cover}": premiums[part] for part in parts if part.cover}
    columns[PURE] = "\n    + ".join(premiums.values())
    if pricing := parts[0].pricing:
        terms = (1 + pricing.claims_expense, pricing.fixed_expense, permissible_ratio(pricing))
        handling, fixed, ratio, least = (_literal(float(x)) for x in (*terms, pricing.minimum_premium))
        gross = f"(({columns[PURE]}) * {handling} + {fixed}) / {ratio}"
        floored = f"CASE WHEN {gross} < {least} THEN {least} ELSE {gross} END"
        columns[GROSS] = floored if pricing.minimum_premium else gross
    lines = [f"{OPENING} A premium is for a year, and is NULL where the tariff has no price."]
    if adjusted := sum(len(part.adjustments) for part in parts):
        lines.append(f"-- Figures adjusted by hand: {adjusted:,}.")
    ages = [AGES] if any(factor.spec.born for factor in lookups) or not joins else []  # WITH needs a table
    lines.append(",\n".join(ages + [join.definition() for join in joins]))
    lines.append("SELECT r.*" + "".join(f",\n  {own} AS {_name(title)}" for title, own in columns.items()))
    lines.append(f"FROM {'.'.join(map(_name, table.split('.')))} r")
    return "\n".join([*lines, *(join.clause for join in joins), ""])


def _premium(part: Tariff, lookups: dict[RatingFactor, _Lookup], joins: list[_Join]) -> str:
    """The formula of one cover's premium. It adds columns to the ``lookups``, and cells to the ``joins``."""
    terms = [f"CAST({_literal(float(part.base_rate))} AS DOUBLE PRECISION)"]
    for factor in part.factors:
        lookup = lookups[factor]
        row, share, slope = (own for _, own in lookup.pieces.along(factor, factor.classes).items())
        relativity = np.append(factor.grid(), np.nan)[row]
        change = np.append(np.diff(np.log(factor.grid())), [0, 0])[row]  # from each row to the next
        terms.append(lookup.add("relativity", relativity * np.exp(change * share)))
        if factor.is_interpolated:
            terms[-1] += f" * EXP({lookup.add('power', change * slope)} * {lookup.log})"
    factors = {factor.name: (factor, lookups[factor]) for factor in part.factors}
    terms += [_interaction(term, factors, joins) for term in part.interactions]
    product = "\n    * ".join(terms)
    return f"CASE {_held(part)} WHEN 0 THEN 0 WHEN 1 THEN {product} END" if part.held else product


def _interaction(
    term: Interaction, factors: dict[str, tuple[RatingFactor, _Lookup]], joins: list[_Join]
) -> str:
    """A risk joins the cell at or before it, which holds the changes in the logarithm to the next cells."""
    rows, shares = [], []
    for axis in term.axes:
        factor, lookup = factors[axis.factor]
        found = lookup.pieces.along(factor, axis)
        rows.append(lookup.add("row", found["row"]))
        shares.append(lookup.add("share", found["share"]) if axis.is_interpolated else "")
        if factor.is_interpolated:
            shares[-1] = f"({shares[-1]} + {lookup.add('slope', found['slope'])} * {lookup.log})"
    grid, (down, across) = term.grid(), shares
    joins.append(
        cells := _Join(f"g{len(joins) + 1}", f"{rows[0]} * {grid.shape[1]} + {rows[1]}", range(grid.size))
    )
    relativity, logs = cells.add("relativity", grid.ravel()), np.pad(np.log(grid), (0, 1), "edge")
    changes = [
        ("down", np.diff(logs, axis=0)[:, :-1], down),
        ("across", np.diff(logs, axis=1)[:-1], across),
        ("twist", np.diff(np.diff(logs, axis=0), axis=1), down and across and f"{down} * {across}"),
    ]
    steps = [f"{cells.add(title, change.ravel())} * {share}" for title, change, share in changes if share]
    return f"{relativity} * EXP({' + '.join(steps)})" if steps else relativity


def _outside(parts: Sequence[Tariff], lookups: dict[RatingFactor, _Lookup]) -> str | None:
    """The formula of the column ``outside``: the names of the factors well outside the data fitted."""
    conditions: dict[str, list[str]] = {}
    for part in parts:
        for factor in (factor for factor in part.factors if factor.seen):
            lookup, (low, high) = lookups[factor], map(_literal, map(float, factor.usual_range))
            x = lookup.number
            is_far = f"{lookup.alias}.code <> {lookup.blank} AND {x} NOT BETWEEN {low} AND {high}"
            is_far += f" AND {x} <> 0" if factor.is_interpolated else ""
            is_far += f" AND {_held(part)} = 1" if part.held else ""
            conditions.setdefault(f", {factor.name}", []).append(is_far)
    names = [
        f"CASE WHEN {' OR '.join(c)} THEN {_literal(name)} ELSE '' END" for name, c in conditions.items()
    ]
    return "SUBSTR(" + "\n    || ".join(names) + ", 3)" if names else None


def _held(part: Tariff) -> str:
    """A formula that is 1 if a risk has the cover, 0 if not, and NULL if its cell does not say."""
    text = _text(str(part.held))
    return (
        f"CASE WHEN {_among(text, ['', 'não', *NO, *NO_VALUE, *part.missing_values])} THEN 0"
        f"\n    WHEN {_among(text, ['sí', 'sì', *YES])} THEN 1"
        f"\n    WHEN LTRIM({text}, '-0.,') = '' THEN 0 WHEN LTRIM({text}, '-+0123456789.,e') = ''"
        f" AND LTRIM({text}, '-+.,e') <> '' THEN 1 END"
    )


def _spellings(levels: list[str], spec: Factor) -> dict[str, str]:
    """Each ``_text`` that can mean only one level, with that level."""
    blanks = ["", *map(level_text, spec.missing_values)]
    blank_keys = set(map(level_key, blanks))
    digits = [TRUTHS[level_key(level)] for level in levels if level_key(level) in TRUTHS]
    meanings: dict[str, dict[str, str]] = {}
    for word in (*levels, *map(unpadded, levels), *digits, *blanks):
        meant = MISSING if level_key(word) in blank_keys else word
        for form in _forms(word):
            meanings.setdefault(form, {})[level_key(meant)] = meant
    return {form: min(meant.values()) for form, meant in sorted(meanings.items()) if len(meant) == 1}


def _number(spec: Factor) -> tuple[str, str, str]:
    """Formulas for a risk's number, for whether it is one, and for whether it is blank.

    The second is needed since SQLite casts any text to 0.
    """
    cell = f"r.{_name(spec.column or spec.name)}"
    x = f"CAST({cell} AS DOUBLE PRECISION)"
    readings = (read_number(word).readings.get(".", math.nan) for word in spec.missing_values)
    codes = ", ".join(_literal(code) for code in readings if not math.isnan(code))
    is_blank = _among(_text(spec.column or spec.name), ["", *NO_VALUE, *spec.missing_values])
    if not codes:
        return x, f"{x} = {cell}", is_blank
    return x, f"{x} = {cell} AND {x} NOT IN ({codes})", f"{is_blank} OR ({x} = {cell} AND {x} IN ({codes}))"


def _age(spec: Factor, day: str | None) -> str:
    """The WHEN and THEN of an age in completed years, from two dates or years."""
    day = day or spec.fixed_day
    texts = [_text(str(spec.born)), _literal(day) if day else _text(str(spec.at))]
    born, on = dates = [f"REPLACE({text}, '.0', '') || '-01-01'" for text in texts]
    are_dates = " AND ".join(
        f"LTRIM(SUBSTR({date}, 1, 10), '0123456789-') = '' AND {date} LIKE '____-__-__%'"
        f" AND SUBSTR({date}, 6, 5) BETWEEN '01-01' AND '12-31'"
        for date in dates
    )
    years = f"CAST(SUBSTR({on}, 1, 4) AS INTEGER) - CAST(SUBSTR({born}, 1, 4) AS INTEGER)"
    before_birthday = f"CASE WHEN SUBSTR({on}, 6, 5) < SUBSTR({born}, 6, 5) THEN 1 ELSE 0 END"
    return f"WHEN {are_dates}\n  THEN {years} - {before_birthday}"


def _search(x: str, edges: Sequence[float], first: int = 0) -> str:
    """The formula for how many of the ``edges`` the number ``x`` has reached, as a binary search."""
    if not edges:
        return str(first)
    middle = len(edges) // 2
    below, above = _search(x, edges[:middle], first), _search(x, edges[middle + 1 :], first + middle + 1)
    gap = "\n    " if middle else " "
    return f"CASE WHEN {x} < {_literal(edges[middle])} THEN {below}{gap}ELSE {above} END"


def _name(text: str) -> str:
    """The name of a column or table, quoted."""
    return '"' + text.replace('"', '""') + '"'


def _literal(value: str | float) -> str:
    """A value in SQL. A float gets an exponent, without which DuckDB would take it for a decimal."""
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if math.isnan(value):
        return "NULL"
    return str(value) if isinstance(value, int) or "e" in str(value) else f"{value}e0"


def _text(column: str) -> str:
    """A risk's cell as trimmed text in lower case, which is empty for NULL."""
    return f"COALESCE(LOWER(TRIM(CAST(r.{_name(column)} AS TEXT))), '')"


def _among(text: str, words: Iterable[str]) -> str:
    """The condition that the ``_text`` of a cell is one of the words."""
    forms = {form for word in words for form in _forms(word)}
    return f"{text} IN ({', '.join(map(_literal, sorted(forms)))})"


def _forms(word: str) -> set[str]:
    """What ``_text`` may give for a cell that means this word. SQLite lowers only the letters of ASCII."""
    forms = {word.lower(), word.encode().lower().decode(), "".join(letter.lower()[0] for letter in word)}
    return forms | ({f"{word}.0"} if re.fullmatch(r"-?(0|[1-9][0-9]*)", word) else set())
