"""The map of Pearson's types."""

from collections.abc import Mapping
from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from ..aggregate import kurtosis_range
from .figures import COLOURS, GREY, finish

WIDEST, HIGHEST = 2.5, 17
LABELS = {"I": (1.9, 6.2), "III": (2.3, 10.9), "VI": (2.15, 12), "V": (1.95, 11.65), "IV": (0.6, 13)}


def plot_pearson_chart(shapes: Mapping[str, tuple[float, float]], *, ax: Axes | None = None) -> Axes:
    """Pearson's types by skewness and kurtosis, with Bowman and Shenton's region and a mark for each shape.

    ``shapes`` maps a name to a skewness and a kurtosis. The sign of the skewness does not affect the type,
    and is dropped. The legend gives the figures of any shape that lies off the chart.

    >>> ax = show.plot_pearson_chart({"Exponential": (2, 9), "Uniform": (0, 1.8)})
    """
    axes = ax or plt.subplots(figsize=(7, 5.2), layout="constrained")[1]
    _draw_types(axes)
    for (name, (skewness, kurtosis)), marker, colour in zip(shapes.items(), cycle("os^Dv"), cycle(COLOURS)):
        inside = abs(skewness) <= WIDEST and 0 <= kurtosis <= HIGHEST
        label = name if inside else f"{name}: off the chart, at ({skewness:,.1f}, {kurtosis:,.0f})"
        x, y = ([abs(skewness)], [kurtosis]) if inside else ([], [])
        axes.plot(x, y, marker, color=colour, markeredgecolor="white", label=label, clip_on=False, zorder=3)
    axes.set(xlim=(0, WIDEST), ylim=(0, HIGHEST), xlabel="Skewness γ, without its sign", ylabel="Kurtosis β₂")
    axes.grid(False)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2, fontsize=8)
    return finish(axes)


def _draw_types(axes: Axes) -> None:
    skewness = np.linspace(0, WIDEST, 100)
    axes.fill_between(skewness, 0, 1 + skewness**2, color=GREY, alpha=0.4, linewidth=0)
    axes.text(1.8, 1.5, "No distribution", ha="center")
    covered = np.linspace(0, 2, 201)
    low, high = np.transpose([kurtosis_range(s) for s in covered])
    axes.fill_between(
        covered, low, high, color=COLOURS[5], alpha=0.2, linewidth=0, label="Bowman and Shenton's region"
    )
    axes.plot(skewness, 3 + 1.5 * skewness**2, color="black", linewidth=1)
    lean, excess = stats.invgamma.stats(3 + np.geomspace(2, 1e6, 300), moments="sk")
    axes.plot(lean, 3 + excess, "--", color="black", linewidth=1)
    for name, place in LABELS.items():
        box = {"facecolor": "white", "pad": 1.5} if name in ("III", "V") else None
        axes.text(*place, name, ha="center", va="center", fontweight="bold", bbox=box)
    for name, kurtosis in {"II": 1.9, "VII": 7}.items():
        axes.text(0.01, kurtosis, f"← {name}", va="center", fontweight="bold")
    axes.annotate("normal", (0, 3), (0.1, 4.6), arrowprops={"arrowstyle": "-", "color": GREY})
