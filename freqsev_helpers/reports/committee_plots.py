"""Small panels for the committee's report, where a whole tariff must fit half a page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..display.figures import COLOURS, GREY, use_style
from ..tariff import Bands, Groups, Interaction, RatingFactor, Tariff

WIDTH, ABREAST = 7.2, 4  # inches, and panels
MOST_LABELS, LONGEST_LABEL = 12, 12
BARS = "#DDDDDD"
Sold = Mapping[str, tuple[Tariff, pd.DataFrame]]  # each cover's tariff and policies; "" without covers


@contextmanager
def small_type() -> Iterator[None]:
    """The book's style in small type, leaving the caller's own settings as they were."""
    with plt.rc_context():
        use_style()
        plt.rc("axes", labelsize=6.5, labelpad=2, linewidth=0.6)
        plt.rc("axes", titlesize=7.5, titleweight="bold", titlelocation="left", titlepad=3)
        plt.rc("xtick", labelsize=6.5)
        plt.rc("ytick", labelsize=6.5)
        plt.rc("xtick.major", pad=-2)
        plt.rc("ytick.major", pad=-2)
        plt.rc("axes.grid", axis="y")
        plt.rc("grid", linewidth=0.4)
        plt.rc("legend", fontsize=6.5)
        plt.rc("lines", linewidth=1.1)
        yield


def _panels(count: int, height: float) -> list[Axes]:
    abreast = ABREAST if count in (4, 7, 8) or count > 9 else ABREAST - 1
    rows = math.ceil(count / abreast)
    _, grid = plt.subplots(rows, abreast, figsize=(WIDTH, height * rows + 0.1), squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    return list(grid.flat[:count])


def _shorten(name: object, longest: int = LONGEST_LABEL) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def _label_levels(axes: Axes, labels: Sequence[object]) -> None:
    names = [_shorten(label) for label in labels]
    is_crowded = len(names) * (1 + max(map(len, names))) > 26
    slant: dict[str, Any] = {"rotation": 50, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axes.set_xticks(range(len(names)), names, fontsize=5.5, **slant)


def plot_factors(sold: Sold, names: Sequence[str]) -> None:
    """A panel for each factor and a colour for each cover, over grey bars of exposure."""
    policies = max((rows for _, rows in sold.values()), key=len)
    grid = _panels(len(names), 1.35)
    for axes, name in zip(grid, names, strict=True):
        charged = {
            position: (factor, rows)
            for position, (tariff, rows) in enumerate(sold.values())
            for factor in tariff.factors
            if factor.spec.name == name
        }
        is_numeric = all(isinstance(factor.classes, Bands) for factor, _ in charged.values())
        (_plot_curves if is_numeric else _plot_levels)(axes, policies[[name, "exposure"]], charged)
        axes.axhline(1, color=GREY, linewidth=0.6)
        axes.set(yscale="log", title=_shorten(name, 24))
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, 0.8), max(high, 1.25))
        axes.tick_params(which="both", left=False, bottom=False)
    plt.gcf().supylabel("Relativity", fontsize=6.5)
    if len(sold) > 1:
        keys = [Line2D([], [], color=_colour(k), label=_shorten(name, 20)) for k, name in enumerate(sold)]
        plt.gcf().legend(handles=keys, loc="outside upper left", ncols=7)


def _exposure_axes(axes: Axes) -> Axes:
    """Axes behind the given ones, for bars whose scale does not matter."""
    behind = axes.twinx()
    behind.set_axis_off()
    behind.margins(y=1)
    axes.set_zorder(1)
    axes.patch.set_visible(False)
    return behind


def _look_up(factor: RatingFactor, values: Any) -> pd.DataFrame:
    return factor.table.iloc[factor.positions(pd.DataFrame({factor.spec.name: values}))]


def _plot_curves(axes: Axes, data: pd.DataFrame, charged: Mapping[int, tuple[RatingFactor, Any]]) -> None:
    values, exposure = data.dropna().to_numpy(dtype=float).T
    cuts = [cut for factor, _ in charged.values() for cut in getattr(factor.classes, "cuts", ())]
    low, high = np.quantile(values, [0.001, 0.999])
    low, high = min([low, *np.nextafter(cuts, -np.inf)]), max([high, *cuts])
    is_skewed = low > 0 and high > 100 * low
    spread = np.geomspace if is_skewed else np.linspace
    if is_skewed:
        axes.set_xscale("log")
    distinct = np.unique(values)
    if 1 < len(distinct) <= 120 and not is_skewed:
        _exposure_axes(axes).bar(
            distinct,
            np.bincount(np.searchsorted(distinct, values), exposure),
            np.diff(distinct).min(),
            color=BARS,
            lw=0,
        )
    elif high > low:
        _exposure_axes(axes).hist(values, list(spread(low, high, 25)), weights=exposure, color=BARS, lw=0)
    margin = 0 if is_skewed else 0.03 * (high - low) or 0.5
    grid = spread(low - margin, high + margin, 600)
    for position, (factor, _) in charged.items():
        rows = _look_up(factor, grid)
        axes.plot(grid, rows["relativity"], color=_colour(position))
        if len(charged) == 1:
            bounds = rows[["lower", "upper"]].clip(0.05, 20).to_numpy().T
            axes.fill_between(grid, *bounds, color=_colour(position), alpha=0.2, linewidth=0)
    axes.set_xlim(grid[0], grid[-1])


def _plot_levels(axes: Axes, data: pd.DataFrame, charged: Mapping[int, tuple[RatingFactor, Any]]) -> None:
    """Few levels are named. Many are ranked by price, each as wide as its share of the exposure."""
    name = data.columns[0]
    exposure = data.groupby(name, observed=True)["exposure"].sum()
    is_named = len(exposure) <= MOST_LABELS
    for count, (position, (factor, rows)) in enumerate(charged.items()):
        own = rows.groupby(name, observed=True)["exposure"].sum()
        if not is_named:
            ranked = (
                _look_up(factor, own.index).assign(share=own.to_numpy() / own.sum()).sort_values("relativity")
            )
            edges = np.r_[0, ranked["share"].cumsum()]
            axes.stairs(ranked["relativity"], edges, baseline=None, color=_colour(position), linewidth=1.1)
            continue
        levels = own.index[own.index.isin(exposure.index)]
        table = _look_up(factor, levels)
        places = exposure.index.get_indexer(levels) + 0.6 * ((count + 0.5) / len(charged) - 0.5)
        axes.plot(places, table["relativity"], "o", color=_colour(position), markersize=2.5)
        if len(charged) == 1:
            axes.vlines(
                places, *table[["lower", "upper"]].clip(0.05, 20).to_numpy().T, color=_colour(position)
            )
    if is_named:
        _exposure_axes(axes).bar(range(len(exposure)), exposure, color=BARS, linewidth=0)
        _label_levels(axes, list(exposure.index))
    else:
        axes.set(xlim=(0, 1), xlabel=f"Exposure, {len(exposure):,} levels by price")
        axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))


def plot_interactions(named: Sequence[tuple[str, Interaction]]) -> None:
    """A map of each table on two factors, on one scale of colour. Cells without exposure stay grey."""
    tables = [term.table["relativity"].where(term.table["exposure"] > 0) for _, term in named]
    reach = max(1.05, *(np.exp(np.log(table).abs().max()) for table in tables))
    scale, grid = colors.LogNorm(1 / reach, reach), _panels(len(named), 1.3)
    for axes, (cover, term), table in zip(grid, named, tables, strict=True):
        first, second = term.classes
        cells = table.to_numpy().reshape(len(first.labels), -1).T
        if isinstance(first, Groups):  # names go down the side, where they all fit
            first, second, cells = second, first, cells.T
        image = axes.imshow(cells, "RdBu_r", scale, aspect="auto", origin="lower")
        _mark_classes(axes.xaxis, first, 4)
        _mark_classes(axes.yaxis, second, 15 if isinstance(second, Groups) else 5)
        axes.set(title=_shorten(cover, 24), facecolor=BARS)
        axes.grid(False)
    bar = plt.gcf().colorbar(image, ax=grid, aspect=15, pad=0.02, label="Further relativity")
    ticks = [1 / reach, 1, reach]
    bar.set_ticks(ticks, labels=[f"{tick:.2f}" for tick in ticks])
    bar.minorticks_off()
    bar.ax.tick_params(length=0, pad=2)


def _mark_classes(axis: Any, classes: Bands | Groups, most: int) -> None:
    if isinstance(classes, Bands):
        marks = [(position + 0.5, f"{cut:,.6g}") for position, cut in enumerate(classes.cuts)]
    else:
        marks = [(position, _shorten(label, 7)) for position, label in enumerate(classes.labels)]
    shown = marks[:: math.ceil(len(marks) / most) or 1]
    axis.set_ticks([place for place, _ in shown], [label for _, label in shown], fontsize=5)
    axis.set_label_text(_shorten(classes.factor, 20))


def plot_lift(lifts: Mapping[int, pd.DataFrame], currency: str) -> None:
    """Actual against expected cost, from the cheapest held-out risks to the dearest, by cover's position."""
    _, axes = plt.subplots(figsize=(WIDTH * 0.4, 1.4))
    for position, lift in lifts.items():
        places = np.arange(1, len(lift) + 1)
        axes.plot(places, lift["expected"], color=_colour(position))
        axes.plot(places, lift["actual"], "o", color=_colour(position), markersize=3)
    axes.set(xlabel="Held-out risks, from cheapest to dearest", ylabel=f"{_shorten(currency)} a year")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    if len(lifts) > 1:
        axes.set_yscale("log", nonpositive="mask")


def plot_who_pays(changes: pd.DataFrame, segments: Mapping[str, pd.DataFrame]) -> None:
    """The spread of changes in premium, and then the mean change in each class of each factor."""
    spread, *others = _panels(1 + len(segments), 1.3)
    used = np.flatnonzero(changes["share"])
    changes = changes.iloc[max(used[0] - 1, 0) : used[-1] + 2]
    spread.bar(range(len(changes)), changes["share"], color=COLOURS[1], linewidth=0)
    spread.set(title="All policies", ylabel="Share of exposure")
    _label_levels(spread, list(changes["band"]))
    for axes, (name, rows) in zip(others, segments.items(), strict=True):
        axes.bar(range(len(rows)), rows["change"].astype(float), color=COLOURS[0], linewidth=0)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set(title=_shorten(name, 24), ylabel="Change")
        _label_levels(axes, list(rows["class"]))
    for axes in others[1:]:
        axes.sharey(others[0])
    for axes in (spread, *others):
        axes.autoscale()
        axes.yaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 6) + 0:g}%".replace("-", "−"))
