import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import freqsev_helpers as fs
from freqsev_helpers.glm.design import find_cells, make_design


def frequency(data, factors=("zone",), **options):
    return fs.fit_frequency(data, count="n", exposure="e", factors=list(factors), **options)


def severity(data, factors=("zone",), **options):
    return fs.fit_severity(data, amount="y", count="n", factors=list(factors), **options)


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    rows, unit = draw(st.integers(100, 400)), draw(st.sampled_from([1e-3, 1, 1e8]))
    data = pd.DataFrame({"zone": rng.choice(list("abc"), rows), "use": rng.integers(0, 3, rows)})
    data["e"] = rng.uniform(0.1, draw(st.sampled_from([1, 50])), rows)
    data["n"] = rng.poisson(data["e"] * rng.uniform(1, 5, 3)[data["use"]])
    return data.assign(y=rng.gamma(data["n"] * 1.5, unit))


@given(tables())
def test_poisson_fit_balances_every_level(data):
    expected = frequency(data, ["zone", "use"]).predict(data) * data["e"]
    for factor in ("zone", "use"):
        np.testing.assert_allclose(expected.groupby(data[factor]).sum(), data.groupby(factor)["n"].sum())


@given(tables())
def test_coefficients_but_not_deviance_are_the_same_on_summed_cells(data):
    cells = data.groupby(["zone", "use"], as_index=False).sum()
    for fit in (frequency, severity):
        on_rows, on_cells = fit(data, ["zone", "use"]), fit(cells, ["zone", "use"])
        np.testing.assert_allclose(on_rows.predict(data), on_cells.predict(data), rtol=1e-8)
        assert on_rows.deviance > on_cells.deviance


@given(tables())
def test_tweedie_matches_statsmodels_on_rows(data):
    data = data.assign(y=data["y"] / data["y"].mean())
    design = sm.add_constant(pd.get_dummies(data[["zone", "use"]].astype(str), drop_first=True, dtype=float))
    family = sm.families.Tweedie(var_power=1.6)
    peer = sm.GLM(data["y"] / data["e"], design, family, var_weights=data["e"]).fit(tol=1e-12)
    model = fs.fit_tweedie(data, amount="y", exposure="e", factors=["zone", "use"], power=1.6)
    np.testing.assert_allclose(model.predict(data), peer.fittedvalues, rtol=1e-5)
    assert (model.deviance, model.dispersion) == pytest.approx((peer.deviance, peer.scale), rel=1e-5)


def test_gamma_likelihood_is_maximised_over_the_shape_and_aic_counts_it(simulated):
    data = simulated().query("n > 0")
    model = severity(data)
    cost, mean = data["y"] / data["n"], model.predict(data)

    def loss(shape):
        return -stats.gamma.logpdf(cost, shape * data["n"], scale=mean / (shape * data["n"])).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.1, 20))
    assert model.loglik == pytest.approx(-best.fun, rel=1e-9)
    assert model.aic == pytest.approx(2 * best.fun + 2 * 4)


@pytest.mark.parametrize("truth", ["gamma", "lognormal"])
def test_aic_picks_the_true_family_and_both_predict_the_mean(truth):
    sizes = stats.gamma(2, scale=500) if truth == "gamma" else stats.lognorm(1, scale=1000 / np.exp(0.5))
    data = pd.DataFrame({"y": sizes.rvs(20_000, random_state=1), "n": 1})
    models = {family: severity(data, [], family=family) for family in ("gamma", "lognormal")}
    assert min(models, key=lambda family: models[family].aic) == truth
    assert models[truth].predict(data).iloc[0] == pytest.approx(1000, rel=0.03)


def test_lognormal_correction_does_not_inflate_grouped_rows(swedish_rows):
    model = severity(swedish_rows, ["a", "b", "c"], family="lognormal")
    assert model.predict(swedish_rows) @ swedish_rows["n"] == pytest.approx(swedish_rows["y"].sum(), rel=0.05)


def test_negative_binomial_recovers_alpha():
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"e": rng.uniform(0.1, 3, 50_000)})
    data["n"] = rng.poisson(0.5 * data["e"] * rng.gamma(1 / 0.4, 0.4, len(data)))
    assert frequency(data, [], family="negbin").alpha == pytest.approx(0.4, abs=0.04)


def test_underdispersed_counts_give_the_poisson_limit():
    data = pd.DataFrame({"n": [0, 1, 1, 0, 1, 1], "e": 1.0})
    model = frequency(data, [], family="negbin")
    assert (model.alpha, model.loglik) == (0, pytest.approx(stats.poisson.logpmf(data["n"], 2 / 3).sum()))
    assert "no overdispersion" in model.notes[0]


@pytest.mark.parametrize("name", ["a b:c", "1+1", "C(zone)", "Intercept", "été"])
def test_any_column_name_is_only_a_name(simulated, name):
    data = simulated()
    renamed = data.rename(columns={"zone": name})
    for fit in (frequency, severity):
        np.testing.assert_allclose(fit(renamed, [name]).predict(renamed), fit(data).predict(data))


def test_level_without_claims_is_named_or_merged(simulated):
    data = simulated()
    data.loc[data["zone"] == "east", ["n", "y"]] = 0
    with pytest.raises(fs.InputError, match="'zone' has no claims in level 'east'"):
        frequency(data)
    with pytest.raises(fs.InputError, match="level 'east' of 'zone'"):
        severity(data).predict(data)
    for fit, volume in ((frequency, "e"), (severity, "n")):
        model = fit(data, repair=True)
        base = data.query("zone != 'east'").groupby("zone")[volume].sum().idxmax()
        merged = data.replace({"zone": {"east": base}})
        np.testing.assert_allclose(model.predict(data), fit(merged).predict(merged))
        assert "'east'" in model.notes[0]


