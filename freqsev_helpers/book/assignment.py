"""A student's own simulated portfolio and task sheet, and the teacher's key to it."""

from pathlib import Path

import numpy as np
import pandas as pd

from .. import __version__
from ..aggregate import price_by_moments
from ..data import (
    GAMMA_SHAPE,
    LARGE_MEAN,
    LARGE_SHARE,
    THRESHOLD,
    Portfolio,
    load_portfolio,
    printed_mean,
    simulate_moroccan,
)
from ..display.text import markdown_table
from ..errors import InputError
from ..export import outputs
from ..glm import fit_frequency, fit_tariff
from ..smooth import fit_smooth_tariff
from ..solvency import price_for_solvency
from ..tariff import Tariff
from . import practice_tasks
from .questions import write_answers

ROWS = 60_000
FOLDERS = ("student", "teacher")
RISKS = pd.DataFrame(
    [
        (22, 1, "M", "G", "10-14", "Casablanca-Settat"),
        (45, 9, "F", "D", "7-10", "Oriental"),
        (67, 25, "M", "D", "<7", "Souss-Massa"),
    ],
    columns=["DriverAge", "VehicleAge", "Sex", "Com", "PF", "Zone"],
    index=pd.RangeIndex(1, 4, name="Risk"),
)
TERMS = "\n[pricing]\nconfidence = 0.99\nexpense_ratio = 0.25\nprofit_margin = [0.03, 0.05]\n"

TASKS = """\
# Assignment: price a motor portfolio

The data in this folder are **simulated**, and yours differ from everyone else's. They have faults, as real
files do. Amounts are in MAD. Hand in `answers.csv`, a notebook that runs from top to bottom, and a page of
advice.

| File | A row for each | Columns |
|:--|:--|:--|
| `production.csv` | policy and year | `n_police` policy, `exe` year, `Start`, `Ex` years on cover, `Sex`, \
`DOB` driver's birth, `DMC` vehicle's first registration, `Com` fuel, `PF` fiscal power, `Zone` |
| `claims.csv` | claim | `n_police` policy, `a_reference` year, `n_sinistre` claim, `d_sinistre` date, \
`m_sinistre` amount |

`fs.load_portfolio("portfolio.toml")` reads and cleans both. Do task 1 without it, and use it as your check.

1. **Clean and join** (chapter 2). Remove duplicates, incomplete rows, drivers outside 18 to 80, vehicles
   outside 0 to 80, negative amounts and claims without a policy, which belong to another product. Ages are
   in completed years at `Start`. Give a ledger in which rows and amounts add up.
2. **Describe** (chapters 1 and 2). Give the claim frequency, the severity and the burning cost, with units.
3. **Model frequency** (chapters 3 and 4). Which factors matter, and where are their cut points? Is there
   overdispersion? Give the relativities with intervals.
4. **Model severity** (chapter 5). Choose a large-loss threshold, and defend it. Which factors matter now?
5. **Build and test a tariff** (chapter 6). Check it on held-out policies, and quote a year's pure premium for
   the risks below.
6. **Price a bad year** (chapters 9 and 10). For a year with as much exposure as you kept, find the 99%
   point of total claims. Give the gross premium, with expenses of 25% and profit of 3% to 5%.
7. **Price by classes** (chapters 12 and 13). Find the fair premium and the PDR at 99%.
8. **Advise** (chapter 16). Which premium would you charge, and how often do you expect it to fall short?

{risks}

{practice}
## The answers file

Fill in the column `answer` of `answers.csv`, and change nothing else. Save it under the same name, or as
`answers.xlsx`. Give one number in each cell, to six significant digits, without units or separators between
thousands. A share may be written as 0.25 or as 25%.

An answer earns one mark if it is within its `tolerance`. One with a % sign is a share of the right answer,
and any other is in the answer's own units. Where you are free to choose a method, the file asks about one
fixed method, and your own choice belongs in the notebook. Call a function that it names on the whole
portfolio, with the settings unchanged. The key was made with version {version} of the package.
"""

