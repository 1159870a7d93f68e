"""What a portfolio's files hold, read once and before any row is set aside."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..settings import ClaimColumns, CoverColumns, PolicyColumns, Settings
from .covers import NOT_LISTED, cover_positions, covers_found, holds
from .exposure import claim_periods, cover_periods, exposure_years
from .factors import factor_columns, factor_values
from .files import Table
from .joining import match_claims, repeated_rows
from .levels import in_order, with_order
from .limits import MOST_LEVELS
from .origin import Origin
from .text import level_key


@dataclass(frozen=True)
class Extract:
    """The files as numbers, dates and levels, with a value in each array for every row of ``table``.

    ``claims`` is as ``Cleaning`` takes it, with the position of each claim's ``cover`` if there are covers.
    ``details`` has the optional columns and the factors, and ``places`` each row's number and dates.
    """

    settings: Settings
    table: Table
    claim_table: Table
    claims: pd.DataFrame
    exposure: np.ndarray
    details: dict[str, np.ndarray]
    places: pd.DataFrame
    repeated: np.ndarray
    held: dict[str, np.ndarray]
    premiums: dict[str, np.ndarray]
    remarks: list[str]
    origin: Origin


def read_extract(origin: Origin) -> Extract:
    """Read the columns that the settings name, and join each claim to its policy row."""
    settings = origin.settings
    table, columns = origin.table("policies", settings.policy_source), settings.policies
    lenient = table.forgiving()
    periods = cover_periods(lenient, columns)
    exposure, remark = exposure_years(lenient, columns, periods)
    settings = replace(settings, factors={n: with_order(f, table) for n, f in settings.factors.items()})
    details = _details(table, settings)
    places = pd.DataFrame({"row": table.cells.index})
    if columns.start:
        places["start"] = periods.start if periods else lenient.dates(columns.start, bare_years=True)
    if periods:
        places["stop"] = periods.stop
    if columns.written:
        places["written"] = lenient.dates(columns.written)

    if settings.claims and settings.claim_source:
        claim_table = origin.table("claims", settings.claim_source)
        claims = _joined_claims(table, columns, claim_table, settings.claims)
        if settings.claims.cover:
            settings, claims["cover"] = _claim_covers(claim_table, settings.claims.cover, settings)
        if settings.lacks():
            claims["amount"] = claims["count"] * _claim_costs(claims, settings)
    else:
        claim_table, claims = table, _own_claims(table, settings)
    everyone, covers = np.ones(len(exposure), dtype=bool), settings.covers
    held = {name: holds(table, cover.held) if cover.held else everyone for name, cover in covers.items()}
    premiums = {name: table.amounts(cover.premium) for name, cover in covers.items() if cover.premium}
    if covers and len(premiums) == len(covers) and not columns.premium:
        details["premium"] = np.sum([np.where(held[name], premiums[name], 0.0) for name in covers], axis=0)
    remarks = list(dict.fromkeys(filter(None, [*table.notes, *claim_table.notes, remark])))
    repeated = repeated_rows(table, columns.id)
    return Extract(
        settings,
        table,
        claim_table,
        claims,
        exposure,
        details,
        places,
        repeated,
        held,
        premiums,
        remarks,
        origin,
    )


def _details(table: Table, settings: Settings) -> dict[str, np.ndarray]:
    columns, details, lenient = settings.policies, {}, table.forgiving()
    if columns.sum_insured:
        values = table.amounts(columns.sum_insured) * columns.sum_insured_unit
        details["sum_insured"] = np.where(values > 0, values, np.nan)
    if columns.premium:
        details["premium"] = table.amounts(columns.premium)
    if dated := columns.year or (columns.year_basis == "written" and columns.written) or columns.start:
        details["year"] = pd.DatetimeIndex(lenient.dates(dated, bare_years=True)).year.to_numpy(dtype=float)
    for name, factor in settings.factors.items():
        blanks = factor.missing_values
        details[name] = values = factor_values(lenient.read_with(missing_values=blanks), factor)
        if factor.size and (sizeless := values <= 0).any():
            table.note(f"{name} is a size, so its {sizeless.sum():,} values of 0 or less are taken as blanks")
            details[name] = np.where(sizeless, np.nan, values)
        if not isinstance(values, pd.Categorical):
            continue
        if (levels := len(values.categories)) > MOST_LEVELS[factor.kind]:
            remedy = 'Make it "grouped"' if factor.kind != "grouped" else "Use a coarser column"
            raise InputError(
                f"The factor {name!r} has {levels:,} levels, and the limit for a "
                f'"{factor.kind}" factor is {MOST_LEVELS[factor.kind]:,}. {remedy}, or remove it.'
            )
        if factor.kind == "ordered" or factor.shape:
            details[name] = in_order(values, factor, lenient)
    return details


def _joined_claims(
    table: Table, policies: PolicyColumns, claims: Table, columns: ClaimColumns
) -> pd.DataFrame:
    periods = claim_periods(table.forgiving(), policies) if columns.date else None
    policy = match_claims(table, policies.id, claims, columns, periods)
    amount = np.nan_to_num(claims.amounts(columns.amount)) if columns.amount else np.zeros(len(policy))
    count = np.nan_to_num(claims.counts(columns.count)) if columns.count else np.ones(len(policy))
    if columns.amount and columns.average_amount:
        amount = _totals(claims, columns.amount, amount, count)
    return pd.DataFrame({"policy": policy, "count": count.astype(np.int64), "amount": amount})


def _claim_costs(claims: pd.DataFrame, settings: Settings) -> np.ndarray | float:
    """The claim_cost of each row of a claims file: its cover's, or else that of [policies]."""
    common = settings.policies.claim_cost or 0.0
    if not settings.covers:
        return common
    costs = {position: cover.claim_cost for position, cover in enumerate(settings.covers.values())}
    return claims["cover"].map(costs).astype(float).fillna(common).to_numpy()


