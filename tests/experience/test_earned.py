"""Exposure and premium stop on the day of the extract."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import freqsev_helpers as fs

COUNTS = {"claim_count": "n", "claim_cost": 1_000, "accept": ["incomplete-claims"]}


def earned(rows, as_at, **keys):
    return fs.make_portfolio(pd.DataFrame(rows).assign(n=1), as_at=as_at, **COUNTS, **keys)


@given(
    st.lists(st.tuples(st.integers(0, 700), st.integers(10, 400)), min_size=1, max_size=6),
    st.integers(0, 800),
)
def test_the_days_earned_are_those_counted_one_by_one(periods, cut):
    day = lambda number: pd.Timestamp("2023-01-01") + pd.Timedelta(days=number)  # noqa: E731
    periods = [(0, 10), *periods]
    rows = {"from": [day(a) for a, _ in periods], "to": [day(a + n) for a, n in periods], "paid": 100.0}
    portfolio = earned(rows, day(cut), start="from", end="to", end_inclusive=False, premium="paid")
    counted = np.array([sum(own <= cut for own in range(a, a + n)) for a, n in periods])
    np.testing.assert_allclose(portfolio.policies["exposure"] * 365.25, counted[counted > 0])
    shares = counted / [n for _, n in periods]
    np.testing.assert_allclose(portfolio.policies["premium"], 100 * shares[counted > 0])
    assert portfolio.ledger.input["rows"] - portfolio.ledger.used["rows"] == (counted == 0).sum()


def test_the_ledger_shows_what_is_unearned():
    rows = {"from": ["2023-01-01", "2024-10-01"], "to": ["2023-12-31", "2025-09-30"], "paid": 365.0}
    ledger = earned(rows, "2024-12-31", start="from", end="to", premium="paid").ledger.table
    (line,) = ledger[ledger["action"] == "changed"].itertuples()
    assert (line.rows, "premiums of 273.00" in line.step, "after 2024-12-31" in line.step) == (1, True, True)


@pytest.mark.parametrize(
    ("exposure", "left"), [(1, 0.5037), (0.5, 0.5), (0.2, 0.2), (0.8, 0.5037), (4, 2.016)]
)
def test_a_column_of_exposure_is_cut_only_where_it_runs_past_the_day(exposure, left):
    rows = {"from": ["2024-07-01"], "to": ["2025-07-01"], "years": exposure}
    portfolio = earned(rows, "2024-12-31", start="from", end="to", exposure="years")
    assert portfolio.policies["exposure"].item() == pytest.approx(left, abs=5e-4)


def test_a_start_and_an_exposure_place_a_row_without_an_end():
    rows = {"from": ["2024-01-01", "2024-12-01"], "years": 0.5}
    exposure = earned(rows, "2024-12-31", start="from", exposure="years").policies["exposure"]
    assert exposure.tolist() == pytest.approx([0.5, 31 / 365.25])


@pytest.mark.parametrize(
    ("years", "keys", "left"),
    [
        ([1, 1, 1], {}, [1, 182 / 366, 182 / 366]),
        ([1, 0.49, 0.2], {}, [1, 0.49, 0.2]),
        ([900, 400, 300], {"grouped": True}, [900, 400, 300]),
        ([1, 1, 1], {"year_basis": "written"}, [1 - (1 - 0.4983) ** 2 / 2, 0.4983 / 2, 0.4983 / 2]),
    ],
    ids=["whole years", "earned already", "groups", "written evenly"],
)
def test_rows_with_only_a_year(years, keys, left):
    rows = {"year": [2023, 2024, 2024], "years": years}
    exposure = earned(rows, "2024-06-30", year="year", exposure="years", **keys).policies["exposure"]
    assert exposure.tolist() == pytest.approx(left, abs=1e-3)


def test_long_and_short_rows_without_dates_cannot_be_cut():
    with pytest.raises(fs.InputError, match="no dates to show how much"):
        earned({"year": 2024, "years": [1, 0.7, 0.3]}, "2024-06-30", year="year", exposure="years")


def test_the_day_is_found_from_the_claims_and_gives_the_true_cost(book, mean_premium):
    portfolio = book().extract(cut=pd.Timestamp("2024-08-15"), review={})
    assert portfolio.as_at == datetime.date(2024, 8, 15)
    assert not [check for check in portfolio.checks if check.code == "incomplete-claims"]
    for fit in (fs.fit_tariff, fs.fit_smooth_tariff):
        assert mean_premium(portfolio, fit) == pytest.approx(1_000, rel=0.03)
    assert fs.price_by_moments(portfolio).pure_rate == pytest.approx(1_000, rel=0.03)
    assert fs.review_rates(portfolio).indicated_change == pytest.approx(0.5 / 0.55 - 1, abs=0.06)


def test_a_book_that_has_run_off_is_not_cut(book):
    whole = book(rows=3_000).extract(cut=pd.Timestamp("2030-01-01"))
    assert whole.as_at is None
    assert fs.experience(whole, level=False) is whole


def test_a_mistyped_date_is_not_taken_for_the_day_of_the_extract(book):
    made = book(rows=3_000)
    stray = made.claims.head(1).assign(date=pd.Timestamp("2042-01-01"))
    assert made.extract(claims=pd.concat([made.claims, stray])).as_at == datetime.date(2024, 12, 31)


def test_claims_after_a_given_day_are_set_aside(book):
    made = book(rows=2_000)
    portfolio, day = made.extract(as_at="2023-12-31"), pd.Timestamp("2023-12-31")
    assert portfolio.ledger.used["claims"] == (made.claims["date"] <= day).sum()
    np.testing.assert_array_equal(portfolio.policies, made.extract(cut=day, as_at=day).policies)


@pytest.mark.parametrize(
    ("keys", "factor", "is_cut"), [({}, 2, False), ({}, 1, True), ({"as_at": "2024-12-31"}, 2, True)]
)
def test_without_as_at_a_typed_factor_allows_for_cover_not_yet_run(book, keys, factor, is_cut):
    rows = book(rows=2_000).extract(review={"development": {2024: factor}}, **keys).policies
    assert rows.query("year == 2024")["exposure"].mean() == pytest.approx(0.5 if is_cut else 1, abs=0.04)
