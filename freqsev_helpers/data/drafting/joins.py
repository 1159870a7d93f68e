"""Guessing the columns on which a claims file meets its policy file."""

import itertools
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from .. import NO_POLICY, claim_periods, header_key, match_claims
from .columns import Column, distinct_rows, first, named
from .document import Draft
from .periods import AGES, Period, years_of_experience

Pair = tuple[Column, Column]  # a column of the policy file, and its partner in the claims file
MOST_PAIRS, LONGEST_KEY = 6, 3


class Join(NamedTuple):
    """The ids of the policy file and of the claims file, and each claim's row as far as it is known."""

    left: list[Column]
    right: list[Column]
    policy: np.ndarray


def draft_join(document: Draft, policies: list[Column], claims: list[Column], period: Period) -> Join:
    """Draft the ids of both files and the claim's date, and join the claims to their rows by them."""
    pairs = _named_pairs(policies, claims, period) or _pairs_by_value(policies, claims, period)
    if not pairs or (len(pairs) > 1 and not any(_is_named_pair(*pair) for pair in pairs)):
        _ask(document, pairs)
        return Join([a for a, _ in pairs], [], np.full(len(claims[0].codes) if claims else 0, NO_POLICY))
    date, years = _claim_date(claims, policies), _year_pairs(claims, period)
    if not (period.end or (period.year and not years)):
        date = None
    if date:  # the date then finds the row, and a claim's year need not be its policy's
        pairs = [(a, b) for a, b in pairs if a.is_nearly_unique or _is_id(a)] or pairs
    within = [column for column in (period.start if period.end else period.year,) if date and column]
    key = _shortest_key(pairs + ([] if date else years), within)
    key = _completed(key, within, policies, [column for column in claims if column is not date])
    left, right = (list(side) for side in zip(*key, strict=True))
    for section, side in (("policies", left), ("claims", right)):
        document.add(section, "id", [column.name for column in side] if len(side) > 1 else side[0].name)
    if date:
        document.add("claims", "date", date.name, "a claim goes to the row in force on this day")
    elif years and years[0] not in key:
        _check_years(document, key, years[0], period)
    return Join(left, right, _rows(key, date, period))


def _ask(document: Draft, pairs: list[Pair]) -> None:
    evidence = [f"{a.name!r} holds {_overlap(a, b):.0%} of the claims' {b.name!r}" for a, b in pairs]
    document.ask(
        "policies", "id", "Which column, or list of columns, is the policy's id in both files?", evidence
    )
    document.ask("claims", "id", "Name the same id here, as the claims file calls it.")


def _is_named_pair(policy: Column, claim: Column) -> bool:
    is_alike = header_key(policy.name) == header_key(claim.name)
    return is_alike or (policy.is_named("policy id") and claim.is_named("policy id"))


def _named_pairs(policies: list[Column], claims: list[Column], period: Period) -> list[Pair]:
    """Columns that are named alike in both files and share values, if an id is among them."""
    keys = [column for column in policies if _may_be_key(column) and column is not period.year]
    found = [(a, b) for a, b in itertools.product(keys, claims) if _is_named_pair(a, b)]
    found.sort(key=lambda pair: (header_key(pair[0].name) != header_key(pair[1].name), *map(_id_rank, pair)))
    pairs: list[Pair] = []
    for a, b in found:
        is_new = not any(a is used or b is partner for used, partner in pairs)
        if is_new and not _numbers_its_rows(b) and _overlap(a, b) > 0.2:
            pairs.append((a, b))
    return pairs[:MOST_PAIRS] if any(_is_id(a) or _is_varied(a) for a, _ in pairs) else []


def _id_rank(column: Column) -> int:
    return column.rank("policy id") or 0


def _pairs_by_value(policies: list[Column], claims: list[Column], period: Period) -> list[Pair]:
    """Pairs of columns of codes where the policy file has most of the claims' values.

    Numbers can match by chance, so pairs of text are preferred, and then those named as ids.
    """
    keys = [column for column in policies if _is_code(column) and _is_varied(column) and column not in period]
    sought = [c for c in claims if _is_code(c) and c.levels > len(c.codes) / 4 and not _numbers_its_rows(c)]
    found = [(a, b) for a, b in itertools.product(keys, sought) if _overlap(a, b) > 0.7]
    found = [(a, b) for a, b in found if not a.is_numeric] or found
    found = [(a, b) for a, b in found if _is_id(a) or _is_id(b)] or found
    return found[:MOST_PAIRS]


