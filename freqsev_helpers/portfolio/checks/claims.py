"""Whether the columns named for the claims hold this period's counts and total amounts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..cleaning import Cleaning
from ..portfolio import Portfolio
from ..settings import Settings
from .signs import SURE, growth
from .totals import aside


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
    if amount.max() > 30 or np.count_nonzero(amount) < 10 or (amount % 1).any():
        return None
    return (
        f"The amounts are whole numbers up to {amount.max():g}, as a class or a count would be. Check that "
        "claim_amount, or amount in [claims], names the cost of the claims."
    )


def averages(cleaning: Cleaning, settings: Settings, portfolio: Portfolio) -> Iterator[str | None]:
    """Averages taken for totals, and totals for averages, wherever a count stands beside an amount."""
    count, amount = cleaning.count[cleaning.claim_used], cleaning.amount[cleaning.claim_used]
    if claims := settings.claims:
        yield _average(claims.amount, "[claims]", claims.average_amount, count, amount)
    elif name := settings.policies.claim_amount:
        yield _average(name, "[policies]", settings.policies.average_amount, count, amount)
    table = cleaning.policy_table
    for cover, columns in settings.covers.items():
        if columns.claim_count and columns.claim_amount and portfolio.cover in (None, cover):
            stated = columns.average_amount
            stated = settings.policies.average_amount if stated is None else stated
            count, amount = table.counts(columns.claim_count), table.numbers(columns.claim_amount)
            total = amount * count if stated else amount
            yield _average(columns.claim_amount, f"[covers.{cover}]", stated, count, total)


def _average(
    name: str, section: str, stated: bool | None, count: np.ndarray, total: np.ndarray
) -> str | None:
    paid = (count > 0) & (total > 0)
    count, total = count[paid], total[paid]
    written = total / count if stated else total
    if stated is False or not (found := growth(count, written)):
        return None
    if stated and found.for_average < -2 * SURE and found.power > 0.7:
        return (
            f"{name!r} grows with the count as a total does: {found.seen}. As an average it gives "
            f"{total.sum():,.2f} paid. If it is a total, remove average_amount from {section}, which gives "
            f"{written.sum():,.2f}."
        )
    if not stated and found.for_average > SURE:
        return (
            f"{name!r} looks like an average for each claim: {found.seen}. As a total it gives "
            f"{total.sum():,.2f} paid. If it is an average, set average_amount = true in {section}, which "
            f"gives {total @ count:,.2f}; if not, set it to false."
        )
    return None
