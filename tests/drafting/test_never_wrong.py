"""Simulated portfolios with decoy columns come out right or stop, whatever their headers say."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

ROLES = ["exposure", "count", "amount", "past count", "past amount", "premium", "value", "mileage", "class"]
LANGUAGES = [
    "Exposure|ClaimNb|ClaimAmount|PriorClaims|PriorClaimsCost|Premium|VehValue|Mileage|ModelClass",
    "Dauer|SchAnz|SchAufw|VorSchAnz|VorSchAufw|Beitrag|Neuwert|Fahrleistung|Modellklasse",
    "riskiaika|vahingot|korvaus|aiemmat|aiemmat_eur|maksu|arvo|ajomäärä|malli",
    "срок|убытки|выплаты|убытки ранее|выплаты ранее|премия|стоимость|пробег|класс",
    "süre|hasar adedi|hasar tutarı|önceki adet|önceki tutar|prim|bedel|km|marka",
]
MISLEADING = {
    "mileage": "ClaimAmount",
    "class": "Claims",
    "value": "Total",
    "past count": "ClaimNb",
    "tenure": "Duration",
}
LEAKS = ["flag", "peril", "mean", "capped", "injuries"]


def simulate(rng):
    """A policy file with its columns named by role, and its true years and money."""
    rows = int(rng.choice([600, 2_000, 6_000]))
    years = rng.uniform(0.02, 1, rows)
    years[rng.random(rows) < rng.choice([0, 0.4, 0.7, 1])] = 1
    age = rng.integers(18, 85, rows)
    risk = rng.choice([0.08, 0.15, 0.35]) * rng.gamma(3, 1 / 3, rows) * (1 + (age < 25))
    sigma, scale = rng.choice([0.6, 1, 1.4]), rng.choice([300, 2_000, 90_000])

    def cost(claims):
        sizes = scale * rng.lognormal(0, sigma, claims.sum())
        return np.bincount(np.repeat(np.arange(rows), claims), sizes, rows).round(int(rng.choice([0, 2])))

    count, past = rng.poisson(risk * years), rng.poisson(risk * rng.choice([1, 3]))
    amount = cost(count) * (rng.random(rows) > rng.choice([0, 0, 0.2]))  # some claims close at nil
    second_driver = rng.random(rows) < 0.3
    decoys = {
        "past count": past,
        "past amount": cost(past),
        "premium": (scale * 0.3 * years * rng.lognormal(0, 0.3, rows)).round(2),
        "value": (10 * scale * rng.lognormal(0, 0.6, rows)).round(),
        "mileage": rng.choice([5, 10, 15, 20, 30], rows) * 1_000,
        "class": rng.integers(rng.integers(2), 8, rows),
        "tenure": rng.geometric(0.2, rows),
        "month": rng.integers(1, 13, rows),
        "deductible": rng.choice([0, 0, 0, 250, 500], rows),
        "second driver": second_driver.astype(int),
        "second age": second_driver * rng.integers(18, 80, rows),
        "children": rng.poisson(0.5, rows),
        "coefficient": np.maximum(rng.normal(0.5, 0.25, rows), 0.5).round(2),
        "score": rng.random(rows).round(3),
        "number": np.sort(rng.choice(10**6, rows, replace=False)),
        "flag": (count > 0).astype(int),
        "peril": pd.Series(rng.choice(["fire", "glass", "crash"], rows)).where(count > 0),
        "mean": (amount / np.maximum(count, 1)).round(2),
        "capped": np.minimum(amount, np.quantile(amount[amount > 0], 0.95).round()),
        "injuries": rng.binomial(count, 0.3),
    }
    table = {"age": age, "count": count, "amount": amount} | {
        k: v for k, v in decoys.items() if rng.random() < 0.35
    }
    if years.min() < 1 or rng.random() < 0.5:
        in_days = rng.random() < 0.25
        table["exposure"] = (years * 365).round() if in_days else years.round(3)
    return pd.DataFrame(table)[rng.permutation(list(table))], years.sum(), amount.sum()


def headers(table, style, rng):
    names = {role: f"c{number}" for number, role in enumerate(table)}
    if style == "foreign":
        names |= dict(zip(ROLES, LANGUAGES[rng.integers(len(LANGUAGES))].split("|"), strict=True))
    if style == "misleading":
        names |= {"exposure": "Exposure"} | {
            role: name for role, name in MISLEADING.items() if rng.random() < 0.6
        }
    return names


def outcome(seed, style, draft, load):
    rng = np.random.default_rng(seed)
    table, years, paid = simulate(rng)
    names = headers(table, style, rng)
    if "?" in draft(table.rename(columns=names))["policies"].values():
        return "stopped"
    portfolio = load()
    leaks = {names.get(role) for role in ["count", "amount", *LEAKS]} & set(portfolio.factors)
    used = portfolio.ledger.used
    is_right = used["amount"] == pytest.approx(paid) and used["exposure"] == pytest.approx(years, rel=0.01)
    return "right" if is_right and not leaks else f"wrong with seed {seed}"


@pytest.mark.parametrize("style", ["scrambled", "foreign", "misleading"])
def test_a_draft_is_right_or_stops(style, draft, load):
    outcomes = Counter(outcome(seed, style, draft, load) for seed in range(18))
    assert set(outcomes) <= {"right", "stopped"}
    assert outcomes["right"] >= 12


def test_an_average_under_any_header_is_asked_about_or_pointed_out(draft):
    asked = 0
    for seed in range(12):
        table = simulate(np.random.default_rng(seed))[0]
        count, amount = table["count"], table["amount"]
        drafted = draft(pd.DataFrame({"n": count, "Paid": amount / count.clip(lower=1)}))
        assert drafted["policies"].get("average_amount") in ("?", None)
        assert f"{amount.sum():,.2f}" in drafted["printed"]
        asked += "average_amount" in drafted["policies"]
    assert asked >= 8
