"""Drafting the claim count and the claim amount of a policy file."""

from dataclasses import dataclass

import numpy as np

from ...errors import listing
from .. import SURE, growth
from .amounts import draft_amount, draft_average
from .candidates import (
    Candidate,
    agreement,
    could_be_money,
    find_candidates,
    is_named_for_claims,
    named_counts,
)
from .columns import Column, first
from .covers import covers_among
from .document import Draft, cover_section
from .narrowing import further_costs, has_other_role, is_supported, narrow, without_byproducts
from .sizes import draft_volume, volumes

MOST_SHOWN = 20  # of the candidates, under a question


@dataclass(frozen=True)
class Experience:
    """Each policy row's ``count`` and ``amount`` of claims, as far as they are known.

    ``counts`` and ``amounts`` are the columns that they come from, and ``rivals`` all that might hold claims.
    """

    count: np.ndarray
    amount: np.ndarray
    counts: list[Column]
    amounts: list[Column]
    rivals: list[Column]
    covers: dict[str, np.ndarray]  # each cover's counts
    volumes: tuple[Column, ...] = ()  # what may be each group's size, where there are amounts but no counts


def draft_claims(document: Draft, columns: list[Column], years: np.ndarray | None, rows: int) -> Experience:
    """Draft the claims' columns or the covers, or ask for them. ``years`` is the likely exposure."""
    found, counts = find_candidates(columns), named_counts(columns)
    counts = [count for count in counts if not any(c.is_history and c.count is count for c in found)]
    left = without_byproducts(found, years)
    covers = covers_among(left)
    chosen = list(covers.values()) or narrow(left, years)
    sizes: list[Column] = []
    if covers:
        _draft_covers(document, covers, years)
    elif len(chosen) == 1 and is_supported(chosen[0], counts, years):
        if not (chosen[0].count or set(counts) - {chosen[0].amount} or chosen[0].amount.is_named("average")):
            sizes = volumes(chosen[0], columns)
        if sizes:
            draft_volume(document, chosen[0], sizes)
        elif _is_list_of_claims(chosen[0]):
            _ask_for_policies(document, chosen[0].amount)
        else:
            _draft_count(document, "policies", chosen[0], counts)
        draft_amount(document, "policies", chosen[0], years, further_costs(chosen[0], columns, years))
        draft_average(document, "policies", chosen[0].counts, chosen[0].amount)
        if others := [c.amount.name for c in left if c not in chosen and not has_other_role(c)]:
            document.checks.append(f"claim_amount is {chosen[0].amount.name!r}, and not {listing(others)}.")
    elif counts and not _may_have_amounts(found, columns, counts[0]):
        _draft_counts_alone(document, counts)
        chosen = []
    else:
        _ask(document, found, columns)
        chosen = chosen[:1]  # the likeliest will do for judging the other columns
    rivals = [c for c in found if c.is_named or c.borne_out or (c in left and not has_other_role(c))]
    stated = first(counts)
    return Experience(
        count=sum((c.counts for c in chosen), stated.figures if stated and not chosen else np.zeros(rows)),
        amount=sum((c.totals for c in chosen), np.zeros(rows)),
        counts=[c.count for c in chosen if c.count] if chosen else counts[:1],
        amounts=[c.amount for c in chosen],
        rivals=[column for c in rivals for column in (c.amount, c.count) if column],
        covers={name: candidate.counts for name, candidate in covers.items()},
        volumes=tuple(sizes),
    )


def _draft_covers(document: Draft, covers: dict[str, Candidate], years: np.ndarray | None) -> None:
    """Draft each cover's count and amount. The evidence that the amounts are totals is pooled over them."""
    rises = filter(None, (growth(c.counts, c.amount.figures) for c in covers.values()))
    like_totals = sum(rise.for_average for rise in rises) < -SURE
    for name, candidate in covers.items():
        _draft_count(document, cover_section(name), candidate, [])
        draft_amount(document, cover_section(name), candidate, years)
        draft_average(document, cover_section(name), candidate.counts, candidate.amount, like_totals)
    document.checks.append(f"{listing(covers, 10)} are taken as covers, with claims of the same period.")


def _draft_count(document: Draft, section: str, candidate: Candidate, counts: list[Column]) -> None:
    """Draft the candidate's count, or one_claim_per_row, or ask. ``counts`` are the columns named as one."""
    count, amount = candidate.count, candidate.amount
    counts = [column for column in counts if column is not amount]
    if count:
        share = agreement(count, amount)
        remark = f"{share:.0%} of its {len(count.positives):,} rows with claims have an amount"
        document.add(section, "claim_count", count.name, remark)
        if counts and count not in counts:
            document.checks.append(
                f"claim_count is {count.name!r}, which agrees with the amount better than "
                f"{listing(column.name for column in counts)}."
            )
    elif counts or amount.is_named("average"):
        question = (
            f"No column is zero on the same rows as {amount.name!r}. Name the count, or put "
            "one_claim_per_row = true in place of this line."
        )
        document.ask(section, "claim_count", question, [_disagreement(count, amount) for count in counts])
    else:
        document.add(section, "one_claim_per_row", True, "remove this if you give claim_count")
        document.checks.append("No column of claim counts was found, so each paid row counts as one claim.")


