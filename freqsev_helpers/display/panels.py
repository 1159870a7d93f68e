"""One panel for one term of a tariff: a curve for a number, dots for levels, a heat map for a pair."""

from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from ..errors import InputError
from .figures import COLOURS, GREY

MOST_ROWS, LONGEST_LABEL = 24, 24
BARS = "#E3E3E3"


@dataclass(frozen=True)
class Scale:
    """What the values measure, the level of the dashed line, and whether they are ratios."""

    label: str
    reference: float
    is_log: bool

    def settings(self, axis: str, table: pd.DataFrame) -> dict[str, object]:
        """For ``Axes.set``. Every value is in view; one wide interval does not flatten the rest."""
        least, most = table["value"].min(), table["value"].max()
        high = max(np.fmin(table["upper"].max(), 1.5 * most), most, 1.4 * self.reference) * 1.08
        low = min(np.fmax(table["lower"].min(), least / 1.5), least, self.reference / 1.4) / 1.08
        scale, limits = ("log", (low, high)) if self.is_log else ("linear", (0, high))
        return {f"{axis}scale": scale, f"{axis}lim": limits, f"{axis}label": self.label}


@dataclass(frozen=True, eq=False)
class Curve:
    """A number's bands, between ``edges``: as steps or, given ``centres``, as points joined up.

    ``table`` has ``value``, ``lower``, ``upper`` and ``exposure`` for each band, and then for any blanks.
    """

    title: str
    table: pd.DataFrame
    scale: Scale
    edges: np.ndarray
    is_log: bool
    centres: np.ndarray | None = None
    height = 2.1

    def draw(self, axes: Axes) -> None:
        bands, edges = self.table.iloc[: len(self.edges) - 1], self.edges
        density = bands["exposure"].to_numpy() / np.diff(np.log(edges) if self.is_log else edges)
        heights, floor = 0.4 * density / (density.max() or 1), axes.get_xaxis_transform()
        axes.bar(
            edges[:-1], heights, np.diff(edges), align="edge", color=BARS, linewidth=0.3, transform=floor
        )
        values = bands[["value", "lower", "upper"]].to_numpy()
        if self.centres is None:
            along, values = np.repeat(edges, 2)[1:-1], np.repeat(values, 2, axis=0)
        else:
            along = self.centres
        axes.axhline(self.scale.reference, color=GREY, linestyle="--", linewidth=1)
        axes.fill_between(along, values[:, 1], values[:, 2], color=COLOURS[0], alpha=0.22, linewidth=0)
        axes.plot(along, values[:, 0], "-" if self.centres is None else ".-", color=COLOURS[0], linewidth=1.2)
        axes.set(xscale="log" if self.is_log else "linear", xlim=edges[[0, -1]], xlabel=shorten(self.title))
        axes.set(**self.scale.settings("y", self.table))
        axes.grid(visible=False, axis="x")
        if not self.is_log:
            axes.locator_params(axis="x", nbins=5)
        if len(self.table) > len(bands):
            self._draw_blanks(axes)

    def _draw_blanks(self, axes: Axes) -> None:
        blank, side = self.table.iloc[-1], axes.get_yaxis_transform()
        axes.plot(
            [1.04], [blank["value"]], "D", color=COLOURS[1], markersize=4, transform=side, clip_on=False
        )
        axes.text(1.07, blank["value"], "blank", transform=side, rotation=90, va="center", fontsize=8)


