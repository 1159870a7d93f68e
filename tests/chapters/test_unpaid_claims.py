"""Chapter 23's own code: against chainladder, and on a reader's triangle."""

import contextlib
import hashlib
import io
import re
import tomllib
from functools import cache
from types import SimpleNamespace
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import freqsev_helpers as fs
from freqsev_helpers import display as show
from freqsev_helpers.book.notebooks import Page, has_tag
from freqsev_helpers.display.text import markdown_table
from freqsev_helpers.resources import DATA

SCHEDULE_P = DATA / "triangles/schedule-p.csv"
NAN = np.nan
RECORDS = "A triangle from claim records"

# From chainladder 0.10.1, for each insurer and kind of amount:
#   rows = pd.read_csv(SCHEDULE_P).eval("valued = year + age - 1").query("valued <= 2007")
#   both = cl.Triangle(rows[rows.insurer == insurer], origin="year", development="valued",
#                      columns=[kind, "premium"], cumulative=True)
#   fitted = cl.Development(sigma_interpolation="mack").fit_transform(both[kind])
#   mack = cl.MackChainladder().fit(fitted)
#   tailed, premium = cl.TailCurve("exponential").fit_transform(fitted), both["premium"].latest_diagonal
#   links: fitted.ldf_              errors: mack.mack_std_err_, its last column
#   ultimates: mack.ultimate_       total_error: mack.total_mack_std_err_
#   tail: cl.TailCurve("exponential").fit(fitted).tail_
#   steadied: cl.BornhuetterFerguson(apriori=0.75).fit(tailed, sample_weight=premium).ultimate_
#   cape_cod: cl.CapeCod().fit(tailed, sample_weight=premium).apriori_
CHAINLADDER = {
    (7080, "paid"): {
        "links": [1.835000153, 1.348974289, 1.335411548, 1.175296837, 1.057105902, 1.026364582, 1.012069924,
            1.010310204, 1.00824246],
        "ultimates": [236695.0, 240010.1012, 239485.785, 248827.9358, 305339.5614, 308263.2335, 357802.1973,
            376560.1107, 388447.2976, 407885.291],
        "errors": [0.0, 944.8189669, 1344.481596, 1758.709287, 2349.822446, 4362.874504, 9186.927237,
            14391.30204, 24784.45087, 30547.23168],
        "total_error": 49707.93133,
        "tail": 1.006275568,
        "steadied": [238378.9065, 241914.5929, 241280.0505, 251590.2336, 306620.3618, 312726.0546,
            366493.5532, 387890.6286, 387505.5148, 391399.9792],
        "cape_cod": 0.7072475182,
    },
    (1538, "reported"): {
        "links": [0.9340506754, 0.9746151423, 0.97594451, 0.9882690837, 0.9916299459, 0.9981722956,
            0.9981026555, 0.998829308, 1.000051621],
        "ultimates": [38746.0, 39752.05193, 41833.13077, 45737.71356, 50042.78936, 45349.95097, 48108.47301,
            52642.9469, 55872.43701, 58721.65428],
        "errors": [0.0, 51.68773933, 81.02528447, 117.1058212, 143.6036092, 303.9759784, 636.4660539,
            1147.98352, 1999.646062, 2845.021413],
        "total_error": 4117.419675,
        "tail": 1.0,
        "steadied": [38746.0, 39752.07765, 41834.82858, 45742.03927, 50032.63325, 45233.2431, 47981.57002,
            52567.80107, 56003.351, 59425.78806],
        "cape_cod": 0.7377343247,
    },
    (671, "paid"): {
        "links": [2.278332727, 1.2846466, 1.118456072, 1.047528227, 1.016989664, 1.005379596, 1.005483843,
            1.003704652, 1.003028337],
        "ultimates": [46370.0, 36242.42289, 46231.70748, 46147.13838, 61437.15417, 68835.858, 70163.54633,
            66034.55349, 56318.81665, 81520.79687],
        "errors": [0.0, 189.3028752, 320.4587941, 399.8854146, 489.0775799, 808.5863517, 1131.260235,
            1534.409337, 1717.121032, 4654.276025],
        "total_error": 6317.211416,
        "tail": 1.001196456,
        "steadied": [46430.67834, 36330.59031, 46265.63454, 46158.78916, 61346.00403, 68937.70644,
            71315.3038, 68053.80092, 61989.2074, 72396.37199],
        "cape_cod": 0.7074639579,
    },
}  # fmt: skip


