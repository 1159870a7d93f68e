"""A review's complement, errors and intervals, on books so plain that each has a closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import freqsev_helpers as fs
from freqsev_helpers.data.portfolio import load_covers
from freqsev_helpers.review.projection import Trend, joint_margin

Z = stats.norm.ppf(0.975)
PRICING = "[pricing]\nexpense_ratio = 0.25\n"
COVERS = "".join(
    f'[covers.{n}]\nclaim_count = "{n}"\nclaim_amount = "Paid{n}"\npremium = "Prem{n}"\n' for n in "AB"
)


def poisson_like(years, size=400):
    """Each year's policies have 0 or 2 claims of 1,000, so a count's variance is its mean of 1."""
    claims = np.tile([0, 2], size // 2 * len(years))
    return pd.DataFrame({"Year": np.repeat(years, size), "Claims": claims, "Paid": 1e3 * claims}).assign(
        Premium=1_600.0
    )


def test_each_covers_complement_is_trended_from_its_own_last_change_of_rates(settings_for):
    rows = {"Year": [2024], "Years": 1e3, "A": 100, "B": 100, "PaidA": 1e5, "PaidB": 1e5}
    own = '[covers.A.review]\nrate_changes = { "2020-01-01" = 0.1, "2022-01-01" = 0.1 }\n'
    own += '[covers.B.review]\nrate_changes = { "2024-01-01" = 0.1 }\n'
    terms = f"{COVERS}{own}{PRICING}[review]\nstart = 2026-01-01\ntrend = 0.05"
    review = fs.review_rates(*load_covers(settings_for(rows | {"PremA": 2e5, "PremB": 2e5}, terms)))
    complements = [account["indication"]["complement"] for account in review.workings]
    assert complements == pytest.approx([1.05**4 - 1, 1.05**2 - 1])


@pytest.mark.parametrize(("set_in", "years"), [(2023, 2), (2015, 3.5)])
def test_an_estimated_trend_enters_the_complement_at_the_end_of_its_interval(reviewed, set_in, years):
    """It runs from the last change of rates, but for no longer than the claims are trended."""
    rows = {"Year": range(2020, 2025), "Years": 1e4, "Claims": 2_000, "Paid": 1e6 * 1.1 ** np.arange(5)}
    terms = f'{PRICING}[review]\nstart = 2025-01-01\nrate_changes = {{ "{set_in}-01-01" = 0 }}'
    review = reviewed(rows | {"Premium": 2e6}, terms)
    assert 0 < review.trend_interval[0] < 0.1
    assert review.complement == pytest.approx((1 + review.trend_interval[0]) ** years - 1)


@pytest.mark.parametrize(("terms", "variances"), [("", 1 + 4 + 1), ("trend = 0", 1 / 2 + 1)])
def test_the_last_years_test_allows_for_the_error_in_the_trend(reviewed, terms, variances):
    """A line through two years forecasts twice the second less the first. A given trend takes their mean."""
    test = reviewed(poisson_like([2022, 2023, 2024]), f"[review]\n{terms}").test
    margin = Z * np.sqrt(variances / 400)
    assert test["ratio"] == pytest.approx(1)
    assert np.log(test["ratio_interval"]) == pytest.approx([-margin, margin], rel=0.01)


@pytest.mark.parametrize("stray", [0, 0.1])
@pytest.mark.parametrize("years", [3, 5])
def test_the_trend_s_interval_adds_the_years_luck_to_chance_by_student_s_t(reviewed, stray, years):
    """A year's 2,000 claims, taken as exponential, give its log a variance of 1 / 1,000."""
    time = np.arange(years) - (years - 1) / 2
    logs, free = stray * (time == 0), years - 2
    rows = {"Year": 2020 + np.arange(years), "Years": 1e4, "Claims": 2_000, "Paid": 1e6 * np.exp(logs)}
    chance, scatter = 1e-3 / (time @ time), stats.linregress(time, logs).stderr ** 2 if stray else 0
    added = max(scatter - (1 - 0.75 / free) * chance, 0)
    margin = np.sqrt(Z**2 * chance + stats.t.ppf(0.975, free) ** 2 * added)
    assert np.log1p(reviewed(rows).trend_interval) == pytest.approx([-margin, margin], rel=1e-4)


