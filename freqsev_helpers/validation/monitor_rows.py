"""Matching a stored tariff's covers and factors to a portfolio's, and what each row is expected to cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..data import Portfolio, factor_columns, header_key
from ..errors import InputError, listing
from ..settings import MISSING, Factor
from ..tariff import (
    CoverTariff,
    Groups,
    RatingFactor,
    Tariff,
    as_known,
    average_premiums,
    base_value,
    encode,
    is_interpolated,
    levels_of,
    usual_range,
    with_terms,
)

OUTSIDE = "(well outside the data fitted)"


@dataclass(frozen=True, eq=False)
class Part:
    """One cover, or all claims together if ``cover`` is None, under its tariff.

    ``rows`` has ``exposure``, ``claims``, ``expected_claims``, the ``actual`` and ``expected`` cost, the
    fitted ``claim_cost`` and the ``policy``. ``risks`` has the tariff's factors as it reads them, and
    ``names`` the portfolio's name for each. ``unseen`` has, by factor, the values that the tariff lacks.
    """

    cover: str | None
    portfolio: Portfolio
    tariff: Tariff
    rows: pd.DataFrame
    risks: pd.DataFrame
    names: dict[str, str]
    unseen: dict[str, pd.Series]

    @property
    def lacks(self) -> str | None:
        """As a portfolio's. A tariff that was fitted without counts has a frequency of just 1."""
        return "counts" if self.tariff.base_frequency == 1 else self.portfolio.lacks


def priced_parts(
    tariffs: Sequence[CoverTariff], whole: Portfolio, covers: Mapping[str, Portfolio], policies: pd.Series
) -> list[Part]:
    """A part for each of the tariff's covers that some row holds. ``policies`` numbers each row's policy."""
    if tariffs[0].name is None:
        return [_part(None, whole, tariffs[0].tariff, policies)]
    rated = {str(own.name): own.tariff for own in tariffs}
    covers = covers or ({whole.cover: whole} if whole.cover else {})
    if not covers or not set(covers) <= set(rated):
        raise InputError(
            f"The tariff has the covers {listing(rated, 20)}, and the portfolio has "
            f"{listing(covers, 20) or 'none'}. Give it the same [covers] as the one that was fitted."
        )
    return [_part(name, own, rated[name], policies) for name, own in covers.items() if len(own.policies)]


def _part(cover: str | None, portfolio: Portfolio, tariff: Tariff, policies: pd.Series) -> Part:
    data = portfolio.policies
    names = {factor.name: _own_name(factor.spec, portfolio) for factor in tariff.factors}
    risks, unseen = pd.DataFrame(index=data.index), {}
    for factor in tariff.factors:
        read = _levels if isinstance(factor.classes, Groups) else _numbers
        risks[factor.name], strange = read(factor, data[names[factor.name]])
        if len(strange):
            unseen[factor.name] = strange
    frequency = _product(tariff, "frequency", tariff.base_frequency, risks)
    loaded = tariff.base_severity * tariff.large_loss_factor * tariff.balance_factor
    rows = {
        "exposure": data["exposure"],
        "claims": data["claim_count"],
        "expected_claims": frequency * data["exposure"],
        "actual": data["claim_amount"],
        "expected": _product(tariff, "relativity", tariff.base_rate, risks) * data["exposure"],
        "claim_cost": _product(tariff, "severity", loaded, risks),
        "policy": policies.loc[data.index],
    }
    return Part(cover, portfolio, tariff, pd.DataFrame(rows), risks, names, unseen)


def _own_name(spec: Factor, portfolio: Portfolio) -> str:
    """The portfolio's factor of the same name, or else the one that is made from the same columns."""
    factors = portfolio.factors
    same_name = [name for name in factors if header_key(name) == header_key(spec.name)]
    same_source = [name for name, own in factors.items() if factor_columns(own) == factor_columns(spec)]
    for found in ([spec.name] if spec.name in factors else [], same_source, same_name):
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"The tariff rates on {spec.name!r}, made from {listing(factor_columns(spec))}, and the portfolio "
        f"has no such factor: it has {listing(factors, 20) or 'none'}. List it under [factors], by that name."
    )


def _levels(factor: RatingFactor, values: pd.Series) -> tuple[pd.Categorical, pd.Series]:
    """Levels in the tariff's spelling, with NaN for one that it lacks, and those levels as they were."""
    assert isinstance(factor.classes, Groups)
    given = pd.Categorical.from_codes(*encode(values))
    known = as_known(given, levels_of(factor.classes))
    return known, pd.Series(given, values.index)[known.isna()].astype(str)


def _numbers(factor: RatingFactor, values: pd.Series) -> tuple[pd.Series, pd.Series]:
    """A factor's numbers, with the base class for a blank that has no price; and a label for each odd row.

    The label is ``MISSING`` for such a blank, and ``OUTSIDE`` for a number well outside the data fitted.
    """
    numbers = values
    if not pd.api.types.is_numeric_dtype(values):
        numbers = pd.to_numeric(values.astype(object), errors="coerce")
        if len(words := values[numbers.isna() & values.notna() & (values != MISSING)].unique()):
            raise InputError(
                f"The tariff takes {factor.name!r} as a number, and the portfolio has {listing(words)}. "
                "Make the factor as it was made for the tariff."
            )
    numbers = numbers.astype(float).mask(numbers <= 0 if is_interpolated(factor) else numbers.isna())
    is_unpriced = numbers.isna() & (getattr(factor.classes, "missing", None) is None)
    is_far = numbers.notna() & ~numbers.between(*usual_range(factor))
    strange = is_unpriced[is_unpriced | is_far].map({True: MISSING, False: OUTSIDE})
    return numbers.mask(is_unpriced, base_value(factor)) if is_unpriced.any() else numbers, strange


def _product(tariff: Tariff, column: str, base: float, risks: pd.DataFrame) -> np.ndarray:
    """``base`` times one column of every table. An unseen level takes the average, as it does in a quote."""
    terms = [replace(term, table=term.table.assign(relativity=term.table[column])) for term in tariff.terms]
    unit = replace(with_terms(tariff, terms), adjusted_base_rate=1.0)
    is_unseen = risks.select_dtypes("category").isna().any(axis="columns").to_numpy(dtype=bool)
    product = np.empty(len(risks))
    product[~is_unseen] = unit.pure_premium(risks[~is_unseen])
    if is_unseen.any():
        product[is_unseen] = average_premiums(unit, risks[is_unseen])
    return base * product
