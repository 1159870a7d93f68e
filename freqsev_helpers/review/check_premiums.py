"""Checks on a review's premiums, and on how they and the expenses are shared among the covers."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..data import Portfolio, looks_yearly
from .check_wording import section
from .exhibits import premiums_by_year
from .indication import Indication
from .periods import claim_times, row_years, terms_of, time_priced, years_of
from .premiums import Premiums, known_premiums
from .projecting import add_up
from .trend import Trend

PREMIUM_TREND, PREMIUM_STEP = 0.01, 0.02  # a year; and from the line
LAST_STEP = 0.004  # a leap day moves a year's mean premium by 0.003
MIX_EFFECT = 0.02  # on the change needed


def premium_checks(premiums: Premiums) -> Iterator[str]:
    """Premiums that are missing, are not those earned, or move for a reason that is not known."""
    portfolio, where = premiums.portfolio, section(premiums.portfolio)
    rows, known = portfolio.policies, premiums.rows["on_level"].notna()
    if not known.all():
        yield (
            f"{(~known).sum():,} rows have no premium above zero. They and their claims of "
            f"{rows['claim_amount'][~known].sum():,.0f} are left out of the loss ratio and the indication, "
            "and are in the trend and the tariff. Fill in premium"
            + (", or give held if they lack the cover." if portfolio.cover else ".")
        )
    if looks_yearly(rows["premium"][known].to_numpy(), rows["exposure"][known].to_numpy()):
        yield (
            "Do not act on this review yet: the premium is as large on short cover as on long, so it seems "
            "to be a yearly rate, and the loss ratio and the indication are wrong. premium must name a "
            "column of what each row earned: the yearly rate times its years of exposure."
        )
    if (year := row_years(portfolio))[known].max() < year.max():
        yield f"No row of {year.max()} has a premium, so the new premiums cannot be compared with the old."
    trend, estimate = premiums.trend, premiums.estimate
    moves = f"At today's rates, the premium of the same risk moves by {estimate.rate:+.1%} a year"
    if trend.source == "estimated" and abs(trend.rate) > PREMIUM_TREND:
        yield (
            f"{moves}, and is trended on at that pace. That is right if sums insured are indexed, or the mix "
            f"moves within the classes that are held fixed: confirm it with premium_trend in {where}. If "
            "rates were changed, it is wrong: list them in rate_changes."
        )
    elif estimate.source != "none" and abs(trend.slope - estimate.slope) > PREMIUM_STEP + estimate.chance:
        yield f"{moves}, not by {trend.rate:+z.1%}. Check premium_trend and rate_changes in {where}."
    strays = estimate.residuals
    if (estimate.scattered or not estimate.chance) and strays.abs().max() > PREMIUM_STEP:
        odd = strays.abs().idxmax()
        yield (
            f"At today's rates, the premium of the same risk is {strays[odd]:+.1%} off its line in {odd}. "
            f"Check rate_changes in {where}, term in [review], and year_basis and written in [policies]."
        )
    elif step := _last_step(estimate):
        yield (
            f"At today's rates, the premium of the same risk is {step:+.1%} off the earlier years' line in "
            f"{strays.index[-1]}. If rates changed during that year, only a part of the change shows here, "
            f"and the indication is out by the rest. Check rate_changes in {where}."
        )


def _last_step(estimate: Trend) -> float:
    """The last year's gap from the line of three or more before it; 0 if their scatter could explain it."""
    if len(strays := estimate.residuals) < 4:
        return 0.0
    line = np.polynomial.Polynomial.fit(strays.index[:-1], strays.iloc[:-1], 1)
    *earlier, last = strays.to_numpy() - line(strays.index.to_numpy())
    # With five years, 8 times the slope's 95% margin from chance is about three standard errors of the gap.
    return float(last) if abs(last) > LAST_STEP + 4 * np.abs(earlier).max() + 8 * estimate.chance else 0.0


def mix_checks(whole: Portfolio, found: Indication) -> Iterator[str]:
    """A check if the mix moves the mean premium so fast that the fixed expenses' share will be another."""
    premiums, terms = [account.premiums for account in found.accounts if account.premiums], terms_of(whole)
    if not (premiums and years_of(whole)) or terms.change is not None:
        return
    if len(mix := premiums_by_year(premiums)["premium_mix_factor"].loc[lambda factor: factor > 0]) < 2:
        return
    slope, total = -np.polyfit(mix.index, np.log(mix), 1)[0], found.total
    shrinks = np.expm1(-slope * (time_priced(terms) - claim_times(whole)[found.basis.renewing].mean()))
    if abs(effect := shrinks * total["fixed_expense_ratio"] / total["permissible_ratio"]) > MIX_EFFECT:
        yield (
            f"The mix of classes moves the mean premium by {np.expm1(slope):+.1%} a year, and the review "
            "stops at the last year's mix. If it goes on, as it does where an indexed sum insured is a "
            f"factor, the fixed expenses' share moves too, and the change needed by {100 * effect:+.1f} "
            "points. Allow for that with change in [review]."
        )


def cover_checks(whole: Portfolio, found: Indication) -> Iterator[str]:
    """Expenses, development or a total premium that do not belong to the covers that bear them."""
    if whole.cover and whole.pricing.fixed_expense:
        yield (
            f"{whole.cover!r} is reviewed alone, and bears the whole of a policy's fixed_expense, so its "
            "indication is too high. A review of all the covers, as by freqsev price, gives it its share."
        )
    shared = terms_of(whole).development or {}
    alike = [m.projection for m in found.forecasts if terms_of(m.projection.portfolio).development == shared]
    trends = {cover.portfolio.cover: cover.estimate for cover in alike if len(cover.estimate.residuals)}
    if max(shared.values(), default=1) > 1.05 and any(
        abs(a.slope - b.slope) > 1.3 * np.hypot(a.chance, b.chance)
        for a, b in combinations(trends.values(), 2)
    ):
        rates = ", ".join(f"{name} {trend.rate:+.1%}" for name, trend in trends.items())
        yield (
            f"These covers share one development, and their trends then differ: {rates}. Covers are seldom "
            "paid at one speed. Give each its own development, under [covers.NAME.review]."
        )
    covers = [account.premiums for account in found.covers if account.premiums]
    if not covers or (known := known_premiums(whole)) is None:
        return
    parts = add_up([cover.rows["charged"].fillna(0) for cover in covers], whole)
    rest = 1 - parts[known].sum() / whole.policies["premium"][known].sum()
    unpriced = sum(a.losses for a in found.covers if not a.premiums) / found.total["losses"]
    if rest < -0.01:
        yield f"The covers' premiums exceed the premium in [policies] by {-rest:.0%}. Check those columns."
    elif rest > 0.01 and len(covers) == len(found.covers):
        yield (
            f"{rest:.0%} of the premium in [policies] is no listed cover's, and is left out. If it pays for "
            "expenses, take those out of fixed_expense; then remove premium from [policies]."
        )
    elif rest > 0.01 + 2 * unpriced:
        yield (
            f"{rest:.0%} of the premium in [policies] is no listed cover's, and stands against "
            f"{unpriced:z.0%} of the claims. If it pays for claims that are not in these data, the "
            "indication is too low. Give each cover its premium, and remove premium from [policies]."
        )
