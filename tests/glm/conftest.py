import numpy as np
import pandas as pd
import pytest

import freqsev_helpers as fs
from freqsev_helpers.resources import DATA


@pytest.fixture(scope="session")
def french_tenth():
    """Every tenth row of the French data, as R was given it."""
    rows = pd.read_parquet(DATA / "french/insurance.parquet").iloc[::10]
    names = {"ClaimNb_pos": "n", "Exposure": "e", "ClaimAmount": "y", "DrivAge": "x"}
    return rows.rename(columns=names | {"Area": "a", "VehGas": "b", "VehPower": "c"})


@pytest.fixture(scope="session")
def swedish_rows():
    names = {"Claims": "n", "Insured": "e", "Payment": "y", "Kilometres": "x"}
    rows = pd.read_csv(DATA / "swedish/motorins.csv")
    return rows.rename(columns=names | {"Zone": "a", "Bonus": "b", "Make": "c"})


@pytest.fixture(scope="session")
def stand_in(tmp_path_factory):
    return fs.load_portfolio(fs.simulate_moroccan(tmp_path_factory.mktemp("simulated"), seed=3))


@pytest.fixture
def simulated():
    """Rows with a known truth: frequency doubles under age 30, and the south costs half as much again."""

    def simulate(rows=4_000, seed=0):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame({"age": rng.integers(18, 80, rows), "e": rng.uniform(0.2, 2, rows)})
        data["zone"] = rng.choice(["north", "south", "east"], rows)
        data["n"] = rng.poisson(data["e"] * np.where(data["age"] < 30, 0.4, 0.2))
        data["y"] = rng.gamma(2 * data["n"], np.where(data["zone"] == "south", 750, 500))
        return data

    return simulate


@pytest.fixture
def as_portfolio(tmp_path):
    def load(data, factors, claims=None):
        data.to_csv(tmp_path / "policies.csv", index_label="id")
        source = 'claim_count = "n"\nclaim_amount = "y"'
        if claims is not None:
            claims.to_csv(tmp_path / "claims.csv", index=False)
            source = '[claims]\nfile = "claims.csv"\nid = "id"\namount = "cost"'
        policies = '[policies]\nfile = "policies.csv"\nid = "id"\nexposure = "e"'
        (tmp_path / "portfolio.toml").write_text(f"format = 1\n{policies}\n{source}\n[factors]\n{factors}")
        return fs.load_portfolio(tmp_path / "portfolio.toml")

    return load
