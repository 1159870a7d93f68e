"""The committee's report holds the numbers of results.json, stands alone, and keeps a user's text as text."""

import html
import re
from dataclasses import replace

import pytest

import freqsev_helpers as fs
from freqsev_helpers.export.reports import price_report

ATTACK = "<script>alert(1)</script> $\\bad$"


def report_html(prices):
    return price_report(prices).to_html("page")


def words(page):
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    portfolio = fs.load_portfolio(fs.simulate_review(tmp_path_factory.mktemp("review"), policies=1_500))
    return fs.price(portfolio.with_settings(tariff={"test_share": 0.25}))


@pytest.fixture(scope="module")
def swedish():
    portfolio = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    return fs.price(portfolio.with_settings(tariff={"method": "smooth", "test_share": 0.25}))


def test_a_review_of_covers_has_every_part_and_the_numbers_of_the_results(reviewed):
    page, results = report_html(reviewed), reviewed.to_dict()
    headings = ["Checks", "The ledger", "Development", "The tariff", "Its test", "The indication", "Who pays"]
    assert re.findall(r"<h2>(.*?)</h2>", page) == headings
    review, text = results["review"], words(page)
    expected = [
        *results["checks"],
        f"{results['used']['amount']:,.2f}",
        f"{review['loss_ratio']:.1%} projected loss ratio",
        f"{review['indicated_change']:+.1%}",
        *(f"{cover['losses']:,.0f}" for cover in review["covers"]),
        *(f"{cover['tariff']['base_rate']:,.2f}" for cover in results["covers"].values()),
        *(f"{name} {cover['test']['claims']:,}" for name, cover in results["covers"].items()),
    ]
    assert [figure for figure in expected if figure not in text] == []
    assert not re.search(r"\b(nan|None)\b(?! of the checks)", text)


def test_a_smooth_tariff_shows_its_interactions_and_its_rivals(swedish):
    text = words(report_html(swedish))
    assert "Interactions multiply" in text
    assert all(f"{score['deviance']:,.3f}" in text for score in swedish.to_dict()["test"]["scores"])
    flat = swedish.test.scores.set_index("model").loc["Flat rate"]
    assert f"Flat rate {flat['deviance']:,.3f} {flat['cost']:,.3f} 0.000" in text
    assert "Flat rate: worse on deviance" in text
    assert "were not reviewed" in text


def test_the_report_stands_alone_and_a_users_text_stays_text(made_up):
    prices = fs.price(replace(fs.load_portfolio(made_up), name=ATTACK, currency=ATTACK))
    page = report_html(replace(prices, checks=(f"Look at {ATTACK}.",)))
    assert not re.search(r"<(script|link|i)\b|<b>\$|(src|href)=\"(?!data:)|url\(", page)
    assert all(
        text in words(page) for text in (f"report: {ATTACK}", f"Look at {ATTACK}.", "has not been tested")
    )


def test_a_tariff_without_factors_has_no_picture(made_up):
    page = report_html(fs.price(replace(fs.load_portfolio(made_up), factors={})))
    assert "every risk pays the base rate" in page
    assert "<img" not in page