@pytest.mark.parametrize("years", [2, 3, 4])
def test_the_change_s_interval_is_that_of_the_mean_of_the_years(reviewed, years):
    """The rows are too few to show their own spread, so the years' scatter gives the error."""
    paid = 1e6 * np.array([0.8, 1.2, 1, 1.1])[:years]
    rows = {"Year": 2020 + np.arange(years), "Years": 1e4, "Claims": 2_000, "Paid": paid, "Premium": 2e6}
    review = reviewed(rows, "[pricing]\nexpense_ratio = 0.25\nfixed_expense = 10\n[review]\ntrend = 0")
    error, free = stats.sem(paid) / paid.mean(), years - 1
    margin = error * np.sqrt(Z**2 + (free > 1) * stats.t.ppf(0.975, free) ** 2 * 0.75 / free)
    ends = (paid.mean() * np.exp([-margin, margin]) + 1e5) / 1.5e6 - 1
    assert review.change_interval == pytest.approx(ends)
    assert review.credibility == pytest.approx(1_082**-0.5 / error)


def test_the_error_of_the_total_is_that_of_the_rows_mean(reviewed):
    rows = poisson_like([2024], size=100)
    assert reviewed(rows).indication["error"] == pytest.approx(stats.sem(rows["Paid"]) / 1_000)


@pytest.mark.parametrize(
    ("strays", "margin"), [([2, -4, 2], 7), ([-1, 2, -1], 5), ([1, 0, -1], 5), ([1, -2], 5)]
)
def test_covers_margins_add_in_full_only_where_their_years_stray_together(strays, margin):
    trends = [Trend(residuals=pd.Series(own, dtype=float)) for own in ([1, -2, 1], strays)]
    assert joint_margin([3, 4], trends) == pytest.approx(margin)


def test_the_trend_of_two_covers_is_weighted_by_their_claims(settings_for):
    age = np.arange(3)
    rows = {
        "Year": 2022 + age,
        "Years": 1e4,
        "A": 1_000 * 1.1**age // 1,
        "B": 1_000,
        "PremA": 2e6,
        "PremB": 1e6,
    }
    rows |= {"PaidA": 1e3 * rows["A"], "PaidB": 5e5 * 0.95**age}
    review = fs.review_rates(*load_covers(settings_for(rows, f"{COVERS}[review]")))
    losses = np.array([1e6 * 1.1**3.5, 5e5 * 0.95**3.5])
    a, b = losses / losses.sum()
    assert (review.frequency_trend, review.severity_trend) == pytest.approx((1.1**a - 1, 0.95**b - 1))
    assert review.years["frequency_level"].to_numpy() == pytest.approx(1.1 ** (a * age))
    assert review.years["severity_level"].to_numpy() == pytest.approx(0.95 ** (b * age))
    own = np.diff(np.log1p(review.covers[["trend_lower", "trend_upper"]])).ravel()
    assert np.ptp(np.log1p(review.trend_interval)) == pytest.approx(np.hypot(a * own[0], b * own[1]))
    assert review.tariffs["A"].base_frequency == pytest.approx(0.1 * 1.1**3.5)


def test_a_class_s_smoothed_loss_ratio_shares_out_the_large_losses(reviewed):
    rows = {"Zone": ["a", "b"] * 50, "Years": 0.5, "Claims": 1, "Paid": [5_100] + [100] * 99}
    review = reviewed(rows | {"Premium": [200, 400] * 50}, '[factors]\nZone = "category"\n[review]')
    assert review.segments["loss_ratio"].tolist() == pytest.approx([1, 0.25])
    assert review.segments["smoothed_loss_ratio"].tolist() == pytest.approx([0.75, 0.375])
    assert review.segments["old_premium"].tolist() == pytest.approx([400, 800])
    old, new, change = review.segments[["old_premium", "new_premium", "change"]].to_numpy().T
    assert (new.sum(), *change) == pytest.approx((1_200 * (1 + review.proposed_change), *(new / old - 1)))


