"""The three cases on one portfolio, with its covers, test and review: the contents of results.json."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..aggregate import price_by_moments
from ..errors import InputError
from ..portfolio import Portfolio
from ..result import as_plain_data
from ..smoothing.choice import fit_chosen_tariff
from ..smoothing.zigzag import zigzag_checks
from ..solvency import price_for_solvency
from ..tariff import Tariff, TariffFit, fit_tariff
from ..tariff.covers import CoverTariff, rated_or_flat

FORMAT = 1
NO_CLAIMS = (
    "There are no claims, so the rate is 0. Check the cover's claims in [covers], or add your own price."
)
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
    progress("Fitting the tariff")
    fit = fit_chosen_tariff(portfolio)
    test, checks = _test(portfolio, progress)
    priced = {}
    for name, cover in (covers or {}).items():
        priced[name], own = _price_cover(cover, progress)
        checks += [f"{name}: {check}" for check in own if check not in portfolio.checks]
    review, review_checks = _review(portfolio, covers or {}, progress)
    progress("Pricing from four moments")
    moments = price_by_moments(portfolio).to_dict()
    progress("Pricing for solvency")
    papers = fit if isinstance(fit, TariffFit) else fit_tariff(portfolio)  # case C's classes are paper A's
    results = {
        "format": FORMAT,
        "name": portfolio.name,
        "currency": portfolio.currency,
        "checks": [
            *portfolio.checks,
            *([] if priced else zigzag_checks(fit.tariff)),
            *checks,
            *review_checks,
        ],
        **portfolio.ledger.to_dict(),
        "tariff": _tariff_block(portfolio, fit),
        "moments": moments,
        "solvency": price_for_solvency(portfolio, papers.tariff).to_dict(),
        "test": test and test.to_dict(),
        "covers": {name: cover.results for name, cover in priced.items()},
        "review": review and review.to_dict(),
    }
    return Prices(portfolio, fit.tariff, as_plain_data(results), priced, test, review)


def _price_cover(cover: Portfolio, progress: Progress) -> tuple[PricedCover, list[str]]:
    """A cover's tariff and test, and its checks."""
    progress(f"{cover.cover}: Fitting the tariff")
    rated, notes = rated_or_flat(cover)
    has_claims = cover.policies["claim_count"].any()
    try:
        fit = fit_chosen_tariff(rated) if has_claims else _NoClaims.of(cover)
    except InputError as error:
        raise InputError(f"The cover {cover.cover!r} cannot be priced. {error}") from None
    test, checks = _test(rated, lambda step: progress(f"{cover.cover}: {step}"))
    results = {
        **cover.ledger.to_dict(),
        "held": cover.held,
        "flat": bool(notes),
        "tariff": _tariff_block(cover, fit, notes),
        "test": test and test.to_dict(),
    }
    checks = [*cover.checks, *(zigzag_checks(fit.tariff) if has_claims else [NO_CLAIMS]), *checks]
    return PricedCover(cover, fit.tariff, as_plain_data(results), test), checks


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
    exposure, costs = portfolio.ledger.exposure, getattr(fit, "constraints", None)
    return {
        "method": portfolio.tariff_terms.method,
        "expected_amount": fit.expected_amount,
        "mean_premium": fit.expected_amount / exposure if exposure else 0.0,
        **{name: getattr(fit.tariff, name) for name in figures},
        "large_loss_threshold": fit.threshold,
        "factors": [factor.spec.name for factor in fit.tariff.factors],
        "interactions": [[side.factor for side in term.classes] for term in fit.tariff.interactions],
        "constraints": [] if costs is None else costs.reset_index().to_dict("records"),
        "notes": [*notes, *fit.notes],
    }


def _test(portfolio: Portfolio, progress: Progress) -> tuple[Any, list[str]]:
    """The held-out test, if one is asked for. One that fails is a check, and does not stop the rest."""
    if not portfolio.tariff_terms.test_share:
        return None, []
    progress("Testing the tariff on held-out rows")
    from ..review.held_out import held_out_test

    try:
        return held_out_test(portfolio), []
    except InputError as error:
        return None, [f"The test that test_share in [tariff] asks for could not be made. {error}"]


def _review(
    portfolio: Portfolio, covers: Mapping[str, Portfolio], progress: Progress
) -> tuple[Any, Sequence[str]]:
    """The rate review, if one is asked for, and its checks. Nor does its failure stop the rest."""
    if portfolio.review_terms is None:
        return None, ()
    progress("Reviewing the rates")
    from ..review import review_rates

    try:
        review = review_rates(portfolio, covers)
    except InputError as error:
        return None, [f"There is no rate review. {error}"]
    return review, review.checks
