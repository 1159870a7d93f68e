"""Whether an amount that stands beside a count is the total of those claims, or their average."""

from collections.abc import Iterator

import numpy as np

from ..settings import Settings
from .check_signs import SURE, evidence_to_ask, growth
from .cleaning import Cleaning
from .portfolio import Portfolio

WORTH_A_NOTE = 0.02  # of the money paid


def mistaken(cleaning: Cleaning, settings: Settings, portfolio: Portfolio) -> Iterator[str | None]:
    """A check for each column of amounts that seems to be an average taken for a total, or the reverse."""
    if whole := _whole_amount(settings):
        yield _doubt(*whole, cleaning.count[cleaning.claim_used], cleaning.amount[cleaning.claim_used])
    table = cleaning.policy_table
    for cover, columns in settings.covers.items():
        if columns.claim_count and columns.claim_amount and portfolio.cover in (None, cover):
            stated = columns.average_amount
            stated = settings.policies.average_amount if stated is None else stated
            count, amount = table.counts(columns.claim_count), table.numbers(columns.claim_amount)
            total = amount * count if stated else amount
            yield _doubt(columns.claim_amount, f"[covers.{cover}]", stated, count, total, only_if_sure=True)


def note_untold_average(cleaning: Cleaning, settings: Settings) -> None:
    """Say in the ledger that an amount is taken as a total, where too few rows bear that out."""
    whole = _whole_amount(settings)
    if not whole or whole[2] is not None:
        return
    count, total = cleaning.count[cleaning.claim_used], cleaning.amount[cleaning.claim_used]
    is_costly = total @ count > (1 + WORTH_A_NOTE) * total.sum()
    if is_costly and (found := growth(count, total)) and abs(found.for_average) < SURE:
        cleaning.note(
            f"{whole[0]} is taken as each row's total, but too few rows have several claims to show it. "
            f"If it is an average for each claim, average_amount = true gives {total @ count:,.2f} paid"
        )


def _whole_amount(settings: Settings) -> tuple[str, str, bool | None] | None:
    """The amount's column, its section, and what average_amount says of it."""
    if claims := settings.claims:
        return (claims.amount, "[claims]", claims.average_amount) if claims.amount else None
    name = settings.policies.claim_amount
    return (name, "[policies]", settings.policies.average_amount) if name else None


def _doubt(
    name: str,
    section: str,
    stated: bool | None,
    count: np.ndarray,
    total: np.ndarray,
    only_if_sure: bool = False,
) -> str | None:
    """A check if the amounts' growth with the count contradicts average_amount, whose value is ``stated``."""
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
    if not stated and found.for_average > (SURE if only_if_sure else evidence_to_ask(count, total)):
        return (
            f"{name!r} looks like an average for each claim: {found.seen}. As a total it gives "
            f"{total.sum():,.2f} paid. If it is an average, set average_amount = true in {section}, which "
            f"gives {total @ count:,.2f}; if not, set it to false."
        )
    return None
