import numpy as np
import pandas as pd
import pytest

import freqsev_helpers as fs
from freqsev_helpers.review.indication import apply_cap

# Loss Data Analytics' example: 21,000 of fixed expenses on 1,000 years.
TEXTBOOK = {"Year": [2024], "Years": 1_000, "Claims": 1_200, "Paid": 300_000, "Premium": 500_000}
EXPENSES = "[pricing]\nexpense_ratio = 0.23\nprofit_margin = [0.05, 0.08]\nfixed_expense = 21\n[review]\n"


def test_both_methods_give_the_textbooks_indication(reviewed):
    review = reviewed(TEXTBOOK, EXPENSES + "trend = 0")
    assert (review.loss_ratio, round(review.indicated_change, 3)) == (0.6, -0.108)
    assert review.indication["required_premium"] == pytest.approx(321 / 0.72)
    assert review.indication["by_pure_premium"] == pytest.approx(321 / 0.72 / 500 - 1)
    assert review.weighted_change == review.indicated_change


def test_claims_are_developed_and_trended_to_a_year_after_the_start(reviewed):
    terms = "trend = 0.04\nstart = 2026-01-01\ndevelopment = { 2024 = 1.25 }"
    assert reviewed(TEXTBOOK, EXPENSES + terms).loss_ratio == pytest.approx(0.6 * 1.25 * 1.04**2.5)


def test_few_claims_are_weighted_against_todays_rates_with_trend(reviewed):
    terms = 'trend = 0.04\nstart = 2025-01-01\nrate_changes = { "2023-01-01" = 0.1 }'
    review = reviewed(TEXTBOOK | {"Claims": 300}, EXPENSES + terms)
    z, own = (300 / 1_082) ** 0.5, (0.6 * 1.04**1.5 + 0.042) / 0.72 - 1
    trend_alone = ((360 - 21) * 1.04**2 + 21) / 360 - 1  # of each 500, 360 pays for claims and fixed expenses
    assert review.weighted_change == pytest.approx(z * own + (1 - z) * trend_alone)
    assert review.impact["change"] == pytest.approx(review.weighted_change)


def test_rows_without_a_premium_leave_with_their_claims_and_still_get_a_price(reviewed):
    rows = {"Year": 2024, "Claims": 1, "Paid": [60, 80, 900, 700], "Premium": [100, 100, None, 0]}
    review = reviewed(rows)
    assert review.loss_ratio == pytest.approx(0.7)
    assert any(check.startswith("2 rows have no premium") for check in review.checks)
    assert review.premiums["new_premium"].gt(0).all()
    assert review.premiums["change"].notna().tolist() == [True, True, False, False]


def test_each_policy_bears_the_same_fixed_expense(reviewed):
    rows = {"Zone": ["a", "b"], "Years": 1e4, "Claims": [1_000, 3_000], "Paid": [1e6, 3e6], "Premium": 3e6}
    review = reviewed(rows, '[factors]\nZone = "category"\n' + EXPENSES)
    assert review.premiums["new_premium"].tolist() == pytest.approx([121 / 0.72, 321 / 0.72], abs=0.01)
    assert review.segments["loss_ratio"].tolist() == pytest.approx([1 / 3, 1])


def test_the_cap_worked_by_hand():
    book = pd.DataFrame({"exposure": 1.0, "old": 100.0, "uncapped": [80.0, 100, 150]})
    new, impact = apply_cap(book, 0.2)
    assert new.tolist() == pytest.approx([80 * 7 / 6, 100 * 7 / 6, 120])
    assert impact["uncollected_by_cap_alone"] == pytest.approx(30)
    assert (impact["uncollected"], impact["share_capped"]) == (0, pytest.approx(1 / 3))


@pytest.mark.parametrize("seed", range(40))
def test_a_cap_holds_for_every_policy_and_a_large_cut_still_falls(seed):
    rng = np.random.default_rng(seed)
    size, cap = rng.integers(1, 60), rng.choice([0, 0.05, 0.2, 0.5, 1])
    old, exposure = rng.lognormal(6, 1, size), rng.uniform(0.01, 1, size)
    wanted = old * rng.lognormal(rng.normal(0, 0.2), 0.3, size)
    new, impact = apply_cap(pd.DataFrame({"exposure": exposure, "old": old, "uncapped": wanted}), cap)
    assert (abs(new / old - 1) <= cap + 1e-12).all()
    least, most = (np.clip(k * wanted, (1 - cap) * old, (1 + cap) * old) @ exposure for k in (1 / 1.2, 1.2))
    reachable = np.clip(wanted @ exposure, least, most)
    assert cap == 0 or (new < old)[wanted < 0.8 * old].all()
    assert new @ exposure == pytest.approx(reachable)
    assert impact["uncollected"] == pytest.approx(wanted @ exposure - reachable, abs=1e-6)
    assert (np.diff((new / old).to_numpy()[np.argsort(wanted / old)]) > -1e-12).all()


def test_a_policy_of_a_leap_year_keeps_its_annual_premium(reviewed):
    rows = {
        "Start": "2024-01-01",
        "End": "2024-12-31",
        "Claims": 1,
        "Paid": [300, 900],
        "Premium": [500, 700],
    }
    assert reviewed(rows).premiums["old_premium"].tolist() == [500, 700]


def test_a_part_of_the_covers_is_refused(simulated):
    with pytest.raises(fs.InputError, match="all the portfolio's covers"):
        fs.review_rates(
            fs.load_portfolio(simulated), {"Damage": fs.load_portfolio(simulated, cover="Damage")}
        )