def test_aliased_factor_is_named_or_dropped(simulated):
    data = simulated().assign(coast=lambda rows: rows["zone"] == "south", twice=lambda rows: 2 * rows["age"])
    with pytest.raises(fs.InputError, match="of 'coast' is aliased"):
        frequency(data, ["zone", "coast"])
    with pytest.raises(fs.InputError, match="'twice' is aliased"):
        severity(data, continuous=["age", "twice"])
    repaired, plain = frequency(data, ["zone", "coast"], repair=True), frequency(data)
    assert (repaired.aic, repaired.df_resid) == pytest.approx((plain.aic, plain.df_resid))


def test_separation_by_two_factors_is_named():
    # Every level has a claim, yet the fit can send the empty cell to zero at no cost to the others.
    data = pd.DataFrame({"zone": list("aab"), "use": list("xyy"), "n": [3, 0, 2], "e": 1.0})
    with pytest.raises(fs.InputError, match="no finite estimate"):
        frequency(data, ["zone", "use"])
    assert frequency(data, ["zone", "use"], repair=True).predict(data).sum() == pytest.approx(5)


def test_unseen_level_is_named_with_its_row(simulated):
    with pytest.raises(fs.InputError, match=r"Row 1 has the level 'nort' of 'zone'.*Did you mean 'north'"):
        frequency(simulated()).predict(pd.DataFrame({"zone": ["south", "nort"]}))


def test_blanks_are_a_level_and_whole_floats_match_integers():
    data = pd.DataFrame({"zone": [1.0, 1.0, np.nan, 2.0], "n": [1, 3, 5, 7], "e": 1.0})
    model = frequency(data)
    assert model.predict(data).tolist() == pytest.approx([2, 2, 5, 7])
    assert model.predict(pd.DataFrame({"zone": [2]})).item() == pytest.approx(7)


@pytest.mark.parametrize(
    ("fit", "change", "options", "message"),
    [
        (frequency, {}, {"factors": ["Zone"]}, "no column 'Zone'. Did you mean 'zone'"),
        (frequency, {}, {"factors": ["zone", "zone"]}, "given twice"),
        (frequency, {}, {"family": "poison"}, "Did you mean 'poisson'"),
        (frequency, {"e": 0.0}, {}, "'e' must be positive"),
        (frequency, {"e": "one"}, {}, "'e' must hold numbers"),
        (frequency, {"n": 0.5}, {}, "'n' must hold counts"),
        (frequency, {"n": 0}, {}, "shows no claims"),
        (frequency, {"zone": range(4_000)}, {}, "4,000 levels"),
        (severity, {"y": -1.0}, {}, "'y' must be positive where there are claims"),
        (severity, {"y": np.nan}, {}, "'y' must hold numbers"),
    ],
)
def test_bad_input_is_named(simulated, fit, change, options, message):
    with pytest.raises(fs.InputError, match=message):
        fit(simulated().assign(**change), **options)


def test_dispersion_as_a_ratio_of_sums_allows_for_leverage(swedish_rows):
    design = sm.add_constant(
        pd.get_dummies(swedish_rows[["a", "b"]].astype(str), drop_first=True, dtype=float)
    )
    claims, years = swedish_rows["n"].to_numpy(), swedish_rows["e"].to_numpy()
    peer = sm.GLM(claims, design.to_numpy(), sm.families.Poisson(), exposure=years).fit()
    expected = peer.mu @ (1 - peer.get_hat_matrix_diag())
    model = frequency(swedish_rows, ["a", "b"], family="quasipoisson", dispersion="sums")
    assert model.dispersion == pytest.approx((peer.resid_response**2).sum() / expected)


@given(st.lists(st.integers(1, 140), max_size=5), st.integers(0, 2), st.integers(0, 10**6))
def test_the_design_of_cells_multiplies_as_the_dense_one_of_rows_does(sizes, continuous, seed):
    rng = np.random.default_rng(seed)
    levels = {
        f"f{k}": rng.integers(0, size % 7 + 1 if size % 3 else size, 50) for k, size in enumerate(sizes)
    }
    numbers = {f"x{k}": rng.integers(-2, 3, 50) / 3 for k in range(continuous)}
    design = make_design(pd.DataFrame(levels | numbers, range(50)), list(levels), list(numbers))
    dense = np.column_stack([np.ones(50), *map(pd.get_dummies, levels.values()), *numbers.values()])
    weights, beta = rng.random(50), rng.normal(size=dense.shape[1])
    np.testing.assert_allclose(design.at_rows(beta), dense @ beta, atol=1e-10)
    np.testing.assert_allclose(design.column_sums(weights), weights @ dense, atol=1e-10)
    np.testing.assert_allclose(
        design.matrix.gram(design.total(weights)), dense.T * weights @ dense, atol=1e-10
    )
    squares = design.matrix.quadratic(np.outer(beta, beta))[design.cell]
    np.testing.assert_allclose(squares, (dense @ beta) ** 2, atol=1e-10)


def test_rows_that_differ_in_the_first_of_many_factors_keep_their_own_cells():
    """Seventy factors of two levels have more combinations than a 64-bit key can number."""
    cell, example = find_cells(3, [np.array([0, 1, 0]), *[np.array([1, 1, 1])] * 70])
    assert (cell.tolist(), cell[example].tolist()) == ([0, 1, 0], [0, 1])
