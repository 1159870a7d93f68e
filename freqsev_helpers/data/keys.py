"""Old names, until their users take them from ``settings``."""

from ..settings import COVER_REVIEW, READING, Factor, checked_source

__all__ = ["COVER_REVIEW", "READING", "checked_source", "factor_columns", "is_fixed_date"]


def factor_columns(factor: Factor) -> list[str]:
    return factor.columns


def is_fixed_date(at: str) -> bool:
    return Factor("age", "numeric", born="born", at=at).fixed_day is not None
