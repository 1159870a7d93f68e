"""A check: one doubt about the data, the settings or a result, and what would settle it."""

from enum import IntEnum
from typing import Any, Self


class Severity(IntEnum):
    """How much a check matters. The gravest sorts first."""

    STOP = 0  # the result must not be acted on
    CAUTION = 1  # the result may be wrong, and the data cannot tell
    NOTE = 2  # the result stands, and this helps to read it


class Check(str):
    """A sentence that also knows its parts, so that no code has to search its words.

    Args:
        code: The kind of check, in lower case with hyphens, such as ``"leaking-factor"``.
        message: What was seen.
        remedy: What to look at or to set.
        severity: How much it matters.
        cover: The cover that it is about, if it is about only one.
    """

    code: str
    message: str
    remedy: str
    severity: Severity
    cover: str | None

    def __new__(
        cls,
        code: str,
        message: str,
        remedy: str = "",
        severity: Severity = Severity.CAUTION,
        cover: str | None = None,
    ) -> Self:
        sentence = f"{message} {remedy}".rstrip()
        check = super().__new__(cls, f"{cover}: {sentence}" if cover else sentence)
        vars(check).update(code=code, message=message, remedy=remedy, severity=severity, cover=cover)
        return check

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.code, self.message, self.remedy, self.severity, self.cover

    def for_cover(self, cover: str | None) -> "Check":
        """The same check, about one cover."""
        return Check(self.code, self.message, self.remedy, self.severity, cover)