def _claim_covers(claims: Table, column: str, settings: Settings) -> tuple[Settings, np.ndarray]:
    """The settings with their covers, and the position of each claim's."""
    values = claims.levels(column)
    covers = settings.covers or covers_found(values, column)
    positions = cover_positions(values, covers)
    if len(others := values[positions == NOT_LISTED].unique()):
        claims.note(f"no cover lists the claims whose {column} is {listing(others)}")
    found = set(map(level_key, values.categories))
    for name, cover in covers.items():
        if absent := [value for value in cover.claims if level_key(value) not in found]:
            claims.note(f"the cover {name} lists {listing(absent)}, which is no claim's {column}")
    return replace(settings, covers=covers), positions


def _own_claims(table: Table, settings: Settings) -> pd.DataFrame:
    """The claims in the policy file's own columns, as ``Extract.claims``: one cover's after another's."""
    if not settings.covers:
        return _column_pair(table, settings.policies)
    parts = [_column_pair(table, cover).assign(cover=n) for n, cover in enumerate(settings.covers.values())]
    if settings.policies.claim_amount:  # a total, of which the covers may leave something over
        rest = _column_pair(table, settings.policies).assign(cover=NOT_LISTED)
        rest["amount"] = (rest["amount"] - sum(part["amount"] for part in parts)).round(6)
        rest["count"] = (rest["count"] - sum(part["count"] for part in parts)).clip(lower=0)
        parts.append(rest[rest["amount"] != 0])
    return pd.concat(
        [part[(part["count"] != 0) | (part["amount"] != 0)] for part in parts], ignore_index=True
    )


def _column_pair(table: Table, columns: PolicyColumns | CoverColumns) -> pd.DataFrame:
    if columns.claim_cost:
        count = np.nan_to_num(table.counts(str(columns.claim_count)))
        amount = count * float(columns.claim_cost)
    else:
        amount = np.nan_to_num(table.amounts(str(columns.claim_amount)))
        count = np.nan_to_num(table.counts(columns.claim_count)) if columns.claim_count else amount != 0
    if columns.average_amount:
        amount = _totals(table, str(columns.claim_amount), amount, count)
    claims = {"policy": np.arange(len(amount)), "count": count.astype(np.int64), "amount": amount}
    return pd.DataFrame(claims, copy=False)


def _totals(table: Table, name: str, average: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Averages times counts. An amount without a claim stays as it is, so that the ledger shows it."""
    table.note(f"{name} is an average for each claim, and was multiplied by the count (average_amount)")
    return average * np.where(count == 0, 1, count)


def blank_cells(extract: Extract) -> pd.DataFrame:
    """The blank cells of each column that the settings name, as read."""
    settings = extract.settings
    p, c = settings.policies, settings.claims
    names = [*p.id, p.exposure, p.start, p.end, p.year, p.written]
    names += [p.claim_count, p.claim_amount, p.sum_insured, p.premium]
    for cover in settings.covers.values():
        names += [cover.claim_count, cover.claim_amount, cover.premium, cover.held]
    names += [name for factor in settings.factors.values() for name in factor_columns(factor)]
    blanks = {name: extract.table.blanks(name) for name in names if name}
    if c:
        names = [*c.id, *c.claim_id, c.date, c.count, c.amount, c.cover]
        blanks |= {f"{name} (claims)": extract.claim_table.blanks(name) for name in names if name}
    rows = [
        (name, count := int(np.count_nonzero(blank)), count / len(blank)) for name, blank in blanks.items()
    ]
    return pd.DataFrame(rows, columns=["column", "blank rows", "share"])
