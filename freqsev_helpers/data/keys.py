"""The keys of a portfolio.toml, and what each one's value must be."""

import datetime
import itertools
import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, suggest

FORMAT = 1
# The columns of Portfolio.policies that are not factors.
RESERVED = ("exposure", "claim_count", "claim_amount", "sum_insured", "premium", "year")
KINDS = ("numeric", "grouped", "category", "ordered")

Rule = tuple[Callable[[Any], object], str]  # a test of a value, and what the value must be


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < math.inf


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and value.strip() != ""


def _is_list(value: Any, test: Callable[[Any], bool]) -> bool:
    return isinstance(value, list) and len(value) > 0 and all(map(test, value))


def _is_range(value: Any) -> bool:
    return _is_list(value, _is_number) and len(value) == 2 and value[0] <= value[1]


def _is_share(value: Any) -> bool:
    return _is_number(value) and 0 <= value < 1


def _is_margin(value: Any) -> bool:
    return _is_number(value) and -1 < value < 1  # below 0 where investment income is to make up for it


def _is_by_year(value: Any) -> bool:
    years = isinstance(value, dict) and all(re.fullmatch("[0-9]{4}", year) for year in value)
    return years and _is_list(list(value.values()), lambda v: _is_number(v) and v >= 0)


def _is_positive_by_year(value: Any) -> bool:
    return _is_by_year(value) and min(value.values()) > 0


def _is_table(value: Any, key: Callable[[str], bool], test: Callable[[Any], bool]) -> bool:
    return isinstance(value, dict) and all(map(key, value)) and _is_list(list(value.values()), test)


def _is_day(value: Any) -> bool:
    try:
        return datetime.date.fromisoformat(str(value)).isoformat() == str(value)
    except ValueError:
        return False


def _is_level(value: Any) -> bool:
    return _is_text(value) or _is_number(value)


def _is_pairs(value: Any) -> bool:
    return value == [] or _is_list(value, lambda pair: _is_list(pair, _is_text) and len(pair) == 2)


def _is_large_loss(value: Any) -> bool:
    if not (isinstance(value, dict) and {"cap"} <= value.keys() <= {"cap", "load"}):
        return False
    return all(map(_is_number, value.values())) and value["cap"] > 0 and value.get("load", 0) >= 0


def _one_of(*choices: str) -> Rule:
    return (
        lambda value: _is_text(value) and value in choices,
        " or ".join(f'"{choice}"' for choice in choices),
    )


