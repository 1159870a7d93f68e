"""What an actuary must be told about a tariff from trees: what was merged, left out or passed over."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..errors import listing
from ..settings import Factor
from ..tariff import Bands, Classes, Groups, RatingFactor, Tariff, encode
from .empty_classes import claims_by_class, hosts
from .halves import FEW_CLAIMS
from .model import GLM

WIDEST_INTERVAL = 10
SMOOTH_KEYS = ("shape", "fixed", "control", "size")  # of a factor: only the smooth method heeds them


def tariff_notes(
    portfolio: Portfolio, tariff: Tariff, classes: Mapping[str, Classes], models: Mapping[str, GLM]
) -> tuple[str, ...]:
    """The notes on a tariff from trees. ``classes`` are those of frequency, before any was merged."""
    policies, rated = portfolio.policies, {factor.spec.name: factor for factor in tariff.factors}
    claimed = policies.take(np.flatnonzero(policies["claim_count"].to_numpy() > 0))
    notes = [*_passed_over(portfolio)]
    notes += [f"{title}: {note}" for title, model in models.items() for note in model.notes]
    for name, its in classes.items():
        notes += _joined(its, claimed, portfolio.factors[name])
        if name in rated:
            notes += _without_experience(rated[name], its, claimed)
    if unused := [name for name in portfolio.factors if name not in rated]:
        notes.append(f"Left out of the tariff, as no effect was found: {listing(unused, len(unused))}.")
    notes += _doubtful(tariff)
    if rated and np.isnan(models["Severity"].dispersion):
        notes.append("No row is left over to measure how costs vary, so the relativities have no intervals.")
    if rated and (claims := policies["claim_count"].sum()) < FEW_CLAIMS:
        notes.append(
            f"With only {claims} claims, these relativities are mostly chance: paper A's method keeps every "
            'class that it is given. Charge a flat rate, as method = "smooth" under [tariff] would.'
        )
    return (*notes, *data_notes(portfolio))


def data_notes(portfolio: Portfolio) -> Iterator[str]:
    """A note on what a tariff cannot show, by either method, if the data lack a half or are grouped."""
    if portfolio.lacks == "amounts":
        yield (
            "There are no amounts, so the tariff is the claim frequency times claim_cost. It cannot show "
            "which risks have dearer claims, and its intervals take that cost as certain."
        )
    elif portfolio.lacks == "counts":
        yield (
            "There are no claim counts, so the tariff is fitted to the uncapped cost for each unit of "
            "exposure. That cost is shown as severity, with a frequency of 1, and 'claims' counts the rows "
            "with an amount."
        )
    elif portfolio.grouped:
        yield "The rows are groups of policies, so single claims are not known and none is capped."


def _passed_over(portfolio: Portfolio) -> Iterator[str]:
    terms = portfolio.tariff_terms
    settings = [f'method = "{terms.method}"'] if terms.method != "trees" else []
    settings += ["interactions"] if terms.interactions not in (None, "none", ()) else []
    for name, factor in portfolio.factors.items():
        settings += [f"{key} for {name!r}" for key in SMOOTH_KEYS if getattr(factor, key)]
    if settings:
        yield (
            f"This tariff comes from trees and backward elimination, which pass over {', '.join(settings)}. "
            "fs.fit_smooth_tariff heeds such settings."
        )


def _joined(classes: Classes, claimed: pd.DataFrame, factor: Factor) -> Iterator[str]:
    joins, labels = hosts(classes, claims_by_class(claimed, classes), factor), classes.labels
    for host in dict.fromkeys(joins.values()):
        empty = [labels[position] for position in joins if joins[position] == host]
        yield f"{factor.name!r} has no claims in {listing(empty)}: merged with {labels[host]!r}."


def _without_experience(rated: RatingFactor, start: Classes, claimed: pd.DataFrame) -> Iterator[str]:
    """Notes on the blanks and levels that had too few claims, and were put in a class before the fit."""
    name, classes = rated.spec.name, rated.classes
    if isinstance(start, Bands) and start.missing is not None and start.missing <= len(start.cuts):
        label = classes.labels[classes.codes(pd.Series([np.nan]))[0]]
        yield f"Blanks in {name!r} have too few claims for a class of their own, and are priced in {label!r}."
    if isinstance(classes, Groups) and rated.spec.kind == "grouped":
        seen = set(encode(claimed[name])[1])
        for label, group in zip(classes.labels, classes.groups, strict=True):
            if empty := [level for level in group if level not in seen]:
                yield f"{name!r} has no claims in {listing(empty)}: priced in the group {label!r}."


def _doubtful(tariff: Tariff) -> Iterator[str]:
    doubtful = [
        f"{factor.spec.name} {label}"
        for factor in tariff.factors
        for label in factor.table.index[factor.table["upper"] > WIDEST_INTERVAL * factor.table["lower"]]
    ]
    if doubtful:
        yield (
            f"The data hardly fix the relativities of {listing(doubtful)}: each interval spans more than "
            f"{WIDEST_INTERVAL} to 1. Merge thin classes, or drop a factor that overlaps another, "
            "before you quote such risks."
        )