def _counted(count: Column) -> str:
    return f"{count.name!r}: {count.figures.sum():,.0f} in all, on {len(count.positives):,} rows"


def _disagreement(count: Column, amount: Column) -> str:
    share = amount.figures[count.figures <= 0].clip(min=0).sum() / amount.positives.sum()
    return f"{_counted(count)}; the other rows hold {share:.0%} of the money"


def _is_list_of_claims(candidate: Candidate) -> bool:
    """Whether nearly every row has one claim."""
    rows = len(candidate.amount.codes)
    return rows >= 10 and len(candidate.amount.positives) > 0.9 * rows and candidate.counts.max() == 1


def _ask_for_policies(document: Draft, amount: Column) -> None:
    question = (
        f"This is a list of claims: {len(amount.positives):,} of its {len(amount.codes):,} rows have an "
        "amount. It shows what a claim costs, but not how often one comes, so it gives no premium."
    )
    choices = [
        f"For a tariff, run: freqsev init POLICIES --claims {amount.table.name}, where POLICIES has all the "
        "policies, with claims or without.",
        "To fit the claims' sizes and price a layer, use fs.rank_distributions and fs.layer_mean, as "
        "chapter 21 does.",
        "If a row is a group of policies, put grouped = true in place of this line, and give its exposure.",
    ]
    document.ask("policies", "claim_count", question, choices)


def _money(columns: list[Column]) -> list[Candidate]:
    """The columns that could be money, and whose headers do not call them something else."""
    found = (Candidate(column) for column in columns if could_be_money(column))
    return [c for c in found if not has_other_role(c) and not is_named_for_claims(c.amount, "count")]


def _may_have_amounts(found: list[Candidate], columns: list[Column], count: Column) -> bool:
    """Whether any column might hold the cost of the claims that ``count`` counts.

    It must be borne out, or named as an amount, or be 0 on at least half of the rows without claims.
    """
    if any(c.borne_out or is_named_for_claims(c.amount, "amount") for c in found if c.amount is not count):
        return True
    unclaimed = count.figures <= 0
    return any((c.amount.figures[unclaimed] > 0).sum() <= unclaimed.sum() / 2 for c in _money(columns))


def _draft_counts_alone(document: Draft, counts: list[Column]) -> None:
    if len(counts) == 1:
        document.add("policies", "claim_count", counts[0].name, f"{counts[0].figures.sum():,.0f} in all")
    else:
        document.ask("policies", "claim_count", "Which column counts the claims?", map(_counted, counts))
    ask_for_claim_cost(document, " If the amounts are in another file, run init again with --claims.")


def ask_for_claim_cost(document: Draft, otherwise: str = "") -> None:
    """Ask for claim_cost, as there are no amounts. ``otherwise`` is added to the question."""
    question = (
        "There are no amounts. What does a claim cost on average? Give a number, such as 1500, and the "
        "tariff will be its frequency times that; with 1, it is the frequency itself."
    )
    document.ask("policies", "claim_cost", question + otherwise)


def shown(evidence: list[str]) -> list[str]:
    """The first of the candidates, and how many more there are."""
    more = len(evidence) - MOST_SHOWN
    return [*evidence[:MOST_SHOWN], f"and {more} more"] if more > 0 else evidence


def _ask(document: Draft, found: list[Candidate], columns: list[Column]) -> None:
    """Ask for claim_count and claim_amount. The largest amount that has no other role is listed first."""
    found = sorted(found or _money(columns), key=lambda c: (has_other_role(c), -c.amount.figures.sum()))
    counts = list(dict.fromkeys([*(c.count for c in found if c.count), *named_counts(columns)]))
    question = "Which column counts this period's claims? If none does, put one_claim_per_row = true here."
    document.ask("policies", "claim_count", question, shown([_counted(count) for count in counts]))
    question = "Which column holds their cost? The values bear out " + (
        "several. If they are covers, give each a [covers.NAME] section instead."
        if sum(c.borne_out for c in found) > 1
        else "none beyond doubt. If the claims are in another file, run init again with --claims. If there "
        "are no amounts, put claim_cost = 1500, or your own figure, in place of this line."
    )
    document.ask("policies", "claim_amount", question, shown([c.evidence for c in found]))
