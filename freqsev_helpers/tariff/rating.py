"""A tariff as plain data: a base rate and a table of relativities for each factor."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, require_columns
from ..portfolio.settings import Factor, Pricing
from ..result import Result
from .classes import Bands, Classes, Groups

FORMAT = 1
COLUMNS = ["exposure", "claims", "frequency", "severity", "relativity", "lower", "upper"]
_FIGURES = ("base_frequency", "base_severity", "large_loss_factor", "balance_factor")


@dataclass(frozen=True, repr=False, eq=False)
class RatingFactor(Result):
    """One factor of a tariff: how it was declared, its classes, and a row of ``table`` for each class."""

    spec: Factor
    classes: Classes
    table: pd.DataFrame

    def positions(self, risks: pd.DataFrame) -> np.ndarray:
        """Each risk's row of ``table``."""
        return self.classes.codes(risks[self.spec.name])


@dataclass(frozen=True, repr=False, eq=False)
class Interaction(Result):
    """A table on two of a tariff's factors: a row for each pair of ``classes``, the second changing fastest.

    Each of its classes is made of whole classes of the factor's own table.
    """

    classes: tuple[Classes, Classes]
    table: pd.DataFrame

    def positions(self, risks: pd.DataFrame) -> np.ndarray:
        """Each risk's row of ``table``."""
        first, second = (classes.codes(risks[classes.factor]) for classes in self.classes)
        return first * len(self.classes[1].labels) + second


@dataclass(frozen=True, repr=False, eq=False)
class Tariff(Result):
    """The pure premium is ``base_rate`` times one relativity for each of the ``factors``.

    The base rate is the product of the base risk's annual frequency, its capped severity, the loading for
    large losses, and the factor that balances the tariff with the losses observed.

    >>> tariff = fs.fit_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish"))).tariff
    >>> risk = pd.DataFrame({"Kilometres": [1], "Zone": [4], "Bonus": [7], "Make": [9]})
    >>> float(tariff.pure_premium(risk).iloc[0] / tariff.base_rate)
    1.0
    """

    name: str
    currency: str
    base_frequency: float
    base_severity: float
    large_loss_factor: float
    balance_factor: float
    factors: tuple[RatingFactor, ...] = field(repr=False)
    interactions: tuple[Interaction, ...] = field(default=(), repr=False)
    pricing: Pricing | None = field(default=None, repr=False)

    @property
    def terms(self) -> tuple[RatingFactor | Interaction, ...]:
        """The tables whose relativities multiply the base rate."""
        return (*self.factors, *self.interactions)

    @property
    def base_rate(self) -> float:
        """The pure premium, for a year, of a risk in the base class of every factor."""
        return self.base_frequency * self.base_severity * self.large_loss_factor * self.balance_factor

    @property
    def rating_table(self) -> pd.DataFrame:
        """Each class's exposure and claims, its frequency and severity relativities, and their product
        with a 95% interval."""
        if not self.factors:
            return pd.DataFrame(
                columns=COLUMNS, index=pd.MultiIndex.from_tuples([], names=["factor", "class"])
            )
        return pd.concat(
            {factor.spec.name: factor.table for factor in self.factors}, names=["factor", "class"]
        )

    def pure_premium(self, risks: pd.DataFrame) -> pd.Series:
        """The pure premium of each row for a year of exposure, from its factors' values."""
        return self._multiply(risks, self.base_rate, "relativity").rename("pure_premium")

    def frequency(self, risks: pd.DataFrame) -> pd.Series:
        """The expected claims of each row in a year of exposure."""
        return self._multiply(risks, self.base_frequency, "frequency").rename("frequency")

    def _multiply(self, risks: pd.DataFrame, base: float, column: str) -> pd.Series:
        require_columns(risks, [factor.spec.name for factor in self.factors])
        product = np.full(len(risks), base)
        for term in self.terms:
            product *= term.table[column].to_numpy()[term.positions(risks)]
        return pd.Series(product, index=risks.index)

    def to_dict(self) -> dict[str, Any]:
        """The contents of ``tariff.json``."""
        figures = {name: getattr(self, name) for name in ("name", "currency", "base_rate", *_FIGURES)}
        return {"format": FORMAT, **figures, "factors": [_factor_to_dict(factor) for factor in self.factors]}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Tariff":
        """The tariff that ``to_dict`` stored."""
        found = stored.get("format") if isinstance(stored, Mapping) else None
        if found != FORMAT:
            raise InputError(f"This release reads tariffs of format {FORMAT}, and this one's is {found!r}.")
        try:
            figures = [float(stored[name]) for name in _FIGURES]
            factors = tuple(_factor_from_dict(factor) for factor in stored["factors"])
            tariff = cls(stored["name"], stored["currency"], *figures, factors)  # type: ignore[call-arg, arg-type]
            base_rate = float(stored["base_rate"])
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"This is not a whole tariff ({cause}). Write it again with freqsev price."
            ) from None
        if not (0 < base_rate < np.inf and np.isclose(base_rate, tariff.base_rate, rtol=1e-9, atol=0)):
            raise InputError(f"The tariff's base_rate must be the positive product of {', '.join(_FIGURES)}.")
        return tariff


def _factor_to_dict(factor: RatingFactor) -> dict[str, Any]:
    spec, classes = factor.spec, factor.classes
    rows = [
        {"label": label, **{key: float(value) if np.isfinite(value) else None for key, value in row.items()}}
        for label, row in factor.table.iterrows()
    ]
    stored: dict[str, Any] = {"name": spec.name, "kind": spec.kind, "born": spec.born, "at": spec.at}
    stored |= {"column": spec.column, "missing_values": list(spec.missing_values)}
    valid = {"valid": list(spec.valid) if spec.valid else None}
    if isinstance(classes, Bands):
        return {**stored, **valid, "cuts": list(classes.cuts), "missing": classes.missing, "classes": rows}
    rows = [{**row, "levels": list(group)} for row, group in zip(rows, classes.groups, strict=True)]
    return {**stored, **valid, "classes": rows}


def _factor_from_dict(stored: Mapping[str, Any]) -> RatingFactor:
    name, rows = stored["name"], stored["classes"]
    valid = tuple(stored["valid"]) if stored["valid"] else None
    spec = Factor(name=name, kind=stored["kind"], born=stored["born"], at=stored["at"], valid=valid)
    spec = dataclasses.replace(spec, column=stored["column"], missing_values=tuple(stored["missing_values"]))
    classes: Classes
    if spec.is_numeric:
        classes = Bands(name, tuple(map(float, stored["cuts"])), stored["missing"])
        spec = dataclasses.replace(spec, cuts=classes.cuts if spec.kind == "cuts" else ())
    else:
        classes = Groups(name, tuple(tuple(map(str, row["levels"])) for row in rows))
    if len(rows) != len(classes.labels):
        raise ValueError(f"{name!r} has {len(rows)} rows for {len(classes.labels)} classes")
    table = pd.DataFrame(
        [[row[key] for key in COLUMNS] for row in rows], classes.labels, COLUMNS, dtype=float
    )
    if not table[["frequency", "relativity"]].map(lambda value: 0 < value < np.inf).all(axis=None):
        raise ValueError(f"a relativity of {name!r} is not a positive number")
    return RatingFactor(spec, classes, table.astype({"claims": int}))
