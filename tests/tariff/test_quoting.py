"""A tariff with interactions: stored, read and quoted."""

import itertools
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import freqsev_helpers as fs
from freqsev_helpers.tariff import quoting


def by_hand(stored, risk):
    """A premium from tariff.json, as its description in the appendix gives it."""

    def position(factor, groups):
        if groups:
            return next(n for n, levels in enumerate(groups) if risk[factor["name"]] in levels)
        value = risk[factor["name"]]
        return factor["missing"] if np.isnan(value) else sum(cut <= value for cut in factor["cuts"])

    premium = stored["base_rate"]
    for factor in stored["factors"]:
        groups = [row["levels"] for row in factor["classes"] if "levels" in row]
        premium *= factor["classes"][position(factor, groups)]["relativity"]
    for term in stored["interactions"]:
        first, second = (position(side, side.get("groups")) for side in term["factors"])
        width = len({cell["labels"][1] for cell in term["cells"]})
        premium *= term["cells"][first * width + second]["relativity"]
    return premium


def test_a_stored_tariff_quotes_as_its_tables_say(crossed, crossed_risks, tmp_path):
    (tmp_path / "tariff.json").write_text(json.dumps(stored := crossed.to_dict(), allow_nan=False))
    expected = np.array([by_hand(stored, risk) for risk in crossed_risks.to_dict("records")])
    quotes = fs.quote(tmp_path / "tariff.json", crossed_risks, gross=True)
    np.testing.assert_allclose(quotes["pure_premium"], expected, rtol=1e-12)
    np.testing.assert_allclose(quotes["gross_premium"], (expected + 15) / 0.75, rtol=1e-12)
    assert fs.Tariff.from_dict(stored).to_dict() == stored


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["format"], 4, "format 1, 2 or 3"),
        (["interactions", 0, "factors", 0, "name"], "Power", "not among the factors"),
        (["interactions", 0, "factors", 0, "cuts"], [31, 60], "splits a class of 'Age'"),
        (["interactions", 0, "factors", 1, "groups"], [["01", "02"], ["03", "04", "a*"]], "splits a class"),
        (["interactions", 0, "cells"], [], "0 rows for 6 classes"),
        (["interactions", 1, "cells", 2, "relativity"], None, "not a positive number"),
        (["factors", 0, "missing"], -1, "no class -1"),
        (["pricing", "expense_ratio"], 25, "expense_ratio"),
        (["factors", 4, "sizes"], [0, 1, 2, 3], "rising sizes above 0"),
        (["interactions", 3, "factors", 0, "knots"], [1, 5], "rising positions"),
        (["interactions", 4, "factors", 1], {"name": "Value", "cuts": [9], "missing": 2}, "splits a class"),
        (["pricing", "minimum_premium"], -1, "minimum_premium"),
    ],
)
def test_a_tariff_that_was_spoilt_by_hand_is_refused(path, value, message, curved):
    stored = part = curved.to_dict()
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    with pytest.raises(fs.InputError, match=message):
        fs.Tariff.from_dict(stored)


def test_unseen_levels_cost_the_mean_over_every_class(crossed, crossed_risks, monkeypatch):
    monkeypatch.setattr(quoting, "ROWS_AT_ONCE", 3)
    stored, factors = crossed.to_dict(), {factor.spec.name: factor for factor in crossed.factors}
    cases = [names for n in range(4) for names in itertools.combinations(["Zone", "Size", "Use"], n)]
    risks, expected = [], []
    for names, risk in itertools.product(cases, crossed_risks.to_dict("records")):
        classes = [
            zip(factors[n].classes.examples(), factors[n].table["exposure"], strict=True) for n in names
        ]
        choices = list(itertools.product(*classes))
        premiums = [
            by_hand(stored, risk | {n: c[0] for n, c in zip(names, cs, strict=True)}) for cs in choices
        ]
        expected.append(np.average(premiums, weights=[np.prod([c[1] for c in cs]) for cs in choices]))
        risks.append(risk | dict.fromkeys(names, "new") | {"meant": ", ".join(names)})
    quotes = fs.quote(crossed, pd.DataFrame(risks), unseen="average")
    np.testing.assert_allclose(quotes["pure_premium"], expected, rtol=1e-12)
    assert quotes["unseen"].tolist() == quotes["meant"].tolist()


def test_a_misspelt_option_is_refused(crossed, crossed_risks):
    with pytest.raises(fs.InputError, match="Did you mean 'average'"):
        fs.quote(crossed, crossed_risks, unseen="averge")


def test_any_table_is_quoted_as_its_dataframe_is(crossed, crossed_risks):
    expected = fs.quote(crossed, crossed_risks)["pure_premium"].tolist()
    for risks in (pl.from_pandas(crossed_risks), pa.table(crossed_risks), crossed_risks.set_index("Zone")):
        assert fs.quote(crossed, risks)["pure_premium"].tolist() == expected
    with pytest.raises(fs.InputError, match="The risks must be a pandas, polars or Arrow table"):
        fs.quote(crossed, [1, 2])


def test_one_covers_tariff_stands_alone(covered):
    covers = fs.read_tariff(covered / "tariff.json")
    risk = pd.DataFrame({"Age": [30], "Zone": "city", "PremGlass": 0})
    quotes = fs.quote(covers["Glass"], risk)
    assert list(quotes) == [*risk, "pure_premium"]
    assert quotes["pure_premium"].item() == covers["Glass"].pure_premium(risk).item() > 0


def test_a_summary_has_the_base_rate_and_each_tables_range(crossed, unlike_covers):
    lines = crossed.adjust({"Use": {"work": 9}}).summary().to_text().splitlines()
    assert lines[1].strip() == "120.00 EUR a year, base rate; 1 adjusted by hand"
    assert lines[6].split() == ["Use", "2", f"{crossed.factors[3].table['relativity'].iloc[1]:.3f}", "9.000"]
    assert [part.heading for part in unlike_covers.summary().blocks] == [
        f"Tariff: {n}" for n in unlike_covers
    ]
