"""The appendix of distributions, read from its page and held to the package and to R's values."""

import re

import numpy as np
import pytest
from scipy import stats

import freqsev_helpers as fs
from freqsev_helpers.resources import BOOK
from freqsev_helpers.solvency.families import FAMILIES

PAGE = (BOOK / "chapters/appendices/distributions.md").read_text(encoding="utf-8")


def rows(heading):
    section = PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    return {name: rest.split(" | ") for name, rest in re.findall(r"^\| `(\w+)` \| (.*) \|$", section, re.M)}


def code(cell):
    return re.findall("`([^`]*)`", cell)


@pytest.mark.parametrize(
    "heading",
    ["In this book", "Means and tails", "In scipy", "In R", "In SAS and EasyFit", "Check a translation"],
)
def test_each_table_lists_every_family(heading):
    assert list(rows(heading)) == list(FAMILIES)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_scipy_entry_is_the_packages_distribution_and_has_rs_value(family):
    given, probability = rows("Check a translation")[family]
    parameters = eval(f"dict({code(given)[0]})")
    assert code(rows("In this book")[family][0]) == list(parameters)
    theirs = eval(code(rows("In scipy")[family][0])[0], {**vars(stats), "exp": np.exp, **parameters})
    ours, x = fs.make_distribution(family, **parameters), np.array([1500, 300, 900, 6000])
    assert ours.cdf(x[0]) == pytest.approx(float(probability), abs=5e-7)
    assert theirs.cdf(np.log(x) if family == "loggamma" else x) == pytest.approx(ours.cdf(x))


def test_the_inverse_gaussians_formula_has_rs_value():
    x, m, a = 1500, 1000, 2000
    first, second = stats.norm.cdf(np.sqrt(a / x) * np.array([x / m - 1, -(x / m + 1)]))
    expected = float(rows("Check a translation")["inverse_gaussian"][1])
    assert first + np.exp(2 * a / m) * second == pytest.approx(expected, abs=5e-7)


def test_the_negative_binomial_has_the_stated_mean_and_variance():
    law = eval(re.search(r"`(nbinom\(.*?)`", PAGE)[1], {**vars(stats), "mu": 3, "alpha": 0.5})
    assert law.stats() == pytest.approx((3, 3 + 0.5 * 3**2))
