"""Cells that are easy to misread get their right value, or a message that names the doubt."""

import datetime
import io
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import freqsev_helpers as fs
from freqsev_helpers.data.read import as_written, open_table, typed_where_sure
from freqsev_helpers.settings import Source

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Made-up rows. LibreOffice wrote the xls, which counts days from 1904; the SAS dates have the format NLDATE.
SAMPLES = Path(__file__).with_name("samples")
CLAIMS = 'claim_count = "n"\nclaim_amount = "paid"\n'
DATED = CLAIMS + 'start = "start"\nend = "end"\n'


def workbook(sheets, change=lambda book: None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(buffer)
    return buffer.getvalue()


def merged(rows, *ranges):
    return workbook({"A": rows}, lambda book: [book["A"].merge_cells(cells) for cells in ranges])


def remarks(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fs.read_table(path, **options)
    return " ".join(str(warning.message) for warning in caught)


def days(portfolio):
    return (portfolio.policies["exposure"] * 365.25).round().tolist()


def test_read_table_warns_of_what_it_passed_over(save):
    assert "row 4 passed over as a total" in remarks(save("zone,n,paid\na,1,10\nb,2,20\nTotal,3,30\n"))
    assert remarks(save("zone,n,paid\na,1,10\nb,2,20\n")) == ""


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.250,-", "800,50", "900,-", "-40,-", "40,50-"], [1250, 800.5, 900, -40, -40.5]),
        (["CHF 1'250.–", "20.--", "(5.-)"], [1250, 20, -5]),
        (["1.250,- €", "2.000,="], [1250, 2000]),
    ],
)
def test_a_dash_after_the_decimal_mark_means_no_cents(cells, values, save):
    text = "zone;paid\n" + "".join(f"a;{cell}\n" for cell in cells)
    assert fs.read_table(save(text))["paid"].tolist() == values


def test_dollars_in_a_file_split_by_commas_have_thousands_and_not_three_decimals(save):
    assert fs.read_table(save('zone,paid\na,"$47,679"\nb,$0\n'))["paid"].tolist() == [47_679, 0]


def test_sas_dates_count_from_1960_whatever_their_format(load):
    settings = 'claim_count = "ClaimNb"\nclaim_amount = "ClaimAmount"\nstart = "StartDate"\n'
    settings += '[factors]\nage = { born = "DOB", at = "StartDate" }'
    policies = load((SAMPLES / "local-date-format.sas7bdat.gz").read_bytes(), settings).policies
    assert (set(policies["year"]), policies["age"].tolist()) == ({2023}, [52, 42, 32, 22])


def test_a_number_without_a_format_in_sas_is_not_taken_for_excels_day():
    table = open_table(Source(SAMPLES / "policies.sas7bdat.gz"))
    table.cells["paid"] = 23025.0
    with pytest.raises(fs.InputError, match="'23025' is not a Gregorian date"):
        table.dates("paid")


def test_a_day_number_follows_its_workbooks_calendar(load):
    rows = [["start", "n", "paid"], [datetime.date(2023, 1, 15), 1, 10], [43479, 1, 5]]
    xlsx = workbook({"Sound": rows}, lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))
    for content in (xlsx, (SAMPLES / "errors-1904.xls").read_bytes()):
        starts = load(content, CLAIMS + 'sheet = "Sound"\nstart = "start"').rows["start"]
        assert set(starts) == {pd.Timestamp("2023-01-15")}
    assert open_table(Source(SAMPLES / "policies.xls")).day_zero.year == 1899


def test_errors_in_a_workbook_are_reported():
    assert "has errors" in remarks(SAMPLES / "errors-1904.xls", sheet="Typed")
    assert "has errors" not in remarks(SAMPLES / "policies.xls")