def test_a_policy_s_old_premium_is_the_sum_of_those_that_are_known(settings_for):
    rows = {"Years": 0.5, "A": 1, "B": 1, "PaidA": 60, "PaidB": 40, "Premium": [150, 100, 150]}
    rows |= {"PremA": 100, "PremB": [50, None, 50], "Zone": "a"}
    review = fs.review_rates(
        *load_covers(settings_for(rows, f'{COVERS}[factors]\nZone = "category"\n[review]'))
    )
    assert review.premiums["old_premium"].tolist() == [300, 200, 300]
    assert review.segments["loss_ratio"].item() == pytest.approx(300 / 400)


def test_who_pays_under_a_cap(reviewed):
    """Costs of 80, 100 and 150 against premiums of 100 are balanced at 7/6 of the first two, and 120."""
    rows = {"Zone": list("abc"), "Years": 1e4, "Claims": [8e3, 1e4, 1.5e4], "Paid": [8e5, 1e6, 1.5e6]}
    review = reviewed(rows | {"Premium": 1e6}, '[factors]\nZone = "category"\n[review]\nmax_change = 0.2')
    assert review.premiums["change"].tolist() == [-0.0667, 0.1667, 0.2]
    assert review.premiums["new_premium"].tolist() == [93.33, 116.67, 120]
    figures = [review.impact[key] for key in ("share_rising", "uncollected_from_capped", "rebalancing")]
    assert figures == pytest.approx([2 / 3, 3e5, 7 / 6])
    shares = review.changes.query("share > 0")["share"].to_dict()
    assert shares == pytest.approx({"-10% to -5%": 1 / 3, "+10% to +20%": 2 / 3})
    assert review.changes.index[[0, -1]].tolist() == ["below -50%", "above +50%"]


def test_the_last_year_s_ranking_and_the_margin_of_its_difference(reviewed):
    """Today's rates are the wrong way round. A row moves the gap by its share of the claims."""
    rows = {"Year": np.repeat([2023, 2024], 40), "Zone": ["a", "b"] * 40, "Claims": [1, 3] * 40}
    rows |= {"Paid": [100, 300] * 40, "Premium": [300, 100] * 40}
    review = reviewed(rows, '[factors]\nZone = "category"\n[review]\ntrend = 0')
    margin = 1.96 * np.sqrt(20 * (1.5 / 80) ** 2 + 20 * (0.5 * 3 / 80) ** 2)
    figures = [review.test[key] for key in ("gini", "gini_today", "gini_margin", "expected_claims", "rows")]
    assert figures == pytest.approx([0.25, -0.25, margin, 80, 40])


@pytest.mark.parametrize(("policies", "speaks"), [(28, False), (30, True)])
def test_today_s_rates_are_said_to_rank_better_on_thirty_rows_or_more(reviewed, policies, speaks):
    rows = {"Year": np.repeat([2023, 2024], policies), "Claims": 1, "Paid": [100, 300] * policies}
    review = reviewed(rows | {"Premium": rows["Paid"]})
    assert any("ranked the risks" in check for check in review.checks) == speaks
    assert bool(review.test["ratio_interval"]) == speaks


