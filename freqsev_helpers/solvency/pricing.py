"""Case C from end to end: classes, fits, the larger-PDR premium and the copula's."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..document import Document, Figures, Notes, Points
from ..errors import InputError, require_probability
from ..glm import fit_tariff
from ..result import Result
from ..tariff import Tariff
from .chance import SHUFFLES, claim_costs, pdrs_beyond_chance, tau_p_value
from .classes import COLUMNS, NO_COUNTS, RiskClasses, band_rows
from .copulas import Copula, best_copula, copula_p_value
from .deviation import solvency_premium
from .fitting import DistributionFit
from .goodness import rank_distributions
from .product import ProductDistribution

CAUTION = "The PDR measures the spread between risk classes, not the chance that the insurer has a bad year."
NO_AMOUNTS = "The data have no amounts, so there is no severity to fit, and no premium, larger PDR or copula."
GAP_WORTH_A_NOTE = 0.05
SIGNIFICANCE = 0.05
MOST_CLASSES_TESTED = 1_000  # the copula's test compares every pair of classes, in every sample


@dataclass(frozen=True, repr=False, eq=False)
class SolvencyPrice(Result):
    """Case C's figures for a portfolio, each premium per year of exposure. Those it cannot support are None.

    ``frequency`` and ``severity`` are the chosen fits. ``premium`` is ``fair_premium`` raised by ``pdr``, the
    larger of the two PDRs at ``confidence``, and ``index_reached`` is the share of the modelled classes that
    it covers under the chosen ``copula``. ``copula_mean`` and ``copula_premium`` are the mean and that
    quantile of frequency times severity under the copula. ``tau`` is the classes' own Kendall's tau.

    Those are the paper's figures, and classes of identical risks give them too. ``pdr_beyond_chance`` is the
    larger of two PDRs with chance taken out. Each is that of a Gamma with Bühlmann and Straub's variance
    between classes, on rows that did not choose the classes, and is 0 unless the classes differ more than in
    each of 199 shuffles. ``tau_p_value`` is the share of shuffles of the claims' costs that give as large a
    ``tau``, of either sign. A small ``copula_p_value`` says that the copula does not fit.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> price = fs.price_for_solvency(swedish)
    >>> price.fair_premium < price.premium_at(0.99, policies=100) < price.premium_at(0.99)
    True
    """

    confidence: float
    burning_cost: float
    classes: RiskClasses = field(repr=False)
    frequency: DistributionFit | None = field(default=None, repr=False)
    severity: DistributionFit | None = field(default=None, repr=False)
    fair_premium: float | None = None
    frequency_pdr: float | None = None
    severity_pdr: float | None = None
    pdr: float | None = None
    premium: float | None = None
    reserve: float | None = None
    index_reached: float | None = None
    tau: float | None = None
    copula: Copula | None = None
    copula_mean: float | None = None
    copula_premium: float | None = None
    notes: tuple[str, ...] = ()
    pdr_beyond_chance: float | None = None
    frequency_pdr_beyond_chance: float | None = None
    severity_pdr_beyond_chance: float | None = None
    tau_p_value: float | None = None
    copula_p_value: float | None = None

    def premium_at(self, level: float, policies: float = 1, method: str = "sqrt") -> float:
        """The larger-PDR premium at another level or number of policies; ``method`` is that of ``pdr``."""
        if self.frequency is None or self.severity is None:
            raise InputError(f"No distributions could be fitted. {self.notes[-1]}")
        margins = self.frequency.distribution, self.severity.distribution
        return solvency_premium(*margins, level, policies, method).premium

    def to_dict(self) -> dict[str, Any]:
        """The ``solvency`` block of results.json."""
        block = {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}
        for name in ("frequency", "severity"):
            fit = block[name]
            block[name] = fit and {"family": fit.family, "parameters": fit.parameters, "mean": fit.mean}
        copula = self.copula and dataclasses.asdict(self.copula)
        return block | {"classes": len(self.classes.table), "copula": copula, "notes": list(self.notes)}

    def summary(self) -> Document:
        """What goes beyond chance, and then the paper's figures, in sentences, with the notes."""
        return Document("C. Pricing for solvency", Points(self._sentences()), Notes(self.notes))

    def _sentences(self) -> Iterator[str]:
        level = f"{100 * self.confidence:g}%"
        larger = self.pdr_beyond_chance
        margins = self.frequency_pdr_beyond_chance, self.severity_pdr_beyond_chance
        if larger is not None and any(margins):
            frequency, severity = (f"{ratio:.0%}" if ratio else "none found" for ratio in margins)
            yield f"PDR beyond chance: {larger:.0%} at {level} (frequency {frequency}, severity {severity})"
        elif larger is not None:
            yield "PDR beyond chance: 0%. The classes cannot be told from shuffled ones"
        if self.tau_p_value is not None:
            verdict = "more than" if self.tau_p_value <= SIGNIFICANCE else "no more than"
            yield (
                f"Dependence of frequency and severity: Kendall's tau is {self.tau:z.2f}, "
                f"{verdict} shuffled costs give (p = {self.tau_p_value:.3f})"
            )
        if self.premium is not None:
            yield (
                f"The paper's figures, chance included, and not a price to charge: a PDR of {self.pdr:.1%} "
                f"lifts the fair premium of {self.fair_premium:,.2f} a year to {self.premium:,.2f}, "
                f"which covers {self.index_reached:.1%} of classes against a target of {level}"
            )

    def details(self) -> Document:
        """Every figure under its label, those beyond chance first, and the notes."""
        share, money = ".1%", ",.2f"
        beyond_chance = Figures(
            ("Potential deviation ratio (PDR) beyond chance", self.pdr_beyond_chance, share),
            ("PDR of frequency beyond chance", self.frequency_pdr_beyond_chance, share),
            ("PDR of severity beyond chance", self.severity_pdr_beyond_chance, share),
            ("Kendall's tau of frequency and severity", self.tau, ".4f"),
            ("Its p-value, against shuffled costs", self.tau_p_value, ".3f"),
            ("Solvency index aimed at", self.confidence, ".2%"),
            ("Risk classes", len(self.classes.table), ",.0f"),
            ("Burning cost, a year", self.burning_cost, money),
        )
        with_chance = Figures(
            ("Distribution of class frequency", self.frequency and self.frequency.family),
            ("Distribution of class severity", self.severity and self.severity.family),
            ("Fair premium, a year", self.fair_premium, money),
            ("PDR of frequency", self.frequency_pdr, share),
            ("PDR of severity", self.severity_pdr, share),
            ("Premium, loaded by the larger PDR", self.premium, money),
            ("Share of classes that this premium covers", self.index_reached, share),
            ("Copula", self.copula and self.copula.family),
            ("p-value of the copula's fit", self.copula_p_value, ".3f"),
            ("Mean premium under the copula", self.copula_mean, money),
            ("Premium at the solvency index under the copula", self.copula_premium, money),
        )
        paper = Document("The paper's figures, chance included: not prices to charge", with_chance)
        return Document("Case C: pricing for solvency", beyond_chance, paper, Notes(self.notes))


