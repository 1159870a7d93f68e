"""Made-up rows under the headers, and with the traps, of well-known public data sets."""

import numpy as np
import pandas as pd
import pytest

ROWS = 3_000


class Rows:
    """Simulated policies. ``claims`` draws a count and its total cost."""

    def __init__(self):
        self.rng = np.random.default_rng(8)
        self.years = np.minimum(self.rng.uniform(0.02, 1.6, ROWS), 1).round(3)
        self.count, self.paid = self.claims(0.2 * self.years)
        self.mean = (self.paid / np.maximum(self.count, 1)).round(2)
        self.flag = np.minimum(self.count, 1)

    def claims(self, expected):
        count = self.rng.poisson(expected, ROWS)
        return count, self.rng.gamma(1.2 * count, 1_000).round(2)

    def whole(self, low, high):
        return self.rng.integers(low, high + 1, ROWS)

    def money(self, typical):
        return (typical * self.rng.lognormal(0, 0.5, ROWS)).round(2)

    def cells(self):
        """Rows that are groups: their years, claims and cost."""
        years = self.rng.lognormal(5.5, 1.2, 64).round()
        count = self.rng.poisson(0.12 * years) + 1
        return years, count, self.rng.gamma(count, 800).round()


def motorcycles(r):
    years = r.rng.lognormal(-0.2, 0.9, ROWS).round(4)
    count, paid = r.claims(0.04 * years)
    table = {"agarald": r.whole(16, 80), "zon": r.whole(1, 7), "mcklass": r.whole(1, 7), "duration": years}
    return table | {"antskad": count, "skadkost": paid}, years, paid


def belgian(r):
    table = {
        "id": np.arange(ROWS) + 1,
        "expo": r.years,
        "claim": r.flag,
        "nclaims": r.count,
        "amount": r.paid,
    }
    return table | {"average": np.where(r.count, r.mean, np.nan), "bm": r.whole(0, 22)}, r.years, r.paid


def brazilian(r):
    table, paid = (
        {"ExposTotal": r.years, "ExposFireRob": 0, "PremTotal": r.money(900), "SumInsAvg": r.money(3e4)},
        0,
    )
    for cover in ("Rob", "PartColl", "TotColl", "Fire", "Other"):
        table[f"ClaimNb{cover}"], table[f"ClaimAmount{cover}"] = r.claims(0.04 * r.years)
        paid += table[f"ClaimAmount{cover}"]
    return table, r.years, paid


def injury_and_damage(r):
    count, paid = r.claims(0.04 * r.years)
    days = (365 * r.years).round()
    table = {
        "PolNum": r.rng.permutation(ROWS) + 2 * 10**8,
        "CalYear": r.whole(2009, 2010),
        "Poldur": r.whole(0, 15),
    }
    claims = {"Numtppd": r.count, "Numtpbi": count, "Indtppd": r.paid, "Indtpbi": paid}
    return table | {"Exppdays": days, "Value": r.money(15_000)} | claims, days / 365.25, r.paid + paid


def past_five_years(r):
    count, paid = r.claims(0.8)
    table = {
        "KIDSDRIV": r.rng.poisson(0.2, ROWS),
        "HOME_VAL": r.money(2e5) * (r.whole(0, 2) > 0),
        "OLDCLAIM": paid,
    }
    return table | {"CLM_FREQ": count, "CLM_AMT": r.paid, "CLAIM_FLAG": r.flag}, np.ones(ROWS), r.paid


def flag_and_recoveries(r):
    paid = np.where((r.count == 0) & (r.whole(0, 99) == 0), -r.money(300), r.paid)
    table = {"Exposure": r.years, "LicAge": r.whole(0, 700), "ClaimAmount": paid, "ClaimInd": r.flag}
    return table | {f"ClaimNb{kind}": r.rng.poisson(0.3, ROWS) for kind in ("Resp", "Parking")}, r.years, paid


