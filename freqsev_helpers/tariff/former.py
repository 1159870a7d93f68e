"""Former names, each of which goes with its last user."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..errors import listing
from ..settings import TariffTerms
from .axes import Classes, Groups, Location
from .quoting import averaged_product
from .storage import AnyTariff, read_parts
from .tariff import Tariff, from_parts
from .terms import RatingFactor, Term, _is_adjusted

FEW_CLAIMS = 50
is_adjusted = _is_adjusted
Mix = Location


class CoverTariff(Tariff):
    tariff: Tariff
    name: Any

    def __init__(self, tariff: Any = None, name: Any = None, held: Any = None, blanks: Any = (), **more: Any):  # noqa: ANN204
        if tariff is None:
            super().__init__(name=name, held=held, **more)
        else:
            vars(self).update(vars(tariff), tariff=tariff, cover=name, held=held, missing_values=blanks)


def read_covers(tariff: AnyTariff) -> list[CoverTariff]:
    covers = [CoverTariff(part, part.cover, part.held, part.missing_values) for part in read_parts(tariff)]
    for cover in covers:
        vars(cover)["name"] = cover.cover
    return covers


def covers_to_dict(covers: Sequence[Tariff]) -> dict[str, Any]:
    return from_parts(covers).to_dict()


def rated_or_flat(cover: Portfolio) -> tuple[Portfolio, tuple[str, ...]]:
    claims = int(cover.policies["claim_count"].sum())
    if claims >= FEW_CLAIMS:
        return cover, ()
    fixed = {name: factor for name, factor in cover.factors.items() if factor.fixed and claims}
    scope = f"but for the fixed relativities of {listing(fixed, len(fixed))}" if fixed else "for every risk"
    note = f"A flat rate {scope}: fitted factors need {FEW_CLAIMS} claims, and this cover has {claims}."
    terms = TariffTerms(cover.tariff_terms.method) if fixed else TariffTerms()
    return replace(cover, factors=fixed, tariff_terms=terms), (note,)


def batches(rows: int, size: int = 2**16) -> list[slice]:
    return [slice(first, first + size) for first in range(0, rows, size)]


def mix(classes: Classes, values: pd.Series) -> Location:
    return classes.locate(values)


def levels_of(classes: Groups) -> list[str]:
    return classes.levels


def grid_of(term: Term, column: str = "relativity") -> np.ndarray:
    return term.grid(column)


def is_interpolated(term: Term) -> bool:
    return term.is_interpolated


def base_value(factor: RatingFactor) -> float | str | None:
    return factor.base_value


def usual_range(factor: RatingFactor) -> tuple[float, float]:
    return factor.usual_range


def average_premiums(tariff: Tariff, risks: pd.DataFrame) -> np.ndarray:
    return averaged_product(tariff, risks, tariff.base_rate)