@pytest.mark.parametrize("period", ["010124,010125", "10124,10125", "150324,150325"])
def test_six_digit_dates_are_not_day_numbers(period, load):
    text = f"start,end,n,paid\n{period},1,900\n"
    with pytest.raises(fs.InputError, match=r'could be 2024-.*Set date_order = "day-first".*"year-first"'):
        load(text, DATED)
    portfolio = load(text, DATED + 'date_order = "day-first"')
    assert (portfolio.policies["year"].item(), round(portfolio.ledger.exposure, 1)) == (2024, 1)


def test_dates_with_the_year_first(load):
    assert days(load("start,end,n,paid\n990115,990215,1,9\n", DATED)) == [31]
    assert days(load("start,end,n,paid\n24/02/01,240301,1,9\n", DATED + 'date_order = "year-first"')) == [29]


@pytest.mark.parametrize("month", ["202402", "2024-02", "2024M02", "02/2024", "Feb 2024"])
def test_a_month_stands_for_its_first_day(month, load):
    portfolio = load(f"start,n,paid\n{month},1,9\n", CLAIMS + 'start = "start"')
    assert (portfolio.rows["start"].item(), portfolio.policies["year"].item()) == (
        pd.Timestamp("2024-02"),
        2024,
    )


def test_a_last_month_is_covered_if_policies_end_in_the_twelfth(load):
    assert days(load("start,end,n,paid\n202301,202312,1,9\n202302,202302,0,0\n", DATED)) == [365, 28]
    assert days(load("start,end,n,paid\n202301,202401,1,9\n", DATED)) == [365]
    with pytest.raises(fs.InputError, match="Set end_inclusive"):
        load("start,end,n,paid\n202301,202303,1,9\n", DATED)


