"""The dates of a simulated claims file: the accident, the report and the payment, among decoys."""

import datetime
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import freqsev_helpers as fs

CUT = pd.Timestamp("2023-09-30")
KEYS = ["date", "reported", "paid_on"]
ROLES = [*KEYS, "closed", "last paid", "claim", "amount"]
LANGUAGES = [
    "LossDate|ClaimReportedDate|PaymentDate|ClaimClosedDate|LastPaymentDate|ClaimNo|Amount",
    "Date de survenance|Date de déclaration|Date de règlement|Clôture|Dernier paiement|Dossier|Montant",
    "Fecha siniestro|Fecha aviso|Fecha de pago|Fecha cierre|Último pago|Expediente|Importe",
    "Schadendatum|Meldedatum|Zahlungsdatum|Abschlussdatum|Letzte Zahlung|SchadenNr|Betrag",
]
ENGLISH = dict(zip(ROLES, LANGUAGES[0].split("|"), strict=True))


def days(numbers):
    return pd.to_timedelta(np.floor(numbers), "D")


def extract(seed=0, by_payment=False, rows=2_000, delay=25):
    """Yearly policies, and their claims as known at the cut: one to a row, or one payment to a row."""
    rng = np.random.default_rng(seed)
    start = pd.Timestamp("2020-01-01") + days(rng.uniform(0, 1_360, rows))
    policies = pd.DataFrame({"Policy": [f"P{n}" for n in range(rows)], "Start": start})
    policies["End"] = start + days(364)
    own = policies.loc[policies.index.repeat(rng.poisson(0.3, rows))].reset_index(drop=True)
    claims = own[["Policy"]].assign(claim=[f"C{n}" for n in own.index], begun=own["Start"])
    claims["born"] = own["Start"] - days(rng.uniform(7_000, 25_000, len(own)))
    claims["date"] = own["Start"] + days(rng.uniform(0, 365, len(own)))
    claims["reported"] = claims["date"] + days(rng.exponential(delay, len(own)))
    paid = claims.loc[claims.index.repeat(rng.integers(1, 4, len(own)))].reset_index(drop=True)
    paid["paid_on"] = paid["reported"] + days(1 + rng.exponential(50, len(paid)))
    paid["amount"] = rng.lognormal(6, 1, len(paid)).round(2)
    by_claim = paid.groupby("claim")
    paid["closed"] = (by_claim["paid_on"].transform("max") + days(10)).where(lambda day: day <= CUT)
    paid["last paid"] = paid["paid_on"].where(paid["paid_on"] <= CUT).groupby(paid["claim"]).transform("max")
    if by_payment:
        return policies, paid[paid["paid_on"] <= CUT]
    whole = paid.assign(amount=by_claim["amount"].transform("sum").round(2)).drop_duplicates("claim")
    return policies, whole[whole["reported"] <= CUT].drop(columns="paid_on")


def named(claims, **headers):
    return claims[["Policy", *headers]].rename(columns=headers)


def dates_of(drafted):
    return {key: drafted["claims"][key] for key in KEYS if key in drafted["claims"]}


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("by_payment", [False, True])
def test_named_dates_need_no_edit(language, by_payment, draft, load):
    policies, claims = extract(by_payment=by_payment)
    names = dict(zip(ROLES, language.split("|"), strict=True))
    drafted = draft(policies, claims.iloc[:, ::-1].rename(columns=names))
    assert dates_of(drafted) == {key: names[key] for key in KEYS if key in claims}
    assert load().ledger.used["claims"] == claims["claim"].nunique()
    assert len(load().development.triangles) == 1 + by_payment


def test_payments_are_found_by_their_values(draft):
    policies, claims = extract(by_payment=True)
    drafted = draft(policies, claims.rename(columns={role: f"x{n}" for n, role in enumerate(ROLES)}))
    assert dates_of(drafted) == {"date": "x0", "reported": "x1", "paid_on": "x2"}
    assert drafted["claims"]["claim_id"] == "x5"


def outcome(seed, draft):
    """Any of the dates may be missing, and each header is in some language or says nothing."""
    rng = np.random.default_rng([seed, 1])
    policies, claims = extract(seed, rng.random() < 0.5, rng.choice([400, 1_500]), rng.choice([3, 25, 90]))
    kept = [
        c for c in claims if c in ("Policy", "claim", "amount") or rng.random() < 0.6 + 0.2 * (c == "date")
    ]
    known = dict(zip(ROLES, LANGUAGES[rng.integers(4)].split("|"), strict=True)) | {"Policy": "Policy"}
    names = {c: known[c] if c in known and rng.random() < 0.6 else f"x{n}" for n, c in enumerate(kept)}
    drafted = draft(policies, claims[rng.permutation(kept)].rename(columns=names))
    found = dates_of(drafted)
    wrong = {key for key, name in found.items() if name not in ("?", names.get(key))}
    if "date" in wrong and "date" not in kept and "is taken as the day of the accident" in drafted["printed"]:
        return "doubted"
    if wrong:
        return f"wrong with seed {seed}"
    if "?" in drafted["claims"].values():
        return "asked"
    return "right" if set(found) == set(KEYS) & set(kept) else f"missed with seed {seed}"


def test_dates_among_decoys_are_right_or_asked_about(draft):
    outcomes = Counter(outcome(seed, draft) for seed in range(30))
    assert set(outcomes) <= {"right", "asked", "doubted"}
    assert outcomes["right"] >= 12


