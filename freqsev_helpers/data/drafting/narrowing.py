"""Narrowing the candidates for the claims to one, or to the few between which the user must choose."""

from collections.abc import Callable

import numpy as np

from .. import SURE, growth, is_worked_out
from . import headers
from .candidates import OTHER_ROLES, Candidate, could_be_money, is_named_for_claims
from .columns import Column
from .proportion import evidence_of_rise, is_in_step


def without_byproducts(found: list[Candidate], years: np.ndarray | None) -> list[Candidate]:
    """The candidates, less those of other periods, those worked out from another, and those unlike money."""
    found = sorted(found, key=lambda c: not is_named_for_claims(c.amount, "amount"))
    found = _keep(found, lambda c: not c.is_history)
    for candidate in found[::-1]:
        if any(_follows_from(candidate, other, years) for other in found if other is not candidate):
            found.remove(candidate)
    return _keep(found, lambda c: is_named_for_claims(c.amount, "amount") or _is_like_claims(c, found))


def narrow(found: list[Candidate], years: np.ndarray | None) -> list[Candidate]:
    """The candidates that are left after these tests, in turn. A test that all would fail is skipped.

    One that is the sum of the others wins outright. Otherwise drop those whose header names another role and
    that no count bears out; those that lose to a count with its amount; those whose claims do not rise with
    the ``years`` on cover; and those that a rival's header beats. Last, one that includes all the rest wins.
    """
    if total := total_of(found):
        return [total]
    found = _keep(found, lambda c: c.borne_out or not has_other_role(c))
    found = _keep(found, lambda c: not _is_beaten_by_a_pair(c, found))
    if years is not None and len(found) > 1:
        rises = {c: evidence_of_rise(c.counts, years) for c in found}
        if max(rises.values()) > SURE:  # this period's claims rise with the time on cover
            found = _keep(found, lambda c: rises[c] > -SURE or c.is_named)
            if all(rises[c] < -SURE for c in found if c.is_named):
                return found
    found = _keep(found, lambda c: not any(_is_better_named(other, c) for other in found))
    return _keep(found, lambda c: all(c is other or _is_whole_of(c, other) for other in found))


def is_supported(candidate: Candidate, counts: list[Column], years: np.ndarray | None) -> bool:
    """Whether the evidence is enough to draft the one candidate left, without asking the user.

    ``counts`` are the columns named as the claim count, and ``years`` is each row's likely exposure.
    """
    amount = candidate.amount
    is_timely = years is not None and is_in_step(candidate.counts, years)
    if candidate.is_history or amount.figures.sum() <= 0 or amount.is_named("rate of claims"):
        return False
    if _is_tiny(candidate) and len(amount.positives) >= 30:
        return False
    if has_other_role(candidate):
        return candidate.borne_out and amount.is_skewed and is_timely and not candidate.is_dense
    if is_named_for_claims(amount, "amount"):  # one that is never zero cannot go with a count that often is
        return bool(candidate.count) or not (candidate.is_dense and set(counts) - {amount})
    if candidate.is_named:
        return candidate.borne_out
    if _is_tiny(candidate) or any(_could_be_this_period(count, years) for count in counts):
        return False  # too small for money, or another column may count the real claims
    if (
        candidate.counts.max() == 1
        and years is not None
        and evidence_of_rise(candidate.counts, years) < -SURE
    ):
        return False  # a flag that does not rise with the exposure may mark an option, and this be its value
    if candidate.borne_out:
        rise = growth(candidate.counts, amount.figures)
        return amount.is_skewed or bool(rise and rise.for_average < -SURE)
    return is_timely


def _could_be_this_period(count: Column, years: np.ndarray | None) -> bool:
    """Whether a count may be this period's: it is often 0 or large, and may rise with the ``years``."""
    is_flat = years is not None and evidence_of_rise(count.figures, years) < -SURE
    return not is_flat and (len(count.positives) < 0.7 * len(count.codes) or count.figures.max() > 20)


def _is_tiny(candidate: Candidate) -> bool:
    """Whether the mean claim is under 20, too little to be money."""
    return bool(candidate.totals.clip(min=0).sum() < 20 * candidate.counts.sum())


