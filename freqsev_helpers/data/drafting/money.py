"""Drafting the money that is not claims: the premium, the sum insured and the currency."""

import numpy as np

from ...errors import listing
from .. import kind_of_cover, looks_yearly
from ..files import currency_code
from .columns import Column, first, named
from .document import Draft


def premium_columns(columns: list[Column]) -> list[Column]:
    """The columns of money that are named as premiums."""
    # Whole numbers below 10 are a premium class.
    found = [c for c in named(columns, "premium") if c.figures.max() > (9 if c.is_whole else 0)]
    return [
        c for c in found if not (c.is_years or c.is_named("about claims", "rate of claims", "claim history"))
    ]


def draft_premium(
    document: Draft, premiums: list[Column], of_covers: list[Column], years: np.ndarray
) -> None:
    """Draft premium from the ``premiums`` that are not ``of_covers``, with a check if the choice is open."""
    if not premiums:
        return
    wholes = [c for c in premiums if c not in of_covers and (not kind_of_cover(c.name) or len(premiums) == 1)]
    if not wholes:
        if not of_covers:
            names = listing(column.name for column in premiums)
            document.checks.append(f"{names} each seem to be a part of the premium, so none is taken for it.")
        return
    chosen = max(wholes, key=lambda column: _merit(column, premiums))
    is_sum = _merit(chosen, premiums)[0]
    remark = "the sum of the others" if is_sum else "for the row's exposure, not a yearly rate"
    document.add("policies", "premium", chosen.name, remark)
    if (others := [column.name for column in wholes if column is not chosen]) and not is_sum:
        document.checks.append(f"premium is {chosen.name!r}, but could be {listing(others)}.")
    if looks_yearly(chosen.figures, years):
        document.checks.append(
            f"{chosen.name!r} is as large on short cover as on long, so it seems to be a yearly rate. "
            "Loss ratios need the premium earned over each row's exposure."
        )


def _merit(column: Column, premiums: list[Column]) -> tuple[bool, bool, bool, float]:
    """A sort key for premiums: the sum of the others first, then an earned one, a total, and the largest."""
    rest = sum(other.figures for other in premiums if other is not column)
    is_sum = len(premiums) > 2 and np.isclose(column.figures, rest, rtol=0.01).mean() > 0.95
    is_earned = column.rank("premium") == 0
    return bool(is_sum), is_earned, column.is_named("total"), column.figures.sum()


def draft_sum_insured(document: Draft, columns: list[Column], mean_claims: np.ndarray) -> None:
    """Draft the sum insured, in force only if it is in the same unit as the claims."""
    values = first([column for column in named(columns, "sum insured") if len(column.positives)])
    if not values or values.is_bands:
        return
    typical = np.median(values.positives)
    in_money = not len(mean_claims) or typical > np.median(mean_claims) / 4
    document.add("policies", "sum_insured", values.name, "case B's rate is a share of it", bool(in_money))
    if not in_money:
        document.add("policies", "sum_insured_unit", 1000, "what 1 in that column is worth", in_force=False)
        document.checks.append(
            f"{values.name!r} has a median of {typical:g}, far below a claim, so it is not taken as the "
            "sum insured. If it is in thousands or the like, put sum_insured and its unit in force."
        )


def draft_currency(document: Draft, amount: Column | None) -> None:
    """Draft the currency that the amounts or their header name."""
    code = amount and next(filter(None, map(currency_code, [amount.name, *amount.sample])), None)
    document.add("", "currency", code or "EUR", "a label for the amounts", in_force=bool(code))
    if not code:
        document.checks.append("The files name no currency. Give yours at the top, to label the amounts.")


def draft_recoveries(document: Draft, amounts: list[Column]) -> None:
    """Draft recoveries = "net" for negative amounts: as a comment if they are all one code, such as -999."""
    figures = np.concatenate([column.figures for column in amounts] or [np.zeros(0)])
    negative = figures[figures < 0]
    if len(negative) and figures.sum() > 0:
        is_code = (negative == negative[0]).all() and set(f"{-negative[0]:g}") in ({"1"}, {"9"})
        remark = f"takes {len(negative):,} negative amounts, {-negative.sum():,.2f} in all, off the total"
        document.add("cleaning", "recoveries", "net", remark, in_force=not is_code)
        if not is_code:
            document.checks.append(
                f"Negative amounts, {-negative.sum():,.2f} in all, are taken as recoveries and netted. If "
                "they are errors, remove recoveries from [cleaning], which sets them aside."
            )