@pytest.mark.parametrize(
    ("role", "header"),
    [
        ("reported", "ClaimReportedDate"),
        ("reported", "x"),
        ("paid_on", "PaymentDate"),
        ("paid_on", "ClaimDate"),
        ("closed", "Settled"),
    ],
)
def test_a_lone_later_date_is_not_the_accidents(role, header, draft):
    policies, claims = extract(by_payment=role == "paid_on")
    drafted = draft(policies, named(claims, claim="ClaimNo", amount="Amount", **{role: header}))
    assert dates_of(drafted) == {"date": "?"}


def test_a_lone_date_that_could_be_a_prompt_report_is_pointed_out(draft):
    policies, claims = extract()
    assert (
        "'Date' is taken as the day" in draft(policies, named(claims, date="Date", amount="Paid"))["printed"]
    )
    assert (
        "is taken as the day of the a"
        not in draft(policies, named(claims, date="Loss", amount="Paid"))["printed"]
    )


@pytest.mark.parametrize(
    ("amount", "header", "expected"),
    [
        ("Incurred", "PaymentDate", {}),
        ("Paid", "LastPaymentDate", {}),
        ("Paid", "Closed", {}),
        ("Paid", "PaymentDate", {"paid_on": "?"}),
        ("Paid", "x", {"reported": "?"}),
    ],
)
def test_the_last_day_of_a_whole_claim_is_no_report_and_no_payment(amount, header, expected, draft):
    policies, claims = extract(delay=3)
    claims = named(claims.dropna(), claim="ClaimNo", date="LossDate", amount=amount, closed=header)
    assert dates_of(draft(policies, claims)) == {"date": "LossDate"} | expected


def test_a_closing_date_for_each_cover_is_no_payment(draft):
    policies, claims = extract()
    parts = [claims.assign(cover="Glass"), claims.assign(cover="Theft", closed=claims["closed"] + days(9))]
    headers = {"claim": "ClaimNo", "date": "LossDate", "amount": "Incurred", "cover": "Cover", "closed": "x"}
    assert dates_of(draft(policies, named(pd.concat(parts), **headers))) == {"date": "LossDate"}


def test_payments_without_a_claims_id_are_asked_about(draft, load):
    policies, claims = extract(by_payment=True)
    draft(policies, named(claims, date="LossDate", paid_on="PaymentDate", amount="Amount"))
    assert load(claim_id='"LossDate"').ledger.used["claims"] == len(claims.groupby(["Policy", "date"]))


def test_dates_written_as_numbers_are_not_money(draft):
    policies, claims = extract(by_payment=True)
    claims = claims.assign(**{key: claims[key].dt.strftime("%Y%m%d") for key in KEYS})
    drafted = draft(policies, named(claims, **{role: ENGLISH[role] for role in [*KEYS, "claim", "amount"]}))
    assert dates_of(drafted) == {key: ENGLISH[key] for key in KEYS}
    assert drafted["claims"]["amount"] == "Amount"


def test_a_year_in_both_files_does_not_hide_the_reports(draft):
    policies, claims = extract()
    policies = pd.concat([policies[["Policy"]].assign(Year=year) for year in range(2020, 2024)])
    claims = named(claims, date="LossDate", reported="Notified", amount="Paid")
    drafted = draft(policies, claims.assign(Year=claims["LossDate"].dt.year))
    assert dates_of(drafted) == {"date": "LossDate", "reported": "Notified"}


def test_the_day_of_the_extract_and_the_test_year_work_once_put_in_force(draft, tmp_path):
    policies, claims = extract()
    latest = claims["reported"].iloc[1:].max().date()
    claims.loc[claims.index[0], "reported"] = pd.Timestamp("2062-01-01")
    drafted = draft(policies, named(claims, date="LossDate", reported="Notified", amount="Paid"))
    assert "as_at" not in drafted
    assert "test_year" not in drafted["tariff"]
    path = tmp_path / "p.toml"
    path.write_text(re.sub("# (as_at|test_year) =", r"\1 =", path.read_text("utf-8")), "utf-8")
    assert (fs.load_portfolio(path).as_at, fs.load_portfolio(path).tariff_terms.test_year) == (latest, 2023)


def test_without_dated_claims_the_guess_is_the_last_start_or_year(draft):
    policies, claims = extract()
    paid = policies["Policy"].map(claims.groupby("Policy")["amount"].sum()).fillna(0)
    assert f"as_at = {policies['Start'].max().date()}" in draft(policies.assign(Paid=paid))["printed"]
    one_year = draft(pd.DataFrame({"Year": 2022, "Paid": paid}))["printed"]
    assert f"as_at = {datetime.date(2022, 12, 31)}" in one_year
    assert "test_year" not in one_year
    assert "as_at" not in draft(pd.DataFrame({"Paid": paid}))["printed"]


def test_incomplete_claims_end_the_trial_in_place_of_the_next_step(draft, load):
    policies, claims = extract(rows=12_000, delay=120)
    printed = draft(policies, named(claims, date="LossDate", amount="Paid"))["printed"]
    (stop,) = (check for check in load().checks if check.code == "incomplete-claims")
    assert printed.endswith(f"before it can be priced. {stop}")
    assert "Next:" not in printed
    assert (
        "Next:"
        in draft(policies, named(claims, date="LossDate", reported="Notified", amount="Paid"))["printed"]
    )