@cache
def code_cells():
    """Each code cell of the chapter, with the heading that it stands under."""
    cells, heading = [], ""
    for cell in Page("chapters/d-practice/23-unpaid-claims").read().cells:
        if cell.cell_type == "code":
            cells.append((heading, cell))
        else:
            heading = [heading, *re.findall(r"^## (.*)", cell.source, re.MULTILINE)][-1]
    return cells


def run(triangle=None, skip=("Scoring the methods", RECORDS, "Exercises"), **parameters):
    """The chapter's variables after a run, with all that it showed as `text`."""
    names, shown = {}, io.StringIO()
    printers = {
        "say": print,
        "table": lambda data, formats=None: print(markdown_table(data, formats)),
        "figure": lambda caption: (print(caption), plt.close()),
    }
    with mock.patch.multiple(show, **printers), contextlib.redirect_stdout(shown):
        for heading, cell in code_cells():
            if heading not in skip:
                exec(cell.source, names)
            if has_tag(cell, "parameters"):
                names.update(TRIANGLE=triangle, **parameters)
    return SimpleNamespace(**names, text=shown.getvalue())


def development(result):
    """The factors in the line that the chapter printed."""
    line = re.search(r"^development = .*", result.text, re.MULTILINE)[0]
    return {int(year): factor for year, factor in tomllib.loads(line)["development"].items()}


def wide(*rows, first=2021):
    width = max(map(len, rows))
    padded = [[*row, *[NAN] * (width - len(row))] for row in rows]
    return pd.DataFrame(padded, range(first, first + len(rows)), range(1, width + 1))


def long(triangle, amount="paid"):
    return triangle.rename_axis(index="year", columns="age").stack().dropna().rename(amount).reset_index()


# Its links are 1.5, 1.2 and 1.05.
OWN = wide([100, 140, 168, 176.4], [100, 160, 192], [200, 300], [250])
OWN_FACTORS = {2021: 1, 2022: 1.05, 2023: 1.26, 2024: 1.89}


@pytest.fixture(scope="module")
def chapter():
    return run()


@pytest.mark.parametrize(("insurer", "kind"), CHAINLADDER)
def test_the_methods_agree_with_chainladder(insurer, kind):
    rows = pd.read_csv(SCHEDULE_P).query(f"insurer == {insurer} and year + age <= 2008")
    found = run(rows[["year", "age", kind, "premium"]], LOSS_RATIO=0.75)
    ours = vars(found) | {
        "ultimates": found.ladder["Ultimate"],
        "cape_cod": found.cape_cod(found.developed, found.premium),
    }
    for name, theirs in CHAINLADDER[insurer, kind].items():
        np.testing.assert_allclose(ours[name], theirs, rtol=1e-8, err_msg=name)


@given(
    sizes=st.lists(st.floats(1, 1e6), min_size=5, max_size=8),
    links=st.lists(st.floats(0.9, 3), min_size=1, max_size=4),
)
def test_years_that_share_a_pattern_are_forecast_without_error(chapter, sizes, links):
    square = wide(*np.outer(sizes, np.cumprod([1, *links])), first=2008 - len(sizes))
    known = chapter.as_of_2007(square)
    ladder = chapter.chain_ladder(known)
    np.testing.assert_allclose(ladder["Ultimate"], square.iloc[:, -1])
    np.testing.assert_allclose(chapter.bornhuetter_ferguson(ladder, square.iloc[:, -1]), square.iloc[:, -1])
    assert chapter.mack_errors(known)[1] < 1e-9 * square.sum().sum()


@pytest.mark.parametrize(
    "given_as",
    [
        OWN,
        OWN.iloc[::-1, ::-1],
        OWN.rename(columns=lambda age: age - 1),
        OWN.rename(columns=lambda age: f"{12 * age} months", index=lambda year: f"AY{year}"),
        OWN.set_axis(pd.date_range("2021", periods=4, freq="YS")),
        OWN.rename_axis("Accident year").reset_index(),
        OWN.reindex(columns=range(1, 7)),
        OWN.astype("Float64"),
        long(OWN).sample(frac=1, random_state=0),
        long(OWN, "Reported").set_index(["year", "age"]),
        long(OWN).set_axis(range(1995, 2005)),
    ],
)
def test_each_layout_gives_the_same_triangle(chapter, given_as):
    before = given_as.copy()
    triangle, premium, _ = chapter.read_triangle(given_as)
    pd.testing.assert_frame_equal(triangle, OWN, check_names=False, check_dtype=False)
    pd.testing.assert_frame_equal(given_as, before)
    assert premium is None


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("wide.csv", lambda table, path: table.to_csv(path)),
        ("european.csv", lambda table, path: table.to_csv(path, sep=";", decimal=",")),
        ("wide.xlsx", lambda table, path: table.to_excel(path)),
        ("long.parquet", lambda table, path: long(OWN).assign(premium=400).to_parquet(path)),
    ],
)
def test_a_file_is_read(chapter, tmp_path, name, write):
    write(OWN.assign(Premium=400), tmp_path / name)
    triangle, premium, _ = chapter.read_triangle(str(tmp_path / name))
    np.testing.assert_allclose(triangle, OWN)
    assert premium.to_dict() == dict.fromkeys(OWN.index, 400)


