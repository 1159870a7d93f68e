"""The ledger: every row and amount that was read, and what became of it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ..result import Result


class Line(NamedTuple):
    """One line of the ledger."""

    step: str
    action: str
    rows: int = 0
    claims: int = 0
    amount: float = 0.0


@dataclass(frozen=True, repr=False, eq=False)
class Ledger(Result):
    """What cleaning did. In rows, claims and amount, what was read equals what was used plus set aside.

    ``table`` has a line for each step, with its ``action`` (read, set aside, changed, note or used), the
    policy ``rows`` it concerns, and their ``claims`` and ``amount``. Amounts are as paid: a restatement
    to a later price level is a line of its own. ``exposure`` is the years used.

    >>> ledger = fs.load_portfolio(fs.bundled_portfolio("swedish")).ledger
    >>> ledger.input
    {'rows': 1797, 'claims': 113171, 'amount': 560790681.0}
    """

    table: pd.DataFrame
    exposure: float

    def _total(self, action: str) -> dict[str, Any]:
        lines = self.table[self.table["action"] == action]
        counts = {name: int(lines[name].sum()) for name in ("rows", "claims")}
        return counts | {"amount": float(lines["amount"].sum())}

    @property
    def input(self) -> dict[str, Any]:
        """The policy rows, claims and amount that were read."""
        return self._total("read")

    @property
    def used(self) -> dict[str, Any]:
        """The policy rows, claims, amount (as paid) and exposure that are priced."""
        return self._total("used") | {"exposure": self.exposure}

    def to_dict(self) -> dict[str, Any]:
        """The ``input``, ``used``, ``set_aside`` and ``notes`` blocks of results.json."""
        action = self.table["action"]
        aside = self.table[action == "set aside"].drop(columns="action").rename(columns={"step": "reason"})
        return {
            "input": self.input,
            "used": self.used,
            "set_aside": aside.to_dict("records"),
            "notes": self.table[action.isin(["changed", "note"])].to_dict("records"),
        }