def _choose(classes: RiskClasses, name: str, notes: list[str]) -> DistributionFit:
    ranking = rank_distributions(classes.table[name])
    notes += [f"Passed over for {name}. {reason}" for reason in ranking.passed_over.values()]
    notes += [f"Chosen for {name}. {note}" for note in ranking.best.notes]
    return ranking.best


def _test_copula(classes: RiskClasses, copula: Copula, seed: int, notes: list[str]) -> float | None:
    if len(classes.table) > MOST_CLASSES_TESTED:
        notes.append(f"The copula's fit is not tested on more than {MOST_CLASSES_TESTED:,} classes.")
        return None
    p_value = copula_p_value(classes.frequency, classes.severity, copula, SHUFFLES, seed)
    if p_value <= SIGNIFICANCE:
        notes.append(
            f"The {copula.family} copula has the lowest AIC, but fails its own test of fit "
            f"(p = {p_value:.3f}). Do not rely on the figures that come from it."
        )
    return p_value


def _price(classes: RiskClasses, level: float, seed: int, notes: list[str]) -> SolvencyPrice:
    """The paper's figures."""
    if classes.obstacle:
        return SolvencyPrice(level, classes.burning_cost, classes, notes=(*notes, classes.obstacle))
    frequency, severity = _choose(classes, "frequency", notes), _choose(classes, "severity", notes)
    rule = solvency_premium(frequency.distribution, severity.distribution, level)
    joined = best_copula(classes.frequency, classes.severity)
    family, p_value = joined.copula.family, _test_copula(classes, joined.copula, seed, notes)
    product = ProductDistribution(frequency.distribution, severity.distribution, joined.copula)
    notes += joined.notes
    if abs(gap := rule.fair_premium / classes.burning_cost - 1) > GAP_WORTH_A_NOTE:
        notes.append(
            f"The fair premium is {abs(gap):.0%} {'above' if gap > 0 else 'below'} the burning cost."
        )
    if math.isinf(product.mean()):
        notes.append(f"Under the {family} copula the product's mean is infinite, or too remote to compute.")
    return SolvencyPrice(
        level,
        classes.burning_cost,
        classes,
        frequency,
        severity,
        **dataclasses.asdict(rule),
        index_reached=float(product.cdf(rule.premium)),
        tau=joined.tau,
        copula=joined.copula,
        copula_mean=product.mean() if math.isfinite(product.mean()) else None,
        copula_premium=product.ppf(level),
        notes=(*notes, CAUTION),
        copula_p_value=p_value,
    )


