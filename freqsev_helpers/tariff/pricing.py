"""Case A from end to end: classes, two GLMs, the loading for large losses, and the rating table."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from ..errors import listing
from ..portfolio import Factor, Portfolio
from ..result import Result
from .classes import Classes, classify, intersect
from .frequency import FrequencyModel, fit_frequency
from .large_losses import capped_amounts, large_loss_threshold
from .model import GLM, Z_95, require_claims
from .rating import RatingFactor, Tariff
from .segmentation import segment_portfolio
from .selection import Elimination, difference, effects, eliminate
from .severity import SeverityModel, fit_severity

WIDEST_INTERVAL = 10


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

    >>> fs.select_frequency(fs.load_portfolio(fs.bundled_portfolio("swedish"))).model.parameters
    26
    """
    data, classes = portfolio.policies, segment_portfolio(portfolio, "frequency")
    fit = partial(
        fit_frequency,
        count="claim_count",
        exposure="exposure",
        factors=list(classes),
        family=family,
        repair=True,
    )

    return eliminate(data, _with_claims(data, classes), fit, keep=_fixed(portfolio))


def select_severity(portfolio: Portfolio) -> Elimination[SeverityModel]:
    """Cap the claims, segment for severity, fit a Gamma model, and eliminate backwards.

    >>> fs.select_severity(fs.load_portfolio(fs.bundled_portfolio("swedish"))).model.family
    'gamma'
    """
    data = portfolio.policies.assign(claim_amount=capped_amounts(portfolio, large_loss_threshold(portfolio)))
    classes = _with_claims(data, segment_portfolio(portfolio, "severity"))
    fit = partial(
        fit_severity, amount="claim_amount", count="claim_count", factors=list(classes), repair=True
    )
    return eliminate(data[data["claim_count"] > 0], classes, fit, keep=_fixed(portfolio))


def fit_tariff(portfolio: Portfolio, family: str = "quasipoisson") -> TariffFit:
    """Build a portfolio's tariff. ``family`` is that of the frequency model.

    Claims are capped at the large-loss threshold; the excess is loaded in proportion to the capped premium;
    and the whole is rebalanced so that the tariff's total equals the losses observed.

    >>> fit = fs.fit_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish")))
    >>> fit.tariff.rating_table.loc["Bonus", "relativity"].round(1).tolist()
    [3.4, 2.2, 1.8, 1.6, 1.4, 1.3, 1.0]
    """
    data = portfolio.policies
    require_claims(data["claim_count"].to_numpy(), "claim_count")
    frequency, severity = select_frequency(portfolio, family), select_severity(portfolio)
    factors = [_rating_factor(data, spec, frequency, severity) for spec in portfolio.factors.values()]
    base = pd.DataFrame(
        {name: [value] for name, (_, value) in zip(portfolio.factors, factors, strict=True)}, [0]
    )

    threshold, observed = large_loss_threshold(portfolio), float(data["claim_amount"].sum())
    tariff = Tariff(
        portfolio.name,
        portfolio.currency,
        base_frequency=float(frequency.model.predict(classify(base, frequency.classes)).iloc[0]),
        base_severity=float(severity.model.predict(classify(base, severity.classes)).iloc[0]),
        large_loss_factor=observed / float(capped_amounts(portfolio, threshold).sum()),
        balance_factor=1.0,
        factors=tuple(factor for factor, _ in factors if len(factor.table) > 1),
    )
    tariff = dataclasses.replace(tariff, balance_factor=observed / _total(tariff, data))
    notes = _notes(portfolio, tariff, {"Frequency": frequency.model, "Severity": severity.model})
    models = (frequency.model, severity.model, frequency.classes, severity.classes)
    return TariffFit(tariff, threshold, _total(tariff, data), notes, *models)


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


def _total(tariff: Tariff, data: pd.DataFrame) -> float:
    return float(tariff.pure_premium(data) @ data["exposure"])


def _fixed(portfolio: Portfolio) -> list[str]:
    return [name for name, factor in portfolio.factors.items() if factor.kind in ("cuts", "category")]


def _claims_by_class(data: pd.DataFrame, classes: Classes) -> np.ndarray:
    rows = data.loc[data["claim_count"] > 0, [classes.factor, "claim_count"]]
    return np.bincount(
        classes.codes(rows[classes.factor]), rows["claim_count"], minlength=len(classes.labels)
    )


def _with_claims(data: pd.DataFrame, all_classes: Mapping[str, Classes]) -> dict[str, Classes]:
    """Merge each class without claims into a neighbouring band, or into the largest group."""
    merged = {}
    for name, classes in all_classes.items():
        while True:
            claims = _claims_by_class(data, classes)
            pairs = [
                pair for pair in classes.mergeable(int(claims.argmax())) if claims[list(pair)].min() == 0
            ]
            if not pairs:
                break
            classes = classes.merge(*pairs[0])
        merged[name] = classes
    return merged


def _rating_factor(
    data: pd.DataFrame, spec: Factor, frequency: Elimination, severity: Elimination
) -> tuple[RatingFactor, object]:
    """The two models' relativities on common classes, and a value from the base class: the largest."""
    classes = intersect(frequency.classes[spec.name], severity.classes[spec.name])
    examples, size = classes.examples(), len(classes.labels)
    exposure = np.bincount(classes.codes(data[spec.name]), data["exposure"], minlength=size)
    base, variance = int(exposure.argmax()), np.zeros(size)
    table = pd.DataFrame(
        {"exposure": exposure, "claims": _claims_by_class(data, classes).astype(int)}, classes.labels
    )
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
    return RatingFactor(spec, classes, table), examples[base]


def _notes(portfolio: Portfolio, tariff: Tariff, models: Mapping[str, GLM]) -> tuple[str, ...]:
    notes = [f"{title}: {note}" for title, model in models.items() for note in model.notes]
    for name, classes in segment_portfolio(_only(portfolio, _fixed(portfolio)), "frequency").items():
        if empty := list(np.array(classes.labels)[_claims_by_class(portfolio.policies, classes) == 0]):
            notes.append(f"{name!r} has no claims in {listing(empty)}: merged with a neighbour or the base.")
    if unused := [name for name in portfolio.factors if name not in {f.spec.name for f in tariff.factors}]:
        notes.append(f"Left out of the tariff, as no effect was found: {listing(unused, len(unused))}.")
    table = tariff.rating_table
    if len(doubtful := table.index[table["upper"] > WIDEST_INTERVAL * table["lower"]]):
        names = listing([f"{factor} {label}" for factor, label in doubtful])
        notes.append(
            f"The data hardly fix the relativities of {names}: each interval spans more than "
            f"{WIDEST_INTERVAL} to 1. Merge thin classes, or drop a factor that overlaps another, "
            "before you quote such risks."
        )
    if portfolio.grouped:
        notes.append("The rows are groups of policies, so single claims are not known and none is capped.")
    return tuple(notes)


def _only(portfolio: Portfolio, names: list[str]) -> Portfolio:
    return dataclasses.replace(portfolio, factors={name: portfolio.factors[name] for name in names})
