"""The reports say who won, and show each figure under its own name."""

import re

import openpyxl
import pandas as pd
import pytest

import freqsev_helpers as fs
from freqsev_helpers.export.held_out import held_out_lines, verdict


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Town has four times the claims of the country under both covers. A change of 3% is selected."""
    rows = pd.DataFrame({"Zone": ["town", "country"] * 200, "Premium": 4_000.0, "Year": 2024})
    rows["A"] = rows["B"] = [4, 1] * 200
    rows["PaidA"] = rows["PaidB"] = 500.0 * rows["A"]
    portfolio = fs.make_portfolio(
        rows,
        premium="Premium",
        year="Year",
        covers={name: {"claim_count": name, "claim_amount": f"Paid{name}"} for name in "AB"},
        factors={"Zone": "category"},
        tariff={"test_share": 0.25},
        review={"trend": 0, "change": 0.03},
    )
    folder = tmp_path_factory.mktemp("verdicts")
    fs.write_outputs(fs.price(portfolio), folder, report=True)
    return folder


def test_a_covers_tariff_that_is_the_truth_wins_against_a_flat_rate(written):
    page = (written / "report.html").read_text(encoding="utf-8")
    assert re.findall(r">(wins|loses|a tie)<", page) == ["wins", "wins"]


def test_the_workbook_tells_the_change_proposed_from_the_one_indicated(written):
    sheet = openpyxl.load_workbook(written / "tariff.xlsx")["Review"]
    figures = dict(sheet.iter_rows(max_col=2, values_only=True))
    assert figures["Proposed change"] == pytest.approx(0.03)
    assert figures["Indicated change"] == pytest.approx(2_500 / 4_000 - 1)


@pytest.mark.parametrize(
    ("errors", "word"), [(-2.1, "better"), (-1.9, "a tie"), (1.9, "a tie"), (2.1, "worse")]
)
def test_a_gap_within_two_standard_errors_is_a_tie(errors, word):
    own = {"model": "Own", "deviance": 30.0, "cost": None, "gini": 0.1}
    rival = own | {"model": "Rival", "deviance_gap": 0.3 * errors, "deviance_error": 0.3}
    block = {"rows": 9, "claims": 3, "ratio": 1, "scores": [own, rival], "lift": [], "factors": []}
    assert f"; {word} on deviance ({0.3 * errors:+.3f} ± 0.600)" in held_out_lines(block)[2]


@pytest.mark.parametrize(("gap", "word"), [(-0.0031, "better"), (-0.0029, "a tie"), (0.0029, "a tie")])
def test_a_gap_of_a_ten_thousandth_of_the_score_is_a_tie_however_sure(gap, word):
    assert verdict({"deviance": 30.0, "deviance_gap": gap, "deviance_error": 1e-6}, "deviance") == word
