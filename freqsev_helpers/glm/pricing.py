"""Case A from end to end: classes, two GLMs, the loading for large losses, and the rating table."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..errors import require_choice
from ..result import Result
from ..settings import Factor
from ..tariff import Classes, RatingFactor, Tariff, classify, intersect, seen_range
from .design import make_design
from .empty_classes import claims_by_class, with_claims
from .frequency import FAMILIES, FrequencyModel, fit_counts
from .halves import with_counts, without_counts
from .large_losses import capped_amounts, large_loss_threshold, load_and_balance
from .model import Z_95, require_claims
from .notes import tariff_notes
from .pooling import Pooled, pool
from .segmentation import segment_rows
from .selection import Elimination, difference, effects, eliminate
from .severity import SeverityModel, fit_severity


@dataclass(frozen=True, repr=False, eq=False)
class TariffFit(Result):
    """A ``tariff``, and what it was made from: the two models, their classes and the large-loss threshold.

    ``expected_amount`` is the pure premium times exposure over the rows fitted. ``notes`` says what was
    merged or left out.

    >>> round(fs.fit_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish"))).expected_amount)
    560790681
    """

    tariff: Tariff
    threshold: float
    expected_amount: float
    notes: tuple[str, ...]
    frequency: FrequencyModel = field(repr=False)
    severity: SeverityModel = field(repr=False)
    frequency_classes: dict[str, Classes] = field(repr=False)
    severity_classes: dict[str, Classes] = field(repr=False)


def select_frequency(portfolio: Portfolio, family: str = "quasipoisson") -> Elimination[FrequencyModel]:
    """Segment for frequency, fit, and eliminate backwards. Classes that the actuary fixed are kept.

    The quasi-Poisson's dispersion is a ratio of sums: ``fit_frequency``'s ``dispersion="sums"``.

    >>> fs.select_frequency(fs.load_portfolio(fs.bundled_portfolio("swedish"))).model.parameters
    26
    """
    classes = segment_rows(portfolio, portfolio.policies, is_severity=False)
    return _select_frequency(portfolio, pool(portfolio.policies, classes, family), classes, family)


def _select_frequency(
    portfolio: Portfolio, pooled: Pooled, classes: dict[str, Classes], family: str
) -> Elimination[FrequencyModel]:
    require_choice("frequency family", family, FAMILIES)
    require_claims(pooled.counts.claims, "claim_count")

    def fit(classified: pd.DataFrame) -> FrequencyModel:
        design = make_design(classified, list(classes), ())
        return fit_counts(design, pooled.counts, family, repair=True, estimator="sums")

    merged = with_claims(pooled.table, classes, portfolio.factors)
    return eliminate(pooled.table, merged, fit, keep=_kept(portfolio))


def select_severity(portfolio: Portfolio) -> Elimination[SeverityModel]:
    """Cap the claims, segment for severity, fit a Gamma model, and eliminate backwards.

    >>> fs.select_severity(fs.load_portfolio(fs.bundled_portfolio("swedish"))).model.family
    'gamma'
    """
    return _select_severity(portfolio, capped_amounts(portfolio, large_loss_threshold(portfolio)))


def _select_severity(portfolio: Portfolio, capped: pd.Series) -> Elimination[SeverityModel]:
    data = portfolio.policies.assign(claim_amount=capped)
    claimed = data.take(np.flatnonzero(data["claim_count"].to_numpy() > 0))
    classes = with_claims(claimed, segment_rows(portfolio, data, is_severity=True), portfolio.factors)
    fit = partial(
        fit_severity, amount="claim_amount", count="claim_count", factors=list(classes), repair=True
    )
    return eliminate(claimed, classes, fit, keep=_kept(portfolio))


def fit_tariff(portfolio: Portfolio, family: str = "quasipoisson") -> TariffFit:
    """Build a portfolio's tariff by the Moroccan study's method. ``family`` is the frequency model's.

    Claims are capped at the large-loss threshold; the excess is loaded in proportion to the capped premium;
    and the whole is rebalanced so that the tariff's total equals the losses observed. Settings that only
    the smooth method heeds are passed over, with a note.

    >>> fit = fs.fit_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish")))
    >>> fit.tariff.rating_table.loc["Bonus", "relativity"].round(1).tolist()
    [3.4, 2.2, 1.8, 1.6, 1.4, 1.3, 1.0]
    """
    require_claims(portfolio.policies["claim_count"].to_numpy(), "claim_count")
    given, portfolio = portfolio, with_counts(portfolio)
    data = portfolio.policies
    threshold = large_loss_threshold(portfolio)
    capped = capped_amounts(portfolio, threshold)
    alike = data["claim_count"] * (capped.sum() / data["claim_count"].sum())
    severity = _select_severity(portfolio, alike if portfolio.lacks else capped)
    classes = segment_rows(portfolio, data, is_severity=False)
    pooled = pool(
        data, {name: intersect(its, severity.classes[name]) for name, its in classes.items()}, family
    )
    frequency = _select_frequency(portfolio, pooled, classes, family)

    unloaded = _tabulate(portfolio, pooled.table, frequency, severity)
    tariff, premiums = load_and_balance(unloaded, pooled.table, capped)
    expected = float(premiums.sum())
    notes = tariff_notes(
        portfolio, tariff, classes, {"Frequency": frequency.model, "Severity": severity.model}
    )
    models = (frequency.model, severity.model, frequency.classes, severity.classes)
    return TariffFit(without_counts(tariff, given), threshold, expected, notes, *models)


def flat_loading_premium(portfolio: Portfolio, fit: TariffFit, risks: pd.DataFrame) -> pd.Series:
    """The premium of each row of ``risks``, for its ``exposure``, by the Moroccan study's rule.

    Policies whose average cost reaches the threshold are left out of the severity model, and the sum of
    their average costs is shared equally between the portfolio's rows. The tariff's own premium is sounder.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> premiums = fs.flat_loading_premium(swedish, fs.fit_tariff(swedish), swedish.policies)
    >>> round(float(premiums.sum() / swedish.policies["claim_amount"].sum()), 2)
    1.0
    """
    data = classify(portfolio.policies, fit.severity_classes)
    cost = data["claim_amount"] / data["claim_count"]
    is_large = (cost >= fit.threshold) & (cost > cost.min())  # some claims must be left to fit
    standard = data.assign(claim_count=data["claim_count"].mask(is_large, 0))
    factors = list(fit.severity_classes)
    model = fit_severity(standard, amount="claim_amount", count="claim_count", factors=factors, repair=True)
    severity = model.predict(classify(risks, fit.severity_classes))
    return risks["exposure"] * fit.tariff.frequency(risks) * severity + cost[is_large].sum() / len(data)


def _kept(portfolio: Portfolio) -> list[str]:
    """The factors whose classes the actuary set."""
    return [name for name, factor in portfolio.factors.items() if factor.kind not in ("numeric", "grouped")]


def _tabulate(
    portfolio: Portfolio, data: pd.DataFrame, frequency: Elimination, severity: Elimination
) -> Tariff:
    """The two models as one tariff, before any loading."""
    rated = {
        name: _rating_factor(data, spec, frequency, severity) for name, spec in portfolio.factors.items()
    }
    base = pd.DataFrame({name: [value] for name, (_, value) in rated.items()}, [0])
    return Tariff(
        portfolio.name,
        portfolio.currency,
        base_frequency=float(frequency.model.predict(classify(base, frequency.classes)).iloc[0]),
        base_severity=float(severity.model.predict(classify(base, severity.classes)).iloc[0]),
        large_loss_factor=1.0,
        balance_factor=1.0,
        pricing=portfolio.pricing,
        factors=tuple(
            replace(factor, seen=seen_range(factor.spec, portfolio.policies))
            for factor, _ in rated.values()
            if len(factor.table) > 1
        ),
    )


def _rating_factor(
    data: pd.DataFrame, spec: Factor, frequency: Elimination, severity: Elimination
) -> tuple[RatingFactor, object]:
    """A factor's table, on the classes of both models, and a value from its class with the most exposure."""
    classes = intersect(frequency.classes[spec.name], severity.classes[spec.name])
    examples, size = classes.examples(), len(classes.labels)
    exposure = np.bincount(classes.codes(data[spec.name]), data["exposure"], minlength=size)
    base, variance = int(exposure.argmax()), np.zeros(size)
    table = {"exposure": exposure, "claims": claims_by_class(data, classes).astype(int)}
    for column, selected in (("frequency", frequency), ("severity", severity)):
        own = selected.classes[spec.name]
        position = own.codes(examples)
        gaps, variances = difference(*effects(selected.model, own), base=position[base])
        table[column] = np.exp(gaps[position])
        variance += variances[position]  # the two models' estimates are independent
    table["relativity"] = table["frequency"] * table["severity"]
    with np.errstate(over="ignore"):
        margin = np.exp(Z_95 * np.sqrt(variance))
    table["lower"], table["upper"] = table["relativity"] / margin, table["relativity"] * margin
    factor = RatingFactor(replace(spec, size=False), classes, pd.DataFrame(table, classes.labels))
    return factor, examples[base]
