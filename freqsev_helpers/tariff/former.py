"""Former names, each of which goes with its last user."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..data import Portfolio
from ..errors import listing
from ..settings import TariffTerms
from .axes import Groups
from .tariff import Tariff, from_parts
from .terms import RatingFactor

FEW_CLAIMS = 50


class CoverTariff(Tariff):
    tariff: Tariff

    def __init__(self, tariff: Any = None, name: Any = None, held: Any = None, blanks: Any = (), **more: Any):  # noqa: ANN204
        if tariff is None:
            super().__init__(name=name, held=held, **more)
        else:
            vars(self).update(vars(tariff), tariff=tariff, cover=name, held=held, missing_values=blanks)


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


def levels_of(classes: Groups) -> list[str]:
    return classes.levels


def base_value(factor: RatingFactor) -> float | str | None:
    return factor.base_value


def usual_range(factor: RatingFactor) -> tuple[float, float]:
    return factor.usual_range