KEY = """\
# Answer key

For the simulated portfolio of seed {seed}. Keep this folder and the seed from the student: the seed makes
the key. Estimates below are the package's own. A sound answer can differ from them by choice of method.
`answers.csv` holds those that `freqsev mark` marks, for which the method is fixed.

## The true parameters

Claim counts are Poisson, with no overdispersion. The logarithms of the annual frequency and of the mean
standard claim are sums of the terms below, which `truth.csv` also holds. A term with `from` and `to` applies
to that band. Whatever is not listed, `Zone` included, has no effect.

{truth}

Standard claims are Gamma with shape {shape}, cut off at {threshold:,.0f}. Any claim is a large loss with
probability {large_share:.2%}; those lie above that threshold, with a mean of {large_mean:,.0f}.

## Task 1: the ledger

A student who cleans in another order gets other lines, but the same last one.

{ledger}

## Tasks 2, 6 and 7: the portfolio

{figures}

## Tasks 3 and 4: the classes that the package finds

Small effects on severity are often missed at this size. Reward the reasoning, and not the luck.

{classes}

## Tasks 5 and 10: the quotes, in MAD a year

{quotes}

## Task 8

Look for a tariff that shares the cost, and a loading on the portfolio's total that allows for parameter risk.
With one year's data for one year's business, task 6's premium falls short one year in twenty or more.
Task 7's PDR is a spread between classes, and no measure of the insurer's year.

{practice}"""


def draw_truth(seed: int) -> pd.DataFrame:
    """Cut points and coefficients of the Moroccan study's kind, different for each seed."""
    rng = np.random.default_rng([seed, 1])
    young, new, old, cheap = rng.integers([24, 2, 11, 5], [36, 7, 19, 14]) + 0.5
    terms = [
        ("frequency", "(intercept)", None, None, None, rng.uniform(-2.2, -1.7)),
        ("frequency", "Sex", "F", None, None, rng.choice([-1, 1]) * rng.uniform(0.2, 0.35)),
        ("frequency", "Com", "G", None, None, rng.choice([-1, 0, 1]) * rng.uniform(0.15, 0.3) + 0.0),
        ("frequency", "PF", "10-14", None, None, rng.uniform(0.2, 0.4)),
        ("frequency", "DriverAge", None, 0, young, rng.uniform(0.3, 0.7)),
        ("frequency", "VehicleAge", None, 0, new, rng.uniform(0.7, 1.1)),
        ("frequency", "VehicleAge", None, new, old, rng.uniform(0.25, 0.45)),
        ("severity", "(intercept)", None, None, None, rng.uniform(9.3, 9.9)),
        ("severity", "Sex", "F", None, None, rng.choice([-1, 0, 1]) * rng.uniform(0.15, 0.3) + 0.0),
        ("severity", "VehicleAge", None, 0, cheap, rng.choice([-1, 1]) * rng.uniform(0.3, 0.45)),
    ]
    truth = pd.DataFrame(terms, columns=["model", "factor", "level", "from", "to", "estimate"])
    return truth[truth["estimate"] != 0].round(4).reset_index(drop=True)


def true_premium(truth: pd.DataFrame, risks: pd.DataFrame) -> pd.Series:
    cost = (1 - LARGE_SHARE) * printed_mean(truth, "severity", risks) + LARGE_SHARE * LARGE_MEAN
    return printed_mean(truth, "frequency", risks) * cost


def write_assignment(seed: int, out: Path) -> None:
    """Write ``out/student`` and ``out/teacher``. An assignment that is there already is never replaced."""
    if seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, but is {seed}.")
    if taken := [out / name for name in FOLDERS if (out / name).exists()]:
        raise InputError(f"{taken[0]} exists already. Give each assignment a folder of its own.")
    with outputs.staging(out, FOLDERS) as stage:
        write_folders(seed, *(stage / name for name in FOLDERS))
        outputs.publish(stage, out)


def write_folders(seed: int, student: Path, teacher: Path) -> None:
    """Make two new folders: the files to hand out, and their key."""
    truth = draw_truth(seed)
    settings = simulate_moroccan(student, seed=seed, rows=ROWS, coefficients=truth)
    text = settings.read_text(encoding="utf-8").partition("\n")[2]
    text = text.replace("the simulated Moroccan stand-in", "a simulated assignment")
    settings.write_text(f"# Simulated data. No row is a real policy.\n{text}{TERMS}", encoding="utf-8")
    risks, practice = markdown_table(RISKS, None), practice_tasks.tasks(seed)
    tasks = TASKS.format(risks=risks, practice=practice, version=__version__)
    (student / "tasks.md").write_text(tasks, encoding="utf-8")
    write_answers(student)

    key, answers = _key(seed, truth, load_portfolio(settings))
    teacher.mkdir()
    truth.to_csv(teacher / "truth.csv", index=False, lineterminator="\n")
    (teacher / "answer-key.md").write_text(key, encoding="utf-8")
    write_answers(teacher, answers)


