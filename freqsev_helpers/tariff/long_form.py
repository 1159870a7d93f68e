"""A whole tariff as the rows of one table, which a spreadsheet can edit, and the tariff that such rows hold.

Each row has a ``key``, by which it is known after a spreadsheet has sorted the rows or rewritten a label.
What the classes are made of is in a ``definition``: tariff.json without the figures that the rows hold.
"""

import dataclasses
import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data import as_text, level_key, means_no_value
from ..data.files import Table, read_number
from ..errors import InputError
from ..settings import Pricing
from .covers import CoverTariff, covers_from_dict, covers_to_dict
from .rating import BASE, BASE_FIGURES, pricing_from_dict, with_terms
from .risks import unguarded
from .terms import COLUMNS, class_labels, without_stale_intervals

PRICING, DEFINITION = "(pricing)", "(definition)"
EXPENSES = ("claims_expense", "fixed_expense", "expense_ratio", "profit_margin", "minimum_premium")
FIGURES = ["relativity", "value", "lower", "upper", "frequency", "severity", "exposure", "claims"]
LONGEST_PART = 30_000  # characters; a spreadsheet's cell holds 32,767
# A label that a spreadsheet may take for a date, a time, a fraction or a sum, and what it then makes of it.
_CONVERTIBLE = re.compile(
    r"(?i)(?=.*\d)([-+=/:.,%$€£()\d ]|\d ?[ap]m?\b|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)+"
)
_CONVERTED = re.compile(r"\d.*[-/:., ]|[-/:. ].*\d|^\d{5}$")


class Rows(NamedTuple):
    """Rows as they were read: the ``table`` of their cells, and what to call it in a message."""

    table: Table
    title: str


def rating_rows(covers: Sequence[CoverTariff]) -> pd.DataFrame:
    """A row for each cover's base rate, each class of each term and each expense, with keys from 1."""
    parts: list[dict[str, Any]] = []
    for cover in covers:
        parts.append(
            {"cover": cover.name, "table": BASE, "class": [BASE], "relativity": cover.tariff.base_rate}
        )
        for term in cover.tariff.terms:
            figures = {column: term.table[column].to_numpy() for column in COLUMNS}
            parts.append({"cover": cover.name, "table": term.name, "class": class_labels(term), **figures})
    if pricing := covers[0].tariff.pricing:
        parts.append({"table": PRICING, "class": EXPENSES, "value": expense_values(pricing)})
    rows = pd.concat(map(pd.DataFrame, parts)).reindex(columns=["cover", "table", "class", *FIGURES])
    return rows.set_axis(pd.RangeIndex(1, len(rows) + 1, name="key"))


def expense_values(pricing: Pricing) -> list[float]:
    """The value of each of ``EXPENSES``. Premiums are loaded with the lower profit margin."""
    return [float(np.min(getattr(pricing, name))) for name in EXPENSES]


def definition_parts(covers: Sequence[CoverTariff]) -> list[str]:
    """The definition as JSON, in parts that fit a cell, between bars so that none is trimmed or run."""
    stored = covers_to_dict(covers)
    for tariff in _tariffs_in(stored):
        del tariff["base_rate"]
        tariff.pop("adjusted_base_rate", None)
        for factor in tariff["factors"]:
            rows = factor["classes"]
            factor["classes"] = [row["levels"] for row in rows] if "levels" in rows[0] else len(rows)
        for interaction in tariff.get("interactions", ()):
            interaction["cells"] = len(interaction["cells"])
    if stored.get("pricing"):
        stored["pricing"] = {"upper_profit_margin": max(stored["pricing"]["profit_margin"])}
    text = json.dumps(stored)
    return [f"|{text[start : start + LONGEST_PART]}|" for start in range(0, len(text), LONGEST_PART)]


