"""Size factors and interpolated interactions, against closed forms and scipy's interpolation."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator, make_interp_spline

import freqsev_helpers as fs
from freqsev_helpers.tariff.axes import Knots, Sizes
from freqsev_helpers.tariff.tariff import with_terms


def test_two_points_give_a_power_that_goes_on_past_both(curved):
    sizes, value = Sizes.through("Value", (100, 10_000)), curved.factors[4]
    factor = dataclasses.replace(value, classes=sizes, table=value.table[:2].assign(relativity=[1, 100**0.8]))
    values = np.geomspace(0.01, 1e12, 30)
    np.testing.assert_allclose(factor.relativities(pd.DataFrame({"Value": values})), (values / 100) ** 0.8)
    with pytest.raises(fs.InputError, match="needs a size above 0"):
        factor.relativities(pd.DataFrame({"Value": [5, 0]}))


def test_a_size_is_linear_in_logarithms_between_its_points_and_0_is_a_blank(curved):
    factor, values = curved.factors[4], 10 ** np.random.default_rng(1).uniform(1, 8, 200)
    *logs, blank = np.log(factor.table["relativity"])
    line = make_interp_spline(np.log(factor.classes.points), logs, k=1)
    found = factor.relativities(pd.DataFrame({"Value": [*values, 0, np.nan]}))
    np.testing.assert_allclose(np.log(found), [*line(np.log(values)), blank, blank], atol=1e-12)


def test_an_interaction_is_bilinear_between_its_knots_and_level_beyond(curved):
    term, rng = curved.interactions[3], np.random.default_rng(2)
    risks = pd.DataFrame({"Age": rng.uniform(18, 90, 300), "Value": 10 ** rng.uniform(2, 7, 300)})
    bands, sizes = np.digitize(risks["Age"], [25, 30.5, 40, 60]), np.log([1e3, 2e4, 1e6])
    surface = RegularGridInterpolator(([1, 4], sizes), np.log(term.grid()[:2, :3]))
    expected = surface(np.c_[bands.clip(1, 4), np.log(risks["Value"]).clip(sizes[0], sizes[-1])])
    np.testing.assert_allclose(np.log(term.relativities(risks)), expected, atol=1e-12)
    blanks = pd.DataFrame({"Age": [np.nan, np.nan, 26], "Value": [np.nan, 2e4, 0]})
    np.testing.assert_allclose(term.relativities(blanks), term.grid()[[2, 2, 0], [3, 1, 3]])


def test_each_row_counts_the_risks_nearest_to_it():
    knots = Knots.among(fs.Bands("x", (1, 2, 3, 4, 5), missing=4), (0, 3, 5))
    assert knots.codes(pd.Series([0, 1, 2, 3, 4, 5, np.nan])).tolist() == [0, 0, 1, 1, 1, 2, 1]
    assert Sizes.through("x", (1, 100)).codes(pd.Series([0.1, 9, 11, 1e4])).tolist() == [0, 0, 1, 1]


def test_each_addition_of_format_3_is_stored(curved, crossed):
    pricings = [
        dataclasses.replace(crossed.pricing, **{key: 0.1}) for key in ("claims_expense", "minimum_premium")
    ]
    tariffs = [dataclasses.replace(crossed, pricing=pricing) for pricing in pricings]
    tariffs += [crossed.adjust(base_rate=99), with_terms(crossed, [curved.factors[4]])]
    tariffs += [with_terms(crossed, [curved.factors[0], curved.factors[5], curved.interactions[5]])]
    for tariff in tariffs:
        stored = json.loads(json.dumps(tariff.to_dict()))
        assert stored["format"] == 3
        assert fs.Tariff.from_dict(stored).to_dict() == stored


def test_an_unseen_level_is_averaged_along_the_curves(curved, curved_risks):
    zone, risks = curved.factors[1], curved_risks[:30]
    each = [fs.quote(curved, risks.assign(Zone=level))["pure_premium"] for level in zone.classes.examples()]
    averaged = fs.quote(curved, risks.assign(Zone="new"), unseen="average")["pure_premium"]
    np.testing.assert_allclose(averaged, np.average(each, axis=0, weights=zone.table["exposure"]))


def test_the_gross_premium_has_handling_and_a_minimum(curved, curved_risks):
    quotes = fs.quote(curved, curved_risks, gross=True)
    loaded = (quotes["pure_premium"] * 1.1 + 15) / 0.75
    assert 0 < (loaded < 300).mean() < 1
    np.testing.assert_allclose(quotes["gross_premium"], loaded.clip(lower=300))


def test_a_number_well_outside_the_data_is_marked(curved, curved_risks, freqsev, tmp_path):
    """Ages of 20 to 70 were seen, and values of 1,000 to 1,000,000."""
    risks = curved_risks[:6].assign(Age=[18, 75, 76, 40, 90, np.nan], Value=[700, 1.5e6, 0, 600, 2e6, -5])
    assert fs.quote(curved, risks)["outside"].tolist() == ["", "", "Age", "Value", "Age, Value", "Value"]
    assert "outside" not in fs.quote(curved, risks[:2])
    fs.export_tariff(curved, tmp_path / "tariff.json")
    risks.to_csv(tmp_path / "risks.csv", index=False)
    printed = freqsev(
        "quote", tmp_path / "tariff.json", tmp_path / "risks.csv", "--out", tmp_path / "out.csv"
    )
    assert "column outside: 4 of them, the first by Age" in printed
