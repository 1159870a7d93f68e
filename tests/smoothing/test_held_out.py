"""Comparing tariffs, and the test that price reports."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import mean_poisson_deviance

import freqsev_helpers as fs
from freqsev_helpers.reports.held_out import held_out_lines
from freqsev_helpers.review.held_out import held_out_test


def book(simulate, seed, rows=8_000):
    rng = np.random.default_rng(seed)
    age = np.random.default_rng(0).integers(18, 80, rows)
    return simulate(rng, {"age": age}, 0.2 * np.exp(np.exp((18 - age) / 10)))


def test_scores_are_the_usual_ones_and_errors_match_the_spread_over_fresh_claims(simulate):
    train = book(simulate, 1)
    tariffs = {"smooth": fs.fit_smooth_tariff(train).tariff, "trees": fs.fit_tariff(train).tariff}
    tests = [book(simulate, seed) for seed in range(2, 82)]
    scores = [fs.compare_tariffs(test, tariffs).loc["trees"] for test in tests]
    data, trees = tests[0].policies, tariffs["trees"]
    deviance = 100 * mean_poisson_deviance(data["claim_count"], trees.frequency(data))
    assert scores[0][["deviance", "gini"]].tolist() == pytest.approx(
        [deviance, fs.gini(data, trees.pure_premium(data))]
    )
    for name in ("deviance", "gini"):
        spread = np.std([score[f"{name}_gap"] for score in scores])
        assert np.mean([score[f"{name}_error"] for score in scores]) == pytest.approx(spread, rel=0.2)


def test_the_test_scores_rows_that_the_fit_did_not_see(simulate):
    portfolio = replace(book(simulate, 1, 30_000), tariff_terms=fs.TariffTerms("smooth", test_share=0.3))
    test, split = held_out_test(portfolio), fs.hold_out(portfolio, 0.3)
    held = split.test.policies
    assert test.scores["model"].tolist() == ["Smooth tariff", "Paper A's trees", "Flat rate"]
    flat = np.full(len(held), split.train.policies["claim_count"].mean())
    assert test.scores["deviance"][2] == pytest.approx(100 * mean_poisson_deviance(held["claim_count"], flat))
    charged = fs.fit_smooth_tariff(split.train).tariff.pure_premium(held).sum()
    for table in (test.lift, test.factors):
        assert table["expected"] @ table["exposure"] == pytest.approx(charged)
        assert table["actual"] @ table["exposure"] == pytest.approx(held["claim_amount"].sum(), rel=0.001)
    assert "worse on deviance" in held_out_lines(test.to_dict())[3]


def test_without_a_share_or_a_held_out_claim_there_is_no_test(simulate):
    portfolio = simulate(np.random.default_rng(0), {"age": [20, 30] * 20}, 0.0)
    portfolio.policies.loc[1, ["claim_count", "claim_amount"]] = 1, 400
    assert held_out_test(portfolio) is None
    test = held_out_test(replace(portfolio, tariff_terms=fs.TariffTerms("smooth", test_share=0.25)))
    assert held_out_lines(test.to_dict()) == []
    assert "no claims" in test.notes[0]
