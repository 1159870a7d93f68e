"""Figures with a panel for each rating factor. Grey bars show the exposure: along a number, by their area."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError, require_columns
from ..glm.segmentation import one_way
from ..tariff.axes import Bands, Groups, Knots, Sizes, classify
from ..tariff.tariff import Tariff
from ..tariff.terms import Interaction, RatingFactor
from .figures import MOST_PANELS, MOST_ROWS, Curve, HeatMap, Levels, Panel, Scale, Tables, choose, draw_panels

MOST_INTERACTIONS = 6
QUANTILES = np.r_[0.003, 0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99, 0.997]
RELATIVITY = Scale("Relativity", 1, is_log=True)
CLAIMS_A_POINT = 20  # on average, at least
WIDE_RANGE = 50  # a positive number whose cut points span this ratio, and crowd at the left, gets a log axis


def plot_one_ways(data: pd.DataFrame, factors: Iterable[str], *, ax: Axes | None = None) -> Figure | Axes:
    """Claim frequency by each factor, with 95% Poisson intervals, the exposure and the overall frequency.

    Args:
        data: Rows with ``exposure`` and ``claim_count``.
        factors: The columns to draw. A number is drawn as a curve.
        ax: Axes of your own, which take one factor.

    Returns:
        The new figure, or ``ax``.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> figure = show.plot_one_ways(swedish.policies, swedish.factors)
    """
    names = [factors] if isinstance(factors, str) else list(factors)
    require_columns(data, [*names, "exposure", "claim_count"])
    panels = [_one_way_panel(data, name) for name in names[:MOST_PANELS]]
    return draw_panels(panels, ax, heading=_heading(len(names)))


def plot_classes(
    data: pd.DataFrame, classes: Mapping[str, Bands | Groups], *, ax: Axes | None = None
) -> Figure | Axes:
    """Claim frequency by class, with 95% Poisson intervals, the exposure and the overall frequency.

    Args:
        data: Rows with ``exposure`` and ``claim_count``.
        classes: Each factor's classes, under its name. The bands of a number are drawn as steps.
        ax: Axes of your own, which take one factor.

    Returns:
        The new figure, or ``ax``.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> figure = show.plot_classes(swedish.policies, fs.segment_portfolio(swedish, "frequency"))
    """
    require_columns(data, [*classes, "exposure", "claim_count"])
    panels = [_class_panel(data, name, classes[name]) for name in list(classes)[:MOST_PANELS]]
    return draw_panels(panels, ax, heading=_heading(len(classes)))


def plot_relativities(
    tariff: Tariff | Mapping[str, Tariff],
    only: Iterable[str | tuple[str, str]] | None = None,
    *,
    ax: Axes | None = None,
) -> Figure | Axes:
    """A tariff's relativities on a logarithmic scale, with 95% intervals, over the exposure.

    Args:
        tariff: One tariff, or several under their names, such as those of covers, to draw in a colour each.
        only: The factors and pairs to draw; without it, the first twelve factors and six interactions. An
            interaction is a heat map, grey where it has no exposure.
        ax: Axes of your own, which take one factor or pair.

    Returns:
        The new figure, or ``ax``.

    >>> tariff = fs.fit_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish"))).tariff
    >>> figure = show.plot_relativities(tariff, only=["Bonus", "Zone"])
    """
    tariffs = {"": tariff} if isinstance(tariff, Tariff) else tariff
    names = dict.fromkeys(factor.name for own in tariffs.values() for factor in own.factors)
    factors = [(name, factor_panel(tariffs, name)) for name in names]
    pairs = [
        (tuple(axis.factor for axis in pair.axes), pair_panel(name, pair))
        for name, own in tariffs.items()
        for pair in own.interactions
    ]
    if only is not None:
        return draw_panels(choose([*factors, *pairs], only), ax, key=list(tariffs))
    panels, count = choose(factors) + choose(pairs[:MOST_INTERACTIONS]), len(factors) + len(pairs)
    heading = f"{len(panels)} of the {count} tables" if len(panels) < count else ""
    return draw_panels(panels, ax, heading=heading, key=list(tariffs))


def _heading(factors: int) -> str:
    return f"The first {MOST_PANELS} of {factors} factors" if factors > MOST_PANELS else ""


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
        return Levels(name, {0: _frequencies(table["claims"], table["exposure"])}, scale, table["exposure"])
    years = data["exposure"].groupby(values.astype(float)).sum()
    points = years.index.to_numpy()
    cuts = _fine_cuts(points, years.to_numpy(), data["claim_count"].sum())
    bands = Bands(name, tuple(cuts), len(cuts) + 1 if values.hasnans else None)
    band = np.searchsorted(cuts, points, side="right")
    centres = np.bincount(band, points * years) / np.bincount(band, years)
    edges, is_log = _edges(cuts, centres[0], centres[-1])
    return Curve(name, {0: _placed(_by_class(data, name, bands), edges, centres)}, scale, is_log)


def _fine_cuts(points: np.ndarray, years: np.ndarray, claims: float) -> np.ndarray:
    """Cuts between the sorted values, near quantiles of exposure: as many as the claims can support."""
    bands = max(int(claims // CLAIMS_A_POINT), 3)
    shares = QUANTILES if bands > 4 * len(QUANTILES) else np.linspace(0, 1, min(bands, 12) + 1)[1:-1]
    gaps = np.unique(np.searchsorted(years.cumsum() / years.sum(), shares).clip(max=len(points) - 2))
    return (points[gaps] + points[gaps + 1]) / 2


def _class_panel(data: pd.DataFrame, name: str, classes: Bands | Groups) -> Panel:
    table, scale = _by_class(data, name, classes), _frequency_scale(data)
    if isinstance(classes, Groups) or not classes.cuts:
        return Levels(name, {0: table}, scale, table["exposure"])
    low, high = data[name].astype(float).quantile([0.001, 0.999])
    edges, is_log = _edges(np.array(classes.cuts), low, high)
    return Curve(name, {0: _placed(table, edges)}, scale, is_log)


def factor_panel(tariffs: Mapping[str, Tariff], name: str) -> Panel:
    """One factor's relativities in each of the tariffs that has it."""
    found = {
        position: factor
        for position, tariff in enumerate(tariffs.values())
        for factor in tariff.factors
        if factor.spec.name == name
    }
    tables = {key: factor.table.rename(columns={"relativity": "value"}) for key, factor in found.items()}
    bands = {key: factor.classes for key, factor in found.items() if isinstance(factor.classes, Bands)}
    if not bands:
        return _levels_panel(name, found, tables)
    if len(bands) < len(found):
        raise InputError(f"{name!r} is a number in one tariff and has levels in another. Plot them apart.")
    cuts = np.unique([cut for own in bands.values() for cut in own.cuts])
    sizes = {key: np.array(own.points) for key, own in bands.items() if isinstance(own, Sizes)}
    if len(cuts) < 2 and not sizes and len(set(bands.values())) == 1:
        return Levels(name, tables, RELATIVITY, next(iter(tables.values()))["exposure"])
    if sizes:
        reach = np.concatenate([*sizes.values(), cuts[cuts > 0]])
        edges, is_log = np.array([reach.min() / 1.1, reach.max() * 1.1]), True
    else:
        edges, is_log = _edges(cuts if len(cuts) else np.zeros(1))
    placed = {
        key: _placed(tables[key], np.r_[edges[0], own.cuts, edges[-1]], sizes.get(key))
        for key, own in bands.items()
    }
    return Curve(name, placed, RELATIVITY, is_log)


