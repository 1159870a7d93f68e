"""The exported SELECT gives the columns of `quote`, and NULL where `quote` refuses.

With FREQSEV_POSTGRES set to a connection string for psql, the tests run on that PostgreSQL too.
"""

import dataclasses
import io
import os
import sqlite3
import subprocess

import duckdb
import numpy as np
import pandas as pd
import pytest

import freqsev_helpers as fs
from freqsev_helpers.tariff.axes import Sizes
from freqsev_helpers.tariff.tariff import with_terms

pytestmark = pytest.mark.filterwarnings("ignore:Hail had no claims")


def on_duckdb(query, risks, table):
    with duckdb.connect() as connection:
        connection.from_df(risks).create('"' + table.replace('"', '""') + '"')
        return connection.execute(query).df()


def on_sqlite(query, risks, table):
    connection = sqlite3.connect(":memory:")
    risks.to_sql(table, connection, index=False)
    if len(risks) > 10_000:  # searching a long list for each risk would take minutes
        assert "INDEX" in connection.execute(f"EXPLAIN QUERY PLAN {query}").fetchall()[-1][-1]
    return pd.read_sql(query, connection)


def on_postgres(query, risks, table):
    types = {"f": "double precision", "i": "bigint", "M": "timestamp", "b": "boolean"}
    table, *names = ('"' + name.replace('"', '""') + '"' for name in [table, *risks])
    columns = [
        f"{name} {types.get(kind.kind, 'text')}" for name, kind in zip(names, risks.dtypes, strict=True)
    ]
    script = f"CREATE TEMP TABLE {table} ({', '.join(columns)});\nCOPY {table} FROM STDIN CSV;\n"
    script += f"{risks.to_csv(header=False, index=False)}\\.\nCOPY ({query}) TO STDOUT CSV HEADER;"
    psql = ["psql", "-Xq", "-v", "ON_ERROR_STOP=1", os.environ["FREQSEV_POSTGRES"]]
    return pd.read_csv(io.StringIO(subprocess.check_output(psql, input=script, encoding="utf-8")))


@pytest.fixture(params=[on_duckdb, on_sqlite, *[on_postgres] * ("FREQSEV_POSTGRES" in os.environ)])
def run(request, tmp_path):
    """Price the risks by the tariff's SQL, and give the rows in their order."""

    def priced(tariff, risks, table="risks", **options):
        fs.export_tariff(tariff, tmp_path / "tariff.sql", table=table, **options)
        query = (tmp_path / "tariff.sql").read_text("utf-8")
        rows = request.param(query, risks.assign(row=range(len(risks))), table)
        assert sorted(rows["row"]) == list(range(len(risks)))
        return rows.sort_values("row", ignore_index=True).drop(columns="row")

    return priced


def assert_as_quoted(rows, tariff, risks, **options):
    quotes = fs.quote(tariff, risks, gross=True, **options)
    assert [name for name in rows if name != "outside"] == [name for name in quotes if name != "outside"]
    premiums = quotes.filter(like="_premium")
    np.testing.assert_allclose(rows[premiums.columns].astype(float), premiums, rtol=1e-12)
    if "outside" in rows or "outside" in quotes:
        assert rows["outside"].astype(object).fillna("").tolist() == list(
            quotes.get("outside", [""] * len(rows))
        )


def test_every_kind_of_term_is_priced_as_quote_prices_it(run, curved, curved_risks):
    tariff = curved.adjust({"Value": {"at 5,000": 0.9}}, base_rate=130)
    rows = run(tariff, curved_risks, table='my "risks"; --')
    assert_as_quoted(rows, tariff, curved_risks)
    assert {"Age", "Value", "Age, Value"} < set(rows["outside"])
    assert 0 < (rows["gross_premium"] == 300).mean() < 1


def test_what_quote_refuses_is_null(run, curved, curved_risks):
    value = curved.factors[4]
    sizes = Sizes.through("Value", value.classes.points)
    value = dataclasses.replace(value, classes=sizes, table=value.table[:-1])
    tariff = with_terms(curved, [*curved.factors[:4], value, *curved.interactions[:3]])
    faults = [("Age", 17.9), ("Age", 90.1), ("Zone", "05"), ("Zone", None), ("Zone", "a%"), ("Use", "")]
    faults += [("Value", x) for x in (0, -1, np.nan, -999, np.inf)]
    sound = curved_risks.iloc[0].to_dict() | {"Value": 2_000.0}
    risks = pd.DataFrame([sound | {name: bad} for name, bad in faults] + [sound])
    for row in range(len(faults)):
        with pytest.raises(fs.InputError):
            fs.quote(tariff, risks.iloc[[row]])
    rows = run(tariff, risks)
    assert rows[["pure_premium", "gross_premium"]].isna().sum(axis=1).tolist() == [2] * len(faults) + [0]


def test_levels_are_found_in_any_case_and_as_numbers(run, crossed, crossed_risks):
    for zones in ([1, 2, 3, 4] * 2, [1.0, 2.0, 3.0, 4.0] * 2, [" A* ", "01"] * 4):
        risks = crossed_risks.assign(Zone=zones, Size=crossed_risks["Size"].str.upper())
        assert_as_quoted(run(crossed, risks), crossed, risks)


