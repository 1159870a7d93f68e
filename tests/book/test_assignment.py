"""`freqsev assign`: the key tells the truth about the student's files, and they give none of it away."""

import shutil

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize

import freqsev_helpers as fs
from freqsev_helpers.book import assignments
from freqsev_helpers.cli.main import main

SEED = 48_213


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("assignment")
    assert main(["assign", "--seed", str(SEED), "--out", str(out)]) == 0
    return out


def test_the_key_holds_the_parameters_that_made_the_data(folder):
    truth = pd.read_csv(folder / "teacher/truth.csv")
    policies = fs.load_portfolio(folder / "student/portfolio.toml").policies
    expected = fs.printed_mean(truth, "frequency", policies) * policies["exposure"]
    fifth = pd.qcut(expected / policies["exposure"], 5, duplicates="drop")
    claims, expected = policies["claim_count"].groupby(fifth).sum(), expected.groupby(fifth).sum()
    assert (np.abs(claims - expected) < 4 * np.sqrt(expected)).all()
    true_cost = assignments.true_premium(truth, policies) @ policies["exposure"]
    assert abs(policies["claim_amount"].sum() - true_cost) < 4 * np.linalg.norm(policies["claim_amount"])

    key = (folder / "teacher/answer-key.md").read_text(encoding="utf-8")
    assert all(f"{abs(estimate):.4f}" in key for estimate in truth["estimate"])
    assert f"{policies['claim_amount'].sum():,.2f}" in key


def test_the_true_layer_is_the_burning_cost_of_many_simulated_claims(tmp_path):
    truth = assignments.draw_truth(SEED)
    truth.loc[0, "estimate"] = 2.5  # some ten claims a year
    portfolio = fs.load_portfolio(fs.simulate_moroccan(tmp_path, rows=10_000, coefficients=truth))
    policies = portfolio.policies
    frequency = np.average(fs.printed_mean(truth, "frequency", policies), weights=policies["exposure"])
    burning, fitted, true = assignments.single_losses(portfolio, frequency).iloc[-3:]
    paid = (portfolio.claims["amount"] - 200_000).clip(0, 300_000)
    error = np.linalg.norm(paid) / policies["exposure"].sum()
    assert error < 0.05 * true
    assert (burning, fitted) == pytest.approx((true, true), abs=3 * error)


def test_the_rate_review_in_the_key_is_that_of_policies_written_day_by_day(folder):
    experience, rise, trend = assignments.draw_review(SEED)
    written = np.arange(2021, 2025, 1 / 730) + 1 / 1460
    rate = np.where(written < 2023.5, 1, 1 + rise)
    earned = np.clip(1 - np.abs(written - experience.index.to_numpy()[:, None]), 0, None)
    premium = experience["Earned premium"] @ ((1 + rise) / (earned @ rate / earned.sum(axis=1)))
    ultimate = experience["Paid so far"] * experience["Development factor"]
    loss_ratio = ultimate @ (1 + trend) ** np.array([4.5, 3.5, 2.5]) / premium
    key = (folder / "teacher/answer-key.md").read_text(encoding="utf-8")
    assert f"indicated change {(loss_ratio + 0.06) / 0.76 - 1:+.1%}" in key
    tasks = (folder / "student/tasks.md").read_text(encoding="utf-8")
    assert all(f"{paid:,.0f}" in tasks for paid in experience["Paid so far"])