def test_simulated_claims_cost_what_the_truth_says_at_the_prices_of_their_day(tmp_path):
    fs.simulate_review(tmp_path, policies=8_000, trend=0.9)
    rows = pd.read_csv(tmp_path / "policies.csv", index_col="Policy", parse_dates=["Start", "End"])
    truth, claims = (
        pd.read_csv(tmp_path / f"{name}.csv", index_col="Policy") for name in ("truth", "claims")
    )
    start, year = rows["Start"].dt, rows["Start"].dt.year
    final = claims["Paid"].groupby("Policy").sum() * year.map({2022: 1.02, 2023: 1.08, 2024: 1.25}).fillna(1)
    due = truth["Cost"] * 1.9 ** (year + start.day_of_year / 365 - 2027) * 0.9 / np.log(1.9)
    for part in (year, start.month > 6, rows["Driver"]):
        ratios = (final / due).fillna(0).groupby(part).mean()
        assert ratios.to_numpy() == pytest.approx(1, abs=0.12)
    assert set((rows["End"] - rows["Start"]).dt.days) == {364, 365}
    on_level = (truth["PremiumToday"] / rows["Premium"]).groupby(year).mean()
    assert on_level[[2020, 2022, 2024]].tolist() == pytest.approx(
        [1.04 * 1.06 * 1.05, 1.06 * 1.05, 1.05], abs=1e-5
    )
    young = (rows["Driver"] == "young").groupby(year).mean()
    assert young.tolist() == pytest.approx([0.1, 0.13, 0.16, 0.19, 0.22], abs=0.012)


@pytest.mark.parametrize(("levels", "shown"), [(12, 12), (13, 11)])
def test_segments_are_twelve_at_most_with_the_smallest_levels_pooled(reviewed, levels, shown):
    years = 100 * (1 + np.arange(levels))
    rows = {"Zone": [f"z{size}" for size in years], "Years": years, "Claims": 50, "Paid": 5_000}
    exposure = reviewed(rows, '[factors]\nZone = "category"\n[review]').segments["exposure"]["Zone"]
    pooled = {"(all others)": 300} if shown < levels else {}
    assert exposure.to_dict() == {f"z{size}": size for size in years[-shown:]} | pooled


@pytest.mark.parametrize(("term", "levels"), [(12, [1.1] * 5 + [1.32] * 7), (6, [1.32] * 12)])
def test_a_contract_of_long_ago_has_the_rates_of_its_last_renewal(reviewed, term, levels):
    """It renews on 1 June, and if for six months on 1 December too. Each row is a month of 2024."""
    starts = pd.date_range("2024-01-01", periods=12, freq="MS")
    rows = {"Start": starts, "End": starts + pd.offsets.MonthEnd(), "Written": "2015-06-01", "Claims": 1}
    changes = 'rate_changes = { "2023-03-01" = 0.1, "2023-11-01" = 0.2 }'
    terms = f'written = "Written"\n[review]\nterm = {term}\n{changes}'
    review = reviewed(rows | {"Paid": 50, "Premium": 100}, terms)
    assert review.years["on_level_factor"].item() == pytest.approx(np.mean(1.32 / np.array(levels)))


def test_the_trends_interval_allows_for_the_claims_at_the_cap():
    """Exponential claims are capped at 3 means, and 0.15 of the 0.95 that is left lies at the cap.

    Their counts of 0 or 1 vary less than Poisson ones, and are still taken to vary as much.
    """
    sizes, cap = stats.expon.ppf((np.arange(2_000) + 0.5) / 2_000), -np.log(0.05)
    rows = pd.DataFrame({"Year": np.repeat([2023, 2024], 4_000), "Paid": np.tile(np.r_[sizes, 0 * sizes], 2)})
    book = fs.make_portfolio(rows, year="Year", claim_amount="Paid", one_claim_per_row=True)
    square = 2 * (1 - 0.05 * (1 + cap))  # the mean square of a capped claim
    of_severity = (square / 0.95**2 - 1) / (1 - 0.05 * cap / 0.95) ** 2
    margin = Z * np.sqrt(2 * (1 + of_severity) / 2_000)
    assert np.log1p(fs.review_rates(book).trend_interval) == pytest.approx([-margin, margin], rel=0.005)


def test_rows_without_scatter_still_have_the_error_of_their_weighted_count(reviewed):
    rows = {"Year": np.repeat([2023, 2024], 100), "Claims": 1, "Paid": 1e3, "Premium": 1_600.0}
    review = reviewed(rows, "[review]\ntrend = 0\nyear_weights = { 2023 = 3 }")
    assert review.indication["error"] == pytest.approx(np.sqrt(100 * (3**2 + 1)) / 400)
