import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.tree import DecisionTreeRegressor

import freqsev_helpers as fs
from freqsev_helpers.tariff.axes import intersect

COUNTS, COSTS = {"count": "n", "exposure": "e"}, {"count": "n", "amount": "y"}


@pytest.mark.parametrize(("factor", "classes"), [("x", 2), ("x", 5), ("BonusMalus", 4)])
def test_cut_points_are_scikit_learns(french_tenth, factor, classes):
    # A year more for every row, and a claim more, so that neither tree's own floor on a class binds.
    data = french_tenth.assign(n=french_tenth["n"] + 1, e=french_tenth["e"] + 1)
    tree = DecisionTreeRegressor(criterion="poisson", max_leaf_nodes=classes)
    tree.fit(data[[factor]], data["n"] / data["e"], sample_weight=data["e"])
    ours = fs.segment(data, factor, **COUNTS, min_claims=1, max_classes=classes, significance=1)
    assert list(ours.cuts) == sorted(tree.tree_.threshold[tree.tree_.feature == 0])


@pytest.mark.parametrize("measure", [COUNTS, COSTS])
def test_first_grouping_is_the_best_of_all_partitions(simulated, measure):
    data = simulated().assign(level=lambda rows: rows["zone"] + (rows["age"] // 45).astype(str))
    fit, levels = fs.fit_frequency if measure is COUNTS else fs.fit_severity, sorted(data["level"].unique())

    def deviance(group):
        return fit(data.assign(side=data["level"].isin(group)), factors=["side"], **measure).deviance

    best = min(deviance(group) for size in (1, 2, 3) for group in itertools.combinations(levels, size))
    found = fs.segment(data, "level", **measure, max_classes=2, significance=1)
    assert deviance(found.groups[0]) == pytest.approx(best)


def test_true_classes_come_back(simulated):
    data = simulated(40_000)
    assert fs.segment(data, "age", **COUNTS).cuts == (29.5,)
    assert [set(group) for group in fs.segment(data, "zone", **COSTS).groups] == [
        {"north", "east"},
        {"south"},
    ]


@pytest.mark.parametrize("measure", [COUNTS, COSTS])
@pytest.mark.parametrize(("values", "categorical"), [(60, False), (2_000, False), (12, True), (1_000, True)])
def test_noise_is_seldom_split(simulated, measure, values, categorical):
    data, rng = simulated(), np.random.default_rng(5)
    data["n"] *= rng.poisson(1, len(data))  # overdispersed, as real counts are
    data["y"] = rng.gamma(data["n"], 500)
    noise = (data.assign(x=rng.integers(0, values, len(data))) for _ in range(100))
    splits = sum(len(fs.segment(rows, "x", **measure, categorical=categorical).labels) > 1 for rows in noise)
    assert splits <= 4  # 1 expected at most; 5 or more has probability 0.003


@pytest.mark.parametrize("categorical", [False, True])
def test_a_factors_own_effect_is_not_taken_for_dispersion(categorical):
    two = pd.DataFrame({"x": [1, 2], "n": [20_000, 5_000], "e": 100_000.0, "y": [2e7, 1e7]})
    for measure in (COUNTS, COSTS):
        assert len(fs.segment(two, "x", **measure, categorical=categorical).labels) == 2
    assert len(fs.segment(two, "x", **COUNTS, categorical=categorical, dispersion=5_000).labels) == 1
    with pytest.raises(fs.InputError, match="dispersion must be positive"):
        fs.segment(two, "x", **COUNTS, dispersion=0)


def test_rows_summed_by_age_give_the_true_steps():
    age = np.arange(18, 86)
    claims = np.random.default_rng(1).poisson(530 * np.select([age < 25, age < 70], [0.20, 0.08], 0.12))
    assert fs.segment(pd.DataFrame({"x": age, "n": claims, "e": 530.0}), "x", **COUNTS).cuts == (24.5, 69.5)


def test_grouped_rows_keep_a_weak_factor_beside_a_strong_one():
    swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    cells = pd.DataFrame(itertools.product("123", repeat=4), columns=list(swedish.factors))
    frequency = 0.05 * np.where(cells["Bonus"] == "1", 5, 1) * np.where(cells["Zone"] == "1", 0.9, 1)
    cells = cells.assign(exposure=20_000.0, claim_count=np.random.default_rng(1).poisson(20_000 * frequency))
    trees = {name: dataclasses.replace(spec, kind="grouped") for name, spec in swedish.factors.items()}
    found = fs.segment_portfolio(dataclasses.replace(swedish, policies=cells, factors=trees), "frequency")
    assert [len(classes.labels) for classes in found.values()] == [1, 2, 2, 1]
    assert found["Zone"].groups[0] == ("1",)
    assert len(fs.segment(cells, "Zone", count="claim_count", exposure="exposure").labels) == 1


@given(st.integers(0, 10**6), st.integers(1, 300), st.integers(1, 8), st.booleans())
def test_classes_keep_their_minimum_and_their_number(seed, minimum, most, categorical):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.integers(0, 20, 1_000), "n": rng.poisson(0.8, 1_000), "e": 1.0})
    found = fs.segment(
        data, "x", **COUNTS, categorical=categorical, min_claims=minimum, max_classes=most, significance=1
    )
    claims = fs.classify(data, {"x": found}).groupby("x", observed=False)["n"].sum()
    assert (claims.min() >= minimum, len(claims) <= most, claims.sum()) == (True, True, data["n"].sum())


