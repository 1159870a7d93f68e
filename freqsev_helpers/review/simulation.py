"""A simulated portfolio to review: two covers, five years, inflation, a shifting mix and stale rates."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, require_numbers

YEARS = range(2020, 2025)
DEVELOPMENT = {2022: 1.02, 2023: 1.08, 2024: 1.25}
RATE_CHANGES = {
    datetime.date(2021, 7, 1): 0.04,
    datetime.date(2023, 4, 1): 0.06,
    datetime.date(2025, 1, 1): 0.05,
}
START = datetime.date(2026, 1, 1)
FREQUENCY_TREND = -0.01
# At the start of 2020, for the base risk: claims a year, the mean claim, the premium, and the lognormal's σ.
COVERS = {"Liability": (0.11, 1_700, 355, 1.0), "Damage": (0.13, 900, 185, 0.7)}
# For each level: its true effects on frequency and on severity, and the relativity that is charged.
EFFECTS = {
    "Driver": {"young": (1.9, 1.2, 1.6), "middle": (1.0, 1.0, 1.0), "senior": (0.8, 1.0, 1.0)},
    "Area": {"country": (0.8, 1.0, 0.95), "town": (1.0, 1.0, 1.0), "city": (1.35, 1.0, 1.1)},
    "Car": {"small": (1.0, 0.85, 0.9), "family": (1.0, 1.0, 1.0), "large": (1.0, 1.35, 1.3)},
}
# The levels' shares of the policies in the first year and in the last.
MIX = {
    "Driver": ((0.10, 0.60, 0.30), (0.22, 0.56, 0.22)),
    "Area": ((0.35, 0.45, 0.20), (0.25, 0.40, 0.35)),
    "Car": ((0.40, 0.45, 0.15), (0.25, 0.45, 0.30)),
}
SETTINGS = f"""\
# Simulated data. No row is a real policy; truth.csv has each one's true cost.
format = 1
name = "a simulated portfolio"
currency = "EUR"

[policies]
file = "policies.csv"
id = "Policy"
start = "Start"
end = "End"
premium = "Premium"

[claims]
file = "claims.csv"
id = "Policy"
amount = "Paid"
cover = "Cover"

[covers.Liability]
claims = ["Liability"]
premium = "PremiumLiability"
held = "PremiumLiability"

[covers.Damage]
claims = ["Damage"]
premium = "PremiumDamage"
held = "PremiumDamage"

[factors]
Driver = "category"
Area = "category"
Car = "category"

[pricing]
expense_ratio = 0.2
profit_margin = 0.05
fixed_expense = 30

