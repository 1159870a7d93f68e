"""The classes of all a portfolio's factors: as the actuary set them, or from the tree."""

from functools import partial

import pandas as pd

from ..data import Portfolio
from ..errors import InputError, require_choice
from ..settings import Factor
from ..tariff import Bands, Classes, Groups, classify, encode
from .frequency import fit_frequency
from .large_losses import capped_amounts, large_loss_threshold
from .responses import Responses, floored
from .severity import fit_severity
from .tree import Rules, grow_classes, with_blanks

MOST_KEPT_LEVELS = 500


def segment_portfolio(portfolio: Portfolio, response: str) -> dict[str, Classes]:
    """The classes of every factor for ``"frequency"`` or ``"severity"``, as ``portfolio.toml`` asks.

    Severity is segmented on claims capped at the large-loss threshold.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> fs.segment_portfolio(swedish, "frequency")["Kilometres"].labels
    ['1', '2', '3', '4', '5']
    """
    require_choice("response", response, ["frequency", "severity"])
    data = portfolio.policies
    if response == "severity":
        data = data.assign(claim_amount=capped_amounts(portfolio, large_loss_threshold(portfolio)))
    return segment_rows(portfolio, data, is_severity=response == "severity")


def segment_rows(portfolio: Portfolio, data: pd.DataFrame, is_severity: bool) -> dict[str, Classes]:
    """``segment_portfolio``, on policies whose amounts are already capped."""
    as_set = {name: _as_set(data, spec) for name, spec in portfolio.factors.items()}
    if all(as_set.values()):
        return {name: classes for name, classes in as_set.items() if classes}
    exposure, amount = (None, "claim_amount") if is_severity else ("exposure", None)
    responses = Responses.of(data, "claim_count", exposure, amount)

    def all_classes(rules: Rules) -> dict[str, Classes]:
        return {name: its or grow_classes(data[name], responses, rules) for name, its in as_set.items()}

    if not portfolio.grouped:
        return all_classes(Rules())
    # Large groups differ far beyond chance through the other factors, which would hide this one's effect.
    dispersion = _dispersion_of_fit(data, all_classes(Rules(significance=1)), is_severity)
    return all_classes(Rules(dispersion=dispersion))


def _dispersion_of_fit(data: pd.DataFrame, classes: dict[str, Classes], is_severity: bool) -> float | None:
    """The dispersion of a GLM on all the factors together; None if it has no residual degree of freedom."""
    fit = (
        partial(fit_severity, amount="claim_amount")
        if is_severity
        else partial(fit_frequency, exposure="exposure", family="quasipoisson")
    )
    model = fit(classify(data, classes), count="claim_count", factors=list(classes), repair=True)
    return floored(model.dispersion, is_severity) if model.df_resid > 0 else None


def _as_set(data: pd.DataFrame, factor: Factor) -> Classes | None:
    """The classes that the actuary fixed, or None for a factor that goes to the tree."""
    values = data[factor.name]
    if factor.kind == "cuts":
        return with_blanks(Bands(factor.name, factor.cuts), values, data["claim_count"].to_numpy(), 1)
    return _each_level(values) if factor.kind in ("category", "ordered") else None


def _each_level(values: pd.Series) -> Groups:
    levels = encode(values)[1]
    if len(levels) > MOST_KEPT_LEVELS:
        raise InputError(
            f"{values.name!r} has {len(levels):,} levels, and a category can keep {MOST_KEPT_LEVELS}. "
            'Make it "grouped" under [factors] in portfolio.toml.'
        )
    return Groups(str(values.name), tuple((level,) for level in levels))
