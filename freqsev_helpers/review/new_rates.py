"""The level of the new tariffs: that at which the last year's policies pay the change proposed."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize

from ..data import Portfolio
from ..tariff import Tariff, gross_premium
from .indication import Account, Indication
from .periods import row_years
from .premiums import known_premiums
from .projecting import add_up


def new_rates(whole: Portfolio, found: Indication) -> tuple[pd.DataFrame, dict[str | None, Tariff]]:
    """The book of policies to be renewed, which is the last year's rows, and each cover's new tariff.

    A row has its ``exposure`` and, for a year, its expected ``cost``, the ``old`` premium that today's rates
    would charge it on renewal, and the ``uncapped`` premium of the new tariffs.
    """
    years = row_years(whole)
    last, pricing = whole.subset((years == years.max()).to_numpy()), whole.pricing
    exposure = last.policies["exposure"]
    exposure = exposure.mask((exposure - 1).abs() < 1 / 365, 1.0)  # 365 or 366 days
    costs = {account: _cost(account, last) for account in found.accounts}
    olds = {
        account: add_up([account.premiums.rows["trended"].fillna(0)], last)
        for account in found.accounts
        if account.premiums
    }
    old = add_up(list(olds.values()), last)
    known = (old > 0) & (known_premiums(last) is not None and last.policies["premium"] > 0)
    book = pd.DataFrame({"exposure": exposure, "cost": sum(costs.values()), "old": old[known] / exposure})

    levels, counted = dict.fromkeys(found.accounts, 1.0), exposure * known
    if known.any():
        fixed_ratio = pricing.fixed_expense * counted.sum() / old[known].sum()
        for account, steps in found.accounts.items():  # each cover moves by its own change
            for_claims = (1 + steps["proposed_change"]) * steps["permissible_ratio"] - fixed_ratio
            if for_claims > 0 and (cost := costs[account] @ counted) > 0:
                levels[account] = (
                    for_claims * olds[account][known].sum() / cost / (1 + pricing.claims_expense)
                )
        shape = sum(levels[account] * cost for account, cost in costs.items())
        wanted = old[known].sum() * (1 + found.total["proposed_change"])

        def surplus(factor: float) -> float:
            return float(gross_premium(factor * shape, pricing) @ counted - wanted)

        # One more factor offsets what a minimum premium adds. If none gives the total, charge the cost.
        factor = optimize.brentq(surplus, 0, 1e6, xtol=1e-13) if surplus(0) < 0 < surplus(1e6) else np.nan
        levels = {account: float(np.nan_to_num(factor * level, nan=1)) for account, level in levels.items()}
    book["uncapped"] = gross_premium(sum(levels[a] * cost for a, cost in costs.items()), pricing)

    tariffs = {}
    for account, level in levels.items():
        for made in account.forecasts:
            own = made.projection.portfolio
            tariff = made.tariff or Tariff(own.name, own.currency, 0.0, 0.0, 1.0, 1.0, factors=())
            name = own.cover if own is not whole else None
            tariffs[name] = replace(tariff, balance_factor=tariff.balance_factor * level, pricing=own.pricing)
    return book, tariffs


def _cost(account: Account, last: Portfolio) -> pd.Series:
    """The expected claims of each row of the last year, for a year, under the covers that it holds."""
    costs = []
    for made in account.forecasts:
        rows = made.projection.portfolio.policies
        if made.tariff and len(held := rows[rows.index.isin(last.policies.index)]):
            costs.append(made.tariff.pure_premium(held))
    return add_up(costs, last)
