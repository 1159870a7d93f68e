"""The three cases on one portfolio, with its covers, test and review: the contents of results.json."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..aggregate import price_by_moments
from ..errors import InputError
from ..portfolio import Portfolio
from ..solvency import price_for_solvency
from ..tariff import Tariff, TariffFit, fit_tariff
from ..tariff.covers import CoverTariff, rated_or_flat

FORMAT = 1
Progress = Callable[[str], object]


@dataclass(frozen=True)
class PricedCover:
    """A cover's portfolio (or the whole one), its tariff, its held-out test if any, and its results."""

    portfolio: Portfolio
    tariff: Tariff
    results: dict[str, Any]
    test: Any = None


@dataclass(frozen=True)
class Prices:
    """A portfolio, the tariff of all its claims together, and the contents of results.json.

    Where there are ``covers``, their tariffs are the ones charged. ``test`` and ``review`` are None unless
    the portfolio.toml asks for them.
    """

    portfolio: Portfolio
    tariff: Tariff
    results: dict[str, Any]
    covers: dict[str, PricedCover] = field(default_factory=dict)
    test: Any = None
    review: Any = None

    def charged(self, tariffs: Mapping[str | None, Tariff] | None = None) -> list[CoverTariff]:
        """What tariff.json holds: the tariffs that are charged, or others for the same covers."""
        parts: list[Any] = [*self.covers.values()] or [self]
        blanks = self.portfolio.source.missing_values if self.portfolio.source else ()
        return [
            CoverTariff(
                replace((tariffs or {}).get(own.cover, tariff), pricing=self.portfolio.pricing),
                own.cover,
                own.held,
                blanks,
            )
            for own, tariff in ((part.portfolio, part.tariff) for part in parts)
        ]


def price_three_ways(
    portfolio: Portfolio, covers: Mapping[str, Portfolio] | None = None, progress: Progress = str
) -> Prices:
    """Run the three cases through the helpers that the chapters use. ``progress`` is told each step."""
    covers = covers or {}
    progress("Fitting the tariff")
    fit = fit_tariff(portfolio)
    test = None
    priced = {name: _price_cover(cover, progress) for name, cover in covers.items()}
    review, review_checks = _review(portfolio, covers, progress)
    progress("Pricing from four moments")
    moments = price_by_moments(portfolio).to_dict()
    progress("Pricing for solvency")
    papers = fit if isinstance(fit, TariffFit) else fit_tariff(portfolio)
    results = {
        "format": FORMAT,
        "name": portfolio.name,
        "currency": portfolio.currency,
        **portfolio.ledger.to_dict(),
        "tariff": _tariff_block(portfolio, fit),
        "moments": moments,
        "solvency": price_for_solvency(portfolio, papers.tariff).to_dict(),
        "test": test and test.to_dict(),
        "covers": {name: cover.results for name, cover in priced.items()},
        "review": review and review.to_dict(),
    }
    results["checks"] = [*_checks(portfolio, fit.tariff, priced), *review_checks]
    return Prices(portfolio, fit.tariff, _finite(results), priced, test, review)


def _price_cover(cover: Portfolio, progress: Progress) -> PricedCover:
    progress(f"Fitting the tariff for {cover.cover}")
    rated, notes = rated_or_flat(cover)
    fit = fit_tariff(rated) if cover.policies["claim_count"].any() else _NoClaims.of(cover)
    test = None
    results = {
        **cover.ledger.to_dict(),
        "held": cover.held,
        "flat": bool(notes),
        "tariff": _tariff_block(rated, fit, notes),
        "test": test and test.to_dict(),
    }
    return PricedCover(cover, fit.tariff, _finite(results), test)


@dataclass(frozen=True)
class _NoClaims:
    """In place of a fit, for a cover without claims."""

    tariff: Tariff
    threshold: float = math.nan
    expected_amount: float = 0.0
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, cover: Portfolio) -> "_NoClaims":
        return cls(Tariff(cover.name, cover.currency, 0.0, 0.0, 1.0, 1.0, factors=()))


def _tariff_block(portfolio: Portfolio, fit: Any, notes: tuple[str, ...] = ()) -> dict[str, Any]:
    figures = ("base_rate", "base_frequency", "base_severity", "large_loss_factor", "balance_factor")
    exposure = portfolio.ledger.exposure
    return {
        "method": portfolio.tariff_terms.method,
        "expected_amount": fit.expected_amount,
        "mean_premium": fit.expected_amount / exposure if exposure else 0.0,
        **{name: getattr(fit.tariff, name) for name in figures},
        "large_loss_threshold": fit.threshold,
        "factors": [factor.spec.name for factor in fit.tariff.factors],
        "interactions": [[side.factor for side in term.classes] for term in fit.tariff.interactions],
        "notes": [*notes, *fit.notes],
    }


def _review(
    portfolio: Portfolio, covers: Mapping[str, Portfolio], progress: Progress
) -> tuple[Any, Sequence[str]]:
    """The rate review, if one is asked for, and its checks. One that fails does not stop the rest."""
    if portfolio.review_terms is None:
        return None, ()
    progress("Reviewing the rates")
    from ..review import review_rates

    try:
        review = review_rates(portfolio, covers)
    except InputError as error:
        return None, [f"There is no rate review. {error}"]
    return review, review.checks


def _checks(portfolio: Portfolio, tariff: Tariff, covers: Mapping[str, PricedCover]) -> list[str]:
    """The checks on the data, then on each tariff that is charged."""
    checks = list(portfolio.checks)
    for name, cover in covers.items():
        own = [check for check in cover.portfolio.checks if check not in portfolio.checks]
        if not cover.tariff.base_rate:
            own.append("There are no claims, so the rate is 0. Check its claims in [covers], or add a price.")
        checks += [f"{name}: {check}" for check in own]
    return checks


def _finite(value: Any) -> Any:
    """Plain data, with null for each figure that does not exist."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