def test_blanks_get_a_class_only_with_claims_enough(simulated):
    data = simulated(20_000).astype({"age": float})
    many, few = data["age"].mask(data.index < 2_000), data["age"].mask(data.index < 5)
    assert fs.segment(data.assign(age=many), "age", **COUNTS).labels[-1] == "(missing)"
    assert fs.segment(data.assign(age=few), "age", **COUNTS).labels == [
        "under 29.5",
        "29.5 and over, or missing",
    ]
    with pytest.raises(fs.InputError, match="Row 0 has a blank for 'age'"):
        fs.classify(data.assign(age=few), {"age": fs.segment(data, "age", **COUNTS)})


@st.composite
def bands(draw):
    cuts = tuple(sorted(draw(st.sets(st.integers(0, 9), max_size=4))))
    return fs.Bands("x", cuts, draw(st.integers(0, len(cuts) + 1)))


@given(bands(), bands())
def test_intersection_tells_apart_exactly_what_either_does(first, second):
    values = pd.Series([*np.arange(-1, 11, 0.5), np.nan])
    both = intersect(first, second)
    pairs = set(zip(first.codes(values), second.codes(values), strict=True))
    triples = set(zip(first.codes(values), second.codes(values), both.codes(values), strict=True))
    assert len(pairs) == len(triples) == len(set(both.codes(values))) == len(both.labels)


def test_elimination_merges_false_classes_and_keeps_true_ones(simulated):
    data = simulated(40_000)
    classes = {
        "age": fs.Bands("age", (24, 30, 50)),
        "zone": fs.Groups("zone", (("north",), ("south",), ("east",))),
    }

    def fit(rows):
        return fs.fit_frequency(rows, factors=["age", "zone"], **COUNTS)

    result = fs.eliminate(data, classes, fit, significance=0.01)
    assert (result.classes["age"].cuts, len(result.classes["zone"].groups), len(result.steps)) == (
        (30,),
        1,
        4,
    )
    assert fs.eliminate(data, classes, fit, keep=["zone"]).classes["zone"] == classes["zone"]


def test_blanks_are_tested_when_they_are_the_largest_class():
    data = pd.DataFrame({"x": [20, 40, np.nan], "n": [300, 100, 500], "e": [1_000.0, 1_000, 5_000]})
    result = fs.eliminate(
        data, {"x": fs.Bands("x", (30,), 2)}, lambda rows: fs.fit_frequency(rows, factors=["x"], **COUNTS)
    )
    assert result.classes["x"].labels == ["under 30", "30 and over, or missing"]


def test_labels_stay_distinct_and_bad_classes_are_refused():
    assert len(set(fs.Groups("x", (("a", "b"), ("a, b",))).labels)) == 2
    with pytest.raises(fs.InputError, match="rising order"):
        fs.Bands("x", (3, 2))
    with pytest.raises(fs.InputError, match="either exposure"):
        fs.segment(pd.DataFrame({"x": [1], "n": [1]}), "x", count="n")
