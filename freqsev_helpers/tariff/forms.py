"""What a form for quotes offers, in the workbook and on a page: its choices, limits and first values."""

import math
from collections.abc import Sequence

from ..data import natural_order
from ..settings import Factor
from .classes import Bands, Groups, levels_of
from .knots import Sizes
from .terms import RatingFactor


def listed_levels(tables: Sequence[RatingFactor]) -> list[str]:
    """The levels in any of a factor's tables, in their own order or else in the alphabet's."""
    groups = [table.classes for table in tables if isinstance(table.classes, Groups)]
    levels = list(dict.fromkeys(level for classes in groups for level in levels_of(classes)))
    return levels if tables[0].spec.kind == "ordered" else sorted(levels, key=natural_order)


def valid_range(spec: Factor) -> tuple[float, float]:
    """The least and the greatest number that has a price."""
    return spec.valid or (0 if spec.born else -1e18, 1e18)


def usual_range(factor: RatingFactor) -> tuple[float, float]:
    """The range fitted, widened by a tenth or for a size by a factor of 1.5. Numbers beyond it are marked."""
    if factor.seen is None:
        return -math.inf, math.inf
    low, high = factor.seen
    if isinstance(factor.classes, Sizes):
        return low / 1.5, high * 1.5
    margin = (high - low) / 10
    return max(low - margin, 0 if low >= 0 else -math.inf), high + margin


def base_value(factor: RatingFactor) -> float | str | None:
    """A value in the class with the most exposure: a whole number, if the band holds one."""
    classes, base = factor.classes, int(factor.table["exposure"].argmax())
    if not isinstance(classes, Bands):
        return classes.groups[base][0]
    if base > len(classes.cuts):
        return None
    lowest, highest = valid_range(factor.spec)
    if isinstance(classes, Sizes):
        return float(min(max(classes.points[base], lowest), highest))
    low, high = [-math.inf, *classes.cuts, math.inf][base : base + 2]
    near = math.ceil(low) if base else math.ceil(high) - 1 if classes.cuts else 0
    return float(min(max(near if near < high else low, lowest), highest))
