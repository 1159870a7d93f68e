"""The columns that could hold a policy file's claims: each amount, with the count that agrees with it."""

from dataclasses import dataclass

import numpy as np

from .columns import Column

MOST_ROWS_CLAIM = 0.75  # where more rows than this have an amount, its zeros show little
OTHER_ROLES = ("premium", "rate of claims", "sum insured", "discount", "exposure", "measure")


@dataclass(frozen=True)
class Candidate:
    """A column of amounts and its count, if any. ``borne_out``: the values show that the two go together."""

    amount: Column
    count: Column | None = None
    borne_out: bool = False

    @property
    def counts(self) -> np.ndarray:
        return self.count.figures if self.count else (self.amount.figures > 0).astype(float)

    @property
    def totals(self) -> np.ndarray:
        """Each row's money: the amount, times the count if the header calls it an average."""
        return self.amount.figures * (np.maximum(self.counts, 1) if self.amount.is_named("average") else 1)

    @property
    def is_named(self) -> bool:
        return is_named_for_claims(self.amount, "amount") or bool(
            self.count and is_named_for_claims(self.count, "count")
        )

    @property
    def is_history(self) -> bool:
        return any(column and column.is_named("claim history") for column in (self.amount, self.count))

    @property
    def is_dense(self) -> bool:
        return len(self.amount.positives) > MOST_ROWS_CLAIM * len(self.amount.codes)

    @property
    def evidence(self) -> str:
        paid, rows = self.amount.positives, len(self.amount.codes)
        seen = f"{self.amount.name!r}: {self.amount.figures.sum():,.2f} in all, on {len(paid):,} of "
        seen += f"{rows:,} rows, with a median of {np.median(paid):,.2f}"
        if self.count:
            seen += f"; it goes with {self.count.name!r}, which counts {self.counts.sum():,.0f}"
        return seen + ("; the header speaks of the past" if self.is_history else "")


def is_named_for_claims(column: Column, role: str) -> bool:
    """Whether the header names the claims' "count" or "amount", and not past claims or another role."""
    return column.is_named(role) and not column.is_named("claim history", *OTHER_ROLES)


def could_be_money(column: Column) -> bool:
    """Whether a column has positive numbers that are not years, nor small whole codes or counts."""
    values = column.positives
    if not len(values) or column.is_years:
        return False
    is_small = column.is_whole and (np.median(values) <= 5 or values.max() <= 30)
    return not is_small or (len(values) < 10 and values.max() > 1 and column.rank("amount") == 0)


def could_be_count(column: Column) -> bool:
    """Whether a column is whole numbers, and not years or claims' reference numbers."""
    values = column.positives
    if not (column.is_whole and len(values)) or column.is_years:
        return False
    is_reference = len(values) > 20 and values.min() > 100 and values.std() < 0.1 * values.mean()
    return not is_reference


def named_counts(columns: list[Column]) -> list[Column]:
    """The columns of whole numbers whose header names this period's claim count."""
    return [column for column in columns if is_named_for_claims(column, "count") and could_be_count(column)]


def find_candidates(columns: list[Column]) -> list[Candidate]:
    """The columns that may be the claim amount: borne out by a count, so named, or skewed and often 0."""
    counts = list(filter(could_be_count, columns))
    found = [_candidate(amount, counts, columns) for amount in filter(could_be_money, columns)]
    counting = [c.count for c in found if c.count and (c.borne_out or c.is_named)]
    return [
        c
        for c in found
        if c.amount not in counting
        and (
            c.borne_out or is_named_for_claims(c.amount, "amount") or (c.amount.is_skewed and not c.is_dense)
        )
    ]


def _candidate(amount: Column, counts: list[Column], columns: list[Column]) -> Candidate:
    """The amount with the best of the ``counts`` that agree with it, or alone if none does."""
    alone = Candidate(amount)
    is_history = amount.is_named("claim history")
    counts = [c for c in counts if c is not amount and (is_history or not c.is_named("claim history"))]
    fitting = [count for count in counts if agreement(count, amount)]
    shown = [
        count
        for count in fitting
        if _same_zeros(count, amount) or (alone.is_dense and _are_grouped(count, amount, columns))
    ]
    offered = [count for count in fitting if count in shown or is_named_for_claims(count, "count")]
    if not offered:
        return alone
    best = max(offered, key=lambda count: _merit(count, amount))
    return Candidate(amount, best, best in shown)


def agreement(count: Column, amount: Column) -> float:
    """The share of rows with a count that have an amount; 0 if they disagree. Claims may close at nil."""
    counted, paid = len(count.positives), len(amount.positives)
    is_smaller = amount.is_whole and amount.positives.sum() <= count.positives.sum()
    if (is_smaller and not amount.is_named("average")) or not 0.97 * paid <= counted <= 2 * paid + 2:
        return 0.0
    both = np.count_nonzero((count.figures > 0) & (amount.figures > 0))
    return both / counted if both >= 0.97 * paid else 0.0


def _same_zeros(count: Column, amount: Column) -> bool:
    """Whether the counts are mostly 1 or 2, and are 0 on the amount's rows of 0 too often for chance."""
    values, rows = np.unique(count.positives, return_counts=True)
    is_small = (values[0] == 1 and rows[0] >= 0.5 * rows.max()) or values[rows.argmax()] == 2
    size, zeros = len(count.codes), len(count.codes) - len(count.positives)
    agreeing = np.count_nonzero((count.figures <= 0) & (amount.figures <= 0))
    chance = min(
        len(amount.positives) * np.log(len(count.positives) / size),
        zeros * np.log(max(1 - len(amount.positives) / size, 1 / size)),
    )
    return bool(is_small and agreeing > 0.9 * zeros > 0 and chance < np.log(1e-4))


def scatter(top: Column, bottom: Column) -> float:
    """The variance of the log of one column over another, which is small where they are proportional."""
    both = (top.figures > 0) & (bottom.figures > 0)
    return float(np.log(top.figures[both] / bottom.figures[both]).var()) if both.any() else np.inf


def _are_grouped(count: Column, amount: Column, columns: list[Column]) -> bool:
    """Whether the two look like the claims and the cost of groups of policies.

    The amount must follow the count more closely than it follows any column that could be the groups' size. A
    premium would follow the size.
    """
    spread = np.log(count.positives).var()
    is_uneven = count.positives.std() > 0.8 * count.positives.mean()  # unlike, say, cylinders
    if len(count.positives) < 8 or not is_uneven or scatter(amount, count) > spread / 2:
        return False
    sizes = [
        size
        for size in columns
        if 5 * size.positives.sum() < amount.positives.sum()
        and 0.005 * size.positives.sum() < count.positives.sum() < 0.6 * size.positives.sum()
        and scatter(count, size) < spread / 2
    ]
    is_money = amount.positives.sum() > 20 * count.positives.sum()
    return is_money and bool(sizes) and all(scatter(amount, count) < scatter(amount, size) for size in sizes)


def _merit(count: Column, amount: Column) -> tuple[bool, float, int, float]:
    """A sort key for an amount's counts: a count before a 0/1 flag, then agreement, header and scatter."""
    agrees, rank = agreement(count, amount), count.rank("count")
    is_more_than_a_flag = count.positives.max() > 1 and (agrees >= 0.7 or is_named_for_claims(count, "count"))
    return is_more_than_a_flag, round(agrees, 2), -(9 if rank is None else rank), -scatter(amount, count)