@pytest.mark.parametrize(
    ("triangle", "parameters", "factors", "said"),
    [
        (OWN, {"TAIL": 1}, OWN_FACTORS, "does not have a premium"),
        (
            OWN.diff(axis=1).fillna({1: OWN[1]}),
            {"TAIL": 1, "CUMULATIVE": False},
            OWN_FACTORS,
            "given in TAIL",
        ),
        (OWN.assign(premium=[1, 1, 0, 1]), {"TAIL": 1}, OWN_FACTORS, "does not have a premium"),
        (OWN.assign(premium=0.4), {"TAIL": 1}, OWN_FACTORS, "same units"),
        (OWN[[1, 2]], {"TAIL": 1.2}, {2023: 1.2, 2024: 1.8}, "leaves out 2021 and 2022"),
        (OWN.loc[:2023], {"TAIL": 1}, {2021: 1, 2022: 1.05, 2023: 1.26}, "are 1.500, 1.200 and 1.050"),
        (wide([0, 50, 60], [100, 150], [0]), {}, {2021: 1, 2022: 1.2, 2023: 2.4}, "only one ratio"),
        (
            wide([0, 5, 6], [5, 9, 9], [5, 6], [0]),
            {},
            {2022: 1, 2023: 1.0714, 2024: 2.1429},
            "zeros in 2021 and",
        ),
        (
            wide([100, 90, 81], [100, 90], [70]),
            {},
            {2021: 1, 2022: 0.9, 2023: 0.81},
            "falls in 3 of the cells",
        ),
        (wide([8, 8, 8, 8], [9, 9, 9], [7, 7], [5]), {}, dict.fromkeys(OWN.index, 1), "No tail is added"),
        (
            wide([1, 2, 4, 8], [1, 2, 4], [1, 2], [1]),
            {},
            {2021: 1, 2022: 2, 2023: 4, 2024: 8},
            "No tail is added",
        ),
    ],
)
def test_a_readers_triangle_ends_in_its_own_line(triangle, parameters, factors, said):
    found = run(triangle, **parameters)
    assert development(found) == pytest.approx(factors)
    assert said in found.text
    assert re.findall(r"\bnan\b|\binf\b|Schedule P|USD|671|[Ll]ater paid|Paid by age", found.text) == []


def test_the_whole_chapter_runs_on_a_readers_triangle():
    found = run(OWN.assign(premium=400), skip=())
    tail = np.prod(1 + 0.1 ** (np.arange(4, 104) / 2) * (0.5 * 0.2 * 0.05) ** (1 / 3) * 10)
    assert development(found) == pytest.approx({y: f * tail for y, f in OWN_FACTORS.items()}, abs=5e-5)
    # The figures that the prose quotes are the market's, whatever the triangle.
    assert found.scores.loc["Chain ladder, paid"].round(2).tolist() == [0.19, 0.07, 0.09, 0.05]
    assert found.verdicts["Schedule P"].round(2).tolist() == [0.61, 0.80, 0.91]
    misses = found.against_truth["Cost: estimated"] / found.against_truth["Cost: true"] - 1
    assert misses.loc[:2023].abs().max() < 0.01
    assert round(misses[2024], 3) == 0.045  # over 40 other seeds its standard deviation is 0.024
    assert found.change.round(2).tolist() == [-0.14, -0.16]


