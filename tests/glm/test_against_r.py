"""R 4.2's answers, frozen beside the calls that gave them: a tenth of the French data, then the Swedish.

In each call `d` is the table, `s <- d[d$n > 0, ]`, `new` is the first and last row with `e = 1`, and
`glm.control` has an epsilon of 1e-10 or less.
"""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import freqsev_helpers as fs

COUNTS = {"count": "n", "exposure": "e", "factors": ["a", "b", "c"]}
COSTS = {"amount": "y", "count": "n", "factors": ["a", "b", "c"]}


@pytest.fixture(params=[0, 1], ids=["french", "swedish"])
def case(request, french_tenth, swedish_rows):
    data = (french_tenth, swedish_rows)[request.param]
    return data, data.iloc[[0, -1]], lambda *frozen: frozen[request.param]


def link_errors(model, rows):
    """What R's predict(se.fit = TRUE) gives, which does not depend on the base levels."""
    terms = [[("(intercept)", ""), *((f, str(row[f])) for f in "abc")] for row in rows.to_dict("records")]
    return [np.sqrt(model.covariance.loc[its, its].to_numpy().sum()) for its in terms]


def test_poisson(case):
    # glm(n ~ a + b + c + offset(log(e)), poisson, d): deviance, logLik, AIC, predict(new, type = "response")
    data, new, pick = case
    model = fs.fit_frequency(data, **COUNTS)
    frozen = pick(
        [17025.6505224, -11057.6177207, 22151.2354413, 0.0781613357303, 0.0898434905184],
        [5445.03048681, -6541.45448031, 13124.9089606, 0.193629512719, 0.0252898792445],
    )
    assert [model.deviance, model.loglik, model.aic, *model.predict(new)] == approx(frozen, rel=1e-6)


def test_quasi_poisson(case):
    # glm(n ~ a + b + c + offset(log(e)), quasipoisson, d): summary()$dispersion, predict(new, se.fit = TRUE)
    data, new, pick = case
    model = fs.fit_frequency(data, **COUNTS, family="quasipoisson")
    frozen = pick(
        [1.67422208277, 0.0770952987918, 0.0715083437967], [3.33924763605, 0.0237838888454, 0.0736662259442]
    )
    assert [model.dispersion, *link_errors(model, new)] == approx(frozen, rel=1e-6)
    assert np.isnan(model.aic)


def test_negative_binomial(case):
    # MASS::glm.nb(n ~ a + b + c + offset(log(e)), d): deviance, logLik, AIC; predictions, 1 / theta, se.fit
    data, new, pick = case
    model = fs.fit_frequency(data, **COUNTS, family="negbin")
    fit = pick([13918.1864369, -10995.3767169, 22028.7534337], [1712.12573518, -5198.13364482, 10440.2672896])
    assert [model.deviance, model.loglik, model.aic] == approx(fit, rel=1e-6)
    estimates = pick(
        [0.0792675604751, 0.0908588060674, 1.71239113569, 0.0623335243437, 0.0578992174979],
        [0.204338129905, 0.0268703006634, 0.0345659607103, 0.0308286149983, 0.0538326562651],
    )
    assert [*model.predict(new), model.alpha, *link_errors(model, new)] == approx(estimates, rel=1e-4)


def test_gamma(case):
    # glm(y / n ~ a + b + c, Gamma("log"), s, weights = n): deviance, dispersion, predict, se.fit; rstandard
    data, new, pick = case
    model = fs.fit_severity(data, **COSTS)
    frozen = pick(
        [3058.3333792, 9.31423988592, 2035.98320832, 1498.17782133, 0.181802221243, 0.168505546448],
        [4547.32283037, 2.97910445656, 4495.59791743, 4904.97085493, 0.0222174498657, 0.0695985185771],
    )
    found = [model.deviance, model.dispersion, *model.predict(new), *link_errors(model, new)]
    assert found == approx(frozen, rel=1e-6)
    residuals = pick([-0.499169170, -0.198916033, 0.525150069], [-1.248142488, -1.346482128, -2.390895474])
    assert model.residuals.iloc[:3].tolist() == approx(residuals, rel=1e-5)


def test_lognormal(case):
    # lm(log(y / n) ~ a + b + c, s, weights = n): deviance, logLik - sum(log(y / n)), predictions, rstandard
    data, new, pick = case
    model = fs.fit_severity(data, **COSTS, family="lognormal")
    frozen = pick(
        [2990.4256944, -20836.1810111, 6.92808224299, 6.90398117144, -1.49070374408, -0.205565861189],
        [4655.79404502, -16202.9148167, 8.38525075535, 8.31832233587, -1.21188568366, -1.34824103073],
    )
    medians = model.predict(new) / model.correction
    assert [model.deviance, model.loglik, *np.log(medians), *model.residuals.iloc[:2]] == approx(
        frozen, rel=1e-6
    )


def test_continuous_term(case):
    # glm(n ~ a + x + offset(log(e)), poisson, d): deviance, coef(summary())["x", 1:2]
    data, _, pick = case
    model = fs.fit_frequency(data, count="n", exposure="e", factors=["a"], continuous=["x"])
    frozen = pick(
        [17012.4635536, -0.00988570455016, 0.00138536947766], [26286.5078313, 0.0990782134141, 0.00254123705]
    )
    slope = model.coefficients.loc[("x", ""), ["estimate", "std_error"]]
    assert [model.deviance, *slope] == approx(frozen, rel=1e-6)


def test_first_grouping_of_levels_is_rparts(french_tenth):
    # rpart(cbind(e, n) ~ Region, d, method = "poisson", parms = list(shrink = 1e6), maxdepth = 1, cp = 0)
    rpart_high = {"R11", "R22", "R43", "R72", "R82", "R93", "R94"}
    exposure = french_tenth.groupby("Region")["e"].sum()
    thick = set(exposure.index[exposure * french_tenth["n"].sum() / french_tenth["e"].sum() >= 10])
    groups = fs.segment(french_tenth, "Region", count="n", exposure="e", max_classes=2).groups
    assert len(thick) >= 19  # the rest are pooled before our tree sees them
    assert set(groups[1]) & thick == rpart_high & thick
