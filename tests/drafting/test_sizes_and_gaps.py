"""Drafts for risks of very different size, and for data that lack counts, amounts or policies."""

import numpy as np
import pandas as pd
import pytest

import freqsev_helpers as fs


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def with_claims(rng, rows, frequency):
    claims = rng.poisson(frequency * np.ones(len(rows)))
    return rows.assign(claims=claims, paid=rng.gamma(2 * claims, 2_000).round(2))


def zones(rng, rows=3_000):
    return pd.DataFrame({"zone": rng.choice(list("ABC"), rows)})


@pytest.mark.parametrize("name", ["SumInsured", "Xq"])
@pytest.mark.parametrize("log", [np.log, np.log10, lambda value: np.log(value / 1e6), np.log1p])
def test_a_sum_insured_is_a_size_and_its_logarithm_is_left_out(draft, load, rng, name, log):
    value = rng.lognormal(13, 1.8, 2_000).round()
    density = rng.lognormal(5, 2, 2_000).round(1)
    rows = pd.DataFrame({f"Ln{name}": log(value).round(3), name: value, "Dens": density})
    drafted = draft(with_claims(rng, rows, 1e-6 * value))
    assert drafted["factors"] == {name: {"kind": "numeric", "size": True}, "Dens": "numeric"}
    assert drafted["left out"] == {f"Ln{name}": "it is a logarithm"}
    assert drafted["policies"].get("sum_insured") == (name if name == "SumInsured" else None)
    assert load().factors[name].size


def test_a_value_along_which_claims_fall_is_no_size(draft, rng):
    value = rng.lognormal(10, 0.5, 5_000).round()
    drafted = draft(with_claims(rng, pd.DataFrame({"VehValue": value}), 0.2 * (value / 22_000) ** -0.7))
    assert drafted["factors"] == {"VehValue": "numeric"}


def test_counts_without_amounts_get_a_claim_cost_to_fill_in(draft, load, rng):
    rows = zones(rng).assign(exposure=rng.uniform(0.1, 1, 3_000), x=rng.lognormal(8, 1, 3_000))
    rows = with_claims(rng, rows, 0.2 * rows["exposure"]).drop(columns="paid")
    drafted = draft(rows)
    assert "There are no amounts" in drafted["printed"]
    assert "claim_amount" not in drafted["policies"]
    portfolio = load(claim_cost=1500)
    assert (portfolio.lacks, list(portfolio.factors)) == ("amounts", ["zone", "x"])
    assert portfolio.policies["claim_amount"].sum() == 1500 * rows["claims"].sum()


def test_a_claims_file_without_amounts_gets_a_claim_cost_too(draft, load, rng):
    claims = pd.DataFrame({"PolicyId": rng.integers(0, 3_000, 300), "ClaimId": np.arange(300) + 5_000})
    draft(zones(rng).assign(PolicyId=np.arange(3_000)), claims)
    assert load(claim_cost=10).policies["claim_amount"].sum() == 3_000


def trades(rng, name):
    size = np.repeat(rng.lognormal(17, 2, 100), 7) * rng.uniform(0.9, 1.1, 700)
    rows = pd.DataFrame({"trade": np.repeat([f"T{k}" for k in range(100)], 7), name: size.round()})
    return with_claims(rng, rows, 5e-7 * size).drop(columns="claims")


@pytest.mark.parametrize("name", ["payroll", "Exposure"])
def test_grouped_amounts_without_counts_are_rated_on_their_size(draft, load, rng, name):
    rows = trades(rng, name)
    assert "there are no claim counts" in draft(rows)["printed"]
    portfolio = load()
    assert (portfolio.lacks, list(portfolio.factors)) == ("counts", ["trade"])
    assert portfolio.policies["exposure"].sum() == rows[name].sum()


@pytest.mark.parametrize("name", ["SumInsured", "Xq"])
@pytest.mark.parametrize("rows", ["paid > 0", "paid >= 0"])
def test_rows_that_may_be_groups_or_claims_are_asked_about(draft, rng, name, rows):
    drafted = draft(trades(rng, name).query(rows))
    assert drafted["policies"]["claim_count"] == "?"
    assert "If a row is a group of policies" in drafted["printed"]


def test_a_customers_years_do_not_make_groups_of_rows_without_counts(draft, rng):
    rows = with_claims(rng, zones(rng).assign(Duration=rng.integers(1, 30, 3_000)), 0.1)
    drafted = draft(rows.drop(columns="claims"))["policies"]
    assert (drafted["exposure"], drafted.get("grouped")) == ("?", None)


@pytest.mark.parametrize("dropped", [["claims"], []])
def test_a_list_of_claims_is_called_one_and_cannot_be_priced(draft, load, rng, dropped):
    drafted = draft(with_claims(rng, zones(rng), 0.1).query("claims == 1").drop(columns=dropped))
    assert "This is a list of claims" in drafted["printed"]
    assert "--claims p.csv" in drafted["printed"]
    with pytest.raises(fs.InputError, match="claim_count"):
        load()


@pytest.mark.parametrize("name", ["PolicyCount", "NbContrat", "ChannelId"])
def test_a_column_of_few_values_is_a_factor_whatever_its_header(draft, rng, name):
    rows = with_claims(rng, zones(rng).assign(**{name: rng.integers(1, 9, 3_000)}), 0.1)
    assert name in draft(rows)["factors"]


def many_covers(rng, count_header, amount_header):
    rows = zones(rng, 5_000)
    for place, cover in enumerate(["Fire", "Theft", "Storm", "Flood", "Hail", "Legal", "Glass", "Injury"]):
        claims = rng.poisson(0.05, 5_000)
        claims = np.where(rng.random(5_000) < 0.97, 2 * (claims > 0), claims) if cover == "Glass" else claims
        rows[count_header(cover, place)] = claims
        rows[amount_header(cover, place)] = rng.gamma(2 * claims, 100 * 2**place).round(2)
    return rows


def test_a_cover_whose_counts_are_nearly_always_two_is_a_cover(draft, rng):
    drafted = draft(many_covers(rng, lambda cover, _: f"Num{cover}", lambda cover, _: f"Sum{cover}"))
    assert len(drafted["covers"]) == 8
    assert drafted["covers"]["Glass"]["claim_count"] == "NumGlass"


def test_candidates_are_all_listed_with_the_largest_first(draft, rng):
    rows = many_covers(rng, lambda _, place: f"a{place}", lambda _, place: f"b{place}")
    printed = draft(rows)["printed"].partition("the whole cost")[2]
    by_size = rows.filter(like="b").sum().sort_values(ascending=False).index
    places = [printed.index(f"'{name}':") for name in by_size]
    assert places == sorted(places)
