"""Checks that the columns named for the claims hold this period's counts and total amounts.

Each function gives a sentence if it finds the mistake that its docstring names, and otherwise nothing.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import InputError
from ..settings import Settings
from .check_totals import aside
from .cleaning import Cleaning
from .portfolio import Portfolio
from .text import header_key

_RESERVE = (
    r"reserv|outstanding|^os(amount|amt)?$|rbns|provision|ruckstellung|rezerw|riserva|muallak|pendiente"
)


def every_row_has_one(settings: Settings, portfolio: Portfolio) -> str | None:
    """A list of claims, or a column of something else, taken for a portfolio."""
    share = np.mean(portfolio.policies["claim_count"].to_numpy() > 0)
    if share < 0.9 or (portfolio.grouped and settings.policies.exposure):
        return None
    rows = "Every row has" if share == 1 else f"Nearly every row ({share:.0%}) has"
    return (
        f"{rows} a claim, so the premium is the cost of a row with claims, and not of a policy. If this is a "
        "list of claims, name it under [claims], with all the policies as file in [policies]. If a row is a "
        "group of policies, give exposure and grouped = true. Otherwise check claim_count and claim_amount."
    )


def one_claim_for_a_group(settings: Settings, portfolio: Portfolio) -> str | None:
    """Groups of policies, each of whose totals is taken for a single claim."""
    stated = [part.one_claim_per_row and not part.claim_count for part in settings.covers.values()]
    columns = settings.policies
    if not portfolio.grouped or settings.claims:
        return None
    if not any(stated or [columns.one_claim_per_row and not columns.claim_count]):
        return None
    return (
        "A row is a group of policies, and one_claim_per_row takes its whole amount for one claim, which "
        "misprices the large groups. Remove one_claim_per_row and set grouped = true: the tariff is then "
        "fitted to the cost for each unit of exposure."
    )


def row_for_each_claim(settings: Settings, portfolio: Portfolio) -> str | None:
    """A policy file that was merged with its claims, so that a policy is there once for each of them."""
    if settings.claims or portfolio.ids is None or not len(portfolio.ids.columns):
        return None
    claimed = portfolio.policies["claim_count"].to_numpy() > 0
    found = _repeats(portfolio.ids[claimed])
    if found < max(5, 0.01 * claimed.sum()) or _repeats(portfolio.ids[~claimed]) > found / 10:
        return None
    return (
        f"{found:,} rows with claims repeat another's id, and rows without claims hardly do. If the file has "
        "a row for each claim, those policies' exposure is counted again: give each policy one row, and its "
        "claims under [claims]. If the rows differ in some other way, add that column to id."
    )


def _repeats(ids: pd.DataFrame) -> int:
    return int(ids.dropna().duplicated().sum())


def count_against_amount(settings: Settings, portfolio: Portfolio) -> str | None:
    """A count and an amount that are not zero on the same rows."""
    ledger, used = portfolio.ledger, portfolio.ledger.used
    uncounted = aside(ledger, "Amount with a claim count of zero")["amount"].sum()
    unpaid = aside(ledger, "Claim with a zero")["claims"].sum()
    if uncounted > 0.02 * (uncounted + used["amount"]):
        seen = f"{uncounted / (uncounted + used['amount']):.0%} of the money is on rows with a count of zero"
    elif unpaid >= 5 and unpaid > 0.4 * (unpaid + used["claims"]):
        seen = f"{unpaid / (unpaid + used['claims']):.0%} of the claims counted have no amount"
    else:
        return None
    keys = "count and amount in [claims]" if settings.claims else "claim_count and claim_amount"
    return (
        f"The count and the amount disagree: {seen}, and that is set aside. Check that {keys} are of the "
        "same claims, in this period."
    )


def count_against_claims_file(cleaning: Cleaning, settings: Settings) -> str | None:
    """A policy file that counts many more or fewer claims than the claims file has."""
    name = settings.policies.claim_count
    if not (settings.claims and name) or settings.covers:
        return None
    stated = np.nansum(cleaning.policy_table.counts(name)[cleaning.row_used])
    found = cleaning.count[cleaning.claim_used].sum()
    if 0.6 * stated <= found <= 1.1 * stated or abs(found - stated) < 5:
        return None
    return (
        f"The count and the amounts disagree: {name!r} adds up to {stated:,.0f} claims, and the claims file "
        f"gives these policies {found:,}, which are used. Check id in both sections, and claim_count."
    )


def amount_is_a_code(portfolio: Portfolio) -> str | None:
    """A class, a flag or a count taken for money."""
    amount = portfolio.policies["claim_amount"].to_numpy()
    if portfolio.lacks or amount.max() > 30 or np.count_nonzero(amount) < 10 or (amount % 1).any():
        return None
    return (
        f"The amounts are whole numbers up to {amount.max():g}, as a class or a count would be. Check that "
        "claim_amount, or amount in [claims], names the cost of the claims."
    )


def reserves_left_out(cleaning: Cleaning, settings: Settings) -> Iterator[str]:
    """A column of reserves that the amount cannot include, as the reserve is often the larger."""
    table = cleaning.claim_table if settings.claims else cleaning.policy_table
    name = settings.claims.amount if settings.claims else settings.policies.claim_amount
    for column in table.cells:
        if name and re.search(_RESERVE, header_key(column)):
            try:
                reserve, paid = (np.nan_to_num(table.numbers(c)) for c in (column, name))
            except InputError:
                continue
            if reserve.sum() > 0.02 * paid.sum() and np.mean(reserve[reserve > 0] > paid[reserve > 0]) > 0.1:
                yield (
                    f"{column!r} holds {reserve.sum():,.2f}, which {name!r} does not include. If that is "
                    "still to be paid on these claims, the price is too low: add the two in a new column, "
                    "and name it as claim_amount, or as amount in [claims]."
                )
