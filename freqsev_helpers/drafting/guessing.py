"""Guessing which columns hold the exposure, the claims and the money."""

import dataclasses
import itertools
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import listing
from ..portfolio.exposure import LONGEST_POLICY, ONE_DAY, PER_YEAR, likely_unit, looks_grouped
from ..portfolio.files import Table
from ..portfolio.files.numbers import currency_code
from .columns import Column, distinct_rows, named
from .document import Draft
from .factors import Experience, draft_factors
from .joins import Period, draft_join

UNKNOWN = "COLUMN"


def draft(policies: Table, claims: Table | None, folder: Path) -> Draft:
    """The draft for a portfolio.toml that will lie in ``folder``."""
    document, columns = Draft(), _columns(policies)
    document.add("", "name", policies.name.removesuffix(".gz").rsplit(".", 1)[0] or policies.name)
    _draft_source(document, "policies", policies, folder)
    period = _period(columns)
    if claims:
        _draft_source(document, "claims", claims, folder)
        claim_columns = _columns(claims)
        ids = draft_join(document, columns, claim_columns, period)
        count, amount = None, _draft_claims_file(document, claim_columns)
        number = float(len(claims.cells))
    else:
        ids = _draft_id(document, columns, period)
        count, amount = _draft_claim_columns(document, columns)
        number = float(count.figures.sum() if count else np.count_nonzero(amount.figures) if amount else 0)
    free = [column for column in columns if column not in (*ids, count, amount)]
    exposure = _draft_exposure(document, free, period, number)
    premium = _draft_money(document, [column for column in free if column is not exposure], amount)
    _draft_currency(document, amount)
    taken = (exposure, premium, period.start, period.end, period.year)
    experience = Experience(*(c.figures if c and c in columns else None for c in (count, amount, exposure)))
    draft_factors(document, columns, [c for c in free if c not in taken], experience, period)
    return document


def _columns(table: Table) -> list[Column]:
    """The columns that a portfolio.toml can name: one of two with the same header cannot be."""
    headers = list(table.cells.columns)
    once = [name for name in headers if not name.endswith(" (again)") and f"{name} (again)" not in headers]
    return [Column(table, name) for name in once]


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


def _period(columns: list[Column]) -> Period:
    """The dates of cover: of all the pairs so named, the one that most often spans a year or less."""
    dated = [c for c in columns if not any(map(c.is_named, ("DriverAge", "LicenceAge", "VehicleAge")))]
    starts, ends = ([c for c in named(dated, role) if c.is_dated] for role in ("start", "end"))
    years = [column for column in named(columns, "year") if column.is_years]

    def plausible(pair: tuple[Column, Column]) -> float:
        start, end = pair[0].dates, pair[1].dates
        if start is None or end is None:
            return 0.01  # the loader will say what is wrong with the dates
        days = (end - start) / ONE_DAY
        return float(np.mean((days > 0) & (days <= 366)) + np.mean(days > 0))

    pairs = [pair for pair in itertools.product(starts, ends) if pair[0] is not pair[1] and plausible(pair)]
    start, end = max(pairs, key=plausible) if pairs else (_first(starts), None)
    return Period(start, end, _first(years))


def _first(columns: Sequence[Column]) -> Column | None:
    return columns[0] if columns else None


def _draft_id(document: Draft, columns: list[Column], period: Period) -> list[Column]:
    """An id serves only to find duplicates here, so one that does not tell rows apart is left out."""
    for column in named(columns, "policy id"):
        keys = [[column], *([column, when] for when in (period.start, period.year) if when)]
        key = max(keys, key=distinct_rows)
        if distinct_rows(key) >= 0.9 * distinct_rows(columns):
            value = [part.name for part in key] if key[1:] else column.name
            document.add("policies", "id", value, "a row that repeats another exactly is set aside")
            return [column]
    return []


def _of_this_period(columns: list[Column], role: str) -> list[Column]:
    others = ("claim history", "discount", "premium", "sum insured")
    return [c for c in named(columns, role) if c.is_numeric and not any(map(c.is_named, others))]


def _counts(columns: list[Column]) -> list[Column]:
    """Columns of counts. One whose values hardly repeat holds claims' reference numbers."""

    def is_reference(column: Column) -> bool:
        values = column.figures[column.figures > 0]
        return len(values) > 5 and values.min() > 100 and len(np.unique(values)) == len(values)

    return [c for c in _of_this_period(columns, "count") if c.is_whole and not is_reference(c)]