def further_costs(candidate: Candidate, columns: list[Column], years: np.ndarray | None) -> list[Column]:
    """Other columns of money, such as a reserve, that only rows with claims have and the amount lacks."""
    own, claimed = candidate.totals, candidate.counts > 0
    years = np.ones(len(own)) if years is None else years

    def is_further(column: Column) -> bool:
        rows = column.figures > 0
        is_outside = np.mean(column.figures[rows] > own[rows] + 0.01) > 0.1
        return is_outside and claimed[rows].mean() > 0.97 and column.figures.sum() > 0.05 * own.sum()

    others = [c for c in columns if c.is_skewed and could_be_money(c) and not c.is_named(*OTHER_ROLES)]
    others = [c for c in others if not is_worked_out(c.figures, candidate.counts, own, years)]
    return list(filter(is_further, others)) if claimed.mean() < 0.5 else []


def has_other_role(candidate: Candidate) -> bool:
    """Whether the header says that the amount is something else, or of another period."""
    return candidate.is_history or candidate.amount.is_named(*OTHER_ROLES)


def total_of(found: list[Candidate]) -> Candidate | None:
    """The candidate that is the sum of all the others, if there is one."""
    if len(found) < 3:
        return None
    largest = max(found, key=lambda c: c.amount.figures.sum())
    rest = np.sum([c.amount.figures for c in found if c is not largest], axis=0)
    return largest if _same(largest.amount.figures, rest) else None


def _keep(found: list[Candidate], test: Callable[[Candidate], object]) -> list[Candidate]:
    """The candidates that pass a test, or all of them if none does."""
    return list(filter(test, found)) or found


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two amounts agree, but for rounding, on nearly all the rows that have one."""
    either = (first != 0) | (second != 0)
    return bool(np.isclose(first[either], second[either], rtol=0.01, atol=1).mean() > 0.99)


def _follows_from(candidate: Candidate, source: Candidate, years: np.ndarray | None) -> bool:
    """Whether an amount is another's copy, its average, its yearly rate or its capped form."""
    own, other = candidate.amount.figures, source.amount.figures
    if abs(len(candidate.amount.positives) - len(source.amount.positives)) > 0.01 * len(own):
        return False
    if _same(own * np.maximum(source.counts, 1), other) or (years is not None and _same(own * years, other)):
        return True
    lower = own < other - 0.01
    is_capped = 0 < lower.sum() < 0.2 * len(source.amount.positives) and (own <= other + 0.01).all()
    return bool((is_capped and own[lower].min() > np.median(source.amount.positives)) or (own == other).all())


def _is_like_claims(candidate: Candidate, found: list[Candidate]) -> bool:
    """Whether a candidate is not tiny, and is skewed or has a real count that no skewed rival shares."""
    has_count = candidate.borne_out and candidate.counts.max() > 1
    shares_count = any(c.count is candidate.count and c.amount.is_skewed for c in found)
    return not _is_tiny(candidate) and (candidate.amount.is_skewed or (has_count and not shares_count))


def _is_beaten_by_a_pair(candidate: Candidate, found: list[Candidate]) -> bool:
    """Whether a candidate that is seldom 0, and that no count bears out, loses to one that a count does."""
    own = candidate.amount
    is_common = not candidate.is_named and len(own.positives) > 0.6 * len(own.codes)
    if candidate.borne_out or not (candidate.is_dense or is_common):
        return False
    pairs = [c for c in found if c.borne_out and not c.is_dense and not has_other_role(c)]
    if not (own.is_skewed and candidate.is_dense) or headers.words(own.name) in ("total", "amount"):
        return bool(pairs)
    return any(c.is_named and (c.amount.figures > own.figures + 0.01).any() for c in pairs)  # not its part


def _is_better_named(candidate: Candidate, rival: Candidate) -> bool:
    """Whether a candidate's header beats a rival's. It cannot if only the rival is borne out."""
    own, other = (is_named_for_claims(c.amount, "amount") for c in (candidate, rival))
    if candidate.count and candidate.count is rival.count:
        return own and not other
    if rival.borne_out:
        return own and candidate.borne_out and not rival.is_named
    return candidate.is_named and not rival.is_named


def _is_whole_of(whole: Candidate, part: Candidate) -> bool:
    """Whether one amount includes another, by values and header: Incurred and Paid, Cost and CostGlass."""
    own, other = (set(headers.words(c.amount.name).split()) for c in (whole, part))
    is_named = (whole.amount.is_named("total") or own < other) and is_named_for_claims(whole.amount, "amount")
    return is_named and bool(np.mean(whole.amount.figures < part.amount.figures - 0.01) < 0.001)
