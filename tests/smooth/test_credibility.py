import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import freqsev_helpers as fs


def blend(groups, values, weights):
    data = pd.DataFrame({"g": groups, "x": values, "w": weights})
    return fs.credibility(data, group="g", value="x", weight="w")


def test_it_equals_actuars_cm_on_an_unbalanced_table():
    # d <- data.frame(g=1:4, r1=c(1.2,3.1,2.2,0.4), r2=c(1.9,2.5,NA,0.9), r3=c(0.8,3.9,NA,1.5),
    #                 w1=c(10,4,7,25), w2=c(12,6,NA,20), w3=c(9,5,NA,31))
    # f <- actuar::cm(~g, d, ratios=r1:r3, weights=w1:w3); f$means; f$unbiased; f$cred; predict(f)
    values = [1.2, 3.1, 2.2, 0.4, 1.9, 2.5, np.nan, 0.9, 0.8, 3.9, np.nan, 1.5]
    fit = blend([1, 2, 3, 4] * 3, values, [10, 4, 7, 25, 12, 6, 0, 20, 9, 5, 0, 31])
    figures = [fit.collective, fit.between, fit.within]
    assert figures == pytest.approx([1.79124886185967, 0.64573850591583, 4.80775037728730], rel=1e-12)
    z = [0.806339349523567, 0.668289813529094, 0.484584942924948, 0.910775715104300]
    premiums = [1.43935418362355, 2.68369497761757, 1.98932350880591, 1.05262277739164]
    np.testing.assert_allclose(fit.table[["z", "premium"]].T, [z, premiums], rtol=1e-12)


def test_groups_that_differ_less_than_chance_pay_the_collective_as_in_actuar():
    # cm(~g, data.frame(g=1:3, r1=c(1,5,2), r2=c(5,1.5,4), w1=c(1,2,3), w2=c(2,2,1)), ...)
    fit = blend([1, 2, 3] * 2, [1, 5, 2, 5, 1.5, 4], [1, 2, 3, 2, 2, 1])
    assert (fit.between, fit.within) == (0, pytest.approx(8.63888888888889))
    assert fit.table["premium"].tolist() == pytest.approx([3.09090909090909] * 3)


def test_a_group_without_weight_pays_the_collective():
    fit = blend(list("aabbc"), [1, 1.2, 3, 3.1, np.nan], [1, 1, 1, 1, 0])
    assert fit.table.loc["c", ["z", "premium"]].tolist() == [0, fit.collective]


@given(st.integers(0, 10_000))
def test_premiums_collect_the_total_and_lie_between_own_and_collective(seed):
    rng = np.random.default_rng(seed)
    groups, weights = np.arange(40) % 7, rng.uniform(0.1, 9, 40)
    values = rng.gamma(2, rng.uniform(1, 3, 7)[groups])
    fit = blend(groups, values, weights)
    table = fit.table
    assert table["premium"] @ table["weight"] == pytest.approx(values @ weights)
    assert ((table["premium"] - table["mean"]) * (table["premium"] - fit.collective) <= 1e-12).all()


@pytest.mark.parametrize(
    ("groups", "values", "weights", "cause"),
    [
        ("aaa", [1, 2, 3], [1, 1, 1], "needs two"),
        ("abc", [1, 2, 3], [1, 1, 1], "one row"),
        ("aab", [1, 2, 3], [1, -1, 1], "must not be negative"),
        ("aab", [1, np.nan, 3], [1, 1, 1], "must hold numbers"),
        (["a", None, "b"], [1, 2, 3], [1, 1, 1], "must name a group"),
    ],
)
def test_bad_input_names_its_cause(groups, values, weights, cause):
    with pytest.raises(fs.InputError, match=cause):
        blend(list(groups), values, weights)