def dates_and_paid(r):
    start = pd.Timestamp("2015-01-01") + pd.to_timedelta(r.whole(0, 900), "D")
    days = (365 * r.years).round()
    table = {
        "INSR_BEGIN": start,
        "INSR_END": start + pd.to_timedelta(days, "D"),
        "INSURED_VALUE": r.money(3e5),
    }
    table |= {"PREMIUM": r.money(300), "PROD_YEAR": r.whole(1980, 2014)}
    return table | {"CLAIM_PAID": np.where(r.count, r.paid, np.nan)}, days / 365.25, r.paid


def telematics(r):
    days = (365 * r.years).round()
    table = {"Duration": days, "Years.noclaims": r.whole(0, 60), "Annual.pct.driven": r.rng.random(ROWS)}
    return table | {"NB_Claim": r.count, "AMT_Claim": r.paid}, days / 365.25, r.paid


def paid_reserved_and_incurred(r):
    paid = (r.paid * r.rng.choice([0.5, 1], ROWS)).round(2)
    claims = {"Claims": r.count, "Paid": paid, "Reserve": r.paid - paid, "Incurred": r.paid}
    return {"Exposure": r.years, "Years": r.whole(0, 30)} | claims, r.years, r.paid


def worked_out_already(r):
    rates = {"Frequency": r.count / r.years, "AvgClaimAmount": r.mean, "PurePremium": r.paid / r.years}
    return {"Exposure": r.years, "ClaimNb": r.count, "ClaimAmount": r.paid} | rates, r.years, r.paid


def grouped_holders(r):
    years, count, paid = r.cells()
    return {"District": np.arange(64) % 4, "Holders": years, "Claims": count, "Cost": paid}, years, paid


def grouped_in_finnish(r):
    years, count, paid = r.cells()
    table = {
        "alue": np.arange(64) % 4,
        "vuodet": years,
        "maksut": (years * 140 * r.rng.uniform(0.9, 1.1, 64)).round(),
    }
    return table | {"vahingot": count, "korvaukset": paid}, years, paid


def a_target_beside_the_past(r):
    table, years, paid = past_five_years(r)
    names = {"CLM_AMT": "TARGET_AMT", "CLAIM_FLAG": "TARGET_FLAG"}
    return {names.get(name, name): values for name, values in table.items()}, years, paid


def grouped_averages(r):
    years, count, paid = r.cells()
    mean = (paid / count / 4).round()  # smaller than the counts
    return (
        {"dur": years * 5, "medskad": mean, "antskad": count * 5, "riskpre": mean * count / years},
        years * 5,
        mean * count * 5,
    )


def days_over_several_years(r):
    years = r.rng.gamma(1, 400, ROWS).round().clip(1) / 365
    count, paid = r.claims(0.02 * years)
    return {"a": years.round(6), "b": count, "c": paid}, years, paid


def a_score_and_no_exposure(r):
    count, paid = r.claims(0.2)
    return {"a": r.rng.random(ROWS).round(3), "b": count, "c": paid}, np.ones(ROWS), paid


def next_years_models(r):
    table = {"Year": r.whole(2020, 2022), "ModelYear": r.whole(2005, 2023), "Exposure": r.years}
    return table | {"Claims": r.count, "Paid": r.paid}, r.years, r.paid


RIGHT = [
    a_target_beside_the_past,
    grouped_averages,
    days_over_several_years,
    a_score_and_no_exposure,
    next_years_models,
    motorcycles,
    belgian,
    brazilian,
    past_five_years,
    flag_and_recoveries,
    dates_and_paid,
    telematics,
    paid_reserved_and_incurred,
    worked_out_already,
    grouped_holders,
]


@pytest.mark.parametrize("layout", RIGHT)
def test_these_need_no_edit(layout, draft, load):
    table, years, paid = layout(Rows())
    draft(pd.DataFrame(table))
    portfolio = load()
    assert portfolio.ledger.used["amount"] == pytest.approx(paid.sum())
    assert portfolio.ledger.exposure == pytest.approx(years.sum())
    assert portfolio.checks == ()


def cancelled(r):
    start = pd.Timestamp("2022-01-01") + pd.to_timedelta(r.whole(0, 364), "D")
    left = (start + pd.to_timedelta((365 * r.years).round(), "D")).where(r.years < 1)
    return {
        "Start": start,
        "End": start + pd.Timedelta(days=365),
        "x": left,
        "Claims": r.count,
        "Paid": r.paid,
    }


