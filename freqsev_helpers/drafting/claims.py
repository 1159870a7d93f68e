"""Drafting the claim count and the claim amount of a policy file."""

from typing import NamedTuple

import numpy as np

from ..errors import listing
from ..portfolio.checks.signs import growth
from .candidates import (
    Candidate,
    agreement,
    could_be_count,
    could_be_money,
    find_candidates,
    is_named_for_claims,
)
from .columns import Column, first
from .covers import cover_names
from .document import Draft, cover_section
from .narrowing import is_explained, narrow, total_of, without_byproducts
from .proportion import SURE, for_proportion, is_in_step

MOST_SHOWN = 6  # candidates


class Experience(NamedTuple):
    """Each policy row's claims as far as they are known, and the columns that hold them or might."""

    count: np.ndarray
    amount: np.ndarray
    counts: list[Column]
    amounts: list[Column]
    rivals: list[Column]
    covers: dict[str, np.ndarray]  # each cover's counts


def draft_claims(document: Draft, columns: list[Column], years: np.ndarray | None, rows: int) -> Experience:
    """Put the claims in force if the values bear them out. ``years`` is the likely exposure, in any unit."""
    found = find_candidates(columns)
    left = without_byproducts(found, years)
    total = total_of(left)
    covers = cover_names([c for c in left if c is not total and c.count and not is_explained(c)])
    if covers and all(c is total or c in covers.values() or not (c.is_named or c.borne_out) for c in left):
        chosen = list(covers.values())
        for name, candidate in covers.items():
            _draft_pair(document, cover_section(name), candidate, years)
        document.checks.append(
            f"The columns of {listing(covers, 10)} are taken as covers of the same period."
        )
    else:
        covers, chosen = {}, narrow(left, years)
        if len(chosen) == 1 and _is_supported(chosen[0], columns, years):
            _draft_one(document, chosen[0], columns, years)
            if others := [c.amount.name for c in left if c not in chosen and (c.is_named or c.borne_out)]:
                document.checks.append(
                    f"claim_amount is {chosen[0].amount.name!r}, and not {listing(others)}."
                )
        else:
            _ask(document, [*chosen, *(c for c in found if c not in chosen)], columns)
            chosen = chosen[:1]
    rivals = [
        c for c in found if (c.is_named or c.borne_out or c in left) and not _is_known_before(c, chosen)
    ]
    count, amount = np.zeros((2, rows))
    for candidate in chosen:
        count, amount = count + candidate.counts, amount + candidate.amount.figures
    if not chosen and (counted := first(_named_counts(columns))):
        count = counted.figures
    counts, amounts = [c.count for c in chosen if c.count], [c.amount for c in chosen]
    by_cover = {name: candidate.counts for name, candidate in covers.items()}
    return Experience(count, amount, counts, amounts, _columns(rivals), by_cover)


def _columns(candidates: list[Candidate]) -> list[Column]:
    return [column for c in candidates for column in (c.amount, c.count) if column]


def _is_known_before(candidate: Candidate, chosen: list[Candidate]) -> bool:
    """Whether a candidate that lost may yet be a rating factor, as a vehicle's value is."""
    return candidate not in chosen and is_explained(candidate) and not candidate.borne_out


def _named_counts(columns: list[Column]) -> list[Column]:
    return [column for column in columns if is_named_for_claims(column, "count") and could_be_count(column)]


def _is_supported(candidate: Candidate, columns: list[Column], years: np.ndarray | None) -> bool:
    """Whether the one candidate left has enough for it, in its values or in a header that they fit."""
    amount, counts = candidate.amount, _named_counts(columns)
    is_timely = years is not None and is_in_step(candidate.counts, years)
    if candidate.is_history or amount.figures.sum() <= 0 or amount.is_named("rate of claims"):
        return False
    if is_explained(candidate):
        return candidate.borne_out and amount.is_skewed and is_timely and not candidate.is_dense
    if is_named_for_claims(amount, "amount"):  # one that is never zero cannot go with a count that often is
        return bool(candidate.count) or not (candidate.is_dense and set(counts) - {amount})
    if candidate.is_named:
        return candidate.borne_out
    if amount.positives.sum() < 20 * candidate.counts.sum():
        return False
    if any(_could_be_this_period(count, years) for count in counts):
        return False  # then its amounts are missing, and these may be of other claims
    if candidate.borne_out:
        rise = growth(candidate.counts, amount.figures)
        return amount.is_skewed or bool(rise and rise.for_average < -SURE)
    return is_timely


def _could_be_this_period(count: Column, years: np.ndarray | None) -> bool:
    is_flat = years is not None and for_proportion(count.figures, years) < -SURE
    return not is_flat and (len(count.positives) < 0.7 * len(count.codes) or count.figures.max() > 20)