def covers_from_rows(parts: Sequence[str], sources: Sequence[Rows]) -> list[CoverTariff]:
    """The tariffs that the parts of a definition describe, with the figures of the rows."""
    covers = _without_figures(parts)
    expected = rating_rows(covers)
    found = pd.concat([_figures(source, expected) for source in sources])
    _require_each_once(found, expected, sources[0].table.name)
    found = found.sort_index()
    _require_figures(found, expected)
    pricing = _with_expenses(covers[0].tariff.pricing, found[expected["table"] == PRICING])
    filled, start = [], 0
    for cover in covers:
        tariff, base_rate, terms = cover.tariff, float(found["relativity"].iloc[start]), []
        start += 1
        for term in tariff.terms:
            table = found[COLUMNS].iloc[start : start + len(term.table)].set_axis(term.table.index)
            terms.append(
                dataclasses.replace(term, table=without_stale_intervals(table.astype({"claims": int})))
            )
            start += len(table)
        tariff = dataclasses.replace(with_terms(tariff, terms), pricing=pricing)
        filled.append(dataclasses.replace(cover, tariff=tariff.adjust(base_rate=base_rate or None)))
    return filled


def _tariffs_in(stored: dict[str, Any]) -> Iterator[dict[str, Any]]:
    return iter(stored.get("covers", {None: stored}).values())


def _without_figures(parts: Sequence[str]) -> list[CoverTariff]:
    """The tariffs of a definition, with every figure in their tables 1, and no expenses."""
    ones = dict.fromkeys(COLUMNS, 1)
    try:
        stored = json.loads("".join(part.strip()[1:-1] for part in parts))
        for tariff in _tariffs_in(stored):
            tariff["base_rate"] = math.prod(tariff[name] for name in BASE_FIGURES)
            for factor in tariff["factors"]:
                own = factor["classes"]
                factor["classes"] = (
                    [ones] * own if isinstance(own, int) else [ones | {"levels": x} for x in own]
                )
            for interaction in tariff.get("interactions", ()):
                interaction["cells"] = [ones] * interaction["cells"]
        if stored.get("pricing"):
            margin = [min(0, upper := stored["pricing"]["upper_profit_margin"]), upper]
            stored["pricing"] = {"expense_ratio": 0, "fixed_expense": 0, "profit_margin": margin}
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(
            "The definition, which says what each class is made of, is missing or was changed. Write the "
            "tariff again with freqsev export, from its tariff.json, and edit that."
        ) from None
    return covers_from_dict(stored)


def _figures(source: Rows, expected: pd.DataFrame) -> pd.DataFrame:
    """The figures of each row that was read, and its ``place`` in the file, indexed by its key.

    A row without a key is found by its labels. Labels that are not those ``expected`` for the key are
    refused.
    """
    table = source.table
    places = [f"{source.title}, row {row}" for row in table.cells.index]
    columns = [name for name in ("cover", "table", "class") if name != "cover" or table.find(name)]
    names = zip(
        *(table.column(name).map(as_text, na_action="ignore").fillna("") for name in columns), strict=True
    )
    labels = dict(zip(expected.index, expected[columns].fillna("").itertuples(index=False), strict=True))
    keys_by_name = {tuple(map(_name_key, own)): key for key, own in labels.items()}
    keys = []
    for place, stated, written in zip(places, table.numbers("key"), names, strict=True):
        named = keys_by_name.get(tuple(map(_name_key, written)))
        key = named if np.isnan(stated) else stated
        if key is None or key not in labels:
            raise InputError(
                f"{place}: this tariff has no {_title(*written)}. Relativities can be changed here, but "
                "classes cannot be added: change portfolio.toml, and price again."
            )
        is_another = named not in (None, key)
        if named != key and not all(
            _may_become(*pair, is_another) for pair in zip(labels[key], written, strict=True)
        ):
            raise InputError(
                f"{place} has {_title(*written)}, but its key is that of {_title(*labels[key])}. Labels and "
                "keys must stay as they were written, and rows must be sorted whole."
            )
        keys.append(int(key))
    figures = {name: table.numbers(name) if table.find(name) else np.nan for name in FIGURES}
    found = pd.DataFrame(figures | {"place": places}, keys)
    is_large = found["relativity"].ge(1_000).to_numpy() & expected.loc[keys, "exposure"].notna().to_numpy()
    for row in np.flatnonzero(is_large):  # 1,250 is likelier a slip for 1.25
        if min(read_number(text := as_text(table.column("relativity").iloc[row])).readings.values()) < 1_000:
            raise InputError(
                f"{places[row]}: the relativity {text!r} reads as {found['relativity'].iloc[row]:g}. Write "
                "it with the decimal mark of the other rows, and without a mark for thousands."
            )
    return found


