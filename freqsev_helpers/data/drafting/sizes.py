"""Columns that say how large a risk or a group is, and columns that are only another's logarithm."""

import numpy as np

from .. import PER_YEAR, looks_grouped, spread_rows
from .candidates import Candidate, scatter
from .columns import Column, first, named
from .document import Draft
from .durations import is_plainly_named, policy_unit, stated_unit
from .proportion import is_in_step

LARGEST_LOGARITHM = 50


def logarithms(columns: list[Column]) -> dict[Column, Column]:
    """A map from each column that is a logarithm, to base e or 10, to the column that it is taken from."""
    numeric = [column for column in columns if column.numbers is not None and column.levels > 2]
    small = [c for c in numeric if not c.is_whole and np.abs(c.figures).max() < LARGEST_LOGARITHM]
    return {own: other for own in small for other in numeric if other is not own and _is_log_of(own, other)}


def _is_log_of(column: Column, other: Column) -> bool:
    rows = spread_rows(len(column.codes), 1_000)
    own, values = column.figures[rows], other.figures[rows]
    known = (values > 0) & (column.codes[rows] >= 0)
    own, values = own[known], values[known]
    if known.mean() < 0.5 or len(np.unique(values)) < 3:
        return False
    misses = (np.std(own - log(values + one)) for log in (np.log, np.log10) for one in (0, 1))
    return bool(min(misses) < 0.02 * own.std())


def find_size(columns: list[Column], count: np.ndarray) -> Column | None:
    """The column named as the sum insured, or else the widest-ranging number that the claims rise with."""
    numbers = [c for c in columns if c.numbers is not None and c.levels > 7 and not c.is_bands]
    wide = [c for c in numbers if _is_wide(c) and is_in_step(count, c.figures)]
    return first(named(numbers, "sum insured") or sorted(wide, key=lambda c: -np.log(c.positives).std()))


def _is_wide(column: Column) -> bool:
    if column.is_named("premium", "exposure", "about claims", "code", "any id", "policy id"):
        return False
    return len(column.positives) > 0.9 * len(column.codes) and bool(np.log(column.positives).std() > 1)


def volumes(claims: Candidate, columns: list[Column]) -> list[Column]:
    """The columns that could be the size of each group, where amounts come without counts."""
    full = [c for c in columns if c is not claims.amount and len(c.positives) > 0.9 * len(c.codes)]
    stated = [
        column
        for column in full
        if column.is_named("payroll")
        or (is_plainly_named(column) and not policy_unit(column) and looks_grouped(_years(column)))
    ]
    if stated or not claims.is_dense:
        return stated
    spread = np.log(claims.amount.positives).var()
    others = [c for c in full if not c.is_named("premium", "about claims", "amount", "hindsight")]
    return [column for column in others if scatter(claims.amount, column) < spread / 2]


def _years(column: Column) -> np.ndarray:
    return column.positives / PER_YEAR[stated_unit(column) or "years"]


def draft_volume(document: Draft, claims: Candidate, found: list[Column]) -> None:
    """Draft grouped = true for amounts without counts, and the exposure from the sizes ``found``, or ask."""
    document.add("policies", "grouped", True, "there are no counts, so the tariff is fitted to the cost")
    best, some_unpaid = found[0], len(claims.amount.positives) < 0.97 * len(claims.amount.codes)
    if len(found) > 1 or not (some_unpaid or best.is_named("payroll", "exposure")):
        question = (
            "There are no claim counts. If each row is a group of policies, which column holds its size? If "
            "each row is one claim, give this file to init with --claims, after the file of all the policies."
        )
        evidence = [f"{column.name!r}: {column.figures.sum():,.0f} in all" for column in found]
        document.ask("policies", "exposure", question, evidence)
        return
    document.add("policies", "exposure", best.name, f"{best.figures.sum():,.0f} in all")
    if stated_unit(best):
        document.add("policies", "exposure_unit", stated_unit(best))
    document.checks.append(
        f"There are no claim counts. Each row is taken as a group of policies whose size is {best.name!r}, "
        "so the premium is the cost for each unit of it."
    )