@dataclass(frozen=True, eq=False)
class Levels:
    """Levels down the side, where long names can be read. Too many for that are plotted by their size."""

    title: str
    table: pd.DataFrame
    scale: Scale

    @property
    def height(self) -> float:
        return 0.8 + 0.17 * len(self.table) if len(self.table) <= MOST_ROWS else Curve.height

    def draw(self, axes: Axes) -> None:
        (self._draw_rows if len(self.table) <= MOST_ROWS else self._draw_cloud)(axes)

    def _draw_rows(self, axes: Axes) -> None:
        table, rows = self.table, np.arange(len(self.table))
        widths = 0.4 * table["exposure"] / table["exposure"].max()
        axes.barh(rows, widths, 0.7, color=BARS, linewidth=0, transform=axes.get_yaxis_transform())
        axes.axvline(self.scale.reference, color=GREY, linestyle="--", linewidth=1)
        axes.hlines(rows, table["lower"].clip(lower=1e-9), table["upper"].clip(upper=1e9), color=COLOURS[0])
        axes.plot(table["value"], rows, "o", color=COLOURS[0], markersize=4)
        axes.set_yticks(rows, [shorten(name) for name in table.index], fontsize=8)
        axes.set(ylim=(len(table) - 0.4, -0.6), **self.scale.settings("x", table))
        axes.grid(visible=False, axis="y")
        if not self.scale.is_log:
            axes.locator_params(axis="x", nbins=4)

    def _draw_cloud(self, axes: Axes) -> None:
        table = self.table[self.table["exposure"] > 0]
        axes.axhline(self.scale.reference, color=GREY, linestyle="--", linewidth=1)
        axes.plot(table["exposure"], table["value"], ".", color=COLOURS[0], alpha=0.5, markeredgewidth=0)
        for name in dict.fromkeys([table["value"].idxmax(), table["value"].idxmin()]):
            point = table.loc[name, "exposure"], table.loc[name, "value"]
            axes.annotate(shorten(name), point, fontsize=8, ha="right", va="center").set_in_layout(False)
        axes.set(xscale="log", xlabel=f"Years in each of {len(table):,} levels")
        axes.set(**self.scale.settings("y", table))


@dataclass(frozen=True, eq=False)
class HeatMap:
    """Relativities for the classes of two factors, which name the index and the columns of ``table``."""

    title: str
    table: pd.DataFrame
    height = 3.1

    def draw(self, axes: Axes) -> None:
        table = self.table
        reach = max(table.max(axis=None), 1 / table.min(axis=None), 1.1)
        mesh = axes.pcolormesh(table.to_numpy(), cmap="RdBu_r", norm=LogNorm(1 / reach, reach))
        for axis, labels in ((axes.yaxis, table.index), (axes.xaxis, table.columns)):
            places = np.arange(0, len(labels), 1 + len(labels) // 17)
            axis.set_ticks(places + 0.5, [shorten(name, 14) for name in labels[places]], fontsize=7)
            axis.set_label_text(shorten(labels.name))
        axes.tick_params(axis="x", labelrotation=90)
        axes.tick_params(pad=0)
        bar = plt.colorbar(mesh, ax=axes, ticks=[1 / reach, 1, reach], pad=0.02)
        bar.formatter = ticker.FormatStrFormatter("×%.2f")
        bar.minorticks_off()
        bar.ax.tick_params(labelsize=7)


Panel = Curve | Levels | HeatMap


def draw_panels(panels: Sequence[Panel], heading: str = "") -> None:
    """A figure of panels, two abreast."""
    if not panels:
        raise InputError("There is no factor to plot.")
    pairs = [panels[start : start + 2] for start in range(0, len(panels), 2)]
    heights = [max(panel.height for panel in pair) for pair in pairs]
    size = (7, max(sum(heights), 2.6) + 0.3)
    figure = plt.figure(figsize=size, layout="constrained")
    strips = figure.subfigures(len(pairs), 1, height_ratios=heights, squeeze=False)[:, 0]
    for strip, pair in zip(strips, pairs, strict=True):
        for index, panel in enumerate(pair):
            axes = strip.add_subplot(1, len(pairs[0]), index + 1)
            panel.draw(axes)
            axes.set_title(shorten(panel.title, 30), loc="left", fontweight="bold", fontsize=9.5)
    if heading:
        figure.suptitle(heading, fontsize="medium")


def shorten(name: object, most: int = LONGEST_LABEL) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= most else text[: most - 1] + "…"
