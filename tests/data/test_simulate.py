import numpy as np
import pandas as pd
import pytest

import freqsev_helpers as fs


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    return fs.simulate_moroccan(tmp_path_factory.mktemp("simulated"), seed=1)


def test_files_have_the_studys_size_and_dirt(settings):
    production, claims = (pd.read_csv(settings.parent / name) for name in ("production.csv", "claims.csv"))
    assert production.duplicated().any()
    assert claims.duplicated().any()
    production, claims = production.drop_duplicates(), claims.drop_duplicates()
    assert (len(production), len(production.dropna())) == (145_367, 125_105)
    assert production[["Com", "Sex", "DOB", "DMC"]].isna().sum().tolist() == [15_038, 10_222, 1_067, 15_038]
    assert (len(claims), (claims["m_sinistre"] > 0).sum()) == (65_372, 50_676)


def test_cleaned_stand_in_has_the_studys_margins(settings):
    portfolio = fs.load_portfolio(settings)
    data, costs = portfolio.policies, portfolio.claims["amount"]
    assert len(data) == 124_479
    assert data[["DriverAge", "VehicleAge"]].mean().tolist() == pytest.approx([45.37, 12.69], abs=0.4)
    assert (data["Sex"] == "F").mean() == pytest.approx(0.117, abs=0.003)
    assert data["claim_count"].mean() == pytest.approx(0.1244, abs=0.004)
    assert np.log(data["exposure"]).agg(["mean", "std"]).tolist() == pytest.approx([-0.925, 1.066], abs=0.06)
    assert (costs >= 91_150).mean() == pytest.approx(0.05, abs=0.006)
    standard = portfolio.claims[costs < 91_150]
    truth = fs.printed_mean(fs.printed_table("a-coefficients"), "severity", data.loc[standard["policy"]])
    assert standard["amount"].mean() == pytest.approx(truth.mean(), rel=0.03)


def test_seed_decides_the_files_and_nothing_is_overwritten(tmp_path):
    def claims(folder, seed):
        return (
            fs.simulate_moroccan(tmp_path / folder, seed=seed, rows=500).parent / "claims.csv"
        ).read_text()

    assert claims("a", 1) == claims("b", 1) != claims("c", 2)
    with pytest.raises(fs.InputError, match="exists already"):
        claims("a", 3)
