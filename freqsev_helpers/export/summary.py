"""Text for `freqsev init`, until it renders documents itself."""

from collections.abc import Sequence

from ..data import Ledger
from ..document import Checks, Document


def ledger_text(ledger: Ledger, lacks: str | None) -> str:
    return ledger.summary().to_text()


def checks_text(checks: Sequence[str]) -> str:
    return Document("", Checks(checks)).to_text()
