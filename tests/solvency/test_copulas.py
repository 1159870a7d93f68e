"""Copulas and the product's quadrature, against closed forms and simulated truth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from statsmodels.distributions.copula import api as library

import freqsev_helpers as fs
from freqsev_helpers.solvency.copulas import _distance, _ranks, _refit

COPULAS = [
    fs.Copula("clayton", 2),
    fs.Copula("gumbel", 1.8),
    fs.Copula("frank", 4),
    fs.Copula("frank", -12),
    fs.Copula("gaussian", 0.5),
    fs.Copula("gaussian", -0.6),
]
DAGUM = stats.burr(8.5755, 0.23655, scale=0.187837)
SEVERITY = stats.lognorm(1.546492, scale=np.exp(17.95042))


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_conditional_is_the_integral_of_the_density(copula):
    area = integrate.quad(lambda u: np.exp(copula.logpdf(np.array([[u, 0.7]]))).item(), 0, 0.4)[0]
    assert copula.conditional(0.4, 0.7) == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize("copula", [copula for copula in COPULAS if copula.theta > 0], ids=repr)
def test_density_tau_and_samples_are_statsmodels(copula):
    theirs = getattr(library, f"{copula.family.title()}Copula")(float(copula.theta))
    pairs, points = copula.sample(50_000), np.array([[0.05, 0.05], [0.3, 0.7], [0.5, 0.5], [0.9, 0.95]])
    assert copula.logpdf(pairs[:50]) == pytest.approx(theirs.logpdf(pairs[:50]))
    assert copula.tau == pytest.approx(theirs.tau())
    assert (pairs[:, None] <= points).all(axis=2).mean(axis=0) == pytest.approx(theirs.cdf(points), abs=0.007)


@pytest.mark.parametrize("truth", COPULAS, ids=repr)
@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank", "gaussian"])
def test_the_bootstraps_search_finds_the_ordinary_fit(family, truth):
    ranks = _ranks(*truth.sample(80).T)
    [found] = _refit(family, ranks[None, :, 0], ranks[:, 1])
    assert found.tau == pytest.approx(fs.fit_copula(*ranks.T, family).copula.tau, abs=0.005)


@pytest.mark.parametrize("method", ["likelihood", "tau"])
@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_fit_recovers_the_truth_from_ranks_alone(copula, method):
    u, v = copula.sample(4000, seed=1).T
    fit = fs.fit_copula(DAGUM.ppf(u), SEVERITY.ppf(v), copula.family, method)
    assert fit.tau == pytest.approx(copula.tau, abs=0.03)
    assert fit.copula.theta == pytest.approx(copula.theta, rel=0.08)


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_aic_finds_the_true_family(copula):
    assert fs.compare_copulas(*copula.sample(2000, seed=2).T, samples=None).index[0] == copula.family


@pytest.mark.parametrize("method", ["likelihood", "tau"])
@pytest.mark.parametrize("family", ["clayton", "gumbel"])
def test_one_sided_copulas_fall_back_to_independence(family, method):
    fit = fs.fit_copula(*fs.Copula("gaussian", -0.6).sample(200).T, family, method)
    assert (fit.copula.is_independent, fit.loglik) == (True, 0)
    assert "negative dependence" in fit.notes[0]


@pytest.mark.parametrize("sign", [1, -1])
def test_perfect_dependence_stops_at_the_limit(sign):
    x = np.arange(1.0, 41)
    assert "at its limit" in fs.fit_copula(x, sign * x, "frank").notes[0]
    assert np.isfinite(fs.compare_copulas(x, sign * x, samples=19)).all(axis=None)


def test_distance_is_the_integral_that_defines_it():
    ranks, copula = np.random.default_rng(1).random((12, 2)), fs.Copula("clayton", 1)
    a, b, grid = copula.conditional(*ranks.T), ranks[:, 1], (np.arange(2000) + 0.5) / 2000
    empirical = (a <= grid[:, None]).astype(float) @ (b <= grid[:, None]).T / 12
    assert _distance(ranks, copula) == pytest.approx(
        12 * np.mean((empirical - np.outer(grid, grid)) ** 2), rel=0.01
    )


def test_the_test_keeps_its_level_and_rejects_the_wrong_tail():
    truth = fs.Copula("clayton", 2)
    tests = [
        fs.compare_copulas(*truth.sample(60, s).T, ["clayton"], samples=19, seed=s + 999) for s in range(120)
    ]
    p_values = np.array([test["p_bootstrap"].item() for test in tests])
    assert np.mean(p_values <= 0.05) < 0.1
    assert p_values.mean() == pytest.approx(0.525, abs=0.08)
    wrong = fs.compare_copulas(*truth.sample(200).T, ["gumbel", "independence"], samples=39)
    assert (wrong["p_bootstrap"] <= 0.05).all()


@given(st.floats(-0.95, 0.95), st.floats(0.1, 1.2), st.floats(0.1, 1.6))
def test_lognormals_under_a_gaussian_copula_multiply_to_a_lognormal(rho, first, second):
    margins = stats.lognorm(first, scale=0.1), stats.lognorm(second, scale=1e8)
    copula = fs.Copula("gaussian", round(rho, 2))
    product = fs.ProductDistribution(*margins, copula)
    truth = stats.lognorm(np.sqrt(first**2 + second**2 + 2 * copula.theta * first * second), scale=1e7)
    assert (product.mean(), product.ppf(0.99)) == pytest.approx((truth.mean(), truth.ppf(0.99)), rel=1e-3)
    bounds = [1e7 * np.exp((first + sign * second) ** 2 / 2) for sign in (-1, 1)]
    assert fs.product_mean_bounds(*margins) == pytest.approx(bounds, rel=1e-3)


@pytest.mark.parametrize("frequency", [DAGUM, stats.norm(0.1, 0.08)])
@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_quadrature_agrees_with_simulation_and_keeps_the_bounds(copula, frequency):
    severity = stats.gamma(2, scale=500)
    product = fs.ProductDistribution(frequency, severity, copula)
    draws, (least, greatest) = product.rvs(100_000), fs.product_mean_bounds(frequency, severity)
    assert product.mean() == pytest.approx(draws.mean(), abs=4 * stats.sem(draws))
    for level in (0.05, 0.9):
        assert np.mean(draws <= product.ppf(level)) == pytest.approx(level, abs=0.004)
    assert least < product.mean() < greatest
    assert (product.mean() > frequency.mean() * severity.mean()) == (copula.tau > 0)


def test_a_tail_beyond_the_grid_keeps_its_share_of_the_mean():
    heavy = stats.fisk(1.1377)
    product = fs.ProductDistribution(DAGUM, heavy, fs.Copula("independence"))
    assert product.mean() == pytest.approx(DAGUM.mean() * heavy.mean(), rel=1e-6)


@pytest.mark.parametrize("tails", [(3, 4), (2.3, 2.8), (2, 2.7)])
def test_power_tails_in_step_have_the_closed_form_mean(tails):
    greatest = fs.product_mean_bounds(*map(stats.pareto, tails))[1]
    assert greatest == pytest.approx(1 / (1 - 1 / tails[0] - 1 / tails[1]), rel=0.002)


def test_power_tails_under_a_gumbel_copula_have_hoeffdings_mean():
    # For Paretos, E[XY] = E[X] + E[Y] - 1 + the integral of Pr(X > x, Y > y) over x, y > 1.
    tails, theta, logs = np.array([2.3, 2.8]), 1.5, np.arange(0.025, 100, 0.05)
    above_u, above_v = np.exp(-logs)[:, None], np.exp(-logs)
    radius = ((-np.log1p(-above_u)) ** theta + (-np.log1p(-above_v)) ** theta) ** (1 / theta)
    both = np.clip(above_u + above_v + np.expm1(-radius), 0, np.minimum(above_u, above_v))
    dx, dy = (0.05 * np.exp(logs / tail) / tail for tail in tails)
    product = fs.ProductDistribution(*map(stats.pareto, tails), fs.Copula("gumbel", theta))
    assert product.mean() == pytest.approx(sum(tails / (tails - 1)) - 1 + dx @ both @ dy, rel=0.002)


def test_two_finite_means_can_have_an_infinite_product():
    margin = stats.pareto(1.8)
    assert fs.ProductDistribution(margin, margin, fs.Copula("gumbel", 2)).mean() == np.inf
    assert fs.product_mean_bounds(margin, margin)[1] == np.inf


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: fs.Copula("clayton", -0.5), "use frank or gaussian"),
        (lambda: fs.Copula("claytn", 1), "Did you mean 'clayton'"),
        (lambda: fs.fit_copula(range(6), range(7), "frank"), "6 and 7 values"),
        (lambda: fs.fit_copula(range(6), [2] * 6, "frank"), "constant"),
        (lambda: fs.fit_copula([1, 2], [1, 2], "frank"), "Too few"),
    ],
)
def test_bad_input_is_explained(call, reason):
    with pytest.raises(fs.InputError, match=reason):
        call()
