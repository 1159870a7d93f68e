"""Figures that judge a tariff and a review: the lift, actual over expected, and who pays."""

from collections.abc import Iterable, Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError, require_columns
from ..review import RateReview
from ..validation import Monitoring
from .figures import colour, finish
from .panels import Levels, Percentages, Scale, choose, draw_panels, shorten

MOST_BARS = 16
RATIO = Scale("Actual over expected", 1, is_log=False)
MEASURES = {"cost": "", "claim counts": "claims_"}  # and the prefix of each one's columns


def plot_lift(
    lift: pd.DataFrame | Mapping[str, pd.DataFrame], currency: str = "", *, ax: Axes | None = None
) -> Axes:
    """Actual cost (dots) against expected cost (a line), from the lowest band of premiums to the highest.

    Args:
        lift: A table from ``lift_table`` or a held-out test, or one for each of several names. Several are
            drawn on a logarithmic scale, where a band without claims has no dot.
        currency: The unit of the costs.
        ax: Axes of your own to draw on.

    Returns:
        The axes.

    >>> data = pd.DataFrame({"exposure": [1, 1, 2], "claim_amount": [0, 180, 500]})
    >>> ax = show.plot_lift(fs.lift_table(data, [100, 100, 200], bands=2), "EUR")
    """
    tables = {"": lift} if isinstance(lift, pd.DataFrame) else lift
    for table in tables.values():
        require_columns(table, ["actual", "expected"], "The lift table")
    ax = ax or plt.subplots()[1]
    is_alone = len(tables) == 1
    for position, (name, table) in enumerate(tables.items()):
        bands, ink = np.arange(1, len(table) + 1), colour(position)
        ax.plot(bands, table["expected"], color=ink, label="expected" if is_alone else shorten(name))
        ax.plot(bands, table["actual"], "o", color=ink, label="actual" if is_alone else None)
    unit = f"\n({shorten(currency)})" if currency else ""
    ax.set(xlabel="Band of premium, from the lowest", ylabel=f"Cost a year{unit}")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    if is_alone:
        ax.update_datalim([(1, 0)])  # from 0, yet free to grow with what the caller adds
        ax.autoscale(axis="y")
        ax.legend()
    else:
        ax.set_yscale("log", nonpositive="mask")
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", handlelength=1)
    return finish(ax)


def draw_double_lift(lift: pd.DataFrame, currency: str, ax: Axes) -> Axes:
    """The actual cost and both premiums, from the band that is cut most to the one that is raised most."""
    plot_lift(lift, currency, ax=ax)
    ax.lines[0].set_label("this tariff")
    ax.plot(lift.index, lift["other"], ".--", color=colour(1), label="the other")
    ax.set(xlabel="Band of change, from cuts to rises")
    ax.legend()
    return finish(ax)


def plot_changes(review: RateReview, *, ax: Axes | None = None) -> Axes:
    """The share of the last year's exposure in each band of change in its premium.

    Args:
        review: A review of a portfolio with premiums.
        ax: Axes of your own to draw on.

    Returns:
        The axes.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     review = fs.review_rates(fs.load_portfolio(fs.simulate_review(folder, policies=1_000)))
    >>> ax = show.plot_changes(review)
    """
    _require_premiums(review)
    draw_panels([changes_panel(review.changes)], ax := ax or plt.subplots()[1])
    return ax


def plot_who_pays(
    review: RateReview, only: Iterable[str] | None = None, *, ax: Axes | None = None
) -> Figure | Axes:
    """The mean change in premium in each class: a panel for each factor, the most uneven first.

    Args:
        review: A review of a portfolio with premiums.
        only: The factors to draw.
        ax: Axes of your own, which take one factor.

    Returns:
        The new figure, or ``ax``.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     review = fs.review_rates(fs.load_portfolio(fs.simulate_review(folder, policies=1_000)))
    >>> figure = show.plot_who_pays(review, only=["Driver", "Area"])
    """
    _require_premiums(review)
    return draw_panels(choose(bar_panels(review.segments, "change", "Mean change"), only), ax)


def plot_monitoring(
    result: Monitoring, only: Iterable[str] | None = None, *, ax: Axes | None = None
) -> Figure | Axes:
    """Actual over expected by class, for the cost and for the counts, with 95% intervals, over the exposure.

    Args:
        result: What ``monitor`` returned.
        only: The factors to draw. Without it they are the first twelve, those that a check names leading.
        ax: Axes of your own, which take one factor.

    Returns:
        The new figure, or ``ax``.

    >>> split = fs.hold_out(fs.load_portfolio(fs.bundled_portfolio("swedish")))
    >>> result = fs.monitor(fs.fit_tariff(split.train).tariff, split.test)
    >>> figure = show.plot_monitoring(result, only=["Bonus", "Zone"])
    """
    panels, key = ratio_panels(result)
    return draw_panels(choose(panels, only), ax, key=key)


def ratio_panels(result: Monitoring) -> tuple[list[tuple[str, Levels]], list[str]]:
    """Each factor's name and panel, those that a check names first; and the names of the colours."""
    classes = _by_factor(result.classes)
    named = result.drift.filter(result.classes.index.names[:-1]).itertuples(index=False, name=None)
    panels = []
    for key in dict.fromkeys([*named, *classes]):
        own, tables = classes[key], {}
        for position, prefix in enumerate(MEASURES.values()):
            columns = {f"{prefix}ratio": "value", f"{prefix}lower": "lower", f"{prefix}upper": "upper"}
            if own[f"{prefix}ratio"].notna().any():
                tables[position] = own[[*columns, "exposure"]].rename(columns=columns)
        if 0 in tables:
            panels.append((key[-1], Levels(": ".join(key), tables, RATIO, own["exposure"])))
    return panels, list(MEASURES)[: max((len(panel.tables) for _, panel in panels), default=1)]


def changes_panel(changes: pd.DataFrame) -> Percentages:
    """The ``share`` of the exposure in each band of change, from the first band that has any to the last."""
    shares = changes["share"].rename(lambda band: band.replace("-", "−"))
    used = np.flatnonzero(shares)
    return Percentages("Change in premium", shares.iloc[used[0] : used[-1] + 1], "Share of the exposure")


def bar_panels(classes: pd.DataFrame, column: str, label: str) -> list[tuple[str, Percentages]]:
    """Each factor's name and its bars of one column, on one scale, from the most uneven to the least."""
    rows = classes.reindex(columns=["exposure", column]).astype(float).dropna()
    ends, found = (min(rows[column].min(), -0.01), max(rows[column].max(), 0.01)), []
    for key, own in _by_factor(rows).items():
        values, weights = own[column], own["exposure"]
        if weights.any():
            unevenness = np.average((values - np.average(values, weights=weights)).abs(), weights=weights)
            largest = values[values.abs().rank(ascending=False, method="first") <= MOST_BARS]
            found.append((unevenness, key[-1], Percentages(": ".join(key), largest, label, ends)))
    return [(name, panel) for _, name, panel in sorted(found, key=lambda own: -own[0])]


def _by_factor(classes: pd.DataFrame) -> dict[tuple[str, ...], pd.DataFrame]:
    """The classes of each factor, or of each cover and factor."""
    if classes.empty:
        return {}
    levels = list(classes.index.names[:-1])
    return {key: own.droplevel(levels) for key, own in classes.groupby(levels, sort=False)}


def _require_premiums(review: RateReview) -> None:
    if not review.impact:
        raise InputError("This review has no premiums in force, so there is no change to plot.")