def _levels_panel(name: str, factors: Mapping[int, RatingFactor], tables: Tables) -> Levels:
    """A row for each set of levels that all the tariffs class together."""
    classes = {key: factor.classes for key, factor in factors.items() if isinstance(factor.classes, Groups)}
    rows = pd.DataFrame(
        {
            key: pd.Series({level: row for row, group in enumerate(own.groups) for level in group})
            for key, own in classes.items()
        }
    )
    levels = dict.fromkeys(level for own in classes.values() for level in own.levels)
    together = rows.loc[list(levels)].fillna(-1).astype(int).groupby(list(classes), sort=False)
    shared = Groups(name, tuple(tuple(own.index) for _, own in together))
    picked = rows.loc[shared.examples()]
    aligned = {
        key: table.reset_index(drop=True).reindex(picked[key]).set_axis(shared.labels)
        for key, table in tables.items()
    }
    # A class's exposure is that of a row only if no other tariff splits the class.
    whole = (table["exposure"] for key, table in aligned.items() if picked[key].dropna().is_unique)
    return Levels(name, aligned, RELATIVITY, next(whole, pd.Series(0.0, shared.labels)))


def pair_panel(owner: str, pair: Interaction) -> HeatMap:
    """An interaction's relativity in each pair of classes. ``owner`` names its tariff, or is blank."""
    down, across = (side.own if isinstance(side, Knots) else side for side in pair.classes)
    cells = pd.merge(*(side.examples().rename(side.factor) for side in (down, across)), how="cross")
    is_empty = (pair.table["exposure"] == 0).to_numpy()
    is_grey = is_empty[pair.positions(cells)] & ~is_empty.all()
    grid = np.where(is_grey, np.nan, pair.relativities(cells)).reshape(len(down.labels), -1)
    return HeatMap(f"{owner}: {pair.name}" if owner else pair.name, grid, (_marks(down), _marks(across)))


def _marks(classes: Bands | Groups) -> pd.Series:
    """Labels by their place on a heat map: a level's is in its cell, and a cut point between two cells."""
    marks = {position + 0.5: label for position, label in enumerate(classes.labels)}
    if isinstance(classes, Bands) and len(classes.cuts) > 1 and not isinstance(classes, Sizes):
        cuts = [(position + 1.0, f"{cut:,.10g}") for position, cut in enumerate(classes.cuts)]
        blanks = list(marks.items())[len(cuts) + 1 :]
        marks = dict(cuts[:: 1 + len(cuts) // 9] + blanks)
    return pd.Series(marks, name=classes.factor)


def _placed(table: pd.DataFrame, edges: np.ndarray, centres: np.ndarray | None = None) -> pd.DataFrame:
    """A table of bands with their places on the axis. A last row for blanks has none."""
    places = {"left": edges[:-1], "right": edges[1:]} | ({} if centres is None else {"centre": centres})
    return table.reset_index(drop=True).join(pd.DataFrame(places))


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
