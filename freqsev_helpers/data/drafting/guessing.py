"""The order in which a draft is made: each guess leans on those before it."""

import dataclasses
import os
from pathlib import Path

import numpy as np

from ...errors import listing
from ..files import Table
from .claim_file import draft_claim_file
from .claims import draft_claims
from .columns import Column, columns_of, distinct_rows, first, named
from .covers import draft_cover_premiums
from .document import Draft
from .exposure import draft_exposure, likely_exposure
from .factors import draft_factors
from .money import draft_currency, draft_premium, draft_recoveries, draft_sum_insured, premium_columns
from .periods import Period, find_period
from .sizes import find_size, logarithms
from .terms import draft_review, draft_terms


def draft(policies: Table, claims: Table | None, folder: Path) -> Draft:
    """The draft for a portfolio.toml that will lie in ``folder``."""
    document, columns = Draft(), columns_of(policies)
    document.add("", "name", policies.name.removesuffix(".gz").rsplit(".", 1)[0] or policies.name)
    _draft_source(document, "policies", policies, folder)
    period = find_period(columns)
    free = [column for column in columns if column not in period]
    if claims:
        _draft_source(document, "claims", claims, folder)
        ids, experience = draft_claim_file(document, columns, columns_of(claims), period)
    else:
        ids = _draft_id(document, columns, period)
        others = [column for column in free if column not in ids]
        experience = draft_claims(document, others, likely_exposure(others, period), len(policies.cells))
    free = [column for column in free if column not in (*ids, *experience.counts, *experience.amounts)]
    logs = logarithms(columns)
    plain = [column for column in free if column not in logs]
    size = find_size([column for column in plain if column not in experience.volumes], experience.count)
    exposures = draft_exposure(document, plain, ids, period, experience, size)
    free = [column for column in free if column not in exposures[:1] or document.asks("exposure")]
    years = exposures[0].figures if exposures else period.days  # in any unit
    years = np.ones(len(policies.cells)) if years is None else years

    premiums = premium_columns(free)
    draft_premium(document, premiums, draft_cover_premiums(document, experience.covers, premiums), years)
    paid = (experience.count > 0) & (experience.amount > 0)
    draft_sum_insured(
        document, [c for c in free if c not in logs], experience.amount[paid] / experience.count[paid]
    )
    draft_currency(document, first(experience.amounts))
    draft_recoveries(document, experience.amounts)
    draft_factors(document, columns, free, experience, years, exposures, period, size, logs)
    draft_terms(document)
    if premiums:
        draft_review(document, period)
    return document


def _draft_source(document: Draft, section: str, table: Table, folder: Path) -> None:
    file = table.source.file.parent.resolve() / table.name
    try:
        relative = Path(os.path.relpath(file, folder.resolve()))
    except ValueError:  # another drive
        relative = file
    document.add(section, "file", (relative if relative.parts.count("..") < 2 else file).as_posix())
    for key, value in dataclasses.asdict(table.source).items():
        if key != "file" and value:
            document.add(section, key, value)
    if twice := [name for name in table.cells if f"{name} (again)" in table.cells]:
        document.checks.append(f"{table.name} has two columns named {listing(twice)}. Rename one to use it.")


def _draft_id(document: Draft, columns: list[Column], period: Period) -> list[Column]:
    """Draft id for a file that holds its own claims, and return its column, if any.

    It serves only to find duplicates, so it must tell nearly all rows apart, perhaps with the start or year.
    """
    for column in named(columns, "policy id"):
        keys = [[column], *([column, when] for when in (period.start, period.year) if when)]
        key = max(keys, key=distinct_rows)
        if distinct_rows(key) >= 0.9 * distinct_rows(columns) and column.levels > len(column.codes) / 30:
            value = [part.name for part in key] if len(key) > 1 else column.name
            document.add("policies", "id", value, "a row that repeats another exactly is set aside")
            return [column]
    return []
