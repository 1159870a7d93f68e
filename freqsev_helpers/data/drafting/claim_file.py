"""Drafting a claims file's section: its amount, its count and its covers."""

import contextlib

import numpy as np

from ...errors import InputError, listing
from .. import NO_POLICY, cover_column, header_key
from .amounts import draft_average
from .candidates import Candidate, could_be_count, could_be_money, is_named_for_claims
from .claims import Experience, ask_for_claim_cost, shown
from .columns import Column, distinct_rows, first, named
from .document import Draft, cover_section
from .joins import Join, draft_join
from .narrowing import has_other_role, narrow, without_byproducts
from .periods import Period


def draft_claim_file(
    document: Draft, policies: list[Column], claims: list[Column], period: Period
) -> tuple[list[Column], Experience]:
    """Draft [claims] and the covers. Returns the policy file's id columns, and each of its rows' claims."""
    amounts = _amounts(claims, policies)
    join = draft_join(document, policies, [c for c in claims if c not in amounts[:1]], period)
    amounts = [column for column in amounts if column not in join.right]
    free = [column for column in claims if column not in (*join.right, *amounts)]
    if len(amounts) == 1:
        document.add("claims", "amount", amounts[0].name, f"{amounts[0].figures.sum():,.2f} in all")
    elif offered := amounts or [c for c in free if could_be_money(c) and not c.is_named("claim id")]:
        evidence = [Candidate(c).evidence for c in sorted(offered, key=lambda c: -c.figures.sum())]
        document.ask("claims", "amount", "Which column holds the whole cost of each claim?", shown(evidence))
    else:
        ask_for_claim_cost(document)
    count = _draft_count(document, free, first(amounts), join)

    def by_row(values: np.ndarray) -> np.ndarray:
        found = join.policy != NO_POLICY
        return np.bincount(join.policy[found], values[found], len(policies[0].codes)).astype(float)

    covers = {name: by_row(count * rows) for name, rows in _draft_covers(document, free).items()}
    amount = by_row(amounts[0].figures if amounts else np.zeros(len(count)))
    return join.left, Experience(by_row(count), amount, [], amounts[:1], [], covers)


def _amounts(claims: list[Column], policies: list[Column]) -> list[Column]:
    """The claims file's columns that may hold the cost: one if it is clear, or else all that are left."""
    copied = {header_key(column.name) for column in filter(could_be_money, policies)}
    found = [
        Candidate(column)
        for column in filter(could_be_money, claims)
        if is_named_for_claims(column, "amount")
        or (_has_long_tail(column) and header_key(column.name) not in copied)
    ]
    found = without_byproducts(
        [c for c in found if not has_other_role(c) and c.amount.figures.sum() > 0], None
    )
    named_ones = [c for c in found if c.is_named]
    # Prefer the columns named as amounts, if one is skewed like costs or the rows are too few to tell.
    if named_ones and (any(_has_long_tail(c.amount) for c in named_ones) or len(claims[0].codes) < 50):
        found = narrow(found, None)
        found = narrow([c for c in found if c.is_named] or found, None)
    return [candidate.amount for candidate in found]


def _has_long_tail(column: Column) -> bool:
    """Whether a column has the long right tail of costs, and is not a run of serial numbers."""
    if not column.is_skewed:
        return False
    values, distinct = column.positives, np.unique(column.positives)
    gap, repeats = np.median(np.diff(distinct)), 1 - len(distinct) / len(values)
    # Costs that lay so close together would repeat twice as often.
    is_serial = column.is_whole and gap <= 5 and repeats < 0.15 / gap
    return not is_serial and bool(np.mean((values - values.mean()) ** 3) > 0.7 * values.std() ** 3)


def _draft_count(document: Draft, claims: list[Column], amount: Column | None, join: Join) -> np.ndarray:
    """Draft count or claim_id in [claims], and return the number of claims in each row.

    A column named as a count may only number a policy's claims 1, 2, 3. So it is put in force only if each
    policy has one row, or the amount is named as an average.
    """
    rows = len(join.policy)
    counts = [
        c for c in claims if could_be_count(c) and 1 < c.figures.max() < 100 and np.median(c.positives) < 4
    ]
    count = first([column for column in counts if is_named_for_claims(column, "count")])
    is_summed = bool(join.right) and distinct_rows(join.right) == rows
    is_average = bool(amount and amount.is_named("average"))
    if count and amount and (is_summed or is_average):
        document.add("claims", "count", count.name, "a row stands for several claims")
        draft_average(document, "claims", count.figures, amount)
        return count.figures
    if counts and is_average:
        question = (
            "The amount is named as an average. Name the count and set average_amount, or remove this line."
        )
        document.ask(
            "claims", "count", question, [f"{c.name!r}: {c.figures.sum():,.0f} in all" for c in counts]
        )
    elif count:
        document.add("claims", "count", count.name, "if a row stands for several claims", in_force=False)
        document.checks.append(
            f"Each row of the claims file counts as one claim. If {count.name!r} is the number of claims "
            "in a row, put count in force under [claims]."
        )
    _draft_claim_id(document, claims)
    return np.ones(rows)


def _draft_claim_id(document: Draft, claims: list[Column]) -> None:
    """Draft claim_id from a column so named that holds codes or nearly unique numbers, and so is no count."""
    for column in named(claims, "claim id"):
        is_coded = (
            not column.is_numeric and column.levels > 1 and any(map(str.isdigit, "".join(column.sample)))
        )
        is_id = is_coded or (column.is_nearly_unique and column.is_whole)
        if is_id and not column.has_written_dates and not column.is_named("code"):
            document.add("claims", "claim_id", column.name, "a policy's rows with one such id are one claim")
            return


def _draft_covers(document: Draft, claims: list[Column]) -> dict[str, np.ndarray]:
    """Draft a cover for each value of the column that names them, and return each one's rows."""
    if not claims:
        return {}
    table = claims[0].table
    found = cover_column(table, set(table.cells) - {column.name for column in claims})
    if not found:
        return {}
    covers = {}
    with contextlib.suppress(InputError):
        levels = table.levels(found[0])
        covers = {
            str(level): np.asarray(levels == level)
            for level in levels.value_counts().sort_values(ascending=False, kind="stable").index
        }
    if len(covers) < 2:
        return {}
    document.add("claims", "cover", found[0], "remove this and each [covers] section to pool them")
    for name, rows in covers.items():
        document.add(cover_section(name), "claims", [name], f"{rows.sum():,} rows")
    document.checks.append(
        f"{found[0]!r} holds {len(covers)} covers, {listing(covers, 6)}. Each gets its own tariff."
    )
    return covers