def test_a_merged_number_that_is_a_label_belongs_to_each_row(save, load):
    rows = [["zone", "use", "n", "paid"], *([zone, use, 1, 10] for zone in (1, 2) for use in "xyz")]
    table = open_table(Source(save(merged(rows, "A2:A4", "A5:A7"))))
    assert typed_where_sure(table)["zone"].tolist() == [1, 1, 1, 2, 2, 2]
    last = merged([row[::-1] for row in rows], "D2:D4", "D5:D7")
    for kind in ("category", "numeric"):
        zones = load(last, CLAIMS + f'[factors]\nzone = "{kind}"').policies["zone"]
        assert zones.astype(int).tolist() == [1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize(("cell", "total"), [("1 200,50", 1211), (1200.5, 1211), (1200, 1210.5)])
def test_a_merged_amount_counts_once(cell, total, save, load):
    content = merged([["zone", "n", "paid"], ["a", 1, cell], ["b", 1, None], ["c", 1, "10,50"]], "C2:C3")
    with pytest.raises(fs.InputError, match="'paid' has a number merged down several rows"):
        fs.read_table(save(content))
    assert load(content, CLAIMS).ledger.input["amount"] == total


def test_a_sheet_by_name_or_number(save):
    names = ["Policies", "Old copy", "Claims 2024", "Claims_2024"]
    sheets = {name: [["sheet", "value"], [name, 1]] for name in names}
    path = save(workbook(sheets, lambda book: setattr(book["Old copy"], "sheet_state", "hidden")))
    assert [fs.read_table(path, sheet=name)["sheet"].item() for name in names] == names
    assert remarks(path, sheet=1) == ""
    assert "sheet 2 is 'Old copy'" in remarks(path, sheet=2)
    assert "sheet 3 is 'Claims 2024', counting the hidden 'Old copy'" in remarks(path, sheet=3)
    with pytest.raises(fs.InputError, match="Name one exactly"):
        fs.read_table(path, sheet="claims2024")


def test_a_number_that_cannot_be_a_date_is_named(save):
    rows = [[], [None, "zone", "day"], [None, "a", 2], [None, "b", -1e15]]
    content = workbook({"A": rows}, lambda book: setattr(book["A"]["C4"], "number_format", "yyyy-mm-dd"))
    with pytest.raises(fs.InputError, match="has a number that is formatted as a date"):
        fs.read_table(save(content))


@pytest.mark.parametrize("dtype", ["float32", "Float32"])
def test_single_precision_is_the_decimal_it_stands_for(dtype, load):
    content = pd.DataFrame({"litres": pd.array([1.1, 1.4, None], dtype), "n": 1, "paid": 9}).to_parquet()
    factors = '[factors]\nlitres = [1.4]\nlevel = { kind = "category", column = "litres" }'
    policies = load(content, CLAIMS + factors).policies
    np.testing.assert_array_equal(policies["litres"], [1.1, 1.4, np.nan])
    assert policies["level"].tolist() == ["1.1", "1.4", "(missing)"]


def test_bytes_in_parquet_are_text(save):
    columns = {"a": [b"a", None], "b": ["Côte".encode(), b" x "], "c": ["Côte".encode("cp1252"), b""]}
    table = fs.read_table(save(pd.DataFrame(columns | {"id": [b"\x00\xff", b"\x01\xab"]}).to_parquet()))
    assert table.fillna("").to_numpy().tolist() == [["a", "Côte", "Côte", "00ff"], ["", "x", "", "01ab"]]


@pytest.mark.parametrize(
    ("page", "town"),
    [
        ("cp1254", "İstanbul"),
        ("cp1254", "Eskişehir"),
        *(
            ("cp1250", town)
            for town in ["Třebíč", "Přerov", "Budějovice", "Poznań", "Győr", "Iaşi", "Kočevje"]
        ),
        ("cp1251", "Москва"),
        ("cp1253", "Αθήνα"),
        ("cp1255", "חיפה"),
        ("cp1257", "Šiauliai"),
    ],
)
def test_another_code_page_is_shown_in_a_note_and_read_once_it_is_set(page, town, save):
    path = save(f"town;n\nParis;1\n{town};2\n".encode(page))
    assert f"read as cp1252, in which a cell is {town.encode(page).decode('cp1252')!r}" in remarks(path)
    assert fs.read_table(path, encoding=page)["town"][1] == town


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_accent_late_in_a_large_file_is_read(encoding, save):
    text = "town,n\n" + "Paris,1\n" * 200_000 + "Cañete,2\n"
    assert fs.read_table(save(text.encode(encoding)))["town"].iloc[-1] == "Cañete"


def test_western_names_need_no_setting(save):
    towns = "Crèvecœur Île-de-France Èze Besançon Cañete Núñez Güímar Sòria Guimarães Camões Covilhã Forlì"
    towns += " Cantù Düsseldorf Gießen Jönköping Tromsø Køge Næstved België ESPAÑA"
    text = "town;Nº\n" + "".join(f"{town};1\n" for town in towns.split())
    assert fs.read_table(save(text.encode("cp1252")))["town"].tolist() == towns.split()


def test_an_open_quote_is_found_in_a_large_file(save):
    text = 'id,zone,paid\n1,a,2\n2,"b,3\n' + "3,c,4\n" * 1_500_000
    with pytest.raises(fs.InputError, match="row 3, opens a quotation mark"):
        fs.read_table(save(text))


def test_cells_that_pass_through_are_unchanged(save):
    text = "id;model;ref;version;age;years\n202400000000000001;12E3;+21200;1,10;30;0,5\n2;45E2;+3;1,1;41;1\n"
    table = open_table(Source(save(text)))
    assert as_written(table).iloc[0].tolist() == ["202400000000000001", "12E3", "+21200", "1,10", 30, 0.5]
    assert typed_where_sure(table).iloc[0].tolist() == as_written(table).iloc[0].tolist()
    assert fs.read_table(table.source.file)["model"].tolist() == ["12E3", "45E2"]
    assert table.decimal_mark() == ","
    assert open_table(Source(save("a;b\n1.5;x\n"))).decimal_mark() == "."


def test_read_table_warns_where_two_codes_become_one_number(save):
    with pytest.warns(UserWarning, match="model was read as numbers") as seen:
        table = fs.read_table(save('model,paid\n1.1,"1,200.50"\n1.10,1200.50\n1.2,7.25\n'))
    assert (table["model"].tolist(), len(seen)) == ([1.1, 1.1, 1.2], 1)
