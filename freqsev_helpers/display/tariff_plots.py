"""Figures with a panel for each rating factor. Grey bars show the exposure: along a number, by their area."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from ..errors import require_choice, require_columns
from ..tariff import Bands, Groups, Interaction, RatingFactor, Tariff, classify, one_way
from .panels import MOST_ROWS, Curve, HeatMap, Levels, Panel, Scale, draw_panels

MOST_FACTORS, MOST_INTERACTIONS = 12, 6
QUANTILES = np.r_[0.003, 0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99, 0.997]
CLAIMS_A_POINT = 20  # on average, at least
WIDE_RANGE = 50  # a positive number whose cut points span this ratio, and crowd at the left, gets a log axis


def plot_one_ways(data: pd.DataFrame, factors: Iterable[str]) -> None:
    """Claim frequency by each factor, with 95% Poisson intervals, the exposure and the overall frequency.

    A number is drawn as a curve along its own axis.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> show.plot_one_ways(swedish.policies, swedish.factors)
    """
    names = list(factors)
    require_columns(data, [*names, "exposure", "claim_count"])
    draw_panels([_one_way_panel(data, name) for name in names[:MOST_FACTORS]], _heading(len(names)))


def plot_classes(data: pd.DataFrame, classes: Mapping[str, Bands | Groups]) -> None:
    """Claim frequency by class, with 95% Poisson intervals, the exposure and the overall frequency.

    The bands of a number are drawn as steps along its own axis.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> show.plot_classes(swedish.policies, fs.segment_portfolio(swedish, "frequency"))
    """
    require_columns(data, [*classes, "exposure", "claim_count"])
    panels = [_class_panel(data, name, classes[name]) for name in list(classes)[:MOST_FACTORS]]
    draw_panels(panels, _heading(len(classes)))


def plot_relativities(tariff: Tariff, only: Iterable[str | tuple[str, str]] | None = None) -> None:
    """A tariff's relativities on a logarithmic scale, with 95% intervals, over the exposure.

    An interaction is a heat map. ``only`` names the factors, and the pairs, to draw. Without it they are the
    first twelve factors and the first six interactions.

    >>> tariff = fs.fit_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish"))).tariff
    >>> show.plot_relativities(tariff, only=["Bonus", "Zone"])
    """
    terms: dict[object, RatingFactor | Interaction] = {factor.spec.name: factor for factor in tariff.factors}
    terms |= {tuple(its.factor for its in pair.classes): pair for pair in tariff.interactions}
    shown: list[RatingFactor | Interaction]
    if only is None:
        shown = [*tariff.factors[:MOST_FACTORS], *tariff.interactions[:MOST_INTERACTIONS]]
        heading = f"{len(shown)} of the {len(terms)} tables" if len(shown) < len(terms) else ""
    else:
        names, heading = [only] if isinstance(only, str) else list(only), ""
        for name in names:
            require_choice("factor or pair", name, terms)
        shown = [terms[name] for name in names]
    draw_panels([_term_panel(term) for term in shown], heading)


def _heading(factors: int) -> str:
    return f"The first {MOST_FACTORS} of {factors} factors" if factors > MOST_FACTORS else ""


def _frequency_scale(data: pd.DataFrame) -> Scale:
    return Scale("Claims a year", data["claim_count"].sum() / data["exposure"].sum(), is_log=False)


def _frequencies(claims: pd.Series, exposure: pd.Series) -> pd.DataFrame:
    value, margin = claims / exposure, 1.96 * np.sqrt(claims) / exposure
    ends = {"lower": (value - margin).clip(lower=0), "upper": value + margin}
    return pd.DataFrame({"value": value, **ends, "exposure": exposure})


def _by_class(data: pd.DataFrame, name: str, classes: Bands | Groups) -> pd.DataFrame:
    labels = classify(data, {name: classes})[name]
    sums = data[["claim_count", "exposure"]].groupby(labels, observed=False).sum()
    return _frequencies(sums["claim_count"], sums["exposure"])


def _one_way_panel(data: pd.DataFrame, name: str) -> Panel:
    values, scale = data[name], _frequency_scale(data)
    if not pd.api.types.is_numeric_dtype(values) or values.nunique() < 3:
        table = one_way(data, name, MOST_ROWS - 1)
        return Levels(name, _frequencies(table["claims"], table["exposure"]), scale)
    years = data["exposure"].groupby(values.astype(float)).sum()
    points = years.index.to_numpy()
    cuts = _fine_cuts(points, years.to_numpy(), data["claim_count"].sum())
    bands = Bands(name, tuple(cuts), len(cuts) + 1 if values.hasnans else None)
    band = np.searchsorted(cuts, points, side="right")
    centres = np.bincount(band, points * years) / np.bincount(band, years)
    edges, is_log = _edges(cuts, centres[0], centres[-1])
    return Curve(name, _by_class(data, name, bands), scale, edges, is_log, centres)


def _fine_cuts(points: np.ndarray, years: np.ndarray, claims: float) -> np.ndarray:
    """Cuts between the sorted values, near quantiles of exposure: as many as the claims can support."""
    bands = max(int(claims // CLAIMS_A_POINT), 3)
    shares = QUANTILES if bands > 4 * len(QUANTILES) else np.linspace(0, 1, min(bands, 12) + 1)[1:-1]
    gaps = np.unique(np.searchsorted(years.cumsum() / years.sum(), shares).clip(max=len(points) - 2))
    return (points[gaps] + points[gaps + 1]) / 2


def _class_panel(data: pd.DataFrame, name: str, classes: Bands | Groups) -> Panel:
    table, scale = _by_class(data, name, classes), _frequency_scale(data)
    if isinstance(classes, Groups) or not classes.cuts:
        return Levels(name, table, scale)
    low, high = data[name].astype(float).quantile([0.001, 0.999])
    return Curve(name, table, scale, *_edges(np.array(classes.cuts), low, high))


def _term_panel(term: RatingFactor | Interaction) -> Panel:
    if isinstance(term, Interaction):
        rows, columns = (pd.Index(its.labels, name=its.factor) for its in term.classes)
        grid = pd.DataFrame(term.table["relativity"].to_numpy().reshape(len(rows), -1), rows, columns)
        return HeatMap(f"{rows.name} × {columns.name}", grid)
    table, scale = term.table.rename(columns={"relativity": "value"}), Scale("Relativity", 1, is_log=True)
    if isinstance(term.classes, Groups) or len(term.classes.cuts) < 2:
        return Levels(term.spec.name, table, scale)
    return Curve(term.spec.name, table, scale, *_edges(np.array(term.classes.cuts)))


def _edges(cuts: np.ndarray, low: float = np.inf, high: float = -np.inf) -> tuple[np.ndarray, bool]:
    """The bands' edges, and whether they suit a log axis.

    The two open bands reach to ``low`` and ``high`` or, without those, are as wide as their neighbours.
    """
    is_log = 0 < WIDE_RANGE * cuts[0] < cuts[-1] and np.median(cuts) < cuts[-1] / 6 and low > 0
    along, ends = np.array(cuts, dtype=float), np.array([low, high])
    if is_log:
        along, ends = np.log(along), np.log(ends, out=ends, where=ends > 0)
    widths = np.diff(along) if len(cuts) > 1 else np.ones(1)
    margin = (along[-1] - along[0]) / 100 or 0.1
    first = min(ends[0] if np.isfinite(low) else along[0] - widths[0], along[0]) - margin
    last = max(ends[1] if np.isfinite(high) else along[-1] + widths[-1], along[-1]) + margin
    edges = np.r_[first, along, last]
    return (np.exp(edges) if is_log else edges), bool(is_log)
