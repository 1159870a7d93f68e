"""Drafting claim_amount and average_amount: a column may hold totals, averages or yearly rates."""

from collections.abc import Sequence

import numpy as np

from .. import SURE, evidence_to_ask, growth
from .candidates import Candidate
from .columns import Column
from .document import Draft


def draft_amount(
    document: Draft,
    section: str,
    candidate: Candidate,
    years: np.ndarray | None,
    further: Sequence[Column] = (),
) -> None:
    """Draft claim_amount, or ask for it if the column is a yearly rate or ``further`` columns add to it.

    ``years`` is each row's likely exposure, if it is known.
    """
    amount = candidate.amount
    if years is not None and not candidate.is_dense and _is_yearly_rate(candidate, years):
        question = "Which column holds the money paid? This one is a yearly rate: short cover has more of it."
        document.ask(section, "claim_amount", question, [candidate.evidence])
    elif further:
        question = (
            "Which column holds the whole cost? Each of these has money on the rows with claims that the "
            "first does not include. If they are its parts, add them up in a new column, and name that."
        )
        document.ask(section, "claim_amount", question, [Candidate(c).evidence for c in (amount, *further)])
    else:
        document.add(section, "claim_amount", amount.name, f"{amount.figures.sum():,.2f} in all")


def _is_yearly_rate(candidate: Candidate, years: np.ndarray) -> bool:
    """Whether the amounts of rows with one claim fall about as fast as their ``years`` rise."""
    rows = (candidate.amount.figures > 0) & (candidate.counts == 1) & (years > 0)
    x, y = np.log(years[rows]), np.log(candidate.amount.figures[rows])
    if len(x) < 10 or x.std() < 0.01:
        return False
    (slope, _), covariance = np.polyfit(x, y, 1, cov=True)
    return bool(slope < -0.6 and slope < -3 * np.sqrt(covariance[0, 0]))


def draft_average(
    document: Draft, section: str, count: np.ndarray, amount: Column, like_totals: bool = False
) -> None:
    """Draft average_amount if the header and the values agree on it; if in doubt, ask or add a check.

    ``like_totals`` says that the covers' amounts, taken together, are surely totals.
    """
    as_total, as_average = amount.figures.sum(), amount.figures @ np.maximum(count, 1)
    if not 0 < as_total < as_average - 0.005:
        return
    rise = growth(count, amount.figures)
    evidence, seen = (rise.for_average, rise.seen) if rise else (0.0, "too few rows show how it grows")
    says_total = amount.is_named("total")
    says_average = amount.is_named("average") and not says_total
    enough = SURE if says_total or like_totals else evidence_to_ask(count, amount.figures)
    if says_average and evidence > -SURE:
        document.add(section, "average_amount", True, f"as its header says: {as_average:,.2f} paid")
    elif says_average or (rise and evidence > enough):
        question = f"Is {amount.name!r} an average for each claim? Here {seen}."
        totals = f"false, for a total: {as_total:,.2f} paid", f"true, for an average: {as_average:,.2f} paid"
        document.ask(section, "average_amount", question, totals)
    elif evidence > -SURE and not (says_total or like_totals):
        document.checks.append(
            f"{amount.name!r} is taken as a total, {as_total:,.2f} paid, but the values cannot tell. If it "
            f"is an average for each claim, set average_amount = true, which gives {as_average:,.2f}."
        )