def cleaned_by_hand(student):
    rows = pd.read_csv(student / "production.csv", parse_dates=["Start", "DOB", "DMC"])
    rows = rows.drop_duplicates().dropna()
    driver, vehicle = ((rows["Start"] - rows[born]).dt.days // 365.25 for born in ("DOB", "DMC"))
    rows = rows[driver.between(18, 80) & vehicle.between(0, 80)].set_index("n_police")
    claims = pd.read_csv(student / "claims.csv").drop_duplicates()
    claims = claims[(claims["m_sinistre"] >= 0) & claims["n_police"].isin(rows.index)]
    rows["N"] = claims["n_police"].value_counts().reindex(rows.index, fill_value=0)
    return rows, claims["m_sinistre"].to_numpy()


def credibility_by_hand(rows):
    levels = rows.groupby("PF")[["N", "Ex"]].sum()
    own, years = levels["N"] / levels["Ex"], levels["Ex"]
    within = rows["Ex"] @ (rows["N"] / rows["Ex"] - rows["PF"].map(own)) ** 2 / (len(rows) - len(levels))
    spread = years @ (own - np.average(own, weights=years)) ** 2
    between = (spread - (len(levels) - 1) * within) / (years.sum() - years @ years / years.sum())
    return between, years.min() / (years.min() + within / between)


def layer_by_hand(losses):
    excess = (losses[losses > 91_150] - 91_150) / 1e5

    def minus_loglik(point):
        shape, scale = point
        return np.sum(np.log(scale) + (1 + 1 / shape) * np.log1p(shape * excess / scale))

    shape, scale = optimize.minimize(minus_loglik, [0.2, 0.7], method="Nelder-Mead").x
    grid = (np.arange(200_500, 500_000, 1_000) - 91_150) / 1e5
    return len(excess) * 1_000 * np.sum((1 + shape * grid / scale) ** (-1 / shape))


def test_a_student_who_follows_the_sheet_earns_full_marks(folder, tmp_path):
    """The package is used only where a question names it, and the answers have six digits."""
    out = shutil.copytree(folder, tmp_path / "copy")
    rows, losses = cleaned_by_hand(out / "student")
    years, total = rows["Ex"].sum(), losses.sum()
    cells = rows.groupby(["Sex", "PF"], as_index=False)[["N", "Ex"]].sum()
    glm = smf.poisson("N ~ Sex + PF", cells, exposure=cells["Ex"]).fit(disp=False).params
    deviation = np.sqrt(np.sum(losses**2))  # of a compound Poisson total, with the normal power's skewness
    bad_year = total + 2.326 * deviation + (2.326**2 - 1) / 6 * np.sum(losses**3) / deviation**2
    portfolio = fs.load_portfolio(out / "student/portfolio.toml")
    assert fs.experience(portfolio) is portfolio  # the sheet says that the years are pooled as they stand
    tariff = fs.fit_tariff(portfolio).tariff
    by_classes = fs.price_for_solvency(portfolio, tariff)
    experience, rise, trend = assignments.draw_review(SEED)
    premium = experience["Earned premium"] @ ((1 + rise) / (1 + rise * np.array([0, 0.125, 0.875])))
    ultimate = experience["Paid so far"] * experience["Development factor"]
    loss_ratio = ultimate @ (1 + trend) ** np.array([4.5, 3.5, 2.5]) / premium
    answers = [
        *(len(losses), total, years, len(losses) / years, losses.mean(), total / years),
        *np.exp([-glm["Sex[T.M]"], -glm["PF[T.7-10]"]]),
        np.minimum(losses, 91_150).mean(),
        *tariff.pure_premium(assignments.RISKS),
        *(bad_year, bad_year / years / 0.72, by_classes.fair_premium, by_classes.pdr),
        *credibility_by_hand(rows),
        fs.fit_smooth_tariff(portfolio).tariff.pure_premium(assignments.RISKS).iloc[0],
        *((losses <= 5_000).mean(), np.minimum(losses, 5_000).sum() / total),
        *(np.clip(losses - 200_000, 0, 300_000).sum() / years, layer_by_hand(losses) / years),
        *(loss_ratio, (loss_ratio + 0.06) / 0.76 - 1),
    ]
    sheet = pd.read_csv(out / "student/answers.csv").assign(answer=np.array(answers, dtype=float))
    sheet.to_csv(out / "student/answers.csv", index=False, float_format="%.6g")
    assert main(["mark", str(out)]) == 0
    feedback = (out / "marks/feedback/student.md").read_text(encoding="utf-8")
    assert "**25 of 25**" in feedback, feedback


def test_the_students_files_are_dirty_and_keep_the_secret(folder):
    student = folder / "student"
    names = {path.name for path in student.iterdir()}
    assert names == {"production.csv", "claims.csv", "portfolio.toml", "tasks.md", "answers.csv"}
    reasons = " ".join(fs.load_portfolio(student / "portfolio.toml").set_aside["reason"].unique()).lower()
    assert all(
        dirt in reasons for dirt in ("duplicate", "missing", "outside", "negative", "without a policy")
    )
    assert pd.read_csv(student / "answers.csv")["answer"].isna().all()
    for name in ("tasks.md", "portfolio.toml"):
        text = (student / name).read_text(encoding="utf-8")
        assert "simulated" in text
        assert "seed" not in text
        assert str(SEED) not in text


def test_a_seed_gives_one_assignment_and_no_two_seeds_share_a_truth(folder, tmp_path):
    assignments.write_assignment(SEED, tmp_path)
    for path in folder.glob("*/*"):
        assert path.read_bytes() == (tmp_path / path.relative_to(folder)).read_bytes()
    assert len({assignments.draw_truth(seed).to_csv() for seed in range(50)}) == 50


def test_nothing_is_overwritten_and_a_bad_seed_is_named(folder, tmp_path, capsys):
    key = (folder / "teacher/answer-key.md").read_bytes()
    assert main(["assign", "--seed", "2", "--out", str(folder)]) == 2
    assert "exists already" in capsys.readouterr().err
    assert (folder / "teacher/answer-key.md").read_bytes() == key
    assert main(["assign", "--seed", "-1", "--out", str(tmp_path / "new")]) == 2
    assert "but is -1" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()
