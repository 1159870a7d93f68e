"""A tariff as plain data: a base rate and tables of relativities."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, require_choice, require_columns
from ..result import Result
from ..settings import Pricing
from .terms import (
    COLUMNS,
    ROUNDING,
    Interaction,
    RatingFactor,
    Term,
    adjusted_term,
    class_labels,
    factor_from_dict,
    factor_to_dict,
    interaction_from_dict,
    interaction_to_dict,
    is_adjusted,
    is_interpolated,
    require_positive,
    sides,
)

# A reader ignores keys that it does not know, so whatever changes a premium needs a new format.
FORMATS = (1, 2, 3)
BASE = "(base rate)"  # its name among the tables
_SELLING = ("claims_expense", "minimum_premium")
BASE_FIGURES = ("base_frequency", "base_severity", "large_loss_factor", "balance_factor")


@dataclass(frozen=True, repr=False, eq=False)
class Tariff(Result):
    """The pure premium is ``base_rate`` times a relativity from each of ``factors`` and ``interactions``.

    The base rate is the product of the base risk's annual frequency, its capped severity, the loading for
    large losses, and the factor that balances the tariff with the losses observed, unless there is an
    ``adjusted_base_rate``. ``pricing`` has the expenses, profit margin and minimum premium of a gross quote.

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
    adjusted_base_rate: float | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        adjusted = len(self.adjustments)
        return super().__repr__() + (f"\n  figures adjusted by hand: {adjusted:,}" if adjusted else "")

    @property
    def terms(self) -> tuple[Term, ...]:
        """The tables whose relativities multiply the base rate."""
        return (*self.factors, *self.interactions)

    @property
    def base_rate(self) -> float:
        """The pure premium, for a year, of a risk in the base class of every factor."""
        return self.adjusted_base_rate or self._fitted_base_rate

    @property
    def _fitted_base_rate(self) -> float:
        return self.base_frequency * self.base_severity * self.large_loss_factor * self.balance_factor

    @property
    def adjustments(self) -> pd.DataFrame:
        """The ``fitted`` and the ``charged`` figure of each class, or base rate, that was changed by hand."""
        rows = []
        if not math.isclose(self.base_rate, self._fitted_base_rate, rel_tol=ROUNDING):
            rows.append((BASE, BASE, self._fitted_base_rate, self.base_rate))
        for term in self.terms:
            table = term.table.set_axis(class_labels(term))[is_adjusted(term.table)]
            figures = zip(
                table.index, table["frequency"] * table["severity"], table["relativity"], strict=True
            )
            rows += [(term.name, *row) for row in figures]
        return pd.DataFrame(rows, columns=["table", "class", "fitted", "charged"]).set_index(
            ["table", "class"]
        )

    def adjust(
        self, relativities: Mapping[str, Mapping[Any, float]] | None = None, *, base_rate: float | None = None
    ) -> "Tariff":
        """A copy with another ``base_rate``, or other ``relativities``: for a table's name, those by class.

        A changed class loses its interval, and is listed in ``adjustments``. Nothing is rebalanced, and
        ``frequency`` stays as it was fitted.

        >>> tariff = fs.fit_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish"))).tariff
        >>> tariff.adjust({"Bonus": {"1": 3.0}}).adjustments.round(1).to_numpy().tolist()
        [[3.4, 3.0]]
        """
        changes = relativities or {}
        for name in changes:
            require_choice("table", name, [term.name for term in self.terms])
        terms = [
            adjusted_term(term, changes[term.name]) if term.name in changes else term for term in self.terms
        ]
        if base_rate is None:
            return with_terms(self, terms)
        require_positive("The base rate", base_rate)
        is_fitted = math.isclose(base_rate, self._fitted_base_rate, rel_tol=1e-13)
        return replace(with_terms(self, terms), adjusted_base_rate=None if is_fitted else float(base_rate))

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
        product = np.full(len(risks), float(base))
        for term in self.terms:
            product *= term.relativities(risks, column)
        return pd.Series(product, index=risks.index)

    def to_dict(self) -> dict[str, Any]:
        """The contents of ``tariff.json``: in the lowest format that holds it.

        Interactions need format 2. Interpolation, a claims expense, a minimum premium or an adjusted base
        rate needs format 3.
        """
        selling = {key: value for key in _SELLING if (value := getattr(self.pricing, key, 0))}
        is_third = selling or self.adjusted_base_rate or any(is_interpolated(term) for term in self.terms)
        stored: dict[str, Any] = {"format": 3 if is_third else 2 if self.interactions else 1}
        stored |= {name: getattr(self, name) for name in ("name", "currency", "base_rate", *BASE_FIGURES)}
        if self.adjusted_base_rate:
            stored["adjusted_base_rate"] = self.adjusted_base_rate
        if self.pricing:
            stored["pricing"] = {
                "expense_ratio": self.pricing.expense_ratio,
                "profit_margin": list(self.pricing.profit_margin),
                "fixed_expense": self.pricing.fixed_expense,
            } | selling
        stored["factors"] = [factor_to_dict(factor) for factor in self.factors]
        if self.interactions:
            stored["interactions"] = [interaction_to_dict(interaction) for interaction in self.interactions]
        return stored

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Tariff":
        """The tariff that ``to_dict`` stored."""
        found = stored.get("format") if isinstance(stored, Mapping) else None
        if found not in FORMATS:
            raise InputError(f"This release reads tariffs of format 1, 2 or 3, and this one's is {found!r}.")
        if "covers" in stored:
            raise InputError(
                "This has a tariff for each cover. Give the file to fs.quote, or take one of its 'covers'."
            )
        try:
            tariff, base_rate = cls._read(stored), float(stored["base_rate"])
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise not_whole(error) from None
        has_no_claims = base_rate == 0 and not tariff.factors
        is_product = np.isclose(base_rate, tariff.base_rate, rtol=1e-9, atol=0)
        if not (is_product and (0 < base_rate < np.inf or has_no_claims)):
            raise InputError(
                f"The tariff's base_rate must be the positive product of {', '.join(BASE_FIGURES)}. "
                "To change it, edit the workbook, or the CSV that freqsev export writes."
            )
        return tariff

    @classmethod
    def _read(cls, stored: Mapping[str, Any]) -> "Tariff":
        figures = {name: float(stored[name]) for name in BASE_FIGURES}
        if "adjusted_base_rate" in stored:
            figures["adjusted_base_rate"] = float(stored["adjusted_base_rate"])
        factors = tuple(map(factor_from_dict, stored["factors"]))
        interactions = tuple(
            interaction_from_dict(entry, factors) for entry in stored.get("interactions", ())
        )
        for interaction in interactions:
            sides(interaction, factors)  # refuses one that does not fit the factors
        terms = {
            "factors": factors,
            "interactions": interactions,
            "pricing": pricing_from_dict(stored.get("pricing")),
        }
        return cls(stored["name"], stored["currency"], **figures, **terms)  # type: ignore[arg-type]


