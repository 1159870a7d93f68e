"""What a portfolio.toml says: the files, the meaning of their columns, the factors and the pricing terms."""

import datetime
import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from .data import FACTOR, KINDS, SECTIONS, as_in_file, checked, require_factor_consistent
from .errors import InputError, require_choice
from .result import Result

MISSING = "(missing)"
UNDECIDED = "?"  # what a draft has where the user must choose


def given_keys(terms: Any) -> dict[str, Any]:
    """The fields of a Factor, Pricing, TariffTerms or ReviewTerms that are set, as a file would hold them."""
    values = as_in_file({key.name: getattr(terms, key.name) for key in fields(terms)})
    unset = as_in_file({key.name: key.default for key in fields(terms)})
    return {key: value for key, value in values.items() if value not in (unset.get(key), {})}


def _store(terms: Any, values: dict[str, Any]) -> None:
    """Put checked values into frozen terms, with years and days in their own types. None is the default."""
    for unset in (key for key in fields(terms) if getattr(terms, key.name) is None):
        object.__setattr__(terms, unset.name, unset.default)
    for key, value in values.items():
        if key in ("price_index", "year_weights", "development"):
            value = {int(year): float(number) for year, number in sorted(value.items())}
        elif key == "rate_changes":
            value = {datetime.date.fromisoformat(day): float(rise) for day, rise in sorted(value.items())}
        elif key == "start":
            value = datetime.date.fromisoformat(str(value))
        elif key == "profit_margin" and not isinstance(value, tuple):
            value = (value, value)
        elif key == "interactions" and isinstance(value, tuple):
            value = tuple(map(tuple, value))
        object.__setattr__(terms, key, value)


@dataclass(frozen=True, repr=False)
class Factor(Result):
    """A rating factor: where its values come from, and how they become classes.

    ``kind`` is ``"numeric"`` (banded by a tree), ``"cuts"`` (banded at ``cuts``), ``"grouped"`` (levels
    grouped by a tree), ``"category"`` (levels kept) or ``"ordered"`` (levels kept, in the order of
    ``levels`` or else of the numbers in them). An age is computed from the column ``born`` and ``at``, a
    column or one ISO date. ``column`` is the column read, where that is not ``name``, and
    ``missing_values`` are the texts that mean a blank in it.

    The smooth method also heeds a ``shape`` (``"increasing"`` or ``"decreasing"``), relativities ``fixed``
    for every level, ``control`` (the factor is fitted, but not charged for) and ``size`` (the premium rises
    with it, without steps, and goes on past the data).

    >>> fs.Factor("VehAge", "cuts", cuts=(2.5, 10.5)).is_numeric
    True
    """

    name: str
    kind: str
    cuts: tuple[float, ...] = ()
    born: str | None = None
    at: str | None = None
    valid: tuple[float, float] | None = None
    column: str | None = None
    missing_values: tuple[str, ...] = ()
    shape: str | None = None
    fixed: dict[str, float] | None = None
    control: bool = False
    levels: tuple[str, ...] = ()
    size: bool = False

    def __post_init__(self) -> None:
        require_choice("kind of factor", self.kind, (*KINDS, "cuts"))
        keys = {key: value for key, value in given_keys(self).items() if key in FACTOR and key != "kind"}
        if isinstance(ends := keys.get("valid"), list):  # an infinite end sets no limit
            keys["valid"] = [{-math.inf: -1e300, math.inf: 1e300}.get(end, end) for end in ends]
        checked(keys, FACTOR, f"in the factor {self.name!r}")
        require_factor_consistent(self.name, "numeric" if self.is_numeric else self.kind, keys)

    @property
    def is_numeric(self) -> bool:
        """Whether the values are numbers, and not levels."""
        return self.kind in ("numeric", "cuts")


@dataclass(frozen=True, repr=False)
class Pricing(Result):
    """The terms of the ``[pricing]`` section. ``price_index`` and ``year_weights`` map years to numbers.

    >>> fs.Pricing().confidence
    0.99
    """

    large_loss_quantile: float = 0.95
    confidence: float = 0.99
    expense_ratio: float = 0.0
    profit_margin: tuple[float, float] = (0.0, 0.0)
    annual_exposure: float | None = None
    price_index: dict[int, float] | None = None
    year_weights: dict[int, float] | None = None
    retention: float | None = None
    fixed_expense: float = 0.0
    classes: int | None = None
    claims_expense: float = 0.0
    minimum_premium: float = 0.0

    def __post_init__(self) -> None:
        keys = given_keys(self)
        if keys.get("retention") == math.inf:  # all of each claim is kept, as without the key
            del keys["retention"]
        _store(self, checked(keys, SECTIONS["pricing"], "in [pricing]"))
        if self.expense_ratio + self.profit_margin[1] >= 1:
            raise InputError("expense_ratio and profit_margin must add up to less than 1.")


