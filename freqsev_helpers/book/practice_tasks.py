"""The assignment's tasks on part D, and their key."""

import numpy as np
import pandas as pd
from scipy import stats

from ..aggregate import layer_mean
from ..data import LARGE_SHARE, THRESHOLD, Portfolio, large_loss_law
from ..display.text import markdown_table
from ..smooth import credibility

DEDUCTIBLE, RETENTION, LIMIT = 5_000, 200_000, 300_000
YEARS, DEVELOPMENT = (2022, 2023, 2024), (1.0, 1.06, 1.3)
# A rate change on 1 July 2023 reaches these shares of each year's earned premium, by the parallelogram.
AT_NEW_RATES = np.array([0, 1 / 8, 7 / 8])
MEAN_CLAIM_DATE = 2027.0  # of annual policies written evenly through 2026
FIXED, VARIABLE, PROFIT = 0.06, 0.2, 0.04

TASKS = """\
## From the papers to practice

9. **Weigh each zone's experience** (chapter 18). Find the Bühlmann-Straub credibility of each `Zone`'s claim
   frequency, with a row for each policy and year. Do the same for `PF`. Why do the answers differ?
10. **Smooth the tariff, and choose** (chapters 19 and 20). Fit a smooth tariff, and quote the same risks.
    Compare it with task 5's by a paired test on held-out policies. Which would you sell?
11. **Price single losses** (chapter 21). What shares of the claims and of the money would a deductible of
    {deductible:,} remove? Price the layer of {limit:,} above {retention:,}, for a year of exposure, by
    burning cost and by a generalised Pareto above {threshold:,.0f}.
12. **Review the rates** (chapter 22), by hand, for the other product below. Its policies are annual and
    written evenly. Rates rose by {rise:.0%} on 1 July 2023, and claim costs rise by {trend:.0%} a year. Fixed
    expenses are {fixed:.0%} of premiums at today's rates, variable expenses {variable:.0%}, and profit
    {profit:.0%}. Claims are by accident year and premiums by calendar year, and premiums have no trend. Pool
    the three years, with full credibility, and find the indicated change for the policies written in 2026.

{experience}
"""

KEY = """\
## Task 9: credibility

`Zone` has no true effect, so its variance between levels should be near 0, and its credibility low. `PF` has
one.

{credibility}

## Task 10: the smooth tariff

The truth is made of steps, with no interactions, which suits the trees: a paired test may well not tell the
two apart. Here is how far each lies from the true premium, on average over the exposure.

{errors}

## Task 11: single losses

{losses}

## Task 12: the rate review

{review}

The loss ratio is {loss_ratio:.1%}, and the indicated change {change:+.1%}.
"""


def draw_review(seed: int) -> tuple[pd.DataFrame, float, float]:
    """Three years of another product, the rise in its rates, and the trend in its costs."""
    rng = np.random.default_rng([seed, 2])
    premium = rng.integers(400, 700, len(YEARS)) * 10_000
    paid = (premium * rng.uniform(0.55, 0.68, len(YEARS)) / DEVELOPMENT).round(-4)
    columns = {"Earned premium": premium, "Paid so far": paid, "Development factor": DEVELOPMENT}
    return pd.DataFrame(columns, pd.Index(YEARS, name="Year")), *(rng.integers([4, 2], [13, 8]) / 100)


def tasks(seed: int) -> str:
    experience, rise, trend = draw_review(seed)
    return TASKS.format(
        deductible=DEDUCTIBLE,
        limit=LIMIT,
        retention=RETENTION,
        threshold=THRESHOLD,
        rise=rise,
        trend=trend,
        fixed=FIXED,
        variable=VARIABLE,
        profit=PROFIT,
        experience=markdown_table(experience, {"Development factor": ".2f"}),
    )


def key(
    seed: int, portfolio: Portfolio, true_frequency: float, premiums: pd.DataFrame
) -> tuple[str, dict[str, float]]:
    """These tasks' part of the key's page, and of its answers.

    ``premiums`` has each policy's true premium in its first column, and then each tariff's.
    """
    errors = (premiums.iloc[:, 1:].div(premiums.iloc[:, 0], axis="index") - 1).abs()
    exposure = portfolio.policies["exposure"]
    review = projected(*draw_review(seed))
    loss_ratio = review["Projected claims"].sum() / review["On-level premium"].sum()
    change = (loss_ratio + FIXED) / (1 - VARIABLE - PROFIT) - 1
    weights, losses = _credibility(portfolio.policies), single_losses(portfolio, true_frequency)
    page = KEY.format(
        credibility=markdown_table(weights, None),
        errors=markdown_table((exposure @ errors / exposure.sum()).rename("Mean error"), ".1%"),
        losses=markdown_table(losses.rename("Value"), None),
        review=markdown_table(review, {"On-level factor": ".4f", "Trend factor": ".4f"}),
        loss_ratio=loss_ratio,
        change=change,
    )
    return page, {
        "variance_between": weights["PF"]["Variance between"],
        "lowest_credibility": weights["PF"]["Lowest credibility"],
        "claims_removed": losses["Share of claims removed"],
        "money_removed": losses["Share of money removed"],
        "layer_burning_cost": losses["Layer by burning cost (MAD a year)"],
        "layer_fitted": losses["Layer by the fitted tail (MAD a year)"],
        "loss_ratio": loss_ratio,
        "rate_change": change,
    }


def _credibility(policies: pd.DataFrame) -> pd.DataFrame:
    rates = policies.assign(rate=policies["claim_count"] / policies["exposure"])
    fits = {name: credibility(rates, group=name, value="rate", weight="exposure") for name in ("Zone", "PF")}
    return pd.DataFrame(
        {
            name: {
                "Collective frequency": fit.collective,
                "Variance within": fit.within,
                "Variance between": fit.between,
                "Lowest credibility": fit.table["z"].min(),
                "Highest credibility": fit.table["z"].max(),
            }
            for name, fit in fits.items()
        }
    )


def single_losses(portfolio: Portfolio, true_frequency: float) -> pd.Series:
    assert portfolio.claims is not None
    losses, years = portfolio.claims["amount"], portfolio.policies["exposure"].sum()
    large = losses[losses > THRESHOLD]
    fitted = stats.genpareto(*stats.genpareto.fit(large, 0.1, floc=THRESHOLD, scale=large.mean() - THRESHOLD))
    by_fit = len(large) / years * layer_mean(fitted, RETENTION, LIMIT)
    true = true_frequency * LARGE_SHARE * layer_mean(large_loss_law(), RETENTION, LIMIT)
    return pd.Series(
        {
            "Share of claims removed": (losses <= DEDUCTIBLE).mean(),
            "Share of money removed": losses.clip(upper=DEDUCTIBLE).sum() / losses.sum(),
            "Layer by burning cost (MAD a year)": (losses - RETENTION).clip(0, LIMIT).sum() / years,
            "Layer by the fitted tail (MAD a year)": by_fit,
            "True cost of the layer (MAD a year)": true,
        }
    )


def projected(experience: pd.DataFrame, rise: float, trend: float) -> pd.DataFrame:
    on_level = (1 + rise) / (1 + rise * AT_NEW_RATES)
    growth = (1 + trend) ** (MEAN_CLAIM_DATE - (experience.index.to_numpy() + 0.5))
    return pd.DataFrame(
        {
            "On-level factor": on_level,
            "On-level premium": experience["Earned premium"] * on_level,
            "Trend factor": growth,
            "Projected claims": experience["Paid so far"] * experience["Development factor"] * growth,
        }
    )
