"""Pictures of distributions: the map of Pearson's types, and the three by which a fit is judged."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from ..aggregate import kurtosis_range
from ..errors import InputError
from ..solvency import DistributionFit
from .figures import COLOURS, GREY, finish

LINES, MARKERS = ("-", "--", ":", "-."), ("o", "s", "^", "x")
WIDEST, HIGHEST = 2.5, 17
LABELS = {"I": (1.9, 6.2), "III": (2.3, 10.9), "VI": (2.15, 12), "V": (1.95, 11.65), "IV": (0.6, 13)}


def plot_pearson_chart(shapes: Mapping[str, tuple[float, float]], *, ax: Axes | None = None) -> Axes:
    """Pearson's types by skewness and kurtosis, with Bowman and Shenton's region and a mark for each shape.

    Args:
        shapes: A skewness and a kurtosis under each name. The sign of the skewness does not affect the type,
            and is dropped. The legend gives the figures of any shape that lies off the chart.
        ax: Axes of your own to draw on.

    Returns:
        The axes.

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


def plot_fits(fits: Iterable[DistributionFit], label: str) -> Figure:
    """Density, Q-Q and P-P plots of fits to the same values.

    Args:
        fits: The fits. Values whose largest is over 30 times their smallest are drawn on a logarithmic scale,
            where the density is that of their logarithm and a negative quantile cannot be shown.
        label: The name of the values, with their unit.

    Returns:
        The new figure.

    >>> values = stats.gamma(3, scale=500).rvs(100, random_state=1)
    >>> fits = [fs.fit_distribution(values, name) for name in ("gamma", "normal")]
    >>> figure = show.plot_fits(fits, "Cost (EUR)")
    """
    fits = list(fits)
    if not fits or not all(np.array_equal(fit.values, fits[0].values) for fit in fits):
        raise InputError("plot_fits needs one or more fits, all to the same values.")
    if not all(fit.is_complete for fit in fits):
        raise InputError("plot_fits cannot draw truncated or censored values. Compare such fits by AIC.")
    x = fits[0].values
    is_wide = 0 < 30 * x[0] < x[-1]
    space = np.geomspace if is_wide else np.linspace
    positions = (np.arange(len(x)) + 0.5) / len(x)
    figure, axes = plt.subplot_mosaic(
        [["density", "density"], ["qq", "pp"]], figsize=(7, 5.8), layout="constrained"
    )

    edges = space(x[0], x[-1], int(np.clip(3 * np.sqrt(len(x)), 5, 50)) + 1)
    widths = np.diff(np.log(edges) if is_wide else edges)
    heights = np.histogram(x, edges)[0] / len(x) / widths
    axes["density"].stairs(heights, edges, fill=True, color=GREY, alpha=0.4, label="observed")
    axes["qq"].plot(x[[0, -1]], x[[0, -1]], color=GREY)
    axes["pp"].plot([0, 1], [0, 1], color=GREY)
    grid = space(x[0], x[-1], 400)
    for fit, colour, line, marker in zip(fits, cycle(COLOURS), cycle(LINES), cycle(MARKERS)):
        law = fit.distribution
        style: dict[str, Any] = {"color": colour, "label": fit.family, "zorder": 3 if fit is fits[0] else 2}
        axes["density"].plot(grid, law.pdf(grid) * (grid if is_wide else 1), line, **style)
        axes["qq"].plot(law.ppf(positions), x, marker, markersize=3.5, fillstyle="none", **style)
        axes["pp"].plot(law.cdf(x), positions, line, **style)

    axes["density"].set(xlabel=label, ylabel="Density of the logarithm" if is_wide else "Density")
    axes["density"].set_ylim(0, min(axes["density"].get_ylim()[1], 2 * heights.max()))
    axes["qq"].set(title="Q-Q plot", xlabel="Fitted quantile", ylabel=label.replace(" (", "\n(", 1))
    axes["pp"].set(title="P-P plot", xlabel="Fitted probability", ylabel="Observed share")
    axes["density"].legend()
    axes["qq"].legend(fontsize="small", handletextpad=0)
    if is_wide:
        axes["density"].set_xscale("log")
        axes["qq"].set_xscale("log", nonpositive="mask")
        axes["qq"].set_yscale("log")
        axes["qq"].set_xlim(left=max(axes["qq"].get_xlim()[0], x[0] / 10))
    else:
        axes["qq"].xaxis.set_major_locator(ticker.MaxNLocator(4))
    return finish(figure)
