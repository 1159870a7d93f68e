import numpy as np
import pandas as pd
import pytest

import freqsev_helpers as fs

CUT = pd.Timestamp("2024-12-31")


def days(number):
    return pd.to_timedelta(np.asarray(number), "D")


class Book:
    """Simulated policies and all their claims, of which an extract shows only those known by its day.

    Every claim costs 1,000, so that only the number of claims is left to chance.
    """

    def __init__(
        self, seed=0, rows=12_000, rate=1.0, first="2021-01-01", term=365, delay=0, season=0, trend=0
    ):
        rng, first = np.random.default_rng(seed), pd.Timestamp(first)
        start = first + days(rng.integers((CUT - first).days + 1, size=rows))
        years = term / 365.25
        columns = {"start": start, "end": start + days(term), "premium": 2_000.0 * rate * years}
        self.policies = pd.DataFrame({"id": range(rows), "zone": rng.choice(["A", "B"], rows), **columns})
        ids = np.repeat(np.arange(rows), rng.poisson(rate * years * (1 + season), rows))
        date = start[ids] + days(rng.integers(term, size=len(ids)))
        kept = (1 + season * np.cos(2 * np.pi * date.day_of_year / 365.25)) / (1 + abs(season))
        kept *= (1 + trend) ** ((date - first).days / 365.25) * (1 + abs(season)) / (1 + season)
        claims = pd.DataFrame({"id": ids, "claim": range(len(ids)), "date": date, "amount": 1_000.0})
        claims["reported"] = date + days(rng.exponential(delay, len(ids)).round())
        self.claims, self.rng = claims[rng.random(len(ids)) < kept], rng

    def payments(self, delay):
        """Each claim in two payments: 400 when it is reported, and 600 some time later."""
        later = self.claims["reported"] + days(self.rng.exponential(delay, len(self.claims)).round())
        first = self.claims.assign(paid_on=self.claims["reported"], amount=400.0)
        return pd.concat([first, self.claims.assign(paid_on=later, amount=600.0)], ignore_index=True)

    def extract(self, *keys, cut=CUT, claims=None, **settings):
        claims = self.claims if claims is None else claims
        known = claims[claims.get("paid_on", claims["reported"]) <= cut]
        named = {"table": known, "id": "id", "amount": "amount", "date": "date"} | {key: key for key in keys}
        named |= {"claim_id": "claim"} if "paid_on" in keys else {}
        rows = self.policies[self.policies["start"] <= cut]
        columns = {"id": "id", "start": "start", "end": "end", "premium": "premium"}
        columns |= {"factors": {"zone": "category"}, "pricing": {"expense_ratio": 0.45}}
        return fs.make_portfolio(rows, claims=named, **columns | settings)


@pytest.fixture(scope="session")
def book():
    return Book


@pytest.fixture(scope="session")
def mean_premium():
    def of(portfolio, fit=fs.fit_tariff):
        return fit(portfolio).tariff.pure_premium(portfolio.policies).mean()

    return of
