from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import freqsev_helpers as fs


@pytest.fixture(scope="session")
def simulate():
    """Make a portfolio with a known truth. A column of numbers is numeric, and any other is grouped."""
    template = fs.load_portfolio(fs.bundled_portfolio("swedish"))

    def make(rng, columns, frequency, severity=1000.0, years=1.0, interactions=None, **keys):
        data = pd.DataFrame(columns)
        kinds = {name: "numeric" if data[name].dtype.kind in "if" else "grouped" for name in data}
        data = data.astype({name: "category" for name in data if kinds[name] == "grouped"})
        claims = rng.poisson(frequency * years * np.ones(len(data)))
        amounts = rng.gamma(2 * claims, np.asarray(severity) / 2)
        return replace(
            template,
            policies=data.assign(exposure=years, claim_count=claims, claim_amount=amounts),
            factors={name: fs.Factor(name, **{"kind": kinds[name]} | keys.get(name, {})) for name in data},
            grouped=False,
            pricing=fs.Pricing(large_loss_quantile=1),
            tariff_terms=fs.TariffTerms("smooth", interactions),
            rows=None,
            ids=None,
        )

    return make
