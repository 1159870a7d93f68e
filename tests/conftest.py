import numpy as np
import pandas as pd
import pytest

from freqsev_helpers.cli.main import main

HOSTILE = ["=1+1", "<script>alert(1)</script>", "$x$", "{include} secret.txt", "<r>a*</r>", "@SUM(A1)"]
SETTINGS = """\
format = 1
name = "=2+2 <i>motor</i>"
currency = "EUR"

[policies]
file = "policies.csv"
missing_values = ["-999"]
exposure = "Years"
claim_count = "Claims"
claim_amount = "Paid"
sum_insured = "Value"

[factors]
Age = { born = "DOB", at = "Start", cuts = [25, 60], valid = [18, 90] }
Power = [60.5, 100]
Zone = "category"
"=3+3 <b>$use$</b>" = { kind = "category" }
"""


@pytest.fixture
def freqsev(capsys):
    """Run the command in this process, check its exit status, and return what it printed."""

    def run(*arguments, status=0):
        returned = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed.err if status else printed.out

    return run


@pytest.fixture(scope="session")
def made_up(tmp_path_factory):
    """The portfolio.toml of 3,000 simulated policies, with headers and levels that look like code."""
    folder, rng, rows = tmp_path_factory.mktemp("made-up"), np.random.default_rng(5), 3_000
    start = pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(0, 365, rows), "D")
    age, zone = rng.uniform(18.1, 85, rows), rng.integers(0, 4, rows)
    years = rng.uniform(0.2, 1, rows).round(2) * (np.arange(rows) % 100 > 0)
    claims = rng.poisson(0.3 * years * (1 + (age < 25)) * (1 + zone / 3))
    policies = {
        "Start": start,
        "DOB": start - pd.to_timedelta((age * 365.25).round(), "D"),
        "Power": np.where(rng.random(rows) < 0.1, -999, rng.integers(40, 150, rows)),
        "Zone": np.array(["01", "02", "NA", "Île"])[zone],
        "=3+3 <b>$use$</b>": rng.choice(HOSTILE, rows),
        "Value": rng.integers(5, 40, rows) * 1_000,
        "Years": years,
        "Claims": claims,
        "Paid": rng.gamma(2 * claims, 600).round(2),
    }
    pd.DataFrame(policies).to_csv(folder / "policies.csv", index=False)
    (folder / "portfolio.toml").write_text(SETTINGS, encoding="utf-8")
    return folder / "portfolio.toml"


@pytest.fixture(scope="session")
def priced(made_up):
    """The folder that `freqsev price` writes for those policies."""
    assert main(["price", str(made_up), "--out", str(made_up.parent / "out")]) == 0
    return made_up.parent / "out"