TEXT: Rule = (_is_text, "text in quotes")
COLUMN: Rule = (_is_text, "a column's name in quotes")
COLUMNS: Rule = (lambda v: _is_text(v) or _is_list(v, _is_text), "a column's name or a list of names")
FLAG: Rule = (lambda v: isinstance(v, bool), "true or false")
POSITIVE: Rule = (lambda v: _is_number(v) and v > 0, "a number above 0")
AMOUNT: Rule = (lambda v: _is_number(v) and v >= 0, "an amount of 0 or more")
TREND: Rule = (lambda v: _is_number(v) and abs(v) < 1, "between -1 and 1, as 0.04 is for 4% a year")
SECTION: Rule = (
    lambda v: isinstance(v, dict),
    "a section, headed by its name in square brackets (in Python, a dict)",
)
CUTS: Rule = (
    lambda v: _is_list(v, _is_number) and all(a < b for a, b in itertools.pairwise(v)),
    "a list of increasing numbers",
)
READING: dict[str, Rule] = {
    "file": TEXT,
    "sheet": (lambda v: _is_text(v) or type(v) is int, "a sheet's name, or its number from 1"),
    "encoding": TEXT,
    "delimiter": (lambda v: isinstance(v, str) and re.fullmatch(r"[\t -!#-~]", v), 'one character, as ";"'),
    "header_row": (lambda v: type(v) is int and v > 0, "a row number from 1"),
    "decimal": _one_of(".", ","),
    "date_order": _one_of("day-first", "month-first", "year-first"),
    "missing_values": (lambda v: v == [] or _is_list(v, _is_text), 'a list of texts, as ["NA", "-999"]'),
}
SECTIONS: dict[str, dict[str, Rule]] = {
    "policies": {
        **READING,
        **dict.fromkeys((*RESERVED, "start", "end", "written"), COLUMN),
        **dict.fromkeys(("grouped", "end_inclusive", "one_claim_per_row", "average_amount"), FLAG),
        "id": COLUMNS,
        "exposure_unit": _one_of("years", "months", "days"),
        "sum_insured_unit": POSITIVE,
        "claim_cost": POSITIVE,
        "year_basis": _one_of("calendar", "written"),
    },
    "claims": {
        **READING,
        **dict.fromkeys(("id", "claim_id"), COLUMNS),
        **dict.fromkeys(("amount", "count", "date", "cover"), COLUMN),
        "average_amount": FLAG,
    },
    "cleaning": {"missing": _one_of("keep", "set aside"), "recoveries": _one_of("set aside", "net")},
    "tariff": {
        "method": _one_of("trees", "smooth"),
        "interactions": (
            lambda v: v in ("auto", "none") or _is_pairs(v),
            '"auto", "none" or pairs of factors, as [["Age", "Power"]]',
        ),
        "test_share": (lambda v: _is_share(v) and v > 0, "between 0 and 1, as 0.25 is for a quarter"),
    },
    "pricing": {
        "large_loss_quantile": (lambda v: _is_number(v) and 0 < v <= 1, "above 0 and at most 1, as 0.95"),
        "confidence": (lambda v: _is_share(v) and v > 0, "between 0 and 1, as 0.99 is for 99%"),
        "expense_ratio": (_is_share, "from 0 to below 1, as 0.25 is for 25%"),
        "profit_margin": (
            lambda v: _is_margin(v) or (_is_range(v) and _is_list(v, _is_margin)),
            "a share below 1, as 0.05 is for 5%, or a low and a high one, as [0.025, 0.05]",
        ),
        "annual_exposure": POSITIVE,
        "price_index": (_is_positive_by_year, "a number above 0 for each year, as {2023 = 100, 2024 = 104}"),
        "year_weights": (
            lambda v: _is_by_year(v) and max(v.values()) > 0,
            "a weight for each year, not all 0, as {2023 = 0.4, 2024 = 0.6}",
        ),
        "retention": POSITIVE,
        "fixed_expense": AMOUNT,
        "claims_expense": (_is_share, "from 0 to below 1, as 0.1 is for 10% of the claims"),
        "minimum_premium": AMOUNT,
        "classes": (lambda v: type(v) is int and v >= 2, "a whole number from 2"),
    },
    "review": {
        "start": (_is_day, "a date, as 2026-01-01"),
        "development": (
            _is_positive_by_year,
            "a factor above 0 for each year, as {2023 = 1.05, 2024 = 1.25}",
        ),
        "rate_changes": (
            lambda v: v == {} or _is_table(v, _is_day, lambda c: _is_number(c) and -1 < c <= 1),
            'a change above -1 and at most 1 for each day, as {"2023-07-01" = 0.05} is for a rise of 5%',
        ),
        "trend": TREND,
        "premium_trend": TREND,
        "term": (lambda v: _is_number(v) and 1 <= v <= 120, "a number of months from 1 to 120, as 6"),
        "year_weights": (_is_by_year, "a weight of 0 or more for each year listed, as {2020 = 0}"),
        "large_loss": (
            _is_large_loss,
            "a cap above 0 and perhaps a load of 0 or more, as { cap = 250000, load = 0.08 }",
        ),
        "change": (lambda v: _is_number(v) and -1 < v <= 2, "above -1 and at most 2, as 0.05 is for 5%"),
        "max_change": (lambda v: _is_number(v) and 0 <= v <= 1, "from 0 to 1, as 0.2 is for 20%"),
    },
}
TOP: dict[str, Rule] = {
    "format": (lambda v: type(v) is int, "a whole number"),
    "name": TEXT,
    "currency": TEXT,
    **dict.fromkeys((*SECTIONS, "factors", "covers"), SECTION),
}
FACTOR: dict[str, Rule] = {
    "kind": _one_of(*KINDS),
    "column": COLUMN,
    "cuts": CUTS,
    "born": COLUMN,
    "at": (lambda v: _is_text(v) or type(v) is datetime.date, "a column's name, or a date as 2024-01-01"),
    "valid": (_is_range, "the lowest and the highest value, as [18, 80]"),
    "levels": (lambda v: _is_list(v, _is_level), 'the levels in their order, as ["low", "middle", "high"]'),
    "shape": _one_of("increasing", "decreasing"),
    "fixed": (
        lambda v: _is_table(v, _is_text, lambda r: _is_number(r) and r > 0),
        'a relativity above 0 for each level, as { Petrol = 1.0, "1.4 Diesel" = 1.1 }',
    ),
    "control": FLAG,
    "size": FLAG,
}
COVER: dict[str, Rule] = {
    "claims": (
        lambda v: _is_level(v) or _is_list(v, _is_level),
        'values of the claims file\'s cover column, as ["Windscreen"]',
    ),
    **dict.fromkeys(("claim_count", "claim_amount", "premium", "held"), COLUMN),
    **dict.fromkeys(("one_claim_per_row", "average_amount"), FLAG),
    "claim_cost": POSITIVE,
    "review": SECTION,
}
COVER_REVIEW: dict[str, Rule] = {
    key: SECTIONS["review"][key]
    for key in ("trend", "premium_trend", "development", "rate_changes", "large_loss", "change")
}


def as_in_file(value: Any) -> Any:
    """A setting that was typed in Python, in the types that a TOML file gives. A None leaves its key out."""
    if isinstance(value, Mapping | pd.Series):
        return {str(as_in_file(key)): as_in_file(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return [as_in_file(item) for item in value]
    if isinstance(value, datetime.datetime | np.datetime64):
        return pd.Timestamp(value).date()
    if isinstance(value, Decimal):
        return float(value)
    return value.item() if isinstance(value, np.generic) else value


def checked(values: dict[str, Any], rules: dict[str, Rule], where: str, *required: str) -> dict[str, Any]:
    """The values, with lists as tuples, once every key is known and every value keeps its rule."""
    for key, value in values.items():
        if key not in rules:
            homes = [f"[{name}]" for name, keys in SECTIONS.items() if key in keys]
            homes += ["[factors], in a factor's braces"] if key in FACTOR else []
            homes += ["[covers.NAME]"] if key in COVER else []
            advice = f"It belongs under {' or '.join(homes)}." if homes else suggest(key, rules)
            raise InputError(f"unknown key {key!r} {where}. {advice}")
        test, expected = rules[key]
        if not test(value):
            raise InputError(f"{key} {where} must be {expected}, but is {_brief(value)}.")
    for key in required:
        if key not in values:
            raise InputError(f"{key} is missing {where}. Add it, as {rules[key][1]}.")
    tidy = {key: tuple(value) if isinstance(value, list) else value for key, value in values.items()}
    return tidy | {key: (tidy[key],) for key in values if rules[key] is COLUMNS and _is_text(values[key])}


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 200 else text[:200] + " ..."
