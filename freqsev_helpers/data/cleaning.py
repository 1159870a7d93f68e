"""Setting rows and claims aside, so that nothing leaves the portfolio without a line in the ledger."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .files import Table
from .ledger import Ledger, Line

ASIDE_COLUMNS = ["reason", "file", "row", "claims", "amount"]
NO_POLICY = -1
NOT_CHOSEN = "Not in the subset"


class Cleaning:
    """The policy rows and claims still in use, and the ledger so far.

    ``claims`` has a row for each row of ``claim_table``: its ``policy`` (a position in the policy table, or
    ``NO_POLICY``), its ``count`` and its ``amount``. Without a claims file the two tables are the same, and
    with covers a policy then has a row in ``claims`` for each cover under which it claimed.
    """

    def __init__(self, policy_table: Table, claim_table: Table, claims: pd.DataFrame) -> None:
        self.policy_table, self.claim_table = policy_table, claim_table
        self.policy, self.count, self.amount = (claims[c].to_numpy() for c in ("policy", "count", "amount"))
        self.row_used = np.ones(len(policy_table.cells), dtype=bool)
        self.claim_used = (self.count != 0) | (self.amount != 0)
        self.lines: list[Line] = []
        self._aside: list[pd.DataFrame] = []
        if claim_table is policy_table:
            self._record(f"Read from {policy_table.name}", "read", self.row_used, self.claim_used)
        else:
            self.lines.append(Line(f"Policies read from {policy_table.name}", "read", len(self.row_used)))
            self._record(f"Claims read from {claim_table.name}", "read", ~self.row_used, self.claim_used)

    def _record(self, step: str, action: str, rows: np.ndarray, claims: np.ndarray) -> None:
        count, amount = int(self.count[claims].sum()), float(self.amount[claims].sum())
        self.lines.append(Line(step, action, int(rows.sum()), count, amount))

    def _claims_of(self, rows: np.ndarray) -> np.ndarray:
        return self.claim_used & (self.policy != NO_POLICY) & rows[self.policy]

    def note(self, step: str, rows: np.ndarray | None = None, action: str = "note") -> None:
        """Add a remark on the whole file, or on the rows given if any of them is in use."""
        if rows is None:
            self.lines.append(Line(step, action))
        elif (rows := rows & self.row_used).any():
            self._record(step, action, rows, self._claims_of(rows))

    def set_aside_rows(self, reason: str, rows: np.ndarray) -> None:
        """Leave out policy rows, and their claims with them."""
        if rows.any():
            self._set_aside(reason, rows & self.row_used, self._claims_of(rows))

    def leave_rows(self, reason: str, rows: np.ndarray) -> None:
        """Leave out sound rows that are not wanted, with their claims. set_aside.csv will not list them."""
        self.note(reason, rows, "set aside")
        self.claim_used &= ~self._claims_of(rows)
        self.row_used &= ~rows

    def set_aside_claims(self, reason: str, claims: np.ndarray) -> None:
        """Leave out claims, and keep their policies."""
        self._set_aside(reason, np.zeros_like(self.row_used), claims & self.claim_used)

    def _set_aside(self, reason: str, rows: np.ndarray, claims: np.ndarray) -> None:
        if not (rows.any() or claims.any()):
            return
        self._record(reason, "set aside", rows, claims)
        count, amount = self.count * claims, np.where(claims, self.amount, 0.0)
        if self.claim_table is self.policy_table:
            touched, count, amount = (np.bincount(self.policy, v, len(rows)) for v in (claims, count, amount))
            self._keep_copy(self.policy_table, reason, rows | (touched > 0), count.astype(np.int64), amount)
        else:
            self._keep_copy(self.policy_table, reason, rows, np.zeros(len(rows), int), np.zeros(len(rows)))
            self._keep_copy(self.claim_table, reason, claims, count, amount)
        self.row_used &= ~rows
        self.claim_used &= ~claims

    def _keep_copy(
        self, table: Table, reason: str, rows: np.ndarray, count: np.ndarray, amount: np.ndarray
    ) -> None:
        if rows.any():
            cells = table.cells[rows].rename(columns={name: f"{name} (as read)" for name in ASIDE_COLUMNS})
            values = [reason, table.name, cells.index, count[rows], amount[rows]]
            account = pd.DataFrame(dict(zip(ASIDE_COLUMNS, values, strict=True)), index=cells.index)
            self._aside.append(pd.concat([account, cells.astype(object)], axis=1))

    def add_to_claims(self, step: str, later: ArrayLike, first: ArrayLike) -> None:
        """Add the amounts of the claim rows ``later`` to the rows ``first``, and set the later rows aside."""
        merged = np.zeros_like(self.claim_used)
        merged[np.asarray(later, dtype=int)] = True
        self.amount = self.amount.copy()
        np.add.at(self.amount, np.asarray(first, dtype=int), self.amount[merged])
        self.amount[merged] = 0.0
        self.set_aside_claims(step, merged)

    def row_totals(self, values: np.ndarray) -> np.ndarray:
        """The sum, for each policy row, of a value of its claims in use."""
        used = self.claim_used
        return np.bincount(self.policy[used], values[used], len(self.row_used)).astype(float)

    def close(self) -> None:
        """Add the ledger's last line: the rows, claims and amount that are used."""
        self._record("Used for pricing", "used", self.row_used, self.claim_used)

    def ledger(self, exposure: float) -> Ledger:
        """The ledger so far."""
        return Ledger(pd.DataFrame(self.lines), exposure)

    def rows_set_aside(self) -> pd.DataFrame:
        """Each row left out: why, where it is, the claims and amount that left, and its cells as read."""
        return pd.concat(self._aside or [pd.DataFrame(columns=ASIDE_COLUMNS)], ignore_index=True)
