"""The tariff by the method that a portfolio.toml chooses."""

from typing import TYPE_CHECKING

from .. import glm, smooth
from ..data import Portfolio
from ..errors import InputError
from ..glm import SMOOTH_KEYS

if TYPE_CHECKING:
    from ..glm import TariffFit
    from .pricing import SmoothFit


def fit_chosen_tariff(portfolio: Portfolio) -> "TariffFit | SmoothFit":
    """The smooth tariff, or paper A's. A setting that paper A's method would pass over is refused."""
    if portfolio.tariff_terms.method == "smooth":
        return smooth.fit_smooth_tariff(portfolio)
    asked = [
        f"{key} in the factor {name!r}"
        for name, factor in portfolio.factors.items()
        for key in SMOOTH_KEYS
        if getattr(factor, key)
    ]
    if portfolio.tariff_terms.interactions not in (None, "none"):
        asked.append("interactions in [tariff]")
    if asked:
        raise InputError(
            f'The method "trees" cannot heed {", ".join(asked)}. '
            'Set method = "smooth" under [tariff], or remove what it cannot heed.'
        )
    return glm.fit_tariff(portfolio)
