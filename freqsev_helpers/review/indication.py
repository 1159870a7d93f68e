"""By how much rates must move in all: premium = claims + fixed expenses + variable expenses + profit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data import Portfolio
from ..settings import Pricing, ReviewTerms
from ..tariff import permissible_ratio
from .mix import Basis, as_part_of, basis_of
from .periods import terms_of, time_of
from .premiums import Premiums, known_premiums, project_premiums
from .projecting import Covers, Forecast, forecast, project
from .trend import joint_margin

FULL_CREDIBILITY = 1_082  # claims of one size: their total is then within 5% of its mean nine times in ten
CREDIBLE_ERROR = FULL_CREDIBILITY**-0.5  # the relative standard error of that total
Steps = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Account:
    """The ``forecasts`` of one cover or of all, and the ``premiums`` that pay for them, if known."""

    portfolio: Portfolio
    forecasts: list[Forecast]
    premiums: Premiums | None

    @property
    def losses(self) -> float:
        return sum(made.mix.total for made in self.forecasts)

    @property
    def premium(self) -> float:
        return (self.premiums and self.premiums.mix.total) or math.nan


@dataclass(frozen=True, eq=False)
class Indication:
    """The steps to the change: in ``total``, for each of the ``accounts``, and for each of the ``covers``.

    The accounts are the covers if each has its premiums. Otherwise there is one, for all the claims.
    """

    basis: Basis
    total: Steps
    accounts: dict[Account, Steps]
    covers: dict[Account, Steps]

    @property
    def forecasts(self) -> list[Forecast]:
        return [made for account in self.accounts for made in account.forecasts]


def indicate(whole: Portfolio, covers: Covers, target: float | None) -> Indication:
    """Project the claims and the premiums of each cover to the time ``target``, and compare them."""
    known, pricing = known_premiums(whole), whole.pricing
    basis = basis_of(whole, known=known)
    own, shared = [], []
    for cover in covers.values():
        projection, paying = project(cover, target), known_premiums(cover)
        if paying is not None and known is not None:
            paying = paying & known.loc[paying.index]
        on_its_own = as_part_of(whole, basis, basis_of(cover, known=known if paying is None else paying))
        premiums = None if paying is None else project_premiums(cover, on_its_own, [projection], target)
        own.append(Account(cover, [forecast(projection, on_its_own)], premiums))
    if known is None or not all(account.premiums for account in own):
        for account in own:
            made = account.forecasts[0]
            in_whole = as_part_of(whole, basis, basis_of(account.portfolio, known=known))
            shared.append(forecast(made.projection, in_whole) if account.premiums else made)
    projections = [made.projection for made in shared]
    pooled = project_premiums(whole, basis, projections, target) if shared and known is not None else None
    accounts = [Account(whole, shared, pooled)] if shared else own

    losses, premium = sum(account.losses for account in accounts), np.nansum([a.premium for a in accounts])
    fixed = pricing.fixed_expense * basis.exposure

    def steps_of(account: Account) -> Steps:
        """The fixed expenses are shared by premium or, if the total premium is unknown, by claims."""
        return _steps(
            account, fixed * (account.premium / premium if premium else account.losses / (losses or 1))
        )

    steps = {account: steps_of(account) for account in accounts}
    total = _total(list(steps.values()), basis.exposure, pricing, terms_of(whole).change)
    by_cover = {} if None in covers else {account: steps.get(account) or steps_of(account) for account in own}
    return Indication(basis, total, steps, by_cover)


def by_loss_ratio(losses: float, premium: float, fixed: float, pricing: Pricing) -> Steps:
    """The loss-ratio method. Every figure that needs a premium is NaN without one."""
    permissible = permissible_ratio(pricing)
    return {
        "losses": losses,
        "premium": premium,
        "loss_ratio": losses / premium,
        "fixed_expenses": fixed,
        "fixed_expense_ratio": fixed / premium,
        "permissible_ratio": permissible,
        "by_loss_ratio": (losses + fixed) / premium / permissible - 1,
    }


def _steps(account: Account, fixed: float) -> Steps:
    """One account's indication, weighted by its credibility against its complement."""
    steps = by_loss_ratio(account.losses, account.premium, fixed, account.portfolio.pricing)
    forecasts = [made for made in account.forecasts if made.mix.total]
    sizes = np.array([made.mix.total for made in forecasts]) / (account.losses or 1)
    error = float(np.linalg.norm(sizes * [made.error for made in forecasts])) if forecasts else math.inf
    drift = float(sizes @ [_drift(made, account) for made in forecasts]) or 1.0
    credibility = CREDIBLE_ERROR / max(error, CREDIBLE_ERROR)
    # Were today's rates right when they were set, only their part for claims would have to follow the trend.
    permissible, fixed_ratio = steps["permissible_ratio"], steps["fixed_expense_ratio"]
    complement = (max(permissible - fixed_ratio, 0) * drift + fixed_ratio) / permissible - 1
    weighted = credibility * steps["by_loss_ratio"] + (1 - credibility) * complement
    selected = terms_of(account.portfolio).change if account.premiums else None
    claims = sum(m.projection.rows["claims"] @ (m.mix.basis.weight > 0) for m in account.forecasts)
    return steps | {
        "claims": None if np.isnan(claims) else int(claims),
        "error": error,
        "credibility": credibility,
        "drift": drift,
        "complement": complement,
        "weighted_change": weighted,
        "selected_change": selected,
        "proposed_change": weighted if selected is None else selected,
    }