def _describe(labels: list[str]) -> str:
    return "; ".join(labels) if len(labels) > 1 else "no effect"


def _key(seed: int, truth: pd.DataFrame, portfolio: Portfolio) -> tuple[str, dict[str, float | None]]:
    """The key as a page, and the answer to each question of the answers file."""
    assert portfolio.claims is not None
    fit, policies = fit_tariff(portfolio), portfolio.policies
    by_moments, by_pdr = price_by_moments(portfolio), price_for_solvency(portfolio, fit.tariff)
    years, claims, amount = policies[["exposure", "claim_count", "claim_amount"]].sum()
    low, high = by_moments.gross_rate or (None, None)
    figures = {
        "Exposure (years)": years,
        "Frequency (claims a year)": claims / years,
        "Severity (MAD a claim)": amount / claims,
        "Burning cost (MAD a year)": amount / years,
        "True mean cost (MAD a year)": true_premium(truth, policies) @ policies["exposure"] / years,
        "99% point of total claims (MAD)": by_moments.mpy,
        "The same, widened for the error in the mean (MAD)": by_moments.mpy_widened,
        "Gross premium, 3% profit (MAD a year)": low,
        "Gross premium, 5% profit (MAD a year)": high,
        "Fair premium by classes (MAD a year)": by_pdr.fair_premium,
        "PDR at 99% (as a ratio)": by_pdr.pdr,
    }
    found = {"Frequency": fit.frequency_classes, "Severity": fit.severity_classes}
    classes = {title: {name: _describe(its[name].labels) for name in its} for title, its in found.items()}
    tariffs = {"Trees": fit.tariff, "Smooth": fit_smooth_tariff(portfolio).tariff}
    true_frequency = printed_mean(truth, "frequency", policies) @ policies["exposure"] / years
    quotes = _premiums(truth, tariffs, RISKS)
    premiums = _premiums(truth, tariffs, policies)
    practice, practice_answers = practice_tasks.key(seed, portfolio, true_frequency, premiums)
    answers: dict[str, float | None] = {
        "claims_kept": claims,
        "amount_kept": amount,
        "exposure": years,
        "frequency": claims / years,
        "severity": amount / claims,
        "burning_cost": amount / years,
        **_relativities(policies),
        "capped_severity": portfolio.claims["amount"].clip(upper=THRESHOLD).mean(),
        **{f"quote_{risk}": premium for risk, premium in quotes["Trees"].items()},
        "bad_year": by_moments.mpy,
        "gross_premium": low,
        "fair_premium": by_pdr.fair_premium,
        "pdr": by_pdr.pdr,
        "smooth_quote": quotes["Smooth"].iloc[0],
        **practice_answers,
    }
    page = KEY.format(
        seed=seed,
        truth=markdown_table(truth, {"estimate": ".4f"}),
        shape=GAMMA_SHAPE,
        threshold=THRESHOLD,
        large_share=LARGE_SHARE,
        large_mean=LARGE_MEAN,
        ledger=markdown_table(portfolio.ledger.table, {"amount": ",.2f"}),
        figures=markdown_table(pd.Series(figures, name="Value"), None),
        classes=markdown_table(pd.DataFrame(classes), None),
        quotes=markdown_table(quotes, ",.0f"),
        practice=practice,
    )
    return page, answers


def _relativities(policies: pd.DataFrame) -> dict[str, float]:
    model = fit_frequency(policies, count="claim_count", exposure="exposure", factors=["Sex", "PF"])
    risks = pd.DataFrame({"Sex": ["M", "F", "M"], "PF": ["7-10", "7-10", "10-14"]})
    base, woman, powerful = model.predict(risks)
    return {"sex_relativity": woman / base, "pf_relativity": powerful / base}


def _premiums(truth: pd.DataFrame, tariffs: dict[str, Tariff], risks: pd.DataFrame) -> pd.DataFrame:
    priced = {name: tariff.pure_premium(risks) for name, tariff in tariffs.items()}
    return pd.DataFrame({"True": true_premium(truth, risks), **priced})