@dataclass(frozen=True, repr=False)
class TariffTerms(Result):
    """The terms of the ``[tariff]`` section. ``interactions`` is ``"auto"``, ``"none"`` or pairs of factors.

    >>> fs.TariffTerms().method
    'trees'
    """

    method: str = "trees"
    interactions: str | tuple[tuple[str, str], ...] | None = None  # None: "auto" for the smooth method
    test_share: float | None = None

    def __post_init__(self) -> None:
        _store(self, checked(given_keys(self), SECTIONS["tariff"], "in [tariff]"))


@dataclass(frozen=True, repr=False)
class ReviewTerms(Result):
    """The terms of the ``[review]`` section. The new rates are for the year from ``start``.

    ``development`` maps a year to the factor that brings its claims to their final cost, and
    ``rate_changes`` a day to the change in rates from then on. ``trend`` and ``premium_trend`` are None where
    they are to be estimated. ``term`` is a policy's length in months, ``large_loss`` has a ``cap`` and
    perhaps a ``load``, and ``change`` is the change that the actuary selects.

    >>> fs.ReviewTerms().trend is None
    True
    """

    start: datetime.date | None = None
    development: dict[int, float] | None = None
    rate_changes: dict[datetime.date, float] | None = None
    trend: float | None = None
    max_change: float | None = None
    term: float = 12
    premium_trend: float | None = None
    year_weights: dict[int, float] | None = None
    large_loss: dict[str, float] | None = None
    change: float | None = None

    def __post_init__(self) -> None:
        _store(self, checked(given_keys(self), SECTIONS["review"], "in [review]"))


@dataclass(frozen=True)
class Source:
    """A file, and the settings that say how to read it where the file itself does not."""

    file: Path
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    date_order: str | None = None
    missing_values: tuple[str, ...] = ()


@dataclass(frozen=True)
class PolicyColumns:
    """The meaning of the policy file's columns."""

    id: tuple[str, ...] = ()
    exposure: str | None = None
    exposure_unit: str | None = None
    start: str | None = None
    end: str | None = None
    end_inclusive: bool | None = None
    year: str | None = None
    claim_count: str | None = None
    claim_amount: str | None = None
    one_claim_per_row: bool = False
    sum_insured: str | None = None
    sum_insured_unit: float = 1.0
    premium: str | None = None
    grouped: bool | None = None
    average_amount: bool | None = None
    claim_cost: float | None = None
    written: str | None = None
    year_basis: str = "calendar"


@dataclass(frozen=True)
class ClaimColumns:
    """The meaning of the claims file's columns."""

    id: tuple[str, ...]
    amount: str | None = None
    claim_id: tuple[str, ...] = ()
    date: str | None = None
    count: str | None = None
    cover: str | None = None
    average_amount: bool | None = None


@dataclass(frozen=True)
class CoverColumns:
    """Where one cover's claims are, what was charged for it, and which rows have it."""

    claims: tuple[str, ...] = ()  # values of the claims file's cover column; none means the cover's name
    claim_count: str | None = None
    claim_amount: str | None = None
    premium: str | None = None
    held: str | None = None
    one_claim_per_row: bool = False
    average_amount: bool | None = None
    claim_cost: float | None = None
    review_terms: ReviewTerms | None = None  # [review], with the cover's own keys laid over it


@dataclass(frozen=True)
class Settings:
    """A whole portfolio.toml, checked."""

    name: str
    currency: str
    policy_source: Source
    policies: PolicyColumns
    claim_source: Source | None = None
    claims: ClaimColumns | None = None
    factors: dict[str, Factor] = field(default_factory=dict)
    pricing: Pricing = field(default_factory=Pricing)
    set_aside_missing: bool = False
    tariff_terms: TariffTerms = field(default_factory=TariffTerms)
    review_terms: ReviewTerms | None = None
    net_recoveries: bool = False
    covers: dict[str, CoverColumns] = field(default_factory=dict)

    def lacks(self, cover: str | None = None) -> str | None:
        """What the data lack, in one cover or else in any: "amounts", "counts" or None."""
        parts: list[PolicyColumns | CoverColumns] = [
            part for name, part in self.covers.items() if cover in (None, name)
        ] or [self.policies]
        if self.claims:
            return None if self.claims.amount else "amounts"
        if not all(part.claim_count or part.one_claim_per_row for part in parts):
            return "counts"
        return "amounts" if any(part.claim_cost for part in parts) else None