def price_for_solvency(
    portfolio: Portfolio,
    tariff: Tariff | None = None,
    *,
    confidence: float | None = None,
    bands: int | None = None,
    seed: int = 0,
) -> SolvencyPrice:
    """Price a portfolio as the Iranian study does, at ``confidence`` or else the portfolio's own level.

    The classes are ``bands`` (by default the portfolio's ``[pricing] classes``) along the frequency that
    ``tariff`` predicts; without one, paper A's is fitted. Each margin is the ``best`` of
    ``rank_distributions``, and the copula has the lowest AIC. For the PDR beyond chance, paper A's frequency
    model is fitted again to half of the rows, or to 100,000 if that is fewer, and the rest are banded by it.
    ``seed`` settles every shuffle. Where the claims are too few, or the portfolio ``lacks`` counts or
    amounts, the figures that need them are None and a note says why.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> price = fs.price_for_solvency(swedish, confidence=0.9)
    >>> round(price.burning_cost), price.fair_premium < price.premium
    (236, True)
    """
    level = portfolio.pricing.confidence if confidence is None else confidence
    require_probability("confidence", level)
    if not isinstance(tariff, Tariff | None):
        raise InputError("tariff must be a Tariff, such as fs.fit_tariff(portfolio).tariff.")
    if portfolio.lacks == "counts":
        rows = portfolio.policies
        cost = float(rows["claim_amount"].sum() / rows["exposure"].sum())
        none = RiskClasses(pd.DataFrame(columns=COLUMNS, dtype=float), cost, portfolio.currency)
        return SolvencyPrice(level, cost, none, notes=(f"{NO_COUNTS} Only the burning cost is known.",))
    score = (tariff or fit_tariff(portfolio).tariff).frequency(portfolio.policies)
    banding = band_rows(portfolio, score, bands, seed)
    classes, found = banding.classes, {}
    notes = [] if portfolio.lacks else list(classes.notes)  # without amounts, the classes go unused
    split_rng, cost_rng = np.random.default_rng(seed).spawn(2)
    count = bands or portfolio.pricing.classes
    try:
        ratios = pdrs_beyond_chance(portfolio, banding.rows, level, count, split_rng)
    except InputError as error:
        notes.append(f"The PDR beyond chance could not be measured. {error}")
    else:
        names = "pdr_beyond_chance", "frequency_pdr_beyond_chance", "severity_pdr_beyond_chance"
        found = dict(zip(names, (max(ratios), *ratios), strict=True))
    if portfolio.lacks:
        spread = found.get("frequency_pdr_beyond_chance")
        known = "" if spread is None else f" The PDR of frequency beyond chance is {spread:.0%}."
        notes.append(NO_AMOUNTS + known)
        price = SolvencyPrice(level, classes.burning_cost, classes, notes=tuple(notes))
        return dataclasses.replace(price, frequency_pdr_beyond_chance=spread)
    if not classes.obstacle:
        costs = claim_costs(portfolio, banding.rows, banding.label)
        found["tau_p_value"] = tau_p_value(classes.frequency, costs, cost_rng)
    return dataclasses.replace(_price(classes, level, seed, notes), **found)  # type: ignore[arg-type]