def years_since_rates_were_set(terms: ReviewTerms) -> float:
    """From the last rate change to the new rates; a year if none is listed."""
    if not (terms.rate_changes and terms.start):
        return 1.0
    return max(time_of(terms.start) - time_of(max(terms.rate_changes)), 0.0)


def _drift(made: Forecast, account: Account) -> float:
    """The factor by which claims have outgrown premiums since the rates were set, for the complement.

    The complement must not share the indication's error. So of an estimated trend it takes only as much as
    the interval makes sure of, beyond any price index, and for no longer than the claims were trended.
    """
    trend, years = made.projection.trend, years_since_rates_were_set(terms_of(account.portfolio))
    of_premiums = account.premiums.trend.slope if account.premiums else 0.0
    net, assumed = trend.slope - of_premiums, trend.indexed - of_premiums if trend.indexed else 0.0
    if trend.source == "estimated":
        years = min(years, max(made.projection.reach, 0))
    return math.exp(np.clip(assumed, net - trend.margin, net + trend.margin) * years)


def _total(accounts: Sequence[Steps], exposure: float, pricing: Pricing, selected: float | None) -> Steps:
    """The sum of the accounts, by both methods. Their changes are weighted by their premiums.

    A change ``selected`` for the whole is met by moving alike the accounts that have none of their own.
    """
    paid_for = [steps for steps in accounts if steps["premium"] > 0]
    premium = sum(steps["premium"] for steps in paid_for)

    def mean(key: str) -> float:
        return sum(steps[key] * steps["premium"] for steps in paid_for) / premium

    if selected is not None and (free := [steps for steps in paid_for if steps["selected_change"] is None]):
        gap = (selected - mean("proposed_change")) * premium / sum(steps["premium"] for steps in free)
        for steps in free:
            steps["proposed_change"] += gap
    total: Steps = accounts[0] | {"selected_change": selected}
    if len(accounts) > 1:
        losses, counts = sum(steps["losses"] for steps in accounts), [steps["claims"] for steps in accounts]
        total |= by_loss_ratio(losses, premium, pricing.fixed_expense * exposure, pricing)
        total |= {
            key: mean(key) for key in ("credibility", "complement", "weighted_change", "proposed_change")
        }
        total |= {"claims": None if None in counts else sum(counts), "error": None, "drift": None}
    required = (total["losses"] / exposure + pricing.fixed_expense) / total["permissible_ratio"]
    return total | {
        "exposure": exposure,
        "expense_ratio": pricing.expense_ratio,
        "profit_margin": min(pricing.profit_margin),
        "pure_premium": total["losses"] / exposure,
        "fixed_expense": pricing.fixed_expense,
        "required_premium": required,
        "average_premium": total["premium"] / exposure,
        "by_pure_premium": required / (total["premium"] / exposure) - 1,
        "on_latest_mix": total["by_loss_ratio"],
    }


def losses_interval(forecasts: Sequence[Forecast]) -> tuple[float, float]:
    """The 95% interval of the covers' total losses. Each cover's own is even on the log scale."""
    totals, margins = np.array([(made.mix.total, min(made.margin, 10)) for made in forecasts]).T
    trends = [made.projection.estimate for made in forecasts]
    below, above = (joint_margin(totals * np.expm1(sign * margins), trends) for sign in (-1, 1))
    return float(totals.sum() - below), float(totals.sum() + above)


def change_interval(forecasts: Sequence[Forecast], steps: Steps) -> tuple[float, float]:
    """The indicated change at each end of the losses' interval."""
    low, high = (np.array(losses_interval(forecasts)) + steps["fixed_expenses"]) / steps["premium"]
    return float(low / steps["permissible_ratio"] - 1), float(high / steps["permissible_ratio"] - 1)