[review]
start = {START}
development = {{ {", ".join(f"{year} = {factor}" for year, factor in DEVELOPMENT.items())} }}
rate_changes = {{ {", ".join(f'"{day}" = {change}' for day, change in RATE_CHANGES.items())} }}
max_change = 0.25
"""


def simulate_review(
    folder: str | Path, *, seed: int = 0, policies: int = 20_000, trend: float = 0.06
) -> Path:
    """Write a simulated portfolio of two covers and five years. Nothing is overwritten.

    The mix moves towards young drivers, cities and large cars, and the first two pay too little. Recent
    claims are not fully paid. Beside ``policies.csv`` and ``claims.csv``, ``truth.csv`` gives each policy's
    expected claims for a year of the period being priced, and its premium at today's rates.

    Args:
        folder: Where to write the files.
        seed: The seed of the random numbers.
        policies: How many there are in each year.
        trend: The yearly growth in the cost of any one risk. Claims become 1% rarer, and larger by the rest.

    Returns:
        The path of its ``portfolio.toml``.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     portfolio = fs.load_portfolio(fs.simulate_review(folder, policies=500))
    >>> portfolio.covers, len(portfolio.policies)
    (('Liability', 'Damage'), 2500)
    """
    paths = [Path(folder, name) for name in ("policies.csv", "claims.csv", "truth.csv", "portfolio.toml")]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]} exists already. Simulate into another folder.")
    require_numbers(seed=seed, policies=policies, trend=trend)
    if policies < 20 or seed < 0 or not -0.5 < trend < 1:
        raise InputError(
            "A simulated review needs 20 policies a year or more, a seed of 0 or more, and a trend between "
            f"-0.5 and 1: they are {policies}, {seed} and {trend}."
        )
    Path(folder).mkdir(parents=True, exist_ok=True)
    for table, path in zip(_draw_portfolio(int(seed), int(policies), trend), paths, strict=False):
        table.to_csv(path, index=False, lineterminator="\n")
    paths[-1].write_text(SETTINGS, encoding="utf-8")
    return paths[-1]


def _draw_portfolio(seed: int, policies: int, trend: float) -> list[pd.DataFrame]:
    """The policies, their claims, and the truth.

    Counts are Poisson, for drivers who differ unseen. Costs are lognormal, at their own day's prices.
    """
    rng = np.random.default_rng(seed)
    risks, effects = _draw_risks(rng, policies)
    written = (risks["Start"] - pd.Timestamp(YEARS[0], 1, 1)).dt.days.to_numpy() / 365.25
    unpaid = risks["Start"].dt.year.map(DEVELOPMENT).fillna(1).to_numpy()
    changes = [np.where(risks["Start"] >= pd.Timestamp(day), 1 + c, 1) for day, c in RATE_CHANGES.items()]
    today = np.prod([1 + change for change in RATE_CHANGES.values()])
    truth, claims = risks[["Policy"]].assign(Cost=0.0, PremiumToday=0.0), []
    for cover, held in {"Liability": np.ones(len(risks)), "Damage": rng.random(len(risks)) < 0.6}.items():
        *base, sigma = COVERS[cover]
        frequency, severity, charged = (effects * base).T
        risks[f"Premium{cover}"] = (held * charged * np.prod(changes, axis=0)).round(2)
        truth["Cost"] += held * frequency * severity * (1 + trend) ** (START.year + 1 - YEARS[0])
        truth["PremiumToday"] += held * charged * today

        skill = rng.gamma(4, 1 / 4, len(risks))
        counts = rng.poisson(skill * (held * frequency) * (1 + FREQUENCY_TREND) ** (written + 0.5))
        row = np.repeat(np.arange(len(risks)), counts)
        prices = ((1 + trend) / (1 + FREQUENCY_TREND)) ** (written[row] + rng.random(len(row)))
        final = severity[row] * prices * rng.lognormal(-(sigma**2) / 2, sigma, len(row))
        paid = (final / unpaid[row]).round(2)
        claims.append(pd.DataFrame({"Policy": row + 1, "Cover": cover, "Paid": paid}))
    risks["Premium"] = risks.filter(like="Premium").sum(axis=1).round(2)
    return [risks, pd.concat(claims).sort_values("Policy", kind="stable"), truth.round(2)]


def _draw_risks(rng: np.random.Generator, policies: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Annual policies, and the products of their three kinds of effect."""
    year = np.repeat(YEARS, policies)
    start = pd.Series((year - 1970).astype("datetime64[Y]") + rng.integers(0, 365, len(year)).astype("m8[D]"))
    risks = pd.DataFrame({"Policy": np.arange(1, len(year) + 1), "Start": start})
    risks["End"] = start + pd.DateOffset(years=1) - pd.Timedelta(days=1)
    progress, effects = (year - YEARS[0])[:, None] / (len(YEARS) - 1), np.ones((len(year), 3))
    for name, levels in EFFECTS.items():
        first, last = np.array(MIX[name])
        bounds = (first + progress * (last - first)).cumsum(axis=1)[:, :-1]
        drawn = (rng.random((len(year), 1)) > bounds).sum(axis=1)
        risks[name] = np.array(list(levels))[drawn]
        effects *= np.array(list(levels.values()))[drawn]
    return risks, effects
