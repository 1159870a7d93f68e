"""Trees, large losses and forms, on tables small enough to work by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import freqsev_helpers as fs
from freqsev_helpers.tariff.axes import Sizes

COLUMNS = {"exposure": "e", "claim_count": "n", "claim_amount": "y"}


@pytest.mark.parametrize("categorical", [False, True])
@pytest.mark.parametrize("response", [{"exposure": "e"}, {"amount": "y"}])
def test_a_tree_splits_where_the_fall_in_deviance_is_significant(response, categorical):
    """A number shares the chance between its two cut points. Three levels have two degrees of freedom."""
    rows = pd.DataFrame({"x": [1, 2, 3], "e": 100, "n": [40, 40, 70], "y": [4e3, 4e3, 10.5e3]})
    falls = {
        "exposure": 2 * (80 * np.log(40 / 50) + 70 * np.log(70 / 50)),
        "amount": 2 * (80 * np.log(18_500 / 150 / 100) + 70 * np.log(18_500 / 150 / 150)),
    }
    scaled = falls[next(iter(response))] / 1.5
    chance = stats.chi2.sf(scaled, 2) if categorical else 2 * stats.chi2.sf(scaled, 1)
    keys = {"count": "n", "categorical": categorical, "dispersion": 1.5} | response
    found = [fs.segment(rows, "x", significance=chance * k, **keys) for k in (0.99, 1.01)]
    assert [len(classes.labels) for classes in found] == [1, 2]


@pytest.mark.parametrize(("response", "power"), [("e", 1), ("y", 2)])
def test_a_tree_measures_the_dispersion_within_the_classes(response, power):
    rows = pd.DataFrame({"x": [1, 1, 1, 2, 2], "e": [10, 20, 30, 20, 20], "n": [30, 10, 50, 70, 50]})
    rows["y"] = rows["n"] * [80, 150, 100, 130, 190]
    total, volume = (rows["n"], rows["e"]) if power == 1 else (rows["y"], rows["n"])
    totals, volumes = (column.groupby(rows["x"]).transform("sum") for column in (total, volume))
    mean, flat = totals / volumes, total.sum() / volume.sum()
    dispersion = ((total - mean * volume) ** 2).sum() / (mean**power * volume * (1 - volume / volumes)).sum()
    fall = 2 * special.xlogy(rows["n"], mean / flat).sum() * (1 if power == 1 else -1)
    chance, keys = stats.chi2.sf(fall / dispersion, 1), {"exposure" if power == 1 else "amount": response}
    found = [fs.segment(rows, "x", count="n", significance=chance * k, **keys) for k in (0.99, 1.01)]
    assert [classes.cuts for classes in found] == [(), (1.5,)]


@pytest.mark.parametrize(
    ("few", "many", "splits"), [(29, 500, False), (30, 500, True), (49, 4_951, False), (50, 4_950, True)]
)
def test_a_class_needs_thirty_claims_and_a_hundredth_of_them_all(few, many, splits):
    rows = pd.DataFrame({"x": [1, 2], "e": 100, "n": [few, many]})
    assert bool(fs.segment(rows, "x", count="n", exposure="e").cuts) == splits


@pytest.mark.parametrize(("years", "together"), [(9.9, True), (10.1, False)])
def test_levels_that_expect_under_ten_claims_are_pooled_unseen(years, together):
    rows = pd.DataFrame({"x": list("abcd"), "e": [years, years, 100, 120 - 2 * years], "n": [0, 30, 40, 150]})
    groups = fs.segment(rows, "x", count="n", exposure="e", significance=1, min_claims=1).groups
    assert any({"a", "b"} <= set(group) for group in groups) == together


def test_the_table_of_large_losses():
    rows = pd.DataFrame({"e": 1, "n": [1, 1, 2, 0], "y": [100, 200, 1_200, 0]})
    table = fs.large_loss_table(fs.make_portfolio(rows, **COLUMNS), [0.5])
    assert table.iloc[0].tolist() == pytest.approx(
        [200, 2, 800 / 1_500, stats.variation([100, 200, 200, 200])]
    )


def test_a_lift_band_holds_the_premiums_whose_middle_it_holds():
    rows = pd.DataFrame({"exposure": [4, 1.8, 0.6, 3.6], "claim_amount": [10, 20, 30, 40]})
    table = fs.lift_table(rows, [1, 2, 3, 4], bands=2)
    assert table["actual"].tolist() == pytest.approx([30 / 5.8, 70 / 4.2])
    assert table.index.tolist() == [1, 2]


def test_a_severity_model_s_residuals_are_standardised_by_their_leverage():
    rows = pd.DataFrame({"n": [1, 2, 5], "y": [50, 300, 450]})
    ratio, claims = np.array([0.5, 1.5, 0.9]), np.array([1, 2, 5])
    deviances, dispersion = 2 * claims * (ratio - 1 - np.log(ratio)), claims @ (ratio - 1) ** 2 / 2
    expected = np.sign(ratio - 1) * np.sqrt(deviances / dispersion / (1 - claims / 8))
    assert fs.fit_severity(rows, amount="y", count="n", factors=[]).residuals.to_numpy() == pytest.approx(
        expected
    )


def factor(classes, base=0, seen=None, **keys):
    table = pd.DataFrame({"exposure": np.eye(len(classes.labels))[base]}, classes.labels)
    return fs.RatingFactor(fs.Factor("x", "numeric", **keys), classes, table, seen)


@pytest.mark.parametrize(
    ("cuts", "base", "valid", "value"),
    [
        ((24.5, 60), 0, None, 24),
        ((25, 60), 0, None, 24),
        ((24.5, 60), 1, None, 25),
        ((24.5, 60), 2, None, 60),
        ((0.2, 1), 1, None, 0.2),
        ((), 0, None, 0),
        ((), 0, (18, 90), 18),
        ((25, 60), 3, None, None),
    ],
)
def test_a_form_opens_on_a_value_in_the_largest_band(cuts, base, valid, value):
    assert factor(fs.Bands("x", cuts, len(cuts) + 1), base, valid=valid).base_value == value


def test_the_usual_range_is_a_tenth_wider_than_the_data_and_for_a_size_a_half():
    bands, sizes = fs.Bands("x", (5,)), Sizes.through("x", (3, 10), has_blanks=False)
    ranges = [factor(bands, seen=seen).usual_range for seen in ((20, 70), (0, 50), (-0.5, 9.5))]
    assert [*ranges, factor(sizes, seen=(3, 10)).usual_range] == [(15, 75), (0, 55), (-1.5, 10.5), (2, 15)]


@pytest.mark.parametrize(("claims", "speaks"), [(5, True), (6, False)])
def test_an_interval_wider_than_ten_to_one_is_noted(claims, speaks):
    """Two classes of n equal claims give a span of exp(2 × 1.96 √(2 / n)): 11.9 for 5, and 9.6 for 6."""
    count = np.r_[np.arange(400) < claims, np.arange(20) < claims].astype(int)
    rows = pd.DataFrame({"x": np.repeat(list("ab"), [400, 20]), "e": 1, "n": count, "y": 99.5 * count})
    fit = fs.fit_tariff(fs.make_portfolio(rows, **COLUMNS, factors={"x": "category"}))
    assert any("hardly fix" in note for note in fit.notes) == speaks


def test_a_tree_stops_at_eight_classes():
    rows = (
        pd.DataFrame({"x": np.repeat(range(12), 2), "e": 1e4}).eval("n = 1000 * (x + 1)").eval("y = 99.5 * n")
    )
    portfolio = fs.make_portfolio(rows, **COLUMNS, factors={"x": "numeric"})
    trees = fs.segment(rows, "x", count="n", exposure="e"), fs.segment_portfolio(portfolio, "frequency")["x"]
    assert [len(classes.labels) for classes in trees] == [8, 8]


@pytest.mark.parametrize("known_by", [{"id": "x"}, {"factors": {"x": "numeric"}}])
@pytest.mark.parametrize(("rows", "together"), [(200, True), (201, False)])
def test_up_to_ten_rows_that_share_an_id_or_a_profile_are_one_policy(known_by, rows, together):
    table = pd.DataFrame({"x": np.arange(rows) % 20, "e": np.linspace(0.5, 1, rows), "n": 1, "y": 99.5})
    split = fs.hold_out(fs.make_portfolio(table, **COLUMNS, **known_by))
    assert set(split.train.policies.index % 20).isdisjoint(split.test.policies.index % 20) == together


@pytest.mark.parametrize(
    ("key", "sound", "spoilt"),
    [
        ("expense_ratio", 0, -0.01),
        ("expense_ratio", 0.94, 0.95),
        ("fixed_expense", 0, -0.5),
        ("claims_expense", 0, -0.5),
        ("minimum_premium", 0, -0.5),
        ("minimum_premium", 0.5, np.inf),
    ],
)
def test_stored_expenses_must_be_ones_that_a_premium_can_bear(crossed, key, sound, spoilt):
    stored = crossed.to_dict()
    stored["pricing"] |= {"profit_margin": [0.05, 0.05], key: sound}
    assert getattr(fs.Tariff.from_dict(stored).pricing, key) == sound
    stored["pricing"][key] = spoilt
    with pytest.raises(fs.InputError, match="not a whole tariff"):
        fs.Tariff.from_dict(stored)


@pytest.mark.parametrize("rate", [0, -0.5, np.inf])
def test_only_a_tariff_without_factors_may_store_a_rate_of_nothing(crossed, rate):
    stored = crossed.to_dict() | {"base_frequency": 1, "large_loss_factor": 1}
    assert fs.Tariff.from_dict(stored | {"base_rate": 0.5, "base_severity": 0.5}).base_rate == 0.5
    with pytest.raises(fs.InputError, match="positive product"):
        fs.Tariff.from_dict(stored | {"base_rate": rate, "base_severity": rate})
    assert fs.Tariff.from_dict(fs.Tariff("", "", 0, 0, 1, 1, ()).to_dict()).base_rate == 0


def test_a_one_way_table_bands_a_number_at_its_quantiles_and_pools_the_smallest_levels():
    rows = pd.DataFrame({"x": range(1, 10), "level": list("abcdefghi"), "exposure": range(1, 10)})
    rows = rows.assign(claim_count=2, claim_amount=60)
    by_band = fs.one_way(rows, "x", most=4)
    assert by_band["exposure"].to_dict() == {"under 3": 3, "3 to 5": 7, "5 to 7": 11, "7 and over": 24}
    assert by_band.iloc[0].tolist() == pytest.approx([3, 4, 4 / 3, 30, 40])
    assert fs.one_way(rows, "level", most=3)["exposure"].to_dict() == {"h": 8, "i": 9, "7 others": 28}
    assert [len(fs.one_way(rows, "level", most)) for most in (7, 8)] == [7, 9]
    assert fs.one_way(rows, "x", most=9).index.tolist() == list("123456789")


@pytest.mark.parametrize("effect", [0.001, 0.01, 1])
@pytest.mark.parametrize("cost", [0.5, 90, 4_000])
def test_a_lognormal_s_relativity_is_a_ratio_of_geometric_means_however_near_1(effect, cost):
    logs = np.array([-0.3, 0.1, effect - 0.2, effect + 0.2])
    rows = pd.DataFrame({"x": list("aabb"), "n": [10, 30, 7, 7]}).assign(
        y=lambda t: t["n"] * cost * np.exp(logs)
    )
    model = fs.fit_severity(rows, amount="y", count="n", factors=["x"], family="lognormal")
    assert model.coefficients["estimate"].tolist() == pytest.approx([np.log(cost), 0, effect])


@pytest.mark.parametrize("size", range(2, 9))
def test_a_group_s_label_accounts_for_all_its_levels(size):
    named, _, rest = fs.Groups("x", (tuple("abcdefgh"[:size]),)).labels[0].partition(" and ")
    assert len(named.split(", ")) + int(rest.removesuffix(" more") or 0) == size


def test_a_number_s_dispersion_is_measured_within_25_bands():
    """Each band holds two values, whose claims lie 20 either side of their mean of 100 or 130."""
    rows = pd.DataFrame(
        {"x": range(50), "e": 1, "n": np.repeat([100, 130], [24, 26]) + np.tile([20, -20], 25)}
    )
    dispersion, flat = 50 * 20**2 / (12 * 100 + 13 * 130), rows["n"].mean()
    fall = 2 * (2_400 * np.log(100 / flat) + 3_380 * np.log(130 / flat))
    chance = 49 * stats.chi2.sf(fall / dispersion, 1)
    keys = {"count": "n", "exposure": "e", "min_claims": 1}
    assert [fs.segment(rows, "x", significance=chance * k, **keys).cuts for k in (0.99, 1.01)] == [
        (),
        (23.5,),
    ]


def test_the_usual_range_of_a_number_that_was_never_negative_stops_at_0():
    assert factor(fs.Bands("x", (5,)), seen=(2, 52)).usual_range == (0, 57)


def test_a_tree_refuses_a_row_without_exposure():
    with pytest.raises(fs.InputError, match="must be positive"):
        fs.segment(pd.DataFrame({"x": [1, 2], "e": [1, 0], "n": 1}), "x", count="n", exposure="e")


@pytest.mark.parametrize(
    "dtype", ["float32", "Int64", "Float64", "int64[pyarrow]", "double[pyarrow]", object]
)
def test_bands_take_every_type_of_number_and_its_blanks(dtype):
    values = pd.Series([17, 25, None, 60], dtype=dtype)
    assert fs.Bands("age", (25, 60), missing=3).codes(values).tolist() == [0, 1, 3, 2]


def test_claims_cannot_be_capped_at_nothing():
    with pytest.raises(fs.InputError, match="must be a positive amount"):
        fs.capped_amounts(fs.make_portfolio(pd.DataFrame({"e": [1], "n": 1, "y": 90}), **COLUMNS), 0)
