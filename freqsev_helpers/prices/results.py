"""The result of the whole job, and its form in results.json."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ..data import Portfolio
from ..glm import TariffFit
from ..result import Result, as_plain_data
from ..tariff import CoverTariff, Tariff

if TYPE_CHECKING:  # each is imported when its step comes
    from ..aggregate import MomentPrice
    from ..review import RateReview
    from ..smooth import SmoothFit
    from ..solvency import SolvencyPrice
    from ..validation import HeldOutTest

FORMAT = 1


@dataclass(frozen=True, repr=False, eq=False)
class PricedCover(Result):
    """One cover's ``portfolio``, its ``tariff``, the ``fit`` that gave it, and its held-out ``test``, if any.

    ``flat`` says that the claims were too few to fit factors, and ``notes`` what was merged or left out.
    A cover without claims has no fit, and a rate of 0.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     prices = fs.price(fs.simulate_review(folder, policies=1_000))
    >>> all(cover.tariff.base_rate > 0 for cover in prices.covers.values())
    True
    """

    portfolio: Portfolio = field(repr=False)
    tariff: Tariff
    fit: "TariffFit | SmoothFit | None" = field(repr=False)
    test: "HeldOutTest | None" = field(repr=False)
    flat: bool
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """This cover's block under ``covers`` in results.json."""
        block = {
            **self.portfolio.ledger.to_dict(),
            "held": self.portfolio.held,
            "flat": self.flat,
            "tariff": _tariff_block(self, self.notes),
            "test": self.test and self.test.to_dict(),
        }
        return as_plain_data(block)


@dataclass(frozen=True, repr=False, eq=False)
class Prices(Result):
    """All that ``price`` works out for a ``portfolio``. Read the ``checks`` before you rely on any figure.

    ``tariff`` takes all claims together, and ``fit`` is how it was made. ``covers`` has a ``PricedCover``
    under each cover's name; where there are any, their tariffs are the ones to charge. ``moments`` is case B
    and ``solvency`` case C. The held-out ``test`` and the rate ``review`` are None unless the settings ask.

    >>> prices = fs.price(fs.bundled_portfolio("swedish"))
    >>> round(prices.fit.expected_amount), prices.review
    (560790681, None)
    """

    portfolio: Portfolio = field(repr=False)
    checks: tuple[str, ...]
    tariff: Tariff
    fit: "TariffFit | SmoothFit" = field(repr=False)
    test: "HeldOutTest | None" = field(repr=False)
    covers: Mapping[str, PricedCover] = field(repr=False)
    moments: "MomentPrice" = field(repr=False)
    solvency: "SolvencyPrice" = field(repr=False)
    review: "RateReview | None" = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The contents of results.json."""
        results = {
            "format": FORMAT,
            "name": self.portfolio.name,
            "currency": self.portfolio.currency,
            "checks": self.checks,
            **self.portfolio.ledger.to_dict(),
            "tariff": _tariff_block(self, self.fit.notes),
            "moments": self.moments.to_dict(),
            "solvency": self.solvency.to_dict(),
            "test": self.test and self.test.to_dict(),
            "covers": {name: cover.to_dict() for name, cover in self.covers.items()},
            "review": self.review and self.review.to_dict(),
        }
        return as_plain_data(results)


def charged_parts(prices: Prices) -> dict[str | None, Prices | PricedCover]:
    """The priced covers by name or, without covers, the whole under None: those whose tariffs are charged."""
    return {name: prices.covers[name] for name in prices.covers} or {None: prices}


def charged(prices: Prices, tariffs: Mapping[str | None, Tariff] | None = None) -> list[CoverTariff]:
    """What tariff.json holds: the tariffs that are charged, or other ``tariffs`` for the same covers."""
    whole = prices.portfolio
    blanks = whole.source.missing_values if whole.source else ()
    return [
        CoverTariff(
            replace((tariffs or {}).get(name, part.tariff), pricing=whole.pricing),
            name,
            None if name is None else part.portfolio.held,
            blanks,
        )
        for name, part in charged_parts(prices).items()
    ]


def _tariff_block(priced: Prices | PricedCover, notes: tuple[str, ...]) -> dict[str, Any]:
    figures = ("base_rate", "base_frequency", "base_severity", "large_loss_factor", "balance_factor")
    tariff, fit, exposure = priced.tariff, priced.fit, priced.portfolio.policies["exposure"].to_numpy().sum()
    expected, costs = fit.expected_amount if fit else 0.0, getattr(fit, "constraints", None)
    return {
        "method": priced.portfolio.tariff_terms.method,
        "expected_amount": expected,
        "mean_premium": expected / exposure if exposure else 0.0,
        **{name: getattr(tariff, name) for name in figures},
        "large_loss_threshold": fit.threshold if fit else math.nan,
        "factors": [factor.spec.name for factor in tariff.factors],
        "interactions": [[side.factor for side in term.classes] for term in tariff.interactions],
        "constraints": [] if costs is None else costs.reset_index().to_dict("records"),
        "notes": notes,
    }