def test_sqlite_reads_numbers_that_are_stored_as_text_and_takes_no_word_for_0(
    crossed, crossed_risks, tmp_path
):
    tariff = with_terms(crossed, [dataclasses.replace(crossed.factors[0], spec=fs.Factor("Age", "numeric"))])
    fs.export_tariff(tariff, tmp_path / "tariff.sql")
    risks = pd.DataFrame({"Age": ["9", "100", "", "NA", "old"]})
    premiums = on_sqlite((tmp_path / "tariff.sql").read_text(), risks, "risks")["pure_premium"]
    np.testing.assert_allclose(premiums, [*fs.quote(tariff, risks[:4])["pure_premium"], np.nan])


def test_ages_come_from_dates(run, priced, made_up):
    tariff = priced / "tariff.json"
    risks = pd.read_csv(made_up.with_name("policies.csv"), keep_default_na=False, nrows=200)
    risks.loc[:3, "DOB"], risks.loc[:3, "Start"] = "2000-02-29", ["2025-02-28", "2025-03-01"] * 2
    assert_as_quoted(run(tariff, risks), tariff, risks)
    typed = risks.assign(DOB=pd.to_datetime(risks["DOB"]).dt.year, Start=pd.to_datetime(risks["Start"]))
    assert_as_quoted(run(tariff, typed), tariff, typed)
    undated = risks.drop(columns="Start")
    assert_as_quoted(run(tariff, undated, on="2025-06-30"), tariff, undated, on="2025-06-30")
    faulty = risks[:6].assign(DOB=["31/01/1990", "1990-13-01", None, "2020-01-01", "soon", "1990-01-01"])
    assert run(tariff, faulty.assign(Start=["2024-01-01"] * 5 + [None]))["pure_premium"].isna().all()


def test_a_cover_is_charged_only_where_it_is_held(run, covered):
    tariff, risks = covered / "tariff.json", pd.read_csv(covered.with_name("policies.csv"), nrows=200)
    assert_as_quoted(run(tariff, risks), tariff, risks)
    typed = risks.assign(PremGlass=risks["PremGlass"] / 7, HasTheft=risks["HasTheft"] == "yes")
    assert_as_quoted(run(tariff, typed), tariff, typed)
    island = risks[:3].assign(Zone="island", HasTheft=["no", "yes", "perhaps"])
    assert run(tariff, island)["pure_premium"].isna().tolist() == [False, True, True]


def test_covers_with_different_classes_share_a_factors_table(run, unlike_covers, curved_risks):
    assert_as_quoted(run(unlike_covers, curved_risks), unlike_covers, curved_risks)


def test_a_flat_rate_needs_no_column(run, crossed, crossed_risks):
    assert run(with_terms(crossed, []), crossed_risks)["pure_premium"].tolist() == [crossed.base_rate] * 8


def test_a_factor_of_17_794_levels(run, crossed):
    rng, levels = np.random.default_rng(2), [f"{code:05}" for code in range(17_794)]
    classes, relativity = (
        fs.Groups("Town", tuple((level,) for level in levels)),
        rng.uniform(0.5, 2, len(levels)),
    )
    table = pd.DataFrame(1.0, levels, crossed.factors[0].table.columns).assign(
        frequency=relativity, relativity=relativity
    )
    tariff = with_terms(crossed, [fs.RatingFactor(fs.Factor("Town", "grouped"), classes, table)])
    premiums = run(tariff, pd.DataFrame({"Town": levels}))["pure_premium"]
    np.testing.assert_allclose(premiums, tariff.base_rate * relativity, rtol=1e-12)


def test_true_and_false_are_found_where_a_database_holds_them_as_1_and_0(run, crossed):
    table = pd.DataFrame(1.0, ["False", "True"], crossed.factors[0].table.columns)
    table[["frequency", "relativity"]] = [[1, 1], [1.5, 1.5]]
    factor = fs.RatingFactor(fs.Factor("Van", "category"), fs.Groups("Van", (("False",), ("True",))), table)
    tariff = with_terms(crossed, [factor])
    for risks in (pd.DataFrame({"Van": [True, False]}), pd.DataFrame({"Van": [1, 0]})):
        assert_as_quoted(rows := run(tariff, risks), tariff, risks)
        assert (rows["pure_premium"] / tariff.base_rate).tolist() == pytest.approx([1.5, 1])


def test_quote_says_when_the_risks_own_dates_come_before_the_day_given(priced, made_up):
    """The SQL cannot ask whether the column is there, and so always takes the day."""
    risks = pd.read_csv(made_up.with_name("policies.csv"), keep_default_na=False, nrows=5)
    with pytest.warns(UserWarning, match="has the column 'Start', so ages are measured on 2040-01-01 only"):
        quotes = fs.quote(priced / "tariff.json", risks, on="2040-01-01")
    pd.testing.assert_frame_equal(quotes, fs.quote(priced / "tariff.json", risks))
