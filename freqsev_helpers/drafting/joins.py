"""Guessing the columns on which a claims file meets its policy file."""

import itertools
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..portfolio.cleaning import NO_POLICY
from ..portfolio.joining import match_claims
from ..portfolio.settings import ClaimColumns
from ..portfolio.text import header_key
from . import headers
from .columns import Column, distinct_rows, named
from .document import Draft

Pair = tuple[Column, Column]  # a column of the policy file, and its partner in the claims file
MOST_PAIRS, LONGEST_KEY = 6, 3


class Period(NamedTuple):
    """The columns that say when a policy row was in force."""

    start: Column | None
    end: Column | None
    year: Column | None


def draft_join(document: Draft, policies: list[Column], claims: list[Column], period: Period) -> list[Column]:
    """Draft the ids of both files, and return the policy file's."""
    pairs = _pairs(policies, claims)
    dated = [column for column in named(claims, "claim date") if column.is_dated] if period.end else []
    if dated:  # the date then finds the row, and a claim's year need not be its policy's
        pairs = [(a, b) for a, b in pairs if not a.is_named("year") and (a.is_nearly_unique or _is_id(a))]
    if all(a.is_named("year") for a, _ in pairs):
        for section in ("policies", "claims"):
            document.add(section, "id", "COLUMN", "not found", in_force=False)
        document.checks.append("No id was found in both files. Name it in [policies] and in [claims].")
        return []
    sizes = range(1, LONGEST_KEY + 1)
    keys = [key for size in sizes for key in itertools.combinations(pairs, size)]
    key = max(keys, key=lambda key: distinct_rows([left for left, _ in key]))  # on a tie, the shortest
    left, right = (list(side) for side in zip(*key, strict=True))
    for section, side in (("policies", left), ("claims", right)):
        document.add(section, "id", [column.name for column in side] if side[1:] else side[0].name)
    if dated:
        document.add("claims", "date", dated[0].name, "a claim goes to the row in force on this day")
    elif not any(column.is_named("year") for column in left):
        _check_years(document, key, [pair for pair in pairs if pair[0].is_named("year")])
    _draft_claim_id(document, [column for column in claims if column not in right])
    return [column for column in left if column not in period]


def _pairs(policies: list[Column], claims: list[Column]) -> list[Pair]:
    """Columns that could be part of the key: by their headers or, failing that, by their values."""
    everything = list(itertools.product(filter(_may_be_key, policies), claims))
    alike = [(a, b) for a, b in everything if header_key(a.name) == header_key(b.name)]
    by_role = [
        (a, b)
        for role in ("policy id", "year")
        for a, b in everything
        if a.is_named(role) and b.is_named(role)
    ]
    by_role.sort(key=lambda pair: sum(headers.rank(column.name, "policy id") or 0 for column in pair))
    found = [(a, b) for a, b in alike + by_role if not _numbers_its_rows(b) and _overlap(a, b) > 0.2]
    if all(a.is_named("year") for a, _ in found):
        varied = [(a, b) for a, b in everything if a.levels >= b.levels > len(b.codes) / 4]
        found += [(a, b) for a, b in varied if not _numbers_its_rows(b) and _overlap(a, b) > 0.9]
    pairs: list[Pair] = []
    for a, b in found:
        if not any(a is used or b is partner for used, partner in pairs):
            pairs.append((a, b))
    return pairs[:MOST_PAIRS]


def _is_id(column: Column) -> bool:
    return column.is_named("policy id") or column.is_named("any id")


def _may_be_key(column: Column) -> bool:
    is_code = (column.is_whole or not column.is_numeric) and not column.has_written_dates
    is_named = _is_id(column) or any(map(column.is_named, ("year", "start", "code")))
    return is_named or (is_code and column.is_nearly_unique)


def _numbers_its_rows(column: Column) -> bool:
    """Whether a column just counts 1, 2, 3 down its own file, as one called id or rownames may in both."""
    is_count = column.is_whole and bool((np.diff(column.figures) == 1).all()) and column.figures[0] <= 1
    return is_count and len(column.codes) > 3 and headers.rank(column.name, "policy id") not in (0, 1)


def _overlap(policy: Column, claim: Column) -> float:
    """The share of claims whose value is in the policy file, leading zeros and case apart."""
    try:
        known, sought = (c.table.keys(c.name).str.lower().str.lstrip("0") for c in (policy, claim))
    except InputError:
        return 1.0  # the loader will say what is wrong with the ids
    return float(sought.isin(known.dropna()).mean())


def _check_years(document: Draft, key: tuple[Pair, ...], years: list[Pair]) -> None:
    """Warn if a join on the id alone gives a policy the claims of other years."""

    def matched(pairs: tuple[Pair, ...]) -> int:
        left, right = (tuple(column.name for column in side) for side in zip(*pairs, strict=True))
        rows = match_claims(pairs[0][0].table, left, pairs[0][1].table, ClaimColumns(right, ""), None)
        return int((rows != NO_POLICY).sum())

    try:
        others = matched(key) - matched((*key, years[0])) if years else 0
    except InputError:
        return  # the trial of the draft reports it
    if others:
        document.checks.append(
            f"For {others:,} claims, {years[0][1].name!r} is not the policy's {years[0][0].name!r}. If they "
            "fall outside the exposure, add those columns to the two ids."
        )


def _draft_claim_id(document: Draft, claims: list[Column]) -> None:
    """A column such as ClaimNb may be a count, so only one whose values seldom repeat is taken."""
    for column in named(claims, "claim id"):
        if not column.is_dated and (column.is_nearly_unique or (not column.is_numeric and column.levels > 1)):
            document.add("claims", "claim_id", column.name, "a policy's rows with one such id are one claim")
            return