def _draft_claim_columns(document: Draft, columns: list[Column]) -> tuple[Column | None, Column | None]:
    """The count and amount that agree best on which rows have claims."""
    counts, amounts = _counts(columns), _of_this_period(columns, "amount")
    amounts = [column for column in amounts if column.figures.max() > 20] or amounts

    def merit(pair: tuple[Column, Column]) -> tuple[float, float]:
        count, amount = (column.figures for column in pair)
        agreement = ((count > 0) & (amount > 0)).sum() / max(((count > 0) | (amount > 0)).sum(), 1)
        return round(agreement, 2), count.sum() + amount.sum()

    pairs = [(c, a) for c, a in itertools.product(counts, amounts) if c.figures.sum() < abs(a.figures).sum()]
    amount = _first(amounts)
    count, amount = (
        max(pairs, key=merit) if pairs else (_first([c for c in counts if c is not amount]), amount)
    )
    _draft_choice(document, "policies", "claim_count", count, [c for c in counts if c is not amount])
    _draft_choice(document, "policies", "claim_amount", amount, [c for c in amounts if c is not count])
    if amount and not count:
        document.add("policies", "one_claim_per_row", True, "remove this if you give claim_count")
        document.checks.append("No column of claim counts was found, so each paid row counts as one claim.")
    if not amount:
        document.checks.append("No column of claim amounts was found. Name it, or run init with --claims.")
    return count, amount


def _draft_claims_file(document: Draft, columns: list[Column]) -> Column | None:
    amounts = _of_this_period(columns, "amount")
    amounts.sort(
        key=lambda column: "incurred" not in column.name.lower()
    )  # the whole cost, not the part paid
    _draft_choice(document, "claims", "amount", _first(amounts), amounts)
    if counts := [c for c in _counts(columns) if c not in amounts and 1 < c.figures.max() < 100]:
        document.add("claims", "count", counts[0].name, "if a row stands for several claims", in_force=False)
        document.checks.append(
            f"Each row of the claims file counts as one claim. If {counts[0].name!r} is the number of claims "
            "in a row, put count in force under [claims]."
        )
    return _first(amounts)


def _draft_choice(
    document: Draft, section: str, key: str, chosen: Column | None, candidates: list[Column], remark: str = ""
) -> None:
    if chosen is None:
        document.add(section, key, UNKNOWN, "not found", in_force=False)
        return
    document.add(section, key, chosen.name, remark)
    if others := [column.name for column in candidates if column is not chosen]:
        document.checks.append(f"{key} is {chosen.name!r}, but could be {listing(others)}.")


def _draft_exposure(document: Draft, columns: list[Column], period: Period, claims: float) -> Column | None:
    candidates = [c for c in named(columns, "exposure") if c.is_numeric and not c.is_years]
    exposure = _first([column for column in candidates if (column.figures > 0).any()])
    if exposure:
        _draft_choice(document, "policies", "exposure", exposure, candidates)
        values = exposure.figures[exposure.figures > 0]
        stated = next(filter(exposure.is_named, ("days", "months")), None)
        unit = stated or likely_unit(values, claims)
        document.add("policies", "exposure_unit", unit, '"years", "months" or "days"')
        if unit != "years" and not stated:
            document.checks.append(
                f"{exposure.name!r} is taken as {unit}: its median is {np.median(values):g}."
            )
        if looks_grouped(values / PER_YEAR[unit]):
            document.add("policies", "grouped", True, f"rows hold more than {LONGEST_POLICY} years each")
            document.checks.append("The exposures are large, so each row is taken as a group of policies.")
    elif not period.end:
        document.add("policies", "exposure", UNKNOWN, "not found; or give start and end", in_force=False)
        document.checks.append("No exposure was found, so each row counts as one year.")
    for key, column in period._asdict().items():
        if column:
            document.add("policies", key, column.name)
    return exposure


def _draft_money(document: Draft, columns: list[Column], amount: Column | None) -> Column | None:
    """Draft the sum insured and the premium, and return the premium's column."""
    values = _first([c for c in named(columns, "sum insured") if c.is_numeric and (c.figures > 0).any()])
    if values:
        typical = np.median(values.figures[values.figures > 0])
        paid = amount.figures[amount.figures > 0] if amount else np.array([])
        in_money = not len(paid) or typical > np.median(paid) / 4
        document.add("policies", "sum_insured", values.name, "case B's rate is a share of it", in_money)
        if not in_money:
            document.add("policies", "sum_insured_unit", 1000, "what 1 in that column is worth", False)
            document.checks.append(
                f"{values.name!r} has a median of {typical:g}, far below a claim, so it is not taken as the "
                "sum insured. If it is in thousands or the like, put sum_insured and its unit in force."
            )
    premiums = [c for c in named(columns, "premium") if c.is_numeric and not c.is_named("about claims")]
    if premiums:
        remark = "for the row's exposure, not a yearly rate"
        _draft_choice(document, "policies", "premium", premiums[0], premiums, remark)
    return _first(premiums)


def _draft_currency(document: Draft, amount: Column | None) -> None:
    code = amount and next(filter(None, map(currency_code, [amount.name, *amount.sample])), None)
    document.add("", "currency", code or "EUR", "a label for the amounts", in_force=bool(code))
    if not code:
        document.checks.append("The files name no currency. Give yours at the top, to label the amounts.")