@pytest.mark.parametrize(
    ("triangle", "cause"),
    [
        ("absent.csv", "no file absent.csv"),
        ([[1, 2], [3]], "path, or a table"),
        (pd.DataFrame(), "table with rows"),
        (OWN.T, "needs a year"),
        (OWN.set_axis(range(21, 25)), "needs a year"),
        (OWN.rename(index={2024: "Total"}), "not Total"),
        (OWN.rename(index={2022: 2021}), "several rows for 2021"),
        (OWN.rename(index={2021: 2019}), "no row for 2020 and 2021"),
        (OWN.assign(Ultimate=1), "not ultimate"),
        (OWN.rename(columns=lambda age: 2020 + age), "columns are ages"),
        (OWN.rename(columns=lambda age: 3 * age), "run to the same day"),
        (OWN.rename(columns=lambda age: 5 * age), "ages are 5, 10, 15 and 20"),
        (OWN.rename(columns={2: "Age 1"}), "repeats an age"),
        (OWN.rename(columns={2: 1}), "repeats a header"),
        (OWN.iloc[2:], "three years and two ages"),
        (OWN.fillna(0), "Leave the future blank"),
        (OWN.replace(160, NAN), "no amount for 2022 at 24 months. Give the running total"),
        (OWN.replace(192, NAN), "no amount for 2022 at 36 months"),
        (OWN.fillna({3: 360}, limit=1), "last diagonal has no amount for 2022 at 48 months"),
        (OWN.replace(160, "n/a"), "holds n/a"),
        (OWN.replace(160, np.inf), "holds inf"),
        (OWN.replace(160, -5), "2022 is below zero"),
        (OWN.diff(axis=1).fillna({1: OWN[1]}), "CUMULATIVE = False"),
        (wide([0, 5, 6], [0, 4], [3]), "No link leads from age 1 to 2"),
        (pd.concat([long(OWN)] * 2), "several rows"),
        (long(OWN).assign(reported=1), "just one of the columns"),
        (long(OWN).assign(premium=range(10)), "one premium for a year"),
        (long(OWN).rename(columns={"year": "origin"}), "give a column year"),
        (long(OWN).rename(columns={"age": "lag"}), "columns year, age and amount"),
    ],
)
def test_a_bad_triangle_is_refused_with_its_cause(chapter, triangle, cause):
    with pytest.raises(fs.InputError, match=cause):
        chapter.read_triangle(triangle)


PATTERN = [400, 700, 850, 950, 1000, 1000]
SIX = wide(*(PATTERN[:ages] for ages in range(6, 0, -1)), first=2019)
DIAGONAL = np.add.outer(range(6), range(6))


def increments(triangle):
    return triangle - triangle.shift(axis=1, fill_value=0)


def paid_by(months):
    return np.interp(months, range(0, 73, 12), [0, *PATTERN])


def by_quarter_of_age(today=72):
    """The six years at every third month, up to ``today`` months from the start of the first."""
    rows = (paid_by(range(3, today - start + 1, 3)) for start in range(0, 72, 12))
    return wide(*rows, first=2019).rename(columns=lambda age: 3 * age)


