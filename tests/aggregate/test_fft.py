"""Total claims by FFT, against closed forms, R's actuar and direct convolution."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import freqsev_helpers as fs
from freqsev_helpers.aggregate import fft

LEVELS = [0.5, 0.9, 0.99, 0.995]


class CompoundGamma:
    """The closed form: given n claims, the total is Gamma with n times the shape."""

    def __init__(self, count, shape, scale):
        self.numbers = np.arange(max(count.ppf(1e-13), 1), count.isf(1e-13) + 2)
        self.chances, self.nil = count.pmf(self.numbers), count.pmf(0)
        self.shapes, self.scale = self.numbers * shape, scale

    def cdf(self, x):
        return self.nil + self.chances @ stats.gamma.cdf(x / self.scale, self.shapes)

    def ppf(self, level):
        if level <= self.nil:
            return 0.0
        return np.exp(optimize.brentq(lambda log_x: self.cdf(np.exp(log_x)) - level, -80, 40))

    def tvar(self, level):
        beyond = stats.gamma.sf(self.ppf(level) / self.scale, self.shapes + 1)
        return self.scale * self.chances @ (self.shapes * beyond) / (1 - level)


COUNTS = [stats.poisson(mean) for mean in (0.1, 1, 30, 800, 1e4, 1e6)]
COUNTS += [stats.nbinom(0.5, 0.8), stats.nbinom(4, 0.01), stats.nbinom(1e7, 0.99)]
COUNTS += [stats.binom(1, 1), stats.binom(10, 0.5), stats.binom(700_000, 0.04)]


@pytest.mark.parametrize("count", COUNTS, ids=lambda count: f"{count.dist.name}{count.args}")
@pytest.mark.parametrize("shape", [0.4, 2, 60])
def test_points_are_within_a_thousandth_of_the_closed_form(count, shape):
    total, exact = (
        fs.aggregate_distribution(count, stats.gamma(shape, scale=500)),
        CompoundGamma(count, shape, 500),
    )
    levels = [0.01, *LEVELS, 0.9999]
    assert total.ppf(levels) == pytest.approx([exact.ppf(level) for level in levels], rel=1e-3)
    assert total.tvar(0.995) == pytest.approx(exact.tvar(0.995), rel=1e-3)
    assert total.cdf(exact.ppf(0.99)) == pytest.approx(0.99, abs=1e-4)
    assert total.mean() == pytest.approx(count.mean() * shape * 500, rel=1e-5)


def test_totals_far_below_the_median_claim_are_resolved():
    count = stats.poisson(0.1)
    total, exact = fs.aggregate_distribution(count, stats.gamma(0.4)), CompoundGamma(count, 0.4, 1)
    assert exact.ppf(0.906) < 1e-4
    assert total.ppf(0.906) == pytest.approx(exact.ppf(0.906), rel=1e-3)
    assert total.cdf(1e-6) - exact.nil == pytest.approx(exact.cdf(1e-6) - exact.nil, rel=1e-3)


# R 4.2.2, actuar 3.3-2. With F and L the claim size's p and lev functions:
#   f <- discretize(F(x), from = 0, to = top, step = h, method = "unbiased", lev = L(x))
#   quantile(aggregateDist("recursive", model.freq = ..., model.sev = f, x.scale = h,
#                          maxit = 1e6, tol = 1e-3), c(0.5, 0.9, 0.99, 0.995))
ACTUAR = [
    # "poisson", lambda = 20; lnorm(7, 1); top = 4e5, h = 10
    (stats.poisson(20), stats.lognorm(1, scale=np.exp(7)), [34410, 53450, 75790, 82710]),
    # "negative binomial", size = 4, prob = 0.25; pareto(2.5, 3000); top = 4e5, h = 5
    (stats.nbinom(4, 0.25), stats.lomax(2.5, scale=3000), [19420, 47685, 90445, 106885]),
    # "binomial", size = 200, prob = 0.15; weibull(0.7, 1000); top = 2e5, h = 5
    (stats.binom(200, 0.15), stats.weibull_min(0.7, scale=1000), [36795, 53875, 71020, 75585]),
]


@pytest.mark.parametrize(("count", "size", "points"), ACTUAR)
def test_points_are_within_a_thousandth_of_actuar(count, size, points):
    assert fs.aggregate_distribution(count, size).ppf(LEVELS) == pytest.approx(points, rel=1e-3)


def test_listed_claims_give_actuar_s_steps_exactly():
    # aggregateDist("recursive", model.freq = "poisson", model.sev = c(0, .5, .3, 0, 0, .2),
    #               lambda = 3, x.scale = 1000, tol = 1e-12)
    amounts, chances = [1000, 2000, 5000], [0.5, 0.3, 0.2]
    for total in (
        fs.aggregate_distribution(stats.poisson(3), amounts, weights=chances),
        fs.aggregate_distribution(stats.poisson(3), stats.rv_discrete(values=(amounts, chances))),
    ):
        assert total.ppf(LEVELS).tolist() == [6000, 12000, 19000, 21000]
        assert total.cdf([0, 4000, 15000]) == pytest.approx([0.04978706837, 0.40157938176, 0.96101426862])


@given(st.lists(st.integers(0, 50), min_size=1, max_size=6), st.integers(1, 8), st.floats(0.05, 1))
def test_listed_claims_equal_direct_convolution(claims, policies, chance):
    one = chance * np.bincount(claims) / len(claims)
    one[0] += 1 - chance
    exact = np.polynomial.polynomial.polypow(one, policies)
    total = fs.aggregate_distribution(stats.binom(policies, chance), claims)
    amounts = np.linspace(0, exact.size - 1, 7).astype(int)
    assert total.cdf(amounts) == pytest.approx(np.cumsum(exact)[amounts], abs=1e-9)


def test_a_tail_without_a_mean_has_quantiles_but_no_mean():
    # The sum of n Lévy variables is n² times one of them.
    total = fs.aggregate_distribution(stats.binom(10, 1), stats.levy())
    assert total.ppf(LEVELS) == pytest.approx(100 * stats.levy.ppf(LEVELS), rel=1e-3)
    for question in (total.mean, lambda: total.tvar(0.99)):
        with pytest.raises(fs.InputError, match="has no mean"):
            question()


def test_tvar_counts_the_part_of_a_heavy_tail_that_no_grid_holds():
    size = stats.pareto(1.1)
    total = fs.aggregate_distribution(stats.binom(1, 1), size)
    assert total.mean() == pytest.approx(11)
    assert total.tvar(0.99) == pytest.approx(11 * size.ppf(0.99), rel=1e-3)


@pytest.mark.parametrize("cap", [0.5, 2000])
def test_a_cap_limits_each_claim(cap):
    total = fs.aggregate_distribution(stats.poisson(40), stats.expon(scale=1000), cap=cap)
    assert total.mean() == pytest.approx(40 * 1000 * -np.expm1(-cap / 1000), rel=1e-6)
    rng = np.random.default_rng(1)
    years = [np.minimum(rng.exponential(1000, n), cap).sum() for n in rng.poisson(40, 20_000)]
    assert total.ppf(0.9) == pytest.approx(np.quantile(years, 0.9), rel=0.005)


def test_a_grid_that_would_wrap_round_is_widened():
    # Ten standard deviations, the first width tried, hold far too little of this count.
    count = stats.nbinom(0.01, 0.001)
    grid = fft.Grid(fft.Count(count), np.ones(1), np.ones(1), cap=1, step=1, near=1)
    assert count.sf(count.mean() + 10 * count.std()) > 1e-3
    assert grid.chances == pytest.approx(count.pmf(grid.amounts), abs=1e-10)


def test_a_question_beyond_the_largest_grid_is_refused(monkeypatch):
    monkeypatch.setattr(fft, "MOST_POINTS", 2**8)
    with pytest.raises(fs.InputError, match="cannot resolve this total"):
        fs.aggregate_distribution(stats.poisson(1e4), stats.expon()).ppf(0.995)


def test_the_ends_of_the_distribution():
    total = fs.aggregate_distribution(stats.poisson(0.1), stats.expon())
    assert total.cdf([-1, 0, np.inf]).tolist() == pytest.approx([0, np.exp(-0.1), 1])
    assert total.ppf(0.9) == 0
    assert total.tvar(0.9) == pytest.approx(1, rel=1e-5)
    assert fs.aggregate_distribution(stats.poisson(0), [5]).ppf(0.99) == 0


@pytest.mark.parametrize(
    ("count", "size", "options", "message"),
    [
        (100, [1], {}, "frozen stats.poisson"),
        (stats.geom(0.5), [1], {}, "frozen stats.poisson"),
        (stats.poisson(-1), [1], {}, "valid value"),
        (stats.poisson(1, loc=2), [1], {}, "no shift"),
        (stats.poisson(1), stats.norm(1, 1), {}, "below 0 with probability 0.16"),
        (stats.poisson(1), [5, -3], {}, "one is -3"),
        (stats.poisson(1), [], {}, "one or more"),
        (stats.poisson(1), stats.gamma, {}, "its parameters"),
        (stats.poisson(1), stats.gamma(-1), {}, "valid value"),
        (stats.poisson(1), stats.pareto(0.05), {}, "too heavy for any grid"),
        (stats.poisson(1), stats.expon(), {"weights": [1]}, "Weights go with a list"),
        (stats.poisson(1), [1], {"cap": 0}, "cap must be above 0"),
    ],
)
def test_bad_ingredients_are_explained(count, size, options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.aggregate_distribution(count, size, **options)


@pytest.mark.parametrize(
    ("level", "message"),
    [(99.5, "between 0 and 1"), (1 - 1e-9, "precision"), (np.nan, "NaN"), ("a", "a number")],
)
def test_bad_levels_are_explained(level, message):
    with pytest.raises(fs.InputError, match=message):
        fs.aggregate_distribution(stats.poisson(5), stats.expon()).ppf(level)


def test_cdf_counts_the_whole_jump_at_a_decimal_or_discrete_amount():
    assert fs.aggregate_distribution(stats.binom(1, 1), [99.99]).cdf(99.99) == pytest.approx(1)
    tenths = fs.aggregate_distribution(stats.poisson(2), [0.1])
    np.testing.assert_allclose(tenths.cdf([0.1, 0.3, 0.7]), stats.poisson.cdf([1, 3, 7], 2))
    counts = np.arange(60)
    exact = stats.poisson.pmf(counts, 2) @ stats.poisson.cdf(3, 3 * counts)
    assert fs.aggregate_distribution(stats.poisson(2), stats.poisson(3)).cdf(3) == pytest.approx(exact)


def test_the_jump_at_a_cap_is_whole_a_thousandth_beyond_it():
    capped = fs.aggregate_distribution(stats.binom(1, 1), stats.lognorm(1, scale=1000), cap=2000)
    assert capped.cdf(2002) == pytest.approx(1)
