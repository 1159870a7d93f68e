"""Tariffs from counts alone and from amounts alone, by both methods, against closed forms."""

import numpy as np
import pandas as pd
import pytest

import freqsev_helpers as fs

METHODS = pytest.mark.parametrize("fit", [fs.fit_tariff, fs.fit_smooth_tariff])


def trades(money=1.0):
    rng = np.random.default_rng(0)
    trade, payroll = np.repeat(np.arange(12), 8), rng.lognormal(19, 0.7, 96)
    paid = 20_000 * rng.poisson(payroll * np.geomspace(0.003, 0.05, 12)[trade] / 20_000)
    rows = pd.DataFrame({"trade": trade, "payroll": payroll, "paid": paid * money})
    keys = {"exposure": "payroll", "claim_amount": "paid", "grouped": True}
    return fs.make_portfolio(rows, **keys, factors={"trade": "category"})


@METHODS
def test_counts_alone_give_the_frequency_times_the_given_cost(fit):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"zone": np.repeat(["a", "b"], 10_000)})
    rows["claims"] = rng.poisson(np.repeat([0.1, 0.3], 10_000))
    portfolio = fs.make_portfolio(rows, claim_count="claims", claim_cost=1_500, factors={"zone": "category"})
    result = fit(portfolio)
    expected = 1_500 * rows.groupby("zone")["claims"].transform("mean")
    np.testing.assert_allclose(result.tariff.pure_premium(rows), expected, rtol=0.005)
    assert result.tariff.rating_table["severity"].tolist() == pytest.approx([1, 1])
    assert "There are no amounts" in result.notes[-1]


@METHODS
def test_amounts_alone_give_each_class_its_cost_with_an_interval_that_covers(fit):
    portfolio = trades()
    result, rows = fit(portfolio), portfolio.policies
    sums = rows.groupby("trade")[["claim_amount", "exposure"]].transform("sum")
    premiums, table = result.tariff.pure_premium(rows), result.tariff.rating_table
    np.testing.assert_allclose(premiums, sums["claim_amount"] / sums["exposure"], rtol=0.02)
    assert premiums @ rows["exposure"] == pytest.approx(rows["claim_amount"].sum())
    assert (result.tariff.frequency(rows) == 1).all()
    assert table["claims"].tolist() == [8] * 12
    assert "There are no claim counts" in result.notes[-1]

    claims = rows.groupby("trade")["claim_amount"].sum().to_numpy() / 20_000
    base = table["exposure"].argmax()
    errors = np.delete(np.sqrt(1 / claims + 1 / claims[base]), base)  # had the counts been known
    found = np.delete(np.log(table["upper"] / table["relativity"]).to_numpy(), base) / 1.96
    np.testing.assert_allclose(found, errors, rtol=0.25)


@METHODS
def test_the_unit_of_money_changes_no_relativity(fit):
    tables = [fit(trades(money)).tariff.rating_table[["relativity", "upper"]] for money in (1, 1e-3)]
    np.testing.assert_allclose(*tables, rtol=1e-3)
