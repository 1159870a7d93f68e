import pandas as pd
import pytest

import freqsev_helpers as fs


@pytest.fixture
def load(tmp_path):
    def write_and_load(policies, settings='claim_count = "claims"\nclaim_amount = "paid"\n', claims=None):
        pd.DataFrame(policies).to_csv(tmp_path / "policies.csv", index=False)
        if claims is not None:
            claims.to_csv(tmp_path / "claims.csv", index=False)
        head = 'format = 1\n[policies]\nfile = "policies.csv"\nexposure = "years"\n'
        (tmp_path / "portfolio.toml").write_text(head + settings)
        return fs.load_portfolio(tmp_path / "portfolio.toml")

    return write_and_load