def _draft_one(
    document: Draft, candidate: Candidate, columns: list[Column], years: np.ndarray | None
) -> None:
    amount = candidate.amount
    counts = [column for column in _named_counts(columns) if column is not amount]
    if candidate.count:
        _draft_pair(document, "policies", candidate, years)
        if candidate.counts.max() == 1 and counts and candidate.count not in counts:
            document.checks.append(
                f"claim_count is {candidate.count.name!r}, as {listing(c.name for c in counts)} is not zero on "
                "the same rows as the amount."
            )
        return
    if counts or amount.is_named("average"):
        question = (
            f"No column is zero on the same rows as {amount.name!r}. Name the count, or put "
            "one_claim_per_row = true in place of this line."
        )
        document.ask("policies", "claim_count", question, [_disagreement(count, amount) for count in counts])
    else:
        document.add("policies", "one_claim_per_row", True, "remove this if you give claim_count")
        document.checks.append("No column of claim counts was found, so each paid row counts as one claim.")
    _draft_amount(document, "policies", candidate, years)


def _disagreement(count: Column, amount: Column) -> str:
    share = amount.figures[count.figures <= 0].clip(min=0).sum() / amount.positives.sum()
    return (
        f"{count.name!r}: {count.figures.sum():,.0f} claims on {len(count.positives):,} rows, and none on the "
        f"rows that hold {share:.0%} of the money"
    )


def _draft_pair(document: Draft, section: str, candidate: Candidate, years: np.ndarray | None) -> None:
    count, amount = candidate.count, candidate.amount
    assert count is not None
    remark = f"{agreement(count, amount):.0%} of its {len(count.positives):,} rows with claims have an amount"
    document.add(section, "claim_count", count.name, remark)
    _draft_amount(document, section, candidate, years)
    draft_average(document, section, count.figures, amount)


def _draft_amount(document: Draft, section: str, candidate: Candidate, years: np.ndarray | None) -> None:
    amount = candidate.amount
    if years is not None and not candidate.is_dense and _is_yearly_rate(candidate, years):
        question = "The amount must be the money paid, but this one is the larger the shorter the cover, as a yearly rate is."
        document.ask(section, "claim_amount", question, [candidate.evidence])
    else:
        document.add(section, "claim_amount", amount.name, f"{amount.figures.sum():,.2f} in all")


def _is_yearly_rate(candidate: Candidate, years: np.ndarray) -> bool:
    rows = (candidate.amount.figures > 0) & (candidate.counts == 1) & (years > 0)
    x, y = np.log(years[rows]), np.log(candidate.amount.figures[rows])
    if len(x) < 10 or x.std() < 0.01:
        return False
    (slope, _), covariance = np.polyfit(x, y, 1, cov=True)
    return bool(slope < -0.6 and slope < -3 * np.sqrt(covariance[0, 0]))


def draft_average(document: Draft, section: str, count: np.ndarray, amount: Column) -> None:
    """Say whether the amount is a mean for each claim. Only a header can put that in force."""
    as_total, as_average = amount.figures.sum(), amount.figures @ np.maximum(count, 1)
    stake = as_average / as_total - 1
    if stake <= 0:
        return
    rise = growth(count, amount.figures)
    evidence, seen = (rise.for_average, rise.seen) if rise else (0.0, "too few rows show how it grows")
    totals = [
        f"false, if it is a total: {as_total:,.2f} paid",
        f"true, if it is an average: {as_average:,.2f} paid",
    ]
    is_named = amount.is_named("average") and not amount.is_named("total")
    # The more is at stake, the less evidence it takes to ask.
    enough = SURE if amount.is_named("total") else np.clip(np.log(0.1 / stake), -1, 2)
    if is_named and evidence > -SURE:
        document.add(section, "average_amount", True, f"as its header says: {as_average:,.2f} paid")
    elif is_named or (rise and evidence > enough):
        document.ask(
            section, "average_amount", f"Is {amount.name!r} an average for each claim? Here {seen}.", totals
        )
    elif evidence > -SURE and not amount.is_named("total"):
        document.checks.append(
            f"{amount.name!r} is taken as a total, {as_total:,.2f} paid, but the values cannot tell. If it is "
            f"an average for each claim, set average_amount = true, which gives {as_average:,.2f}."
        )


def _ask(document: Draft, found: list[Candidate], columns: list[Column]) -> None:
    counts = list(dict.fromkeys([*(c.count for c in found if c.count), *_named_counts(columns)]))
    document.ask(
        "policies",
        "claim_count",
        "Which column counts this period's claims? If none does, put one_claim_per_row = true in its place.",
        [
            f"{c.name!r}: {c.figures.sum():,.0f} in all, on {len(c.positives):,} rows"
            for c in counts[:MOST_SHOWN]
        ],
    )
    question = "Which column holds their cost? The values bear out " + (
        "several. If they are covers, give each a [covers.NAME] section instead."
        if sum(c.borne_out for c in found) > 1
        else "none beyond doubt. If the claims are in another file, run init again with --claims."
    )
    found = found or [
        Candidate(column) for column in columns if could_be_money(column) and column not in counts
    ]
    document.ask("policies", "claim_amount", question, [c.evidence for c in found[:MOST_SHOWN]])
