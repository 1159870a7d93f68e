import datetime
import json
import os
import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest

import freqsev_helpers as fs

USE = "=3+3 <b>$use$</b>"
DAY = datetime.date
RISKS = [
    {"Age": 23, "Power": 60.5, "Zone": "01", USE: "=1+1"},
    {"Age": 25, "Power": 60, "Zone": " île", USE: "<r>a*</r>"},
    {"Age": 90, "Power": None, "Zone": "NA", USE: "<script>alert(1)</script>"},
    {"Age": 40, "Power": -999, "Zone": "02", USE: "$x$"},
    {"DOB": DAY(2000, 2, 29), "Start": DAY(2025, 2, 28), "Power": 100, "Zone": "02", USE: "$x$"},
    {"DOB": DAY(2000, 2, 29), "Start": DAY(2025, 3, 1), "Power": 0, "Zone": "02", USE: "@SUM(A1)"},
]
UNPRICED = [
    {"Age": 17},
    {"Age": None},
    {"Power": "high"},
    {"Zone": "*"},
    {"Zone": None},
    {"DOB": DAY(2000, 1, 1)},
]


def filled_in(source, risk, path):
    """A copy with a risk typed in. Saving drops every stored result, so that all must be recalculated."""
    book = openpyxl.load_workbook(source)
    for name, value, born, at, *_ in book["Quote"].iter_rows(min_row=6, max_row=9):
        value.value = risk.get(name.value)
        value.data_type = "s" if isinstance(value.value, str) else "n"
        if name.value == "Age":
            born.value, at.value = risk.get("DOB"), risk.get("Start")
    book.save(path)
    return path


def premium_shown(path):
    book = openpyxl.load_workbook(path, data_only=True)
    ((sheet, cell),) = book.defined_names["pure_premium"].destinations
    return book[sheet][cell].value


def test_recalculated_in_libreoffice_its_quotes_are_the_commands(priced, tmp_path, freqsev):
    if not shutil.which("soffice"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs LibreOffice Calc")
    risks = RISKS + [RISKS[0] | fault for fault in UNPRICED]
    copies = [filled_in(priced / "tariff.xlsx", risk, tmp_path / f"{n}.xlsx") for n, risk in enumerate(risks)]
    openpyxl.load_workbook(priced / "tariff.xlsx").save(tmp_path / "untouched.xlsx")
    office = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    job = ["--convert-to", "xlsx", "--outdir", tmp_path / "done", *copies, tmp_path / "untouched.xlsx"]
    subprocess.run(office + job, check=True, capture_output=True, timeout=300)
    shown = [premium_shown(tmp_path / "done" / copy.name) for copy in copies]

    pd.DataFrame(RISKS).to_csv(tmp_path / "risks.csv", index=False)
    freqsev("quote", priced / "tariff.json", tmp_path / "risks.csv", "--out", tmp_path / "quotes.csv")
    quoted = pd.read_csv(tmp_path / "quotes.csv")["pure_premium"].tolist()
    assert shown[: len(RISKS)] == pytest.approx(quoted, rel=1e-12)
    assert shown[len(RISKS) :] == ["no price"] * len(UNPRICED)
    base_rate = json.loads((priced / "tariff.json").read_text())["base_rate"]
    assert premium_shown(tmp_path / "done/untouched.xlsx") == pytest.approx(base_rate)
    assert premium_shown(priced / "tariff.xlsx") == pytest.approx(base_rate)


def test_it_holds_the_rating_table_the_ledger_and_both_other_cases(priced, made_up):
    book, results = (
        openpyxl.load_workbook(priced / "tariff.xlsx"),
        json.loads((priced / "results.json").read_text()),
    )
    table = fs.fit_tariff(fs.load_portfolio(made_up)).tariff.rating_table
    rows = {row[:2]: row[2:] for row in book["Tariff"].values}
    for key, figures in table.iterrows():
        assert rows[key] == pytest.approx(tuple(figures))
    assert ("Exposure is zero or negative", "set aside", 30, 0, 0) in book["Ledger"].values
    assert dict(book["Case B"].values)["Maximum probable yearly loss"] == pytest.approx(
        results["moments"]["mpy"]
    )
    assert dict(book["Case C"].values)["Fair premium, a year"] == pytest.approx(
        results["solvency"]["fair_premium"]
    )


def test_each_drop_down_lists_its_factors_levels(priced):
    book = openpyxl.load_workbook(priced / "tariff.xlsx")
    rules = {
        str(rule.sqref): rule for rule in book["Quote"].data_validations.dataValidation if rule.type == "list"
    }
    assert list(rules) == ["B8", "B9"]
    sheet, cells = rules["B8"].formula1.split("!")
    assert [cell.value for (cell,) in book[sheet][cells]] == ["01", "02", "NA", "Île"]


def test_a_users_text_is_never_a_formula(priced):
    cells = [
        (sheet.title, cell)
        for sheet in openpyxl.load_workbook(priced / "tariff.xlsx")
        for row in sheet
        for cell in row
    ]
    assert {"=1+1", USE, "@SUM(A1)", "<r>a*</r>"} <= {
        cell.value for _, cell in cells if cell.data_type == "s"
    }
    formulas = [(title, cell.value) for title, cell in cells if cell.data_type == "f"]
    assert {title for title, _ in formulas} == {"Quote"}
    assert not [formula for _, formula in formulas if "1+1" in formula or "3+3" in formula]
