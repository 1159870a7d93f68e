"""The assignment's numerical questions, and the answers file that lists them."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..data import THRESHOLD
from ..export.csv_files import write_csv

ANSWERS = "answers.csv"


class Question(NamedTuple):
    """A tolerance that ends in % is a share of the right answer. Any other is in the answer's own units."""

    task: int
    text: str
    tolerance: str


QUESTIONS = {
    "claims_kept": Question(1, "Number of claims kept", "0"),
    "amount_kept": Question(1, "Their amount (MAD)", "0.01%"),
    "exposure": Question(1, "Exposure kept (years)", "0.01%"),
    "frequency": Question(2, "Frequency (claims a year)", "0.1%"),
    "severity": Question(2, "Severity (MAD a claim)", "0.1%"),
    "burning_cost": Question(2, "Burning cost (MAD a year)", "0.1%"),
    "sex_relativity": Question(3, "Relativity of F to M in a Poisson GLM on Sex and PF alone", "0.1%"),
    "pf_relativity": Question(3, "Relativity of PF 10-14 to 7-10 in that GLM", "0.1%"),
    "capped_severity": Question(4, f"Mean claim with each capped at {THRESHOLD:.0f} (MAD)", "0.1%"),
    "quote_1": Question(5, "Pure premium of risk 1 by fs.fit_tariff (MAD a year)", "0.5%"),
    "quote_2": Question(5, "The same for risk 2", "0.5%"),
    "quote_3": Question(5, "The same for risk 3", "0.5%"),
    "bad_year": Question(6, "99% point of total claims with no allowance for parameter risk (MAD)", "0.5%"),
    "gross_premium": Question(6, "Gross premium from that point with 3% profit (MAD a year)", "0.5%"),
    "fair_premium": Question(7, "Fair premium by fs.price_for_solvency on that tariff (MAD a year)", "0.5%"),
    "pdr": Question(7, "Its PDR at 99% (as a ratio)", "0.5%"),
    "variance_between": Question(9, "Variance between the levels of PF", "0.5%"),
    "lowest_credibility": Question(9, "Lowest credibility of a level of PF", "0.1%"),
    "smooth_quote": Question(10, "Pure premium of risk 1 by fs.fit_smooth_tariff (MAD a year)", "0.5%"),
    "claims_removed": Question(11, "Share of the claims that the deductible removes", "0.1%"),
    "money_removed": Question(11, "Share of the money that it removes", "0.1%"),
    "layer_burning_cost": Question(11, "The layer by burning cost (MAD a year)", "0.1%"),
    "layer_fitted": Question(11, "The layer by the tail fitted by maximum likelihood (MAD a year)", "1%"),
    "loss_ratio": Question(12, "Projected loss ratio at today's rates (as a ratio)", "0.001"),
    "rate_change": Question(12, "Indicated change (0.05 for a rise of 5%)", "0.001"),
}

# What a student who lost a mark in a task should look at. None of it depends on the key.
ADVICE = {
    1: "Look for duplicates in both files. Join by policy and year, and drop a dropped policy's claims.",
    2: "Divide total by total, and do not average the rows' own ratios. A fault in task 1 carries over.",
    3: "Use the logarithm of the exposure as an offset, and mind which level is the base.",
    4: "Cap each claim and not each policy's total. A capped claim stays in the count.",
    5: "Fit the whole portfolio with its settings unchanged, and quote a full year without expenses.",
    6: "Use the moments of the total. Divide by one less expenses and profit: do not add them on.",
    7: "Pass the tariff of task 5 to fs.price_for_solvency, with the settings unchanged.",
    9: "Weight each row's frequency by its exposure, and take chance out of the spread between levels.",
    10: "Fit the whole portfolio with its settings unchanged, and quote a full year without expenses.",
    11: "A deductible also comes off the claims above it. Divide the layer's cost by the exposure.",
    12: "On-level by the parallelogram. Trend from mid-year to the mean date of the new policies' claims.",
}


def write_answers(folder: Path, values: Mapping[str, float | None] | None = None) -> None:
    """Write the answers file into a folder: blank for a student, or with the key's ``values``.

    The key leaves out a question that the package could not answer on these data, so it is not marked.
    """
    rows = [
        (question.task, name, question.text, question.tolerance, values and values[name])
        for name, question in QUESTIONS.items()
        if values is None or values[name] is not None
    ]
    columns = ["task", "name", "question", "tolerance", "answer"]
    write_csv(pd.DataFrame(rows, columns=columns), folder / ANSWERS)