def with_terms(tariff: Tariff, terms: Sequence[Term]) -> Tariff:
    """A copy of a tariff with other tables."""
    factors = tuple(term for term in terms if isinstance(term, RatingFactor))
    interactions = tuple(term for term in terms if isinstance(term, Interaction))
    return replace(tariff, factors=factors, interactions=interactions)


def not_whole(error: Exception) -> InputError:
    """The error for a stored tariff that lacks a key, or has a value of the wrong kind."""
    cause = f"it has no {error}" if isinstance(error, KeyError) else error
    return InputError(f"This is not a whole tariff ({cause}). Write it again with freqsev price.")


def pricing_from_dict(stored: Mapping[str, Any] | None) -> Pricing | None:
    """The expenses of a stored tariff. Raises ValueError if no premium could bear them."""
    if stored is None:
        return None
    low, high = sorted(map(float, stored["profit_margin"]))
    expenses, fixed = float(stored["expense_ratio"]), float(stored["fixed_expense"])
    if not (expenses >= 0 and -np.inf < expenses + low < 1 and 0 <= fixed < np.inf):
        raise ValueError("its expenses must be 0 or more, and with the profit margin under 100%")
    handling, minimum = (float(stored.get(key, 0)) for key in _SELLING)
    if not (0 <= handling < np.inf and 0 <= minimum < np.inf):
        raise ValueError("its claims_expense and minimum_premium must be 0 or more")
    return Pricing(
        expense_ratio=expenses,
        profit_margin=(low, high),
        fixed_expense=fixed,
        claims_expense=handling,
        minimum_premium=minimum,
    )
