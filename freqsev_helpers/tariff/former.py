"""Former names, each of which goes with its last user."""

from .axes import Groups
from .terms import RatingFactor


def levels_of(classes: Groups) -> list[str]:
    return classes.levels


def base_value(factor: RatingFactor) -> float | str | None:
    return factor.base_value


def usual_range(factor: RatingFactor) -> tuple[float, float]:
    return factor.usual_range
