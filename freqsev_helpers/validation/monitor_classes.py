"""The classes by which a tariff is monitored, and how their shares have moved since it was fitted."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..tariff import Bands, Groups, RatingFactor, is_adjusted, levels_of
from .monitor_rows import Part
from .segments import OTHERS, plain_classes

MOST_BANDS, MOST_LEVELS = 8, 100
UNSEEN = "(unseen)"
MODELS: tuple[str, ...] = ("frequency", "severity")


@dataclass(frozen=True, eq=False)
class View:
    """The rows by the ``classes`` of one factor. The arrays have a value for each row.

    ``fitted`` is the row's part of the exposure that its class was fitted to, and ``by_hand`` whether the
    class was adjusted or constrained. ``shared`` says, for ``frequency`` and ``severity``, whether the fit
    merged it with another. ``mix`` has each class's ``fitted_share`` and ``mix_effect``, if it is rated.
    """

    factor: str
    classes: pd.Categorical
    fitted: np.ndarray
    by_hand: np.ndarray
    shared: dict[str, np.ndarray]
    mix: pd.DataFrame


def fitted_years(part: Part) -> float:
    """The exposure that the tariff was fitted to. A flat tariff stores none, so it takes these rows'."""
    factors = part.tariff.factors
    return float((factors[0].table if factors else part.rows)["exposure"].sum())


def views(part: Part) -> list[View]:
    """Each of the portfolio's factors: in the tariff's classes where it has some, and else in plain ones."""
    rated = {part.names[factor.name]: factor for factor in part.tariff.factors}
    years = part.rows["exposure"].to_numpy()
    found = []
    for name, spec in part.portfolio.factors.items():
        is_bound = bool(spec.fixed or spec.shape)
        if name in rated:
            found.append(_rated_view(part, rated[name], is_bound))
            continue
        classes = plain_classes(part.portfolio.policies, spec, MOST_BANDS if spec.is_numeric else MOST_LEVELS)
        fitted = years * fitted_years(part) / years.sum()
        shared = dict.fromkeys(MODELS, np.full(len(years), False))
        found.append(View(name, classes, fitted, np.full(len(years), is_bound), shared, pd.DataFrame()))
    return found


def _rated_view(part: Part, factor: RatingFactor, is_bound: bool) -> View:
    table, years = factor.table, part.rows["exposure"].to_numpy()
    is_seen = part.risks[factor.name].notna().to_numpy() | (not isinstance(factor.classes, Groups))
    position = np.full(len(years), len(table))  # one more, for unseen levels
    position[is_seen] = factor.positions(part.risks[is_seen])
    then, now = np.r_[table["exposure"], 0], np.bincount(position, years, len(table) + 1)
    codes, labels = pd.factorize(pd.Index([*_merged_labels(factor), UNSEEN]))
    mean = np.average(table["relativity"], weights=table["exposure"])
    effect = (now / now.sum() - then / then.sum()) * (np.r_[table["relativity"], mean] / mean - 1)
    mix = pd.DataFrame({"fitted_share": then / then.sum(), "mix_effect": effect}).groupby(labels[codes]).sum()
    classes = codes[position]
    fitted = years * np.bincount(codes, then)[classes] / np.bincount(codes, now)[classes]
    by_hand = np.r_[is_adjusted(table), False][position] | is_bound
    shared = {name: np.r_[_is_merged(table[name]), False][position] for name in MODELS}
    return View(factor.name, pd.Categorical.from_codes(classes, labels), fitted, by_hand, shared, mix)


def _is_merged(relativities: pd.Series) -> pd.Series:
    """The rows that share a relativity. Where all do, the factor was left out, and nothing was merged."""
    return relativities.duplicated(keep=False) & (relativities.nunique() > 1)


def _merged_labels(factor: RatingFactor) -> list[str]:
    """A label for each row of a factor's table. In a long one, neighbours or small levels share a label."""
    classes, years = factor.classes, factor.table["exposure"].to_numpy()
    if isinstance(classes, Groups):
        is_large = (-years).argsort(kind="stable").argsort() < MOST_LEVELS
        return [label if large else OTHERS for label, large in zip(classes.labels, is_large, strict=True)]
    bands = len(classes.cuts) + 1
    if bands <= 1.5 * MOST_BANDS:
        return classes.labels
    middles = (years[:bands].cumsum() - years[:bands] / 2) / years[:bands].sum()
    # An adjusted band stays apart from those that were not.
    is_cut = np.diff(np.floor(MOST_BANDS * middles)).astype(bool) | np.diff(is_adjusted(factor.table)[:bands])
    wide = Bands(factor.name, tuple(np.compress(is_cut, classes.cuts)))
    return [*np.take(wide.labels, np.r_[0, is_cut.cumsum()]).tolist(), *classes.labels[bands:]]


def level_views(part: Part, shown: list[View]) -> list[View]:
    """The single levels of each factor whose levels the tariff groups, since one of them may drift alone."""
    found, by_factor = [], {view.factor: view for view in shown}
    for factor in part.tariff.factors:
        known = levels_of(factor.classes) if isinstance(factor.classes, Groups) else []
        if len(factor.table) < len(known) <= MOST_LEVELS:
            levels = part.risks[factor.name].array.add_categories(UNSEEN).fillna(UNSEEN)
            by_level = factor.table.iloc[factor.classes.codes(pd.Series(known))]
            shared = {name: np.r_[_is_merged(by_level[name]), False][levels.codes] for name in MODELS}
            found.append(replace(by_factor[factor.name], classes=levels, shared=shared))
    return found