def whole_years(r):
    years = r.whole(1, 5)
    return dict(zip("abc", [years, *r.claims(0.1 * years)], strict=True))


def policy_months(r):
    policy, month = np.divmod(np.arange(ROWS), 12)
    return dict(zip("abcd", [policy, [f"2023-{m + 1:02}" for m in month], *r.claims(0.02)], strict=True))


STOPS = {
    "nothing above zero": ("claim_amount", lambda r: {"Claims": -r.count, "Paid": -r.paid}),
    "covers whose names run on from their headers": ("claim_amount", lambda r: injury_and_damage(r)[0]),
    "groups under unknown headers": ("claim_amount", lambda r: grouped_in_finnish(r)[0]),
    "cover that is cancelled before its end": ("end", cancelled),
    "an exposure of a few whole years": ("exposure", whole_years),
    "a row for each policy and month": ("exposure", policy_months),
    "a cost in two parts": (
        "claim_amount",
        lambda r: {
            "Claims": r.count,
            "ClaimAmount": r.paid,
            "x": r.flag * (r.whole(0, 5) == 0) * r.money(5e3),
        },
    ),
    "an option and its value, and no claims": (
        "claim_amount",
        lambda r: {"Exposure": r.years, "Trailer": (has := r.whole(0, 5) // 5), "Worth": has * r.money(900)},
    ),
    "averages under a plain header": (
        "average_amount",
        lambda r: {"Expo": r.years, "ClaimAmount": r.mean, "NbClaim": r.count},
    ),
    "a total under an average's header": (
        "average_amount",
        lambda r: {"Claims": r.count, "Severity": r.paid},
    ),
    "counts and no amounts": (
        "claim_cost",
        lambda r: {
            "Clm_Count": r.count,
            "Exp_weights": r.years,
            "LNWEIGHT": np.log(r.years),
            "NCD": 10 * r.whole(0, 5),
        },
    ),
    "groups and no amounts": (
        "claim_amount",
        lambda r: dict(zip(["Holders", "Claims"], r.cells(), strict=False)),
    ),
    "groups and no exposure": (
        "exposure",
        lambda r: {"Claim_Count": r.cells()[1], "Severity": r.rng.normal(250, 30, 64).round(2)},
    ),
    "only past claims": ("claim_amount", lambda r: {"PriorClaims": r.count, "PriorClaimsCost": r.paid}),
    "two years side by side": (
        "claim_amount",
        lambda r: dict(
            zip(
                ["Claims2023", "Cost2023", "Claims2024", "Cost2024"],
                [*r.claims(0.2), r.count, r.paid],
                strict=True,
            )
        ),
    ),
    "a yearly rate": (
        "claim_amount",
        lambda r: {"Exposure": r.years, "ClaimNb": r.count, "y": r.paid / r.years},
    ),
    "a count of other claims": (
        "claim_count",
        lambda r: {"Exposure": r.years, "ClaimNb": r.claims(0.3)[0], "ClaimAmount": r.paid},
    ),
    "a customer's years": (
        "exposure",
        lambda r: {"Duration": r.whole(1, 30), "ClaimNb": r.count, "ClaimAmount": r.paid},
    ),
    "an exposure under another's header": (
        "exposure",
        lambda r: {"VehAge": r.years, "ClaimNb": r.count, "ClaimAmount": r.paid},
    ),
    "an exposure in per cent": (
        "exposure_unit",
        lambda r: {"Exposure": 100 * r.years, "ClaimNb": r.count, "ClaimAmount": r.paid},
    ),
    "the exposure's logarithm": (
        "exposure",
        lambda r: {"log_exposure": np.log(r.years), "ClaimNb": r.count, "ClaimAmount": r.paid},
    ),
}


@pytest.mark.parametrize("trap", STOPS)
def test_these_stop_at_the_right_key(trap, draft):
    key, layout = STOPS[trap]
    drafted = draft(pd.DataFrame(layout(Rows())))
    assert drafted["policies"][key] == "?"
    assert key in drafted["printed"].partition("The draft needs your hand")[2]
