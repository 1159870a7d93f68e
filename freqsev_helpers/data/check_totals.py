"""Checks that the portfolio's totals are usual for motor insurance, and that cleaning took little out.

Each check gives a sentence if it finds what its docstring names, and otherwise None.
"""

import numpy as np
import pandas as pd

from ..settings import Settings
from .cleaning import NOT_CHOSEN
from .ledger import Ledger
from .portfolio import Portfolio

FREQUENCIES = (0.005, 1.0)  # claims a year, for all covers together
LOSS_RATIOS = (0.2, 1.5)
YEARS_A_POLICY = (0.05, 3.0)  # the median of the rows
LARGE_SHARE = 0.05  # of the rows or the money


def aside(ledger: Ledger, start: str = "") -> pd.DataFrame:
    """The ledger's lines of what was set aside, for the reasons that start so."""
    table = ledger.table
    return table[(table["action"] == "set aside") & table["step"].str.startswith(start)]


def _exposure_keys(settings: Settings) -> str:
    columns = settings.policies
    if columns.exposure:
        return "Check exposure and exposure_unit"
    return (
        "Check start and end" if columns.end else "Each row counts as one year: check that, or give exposure"
    )


def exposure(settings: Settings, portfolio: Portfolio) -> str | None:
    """Rows that are too long or too short to be policies."""
    years = portfolio.policies["exposure"].to_numpy()
    low, high = YEARS_A_POLICY
    if portfolio.grouped or max(np.mean(years < low), np.mean(years > high)) <= 0.5:
        return None
    return (
        f"The exposure is implausible: the median row has {np.median(years):.2g} years of cover, where a "
        f"policy has about one. {_exposure_keys(settings)}; for groups of policies, set grouped = true."
    )


def frequency(settings: Settings, portfolio: Portfolio) -> str | None:
    """A claim frequency that is too high or too low by more than chance. One cover's may be very low.

    A few large risks, such as fleets, may hold most of the claims, so each row's count is capped for the
    test.
    """
    claims, years = portfolio.ledger.used["claims"], portfolio.ledger.exposure
    low, high = FREQUENCIES
    margin = 2 * np.sqrt(claims)
    if portfolio.lacks == "counts":
        return None
    counts, exposures = portfolio.policies["claim_count"], portfolio.policies["exposure"]
    capped = max(np.minimum(counts, 3 * np.maximum(high * exposures, 1)).sum(), claims / 10)
    if capped - margin <= high * years and (claims + margin >= low * years or portfolio.cover):
        return None
    key = "id in [claims]" if settings.claims else "claim_count"
    has_size = claims > high * years and any(factor.size for factor in portfolio.factors.values())
    fleets = " If a row is a fleet or another large risk, it may be right." if has_size else ""
    return (
        f"The claim frequency is implausible: {claims:,} claims in {years:,.0f} years are "
        f"{claims / years:.3g} a year, and motor portfolios mostly lie between {low:g} and {high:g}. "
        f"{_exposure_keys(settings)}; then {key}.{fleets}"
    )


def loss_ratio(portfolio: Portfolio) -> str | None:
    """Claims that are far from the premiums charged on the same rows."""
    if "premium" not in portfolio.policies:
        return None
    rows = portfolio.policies[["premium", "claim_count", "claim_amount"]].dropna().sum()
    premium, claims, amount = rows
    low, high = LOSS_RATIOS
    chance = 1 + 2 / np.sqrt(max(claims, 1))
    if claims < 10 or low / chance * premium <= amount <= high * chance * premium:
        return None
    ratio = f", a loss ratio of {amount / premium:,.0%}" if premium > 0 else ""
    return (
        f"Claims are far from the premiums charged: {amount:,.0f} against {premium:,.0f}{ratio}. Check that "
        "premium is for the same covers and exposure as the claims, and in the same unit as their amounts."
    )


def set_aside(ledger: Ledger) -> str | None:
    """Much of the rows, or of the money paid, left out."""
    lines = aside(ledger)
    lines = lines[lines["step"] != NOT_CHOSEN]
    paid = lines["amount"].clip(lower=0)
    rows, money = lines["rows"] / ledger.input["rows"], paid / max(paid.sum() + ledger.used["amount"], 1e-9)
    if max(rows.sum(), money.sum()) <= LARGE_SHARE:
        return None
    reason = lines["step"][np.maximum(rows, money).idxmax()]
    return (
        f"Much was set aside: {rows.sum():.1%} of the rows and {money.sum():.1%} of the money paid. The "
        f"largest reason is {reason!r}, and set_aside.csv has the rows. Check {_keys_behind(reason)}."
    )


def _keys_behind(reason: str) -> str:
    keys = {
        "Claim without a policy": "id and date in [claims], and that both files span the same years",
        "Duplicate": "id and claim_id, which say what a duplicate is",
        "Exposure": "exposure, or start and end",
        "Claim under": "claims and held under [covers]",
        "count": "claim_count",
        "The year": "year",
        "is missing": "missing in [cleaning]",
        "is outside": "valid, in that factor",
    }
    return next((key for word, key in keys.items() if word in reason), "the key that names that column")


def recoveries(ledger: Ledger) -> str | None:
    """Negative amounts that were set aside, where they would lower the total noticeably."""
    recovered, used = -aside(ledger, "Claim with a negative amount")["amount"].sum(), ledger.used["amount"]
    if recovered <= 0.02 * used:
        return None
    return (
        f"Negative amounts of {recovered:,.2f} were set aside, {recovered / used:.1%} of what is used. "
        'If they are recoveries, set recoveries = "net" in [cleaning], which takes them off the total.'
    )