def _year_pairs(claims: list[Column], period: Period) -> list[Pair]:
    year = first(years_of_experience(claims, None))
    return [(period.year, year)] if period.year and year and _overlap(period.year, year) > 0.2 else []


def _claim_date(claims: list[Column], policies: list[Column]) -> Column | None:
    """The claims file's column of the earliest dates, as a claim occurs before it is reported or settled."""
    copied = {header_key(column.name) for column in policies if column.has_written_dates}
    own = [c for c in claims if header_key(c.name) not in copied and not c.is_named(*AGES, "start", "end")]
    dated = [c for c in named(own, "claim date") if c.is_dated and not c.is_named("claim id", "amount")]
    dated = dated or [
        column for column in own if column.has_written_dates and not column.is_named("hindsight")
    ]

    def middle(column: Column) -> float:
        days = np.array([]) if column.dates is None else column.dates[~np.isnat(column.dates)]
        return float(np.median(days.astype(float))) if len(days) > len(column.codes) / 2 else np.inf

    return min(dated, key=middle, default=None)


def _shortest_key(pairs: list[Pair], within: list[Column]) -> tuple[Pair, ...]:
    """The fewest pairs that, with the columns ``within``, tell as many policy rows apart as any do."""
    keys = [key for size in range(1, LONGEST_KEY + 1) for key in itertools.combinations(pairs, size)]
    return max(keys, key=lambda key: distinct_rows([*within, *(left for left, _ in key)]))


def _completed(
    key: tuple[Pair, ...], within: list[Column], policies: list[Column], claims: list[Column]
) -> tuple[Pair, ...]:
    """The key, with one more pair of text columns, such as a vehicle, if that tells the rows apart."""
    left, right = zip(*key, strict=True)
    rows = distinct_rows([*within, *left])
    texts = [
        [c for c in side if not c.is_numeric and c not in (*left, *right)] for side in (policies, claims)
    ]
    if rows > 0.99 * len(left[0].codes):
        return key
    for a, b in itertools.product(*texts):
        if _overlap(a, b) > 0.99 and distinct_rows([*within, *left, a]) > 0.999 * len(a.codes):
            return (*key, (a, b))
    return key


def _is_id(column: Column) -> bool:
    return column.is_named("policy id", "any id")


def _is_code(column: Column) -> bool:
    return (column.is_whole or not column.is_numeric) and not column.has_written_dates and not column.is_years


def _is_varied(column: Column) -> bool:
    """Whether a column has values enough for an id, which may repeat from year to year."""
    return column.levels > max(len(column.codes) / 12, min(len(column.codes) / 2, 20))


def _may_be_key(column: Column) -> bool:
    return (
        _is_id(column)
        or column.is_named("year", "start", "code")
        or (_is_code(column) and _is_varied(column))
    )


def _numbers_its_rows(column: Column) -> bool:
    """Whether a column just counts 1, 2, 3 down its own file, as one called id or rownames may in both."""
    is_count = column.is_whole and bool((np.diff(column.figures) == 1).all()) and column.figures[0] <= 1
    return is_count and len(column.codes) > 3 and column.rank("policy id") not in (0, 1)


def _overlap(policy: Column, claim: Column) -> float:
    """The share of claims whose value is in the policy file, leading zeros and case apart."""
    try:
        return float(claim.keys.isin(policy.keys.dropna()).mean())
    except InputError:
        return float(_is_named_pair(policy, claim))  # the loader will say what is wrong with the ids


def _rows(key: tuple[Pair, ...], date: Column | None, period: Period) -> np.ndarray:
    """Each claim's policy row under a key. If the join fails, all are ``NO_POLICY``; loading will say why."""
    policies, claims = (column.table for column in key[0])
    left, right = (tuple(column.name for column in side) for side in zip(*key, strict=True))
    start, end, year, day = (column.name if column else None for column in (*period, date))
    try:
        periods = claim_periods(policies, start, end, year) if date else None
        return match_claims(policies, left, claims, right, day, periods)
    except InputError:
        return np.full(len(claims.cells), NO_POLICY)


def _check_years(document: Draft, key: tuple[Pair, ...], years: Pair, period: Period) -> None:
    """Warn if a join on the id alone gives a policy the claims of other years."""
    by_id, by_year = (np.count_nonzero(_rows(own, None, period) != NO_POLICY) for own in (key, (*key, years)))
    if (others := by_id - by_year) > 0:
        document.checks.append(
            f"For {others:,} claims, {years[1].name!r} is not the policy's {years[0].name!r}. If they "
            "fall outside the exposure, add those columns to the two ids."
        )
