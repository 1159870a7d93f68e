"""Ordered levels, and relativities that are fixed for each level."""

import itertools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import freqsev_helpers as fs
from freqsev_helpers.data.factors import band_order, looks_banded

CLAIMS = 'claim_count = "n"\nclaim_amount = "paid"\n[factors]\n'


def rows(*levels):
    return "x;n;paid\n" + "".join(f"{level};1;10\n" for level in levels)


@pytest.mark.parametrize(
    "order",
    [
        ["0", "5", "6-7", "8-9", "10+", "(missing)"],
        ["under 25", "25 to 34", "35–64", "65 and over"],
        ["<7", "7", ">7"],
        ["moins de 25 ans", "25 à 64 ans", "65 ans et plus"],
        ["bis 25", "26-100", "über 100"],
        ["(-Inf,-5]", "(-5,5]", "(5,10]", "(10,1e+03]", "(1e+03, Inf]"],
        ["0-999", "1,000-1,999", "2,000+"],
        ["0-999", "1.000-1.999", "2.000+"],
        ["<1,4", "1,4-1,95", "2+"],
        ["€5k - €20k", "€500k-€1M", "€2M+"],
        ["a) 18-25", "b) 26-100"],
    ],
)
def test_bands_are_ordered_by_their_numbers(order):
    assert band_order(sorted(order, reverse=True)) == band_order(sorted(order)) == order
    assert looks_banded(order)


@given(st.lists(st.integers(1, 10**6), min_size=2, max_size=12, unique=True), st.sampled_from(["{}", "{:,}"]))
def test_any_cut_points_give_bands_in_their_order(cuts, form):
    cuts = [form.format(cut) for cut in sorted(cuts)]
    order = [f"<{cuts[0]}", *map("-".join, itertools.pairwise(cuts)), f"{cuts[-1]}+"]
    assert band_order(random.Random(0).sample(order, len(order))) == order


def test_what_numbers_do_not_order_or_is_no_band():
    for levels in (["6 months", "2 years"], ["A2", "B1"], ["low", "high"], ["9-2", "1-5"], ["01", "1"]):
        assert band_order(levels) is None
    assert band_order(["P10", "P2"]) == ["P2", "P10"]
    assert not looks_banded(["P10", "P2"])


@pytest.mark.parametrize(
    ("factor", "levels", "order"),
    [
        ('"ordered"', ["10+", "", "6-7", "NA", "0"], ["0", "6-7", "10+", "(missing)"]),
        ('{ levels = ["None", "LOW", "mid", "high"] }', ["high", "low", "None"], ["None", "low", "high"]),
        ('{ kind = "category", shape = "increasing" }', ["1.5", "-2", "1.25"], ["-2", "1.25", "1.5"]),
    ],
)
def test_a_loaded_factor_has_its_order(factor, levels, order, load):
    column = load(rows(*levels), f"{CLAIMS}x = {factor}").policies["x"]
    assert (column.cat.ordered, list(column.cat.categories)) == (True, order)


def test_a_stray_word_among_bands_sets_its_row_aside(load):
    portfolio = load(rows(*["1-5", "6+"] * 30, "#REF!"), CLAIMS + 'x = "ordered"')
    assert list(portfolio.policies["x"].cat.categories) == ["1-5", "6+"]
    assert portfolio.set_aside["reason"].tolist() == ["x cannot be read, as in '#REF!'"]


def test_fixed_relativities_take_the_files_spelling(load):
    factor = 'x = { fixed = { " PETROL" = 1, "3.0" = 1.1, "(missing)" = 2 } }'
    portfolio = load(rows("Petrol", "3", ""), CLAIMS + factor)
    assert portfolio.factors["x"].fixed == {"3": 1.1, "Petrol": 1, "(missing)": 2}


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        ('"ordered"', "numbers do not put its levels in order"),
        ('{ kind = "category", shape = "increasing" }', "has a shape, so it needs an order"),
        ('{ levels = ["petrol"] }', "lacks 'diesel'"),
        ("{ fixed = { petrol = 1 } }", "lacks 'diesel'"),
        ("{ fixed = { petrol = 1, deisel = 2 } }", "'deisel', which the file does not have. Did you mean"),
        ("{ fixed = { petrol = 1, diesel = 0 } }", "a relativity above 0"),
        ("{ fixed = { petrol = 1, Petrol = 2 } }", "twice"),
        ('{ fixed = { petrol = 1 }, shape = "increasing" }', "Keep fixed or shape"),
        ("{ fixed = { petrol = 1 }, control = true }", "Keep fixed or control"),
        ("{ fixed = { petrol = 1 }, cuts = [1] }", "fixed needs levels"),
        ('{ kind = "grouped", shape = "increasing" }', "a shape needs an order"),
        ('{ kind = "category", levels = ["petrol"] }', 'must have kind = "ordered"'),
    ],
)
def test_a_factor_that_cannot_hold_says_why(factor, message, load):
    with pytest.raises(fs.InputError, match=message):
        load(rows("petrol", "diesel"), f"{CLAIMS}x = {factor}")
