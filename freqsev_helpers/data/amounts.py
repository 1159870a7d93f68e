"""The two changes that settings can make to claim amounts: netting recoveries, and restating prices."""

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..settings import Pricing
from .cleaning import Cleaning
from .ledger import Line


def net_recoveries(cleaning: Cleaning, cover: np.ndarray, names: list[str], years: np.ndarray | None) -> None:
    """Take the negative amounts off the other claims of their cover and year, in proportion.

    ``cover`` is each claim's position among the covers' ``names``, or 0 without covers.
    Where some year's recoveries are as large as its claims, the cover's years are taken together.
    """
    recovery = cleaning.claim_used & (cleaning.amount < 0)
    if not recovery.any():
        return
    year = 0 if years is None else np.nan_to_num(years[cleaning.policy])
    claims = pd.DataFrame({"cover": cover, "year": year, "net": cleaning.amount})[cleaning.claim_used]
    claims["paid"] = claims["net"].clip(lower=0)
    amount = cleaning.amount.copy()
    for position, own in claims.groupby("cover"):
        paid, net = own["paid"].sum(), own["net"].sum()
        if net <= 0:
            under = f" under {names[position]!r}" if names else ""
            advice = " If they belong to another cover, count them among its claims." if names else ""
            raise InputError(
                f"In {cleaning.claim_table.name}, recoveries of {paid - net:,.2f}{under} leave "
                f'nothing of the {paid:,.2f} paid. Check the signs, or remove recoveries = "net".{advice}'
            )
        sums = own.groupby("year")[["net", "paid"]].transform("sum")
        kept = sums["net"] / sums["paid"] if (sums["net"] > 0).all() else net / paid
        amount[own.index] = own["paid"] * kept
    step = "Recoveries (negative amounts) taken off the other claims, in proportion"
    cleaning.lines.append(Line(step, "note", amount=float(cleaning.amount[recovery].sum())))
    cleaning.amount = amount
    cleaning.set_aside_claims("Recovery, which is not counted as a claim (the policy stays)", recovery)


def restated_amounts(cleaning: Cleaning, pricing: Pricing, years: np.ndarray | None) -> np.ndarray:
    """Each claim's amount at the price level of the index's latest year."""
    if years is None:
        return cleaning.amount
    index = pricing.price_index
    for key, given in {"price_index": index, "year_weights": pricing.year_weights}.items():
        if given and (absent := sorted(set(np.unique(years[cleaning.row_used])) - set(given))):
            raise InputError(
                f"{key} in [pricing] lacks {listing(map(int, absent), 10)}. Give every year used."
            )
    if not index:
        return cleaning.amount
    uplift = index[max(index)] / pd.Series(years).map(index).to_numpy()
    restated = np.where(cleaning.claim_used, cleaning.amount * uplift[cleaning.policy], 0.0)
    added = float((restated - cleaning.amount)[cleaning.claim_used].sum())
    cleaning.lines.append(Line(f"Added by restating amounts at {max(index)} prices", "changed", amount=added))
    return restated