def by_accident_quarter():
    """The six years in quarters, whose unequal shares of each year's payments add up to the whole."""
    rows = []
    for start in range(0, 72, 3):
        months = np.arange(start % 12 + 3, 73 - start // 12 * 12, 3)
        rows.append(paid_by(months) * (start % 12 / 3 + 1) / 10)
    return wide(*rows).set_axis(pd.period_range("2019", periods=24, freq="Q"))


def six_years_reserve():
    """1,100 to age 6, and the tail of a least-squares line through the four links above 1."""
    logs = np.log([300 / 400, 150 / 700, 100 / 850, 50 / 950])
    slope = logs @ [-1.5, -0.5, 0.5, 1.5] / 5
    tail = np.prod(1 + np.exp(logs.mean() + slope * (np.arange(6, 200) - 2.5)))
    return 1100 + 6000 * (tail - 1)


def test_the_six_years_reserve_is_1193():
    assert round(six_years_reserve()) == 1193


SIX_YEARS = {
    "whole": (SIX, True, "is fitted"),
    "two oldest diagonals lost": (SIX.mask(DIAGONAL < 2), True, "taken as unknown"),
    "the same, long": (long(SIX.mask(DIAGONAL < 2)), True, "taken as unknown"),
    "a middle diagonal lost": (SIX.mask(DIAGONAL == 2), True, "taken as unknown"),
    "no row for nil": (long(increments(SIX)).query("paid > 0"), False, "2019 at 72 months"),
    "a blank for nil": (increments(SIX).replace(0, NAN), False, "taken as nil"),
    "quarterly ages": (by_quarter_of_age(), True, "12 and 24 months"),
    "numbered quarters of age": (by_quarter_of_age().rename(columns=lambda age: age // 3), True, "12 and 24"),
    "quarterly, no row for nil": (long(increments(by_quarter_of_age())).query("paid > 0"), False, "as nil"),
    "accident quarters": (by_accident_quarter(), True, "12 and 24 months"),
    "quarters by last day": (
        long(by_accident_quarter().to_timestamp(how="end").rename(columns=lambda age: 3 * age)),
        True,
        "12 and 24 months",
    ),
    "years from 1": (SIX.set_axis(range(1, 7)), True, "years are numbered"),
    "years from 0": (SIX.reset_index(drop=True), True, "years are numbered"),
    "years from 1, long": (long(SIX.set_axis(range(1, 7))), True, "years are numbered"),
    "polars": (pl.from_pandas(SIX.rename(columns=str).reset_index(names="year")), True, "is fitted"),
    "polars, long": (pl.from_pandas(long(SIX)), True, "is fitted"),
}


@pytest.mark.parametrize("case", SIX_YEARS)
def test_each_form_of_the_six_years_gives_their_reserve(case):
    triangle, cumulative, said = SIX_YEARS[case]
    found = run(triangle, CUMULATIVE=cumulative)
    assert found.developed["Reserve"].sum() == pytest.approx(six_years_reserve())
    assert found.ladder["Age"].tolist() == [6, 5, 4, 3, 2, 1]
    assert found.total_error == pytest.approx(0, abs=1e-6)
    assert said in found.text
    assert re.findall(r"\bnan\b|\binf\b", found.text) == []


@pytest.mark.parametrize("read", [str, pd.read_csv, lambda path: fs.read_table(path, header_row=1)])
@pytest.mark.parametrize("header", ["", "origin"])
def test_numbered_years_in_a_file_are_not_taken_for_amounts(chapter, tmp_path, read, header):
    SIX.set_axis(range(1, 7)).to_csv(tmp_path / "six.csv", index_label=header)
    np.testing.assert_allclose(chapter.read_triangle(read(tmp_path / "six.csv"))[0], SIX)


def test_nil_increments_need_no_row_at_any_age(chapter):
    steps = wide([50, 20, 0, 5, 0], [60, 0, 0, 4], [0, 30, 0], [70, 10], [80])
    triangle, *_ = chapter.read_triangle(long(steps).query("paid > 0"), cumulative=False)
    np.testing.assert_allclose(triangle, steps.cumsum(axis=1))


def test_increments_without_their_oldest_diagonals_are_refused(chapter):
    with pytest.raises(fs.InputError, match="never kept, give running totals"):
        chapter.read_triangle(long(increments(SIX).mask(DIAGONAL < 2)), cumulative=False)


def test_macks_error_ignores_a_lost_diagonal(chapter):
    triangle = wide([NAN, 999], [100, 140], [100, 160], [200, 300], [200])
    errors, total = chapter.mack_errors(triangle)
    assert [*errors, total] == pytest.approx([0, 0, 0, 0, 300**0.5, 300**0.5])


def test_a_triangle_cut_in_june_gives_the_factor_for_half_a_year():
    found = run(by_quarter_of_age(today=66), TAIL=1)
    assert found.ladder["Ultimate"].tolist() == pytest.approx([1000] * 6)
    assert development(found)[2024] == pytest.approx(500 / 200)
    assert development(found)[2023] == pytest.approx(1000 / 550, abs=5e-5)
    assert "only 6 months of 2024" in found.text


def test_accident_quarters_give_whole_years_and_their_premiums(chapter):
    triangle, premium, _ = chapter.read_triangle(by_accident_quarter().iloc[2:].assign(premium=300))
    np.testing.assert_allclose(triangle, SIX.iloc[1:, :5])
    assert premium.to_dict() == dict.fromkeys(range(2020, 2025), 1200)


def test_a_triangle_that_stops_short_of_its_oldest_year_says_so():
    assert "stops short of the present age of 2019." in run(long(SIX).query("age < 6")).text


@pytest.mark.parametrize(
    ("name", "value"), [("TAIL", 0.02), ("TAIL", "1.02"), ("LOSS_RATIO", 70), ("CUMULATIVE", "no")]
)
def test_a_bad_parameter_is_refused(name, value):
    with pytest.raises(fs.InputError, match=name):
        run(OWN, **{name: value})


def test_the_line_develops_the_claims_of_a_review(tmp_path):
    settings = fs.simulate_review(tmp_path, policies=400)
    line = run(OWN, TAIL=1).line
    text = re.sub(r"^development = .*", line, settings.read_text(encoding="utf-8"), flags=re.MULTILINE)
    settings.write_text(text, encoding="utf-8")
    years = fs.review_rates(fs.load_portfolio(settings, cover="Liability")).years
    assert years["development"].to_dict() == pytest.approx({2020: 1} | OWN_FACTORS)


def test_the_extract_is_the_one_that_the_data_page_describes():
    digest = hashlib.sha256(SCHEDULE_P.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    assert digest in (DATA / "README.md").read_text(encoding="utf-8")
