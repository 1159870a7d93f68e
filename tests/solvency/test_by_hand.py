"""Case C's parts against textbook formulas, on samples small enough to check."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import freqsev_helpers as fs
from freqsev_helpers.solvency.classes import Observations, tau_p_value

VALUES = stats.lognorm(0.6, scale=1_000).ppf((np.arange(60) + 0.5) / 60)
FAMILIES = {
    "burr": {"shape": 2.5, "power": 1.7, "scale": 900},
    "dagum": {"shape": 2.5, "power": 0.6, "scale": 900},
    "loglogistic": {"shape": 2.5, "scale": 900},
    "loggamma": {"shape": 30, "rate": 4.5},
    "inverse_gaussian": {"mean": 900, "shape": 1_400},
}


@pytest.mark.parametrize("family", FAMILIES)
def test_a_law_s_functions_agree_with_one_another(family):
    law, levels = fs.make_distribution(family, **FAMILIES[family]), np.array([1e-6, 0.2, 0.9, 1 - 1e-6])
    x = law.ppf(levels)
    assert law.isf(1 - levels) == pytest.approx(x, rel=1e-6)
    chances = [law.cdf(x), 1 - law.sf(x), np.exp(law.logcdf(x)), -np.expm1(law.logsf(x))]
    np.testing.assert_allclose(chances, [levels] * 4, rtol=1e-6)
    slopes = (law.cdf(x * (1 + 1e-4)) - law.cdf(x * (1 - 1e-4))) / (2e-4 * x)
    np.testing.assert_allclose([law.pdf(x), np.exp(law.logpdf(x))], [slopes] * 2, rtol=1e-4)


@pytest.mark.parametrize("family", ["normal", "gamma", "lognormal"])
def test_standard_errors_are_those_of_fisher_s_information(family):
    fit = fs.fit_distribution(VALUES, family)
    first, second = fit.parameters.values()
    if family == "gamma":
        trigamma = stats.loggamma(first).var()
        expected = np.linalg.inv(60 * np.array([[trigamma, 1 / second], [1 / second, first / second**2]]))
    else:
        expected = np.diag([second**2 / 60, second**2 / 120])
    np.testing.assert_allclose(fit.covariance, expected, rtol=1e-4, atol=1e-4 * np.diag(expected).min())
    assert (fit.aic, fit.bic) == pytest.approx((4 - 2 * fit.loglik, 2 * np.log(60) - 2 * fit.loglik))


def test_least_squares_minimises_the_cramer_von_mises_distance():
    def distance(mean):
        return stats.cramervonmises(VALUES, stats.expon(scale=mean).cdf).statistic

    best = optimize.minimize_scalar(distance, bounds=(500, 3_000)).x
    assert fs.fit_distribution(VALUES, "exponential", "least_squares").mean == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("values", [VALUES, 9_000 - VALUES])
def test_the_kolmogorov_smirnov_distance_is_scipy_s_on_either_side(values):
    ranking = fs.rank_distributions(values, ["normal"])
    assert ranking.table["KS"].item() == pytest.approx(stats.kstest(values, ranking.best.distribution.cdf)[0])


def test_a_gamma_of_next_to_no_spread_has_the_values_moments():
    values = 1e6 + VALUES / 10
    fit = fs.fit_distribution(values, "gamma")
    assert (fit.mean, fit.sd) == pytest.approx((values.mean(), values.std()), rel=1e-3)


@pytest.mark.parametrize(("seen", "speaks"), [(0.09, True), (0.11, False)])
def test_a_fit_that_sees_under_a_tenth_of_its_law_says_so(seen, speaks):
    point = -VALUES.mean() * np.log(seen)
    fit = fs.fit_distribution(point + VALUES, "exponential", truncated_at=point)
    assert any("below the truncation" in note for note in fit.notes) == speaks


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank", "gaussian", "independence"])
def test_a_copula_s_aic_counts_its_parameter(family):
    fit = fs.fit_copula(*fs.Copula("gaussian", 0.6).sample(50).T, family)
    assert fit.aic == pytest.approx(2 * (family != "independence") - 2 * fit.loglik)


def test_tau_s_p_value_is_near_kendall_s_exact_one():
    frequency, costs = np.arange(7.0), np.array([2.0, 1, 5, 3, 7, 4, 6])
    found = tau_p_value(frequency, Observations(np.arange(7), costs, np.ones(7)), np.random.default_rng(0))
    assert found == pytest.approx(stats.kendalltau(frequency, costs).pvalue, abs=0.06)


def groups(claims, years=100.0):
    rows = pd.DataFrame({"e": years, "n": claims, "y": 99.5 * np.array(claims)})
    return fs.make_portfolio(rows, exposure="e", claim_count="n", claim_amount="y")


@pytest.mark.parametrize(("claims", "bands"), [(1, 10), (2, 22), (3, 33), (20, 140)])
def test_there_is_a_band_for_every_25_claims_from_10_to_140(claims, bands):
    portfolio = groups([claims] * (280 if claims > 1 else 100))
    classes = fs.band_classes(portfolio, portfolio.policies.index)
    assert (len(classes.table), classes.notes) == (bands, ())


def test_a_row_is_in_the_band_that_holds_its_middle():
    classes = fs.band_classes(groups([1, 2, 4, 8], [40, 18, 6, 36]), [1, 2, 3, 4], count=2)
    assert classes.table["claims"].to_dict() == {1: 3, 2: 12}


def test_the_pdr_beyond_chance_is_that_of_a_gamma_with_the_classes_true_spread():
    """Frequencies of 0.5 and 1.5, in equal shares, have a variance of a quarter of their squared mean."""
    rows = pd.DataFrame({"zone": ["a", "b"] * 400, "e": 10, "n": [5, 15] * 400}).eval("y = 99.5 * n")
    settings = {"factors": {"zone": "category"}, "pricing": {"classes": 100}, "grouped": True}
    portfolio = fs.make_portfolio(rows, exposure="e", claim_count="n", claim_amount="y", **settings)
    price = fs.price_for_solvency(portfolio, confidence=0.9)
    assert price.pdr_beyond_chance == pytest.approx(stats.gamma(4).ppf(0.9) / 4 - 1, rel=0.05)
    assert price.severity_pdr_beyond_chance == 0