def _name_key(text: str) -> str:
    return level_key(as_text(unguarded(text)))


def _may_become(label: str, cell: str, is_another: bool) -> bool:
    """Whether a spreadsheet could have turned a label into this cell, as it turns 1-2 into a date.

    ``is_another`` says that the cell is exactly another class's label.
    """
    cell = unguarded(cell)
    if _name_key(label) == _name_key(cell) or (not cell and means_no_value(label)):
        return True
    before, after = (list(read_number(text).readings.values()) for text in (label, cell))
    if any(math.isclose(one, other) for one in before for other in after):
        return True
    return not is_another and bool(_CONVERTIBLE.fullmatch(label) and _CONVERTED.search(cell))


def _title(*names: str) -> str:
    *cover, table, label = names
    title = "base rate" if table == label == BASE else f"class {label!r} of {table!r}"
    return title + "".join(f" for {name!r}" for name in cover if name)


def _titled(expected: pd.DataFrame, key: int) -> str:
    return _title(*expected.loc[key, ["cover", "table", "class"]].fillna(""))


def _require_each_once(found: pd.DataFrame, expected: pd.DataFrame, file: str) -> None:
    if found.index.has_duplicates:
        key = found.index[found.index.duplicated()][0]
        first, second = found.loc[key, "place"].iloc[:2]
        raise InputError(f"{second} repeats the {_titled(expected, key)}, of {first}. Keep one.")
    if len(missing := expected.index.difference(found.index)):
        others = f", and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise InputError(
            f"{file} lacks the row with key {missing[0]}, for the {_titled(expected, missing[0])}{others}. "
            "Every row must stay: to charge nothing, give a class a relativity of 1, or an expense a value "
            "of 0."
        )


def _require_figures(found: pd.DataFrame, expected: pd.DataFrame) -> None:
    is_class, is_expense = expected["exposure"].notna(), expected["value"].notna()
    has_no_price = (expected["relativity"] == 0) & (found["relativity"] == 0)  # a cover without claims
    for column, faulty, rule in (
        ("relativity", ~is_expense & ~has_no_price & ~(found["relativity"] > 0), "a number above 0"),
        ("value", is_expense & found["value"].isna(), "a number"),
        ("relativity", is_expense & found["relativity"].notna(), "blank, as an expense stands under value"),
        ("value", ~is_expense & found["value"].notna(), "blank, as what is charged stands under relativity"),
        *((name, is_class & ~(found[name] > 0), "as it was fitted") for name in ("frequency", "severity")),
        *((name, is_class & ~(found[name] >= 0), "as it was fitted") for name in ("exposure", "claims")),
    ):
        if faulty.any():
            row = found.loc[key := faulty.idxmax()]
            value = "blank" if np.isnan(row[column]) else f"{row[column]:g}"
            raise InputError(
                f"{row['place']}: the {column} for the {_titled(expected, key)} is {value}. "
                f"It must be {rule}."
            )


def _with_expenses(pricing: Pricing | None, rows: pd.DataFrame) -> Pricing | None:
    if pricing is None:
        return None
    stored = dict(zip(EXPENSES, rows["value"], strict=True))
    margin = [stored["profit_margin"], max(stored["profit_margin"], *pricing.profit_margin)]
    terms: dict[str, Any] = dict.fromkeys(EXPENSES, 0.0) | {"profit_margin": [0, 0]}
    for name, place in zip(EXPENSES, rows["place"], strict=True):  # one at a time, to find the row at fault
        terms[name] = margin if name == "profit_margin" else stored[name]
        try:
            pricing = pricing_from_dict(terms)
        except ValueError as error:
            raise InputError(f"{place}, {name}: {str(error).rstrip('.')}.") from None
    return pricing
