"""Figures that hold a tariff against later claims, and against another tariff."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import require_choice
from ..validation import Monitoring
from .figures import colour, finish
from .panels import Levels, Panel, Percentages, Scale, draw_panels
from .review_plots import plot_lift

MOST_FACTORS, MOST_BARS = 12, 16
RATIO = Scale("Actual over expected", 1, is_log=False)
MEASURES = {"cost": "", "claim counts": "claims_"}


def plot_monitoring(
    result: Monitoring, only: Iterable[str] | None = None, *, ax: Axes | None = None
) -> Figure | Axes:
    """Actual over expected by class, for the cost and for the counts, with 95% intervals, over the exposure.

    ``only`` names the factors to draw. Without it they are the first twelve, those that a check names
    leading. Returns the new figure, or ``ax``, which takes one factor.

    >>> split = fs.hold_out(fs.load_portfolio(fs.bundled_portfolio("swedish")))
    >>> result = fs.monitor(fs.fit_tariff(split.train).tariff, split.test)
    >>> figure = show.plot_monitoring(result, only=["Bonus", "Zone"])
    """
    tables = by_factor(result)
    keys = list(tables)[:MOST_FACTORS]
    if only is not None:
        names = [only] if isinstance(only, str) else list(only)
        for name in names:
            require_choice("factor", name, dict.fromkeys(key[-1] for key in tables))
        keys = [key for name in names for key in tables if key[-1] == name]
    return draw_panels([ratio_panel(": ".join(key), tables[key]) for key in keys], ax, key=measures(result))


def measures(result: Monitoring) -> list[str]:
    """The names of the colours of ``ratio_panel``: the cost and, if they are known, the claim counts."""
    has_counts = not result.classes.empty and result.classes["claims_ratio"].notna().any()
    return list(MEASURES)[: 2 if has_counts else 1]


def by_factor(result: Monitoring) -> dict[tuple[str, ...], pd.DataFrame]:
    """The classes of each factor, or of each cover and factor. Those that a check names come first."""
    if result.classes.empty:
        return {}
    levels = result.classes.index.names[:-1]
    tables = {key: own.droplevel(levels) for key, own in result.classes.groupby(levels, sort=False)}
    named = [tuple(row) for row in result.drift[levels].to_numpy()]
    return {key: tables[key] for key in (*named, *tables) if tables[key]["ratio"].notna().any()}


def ratio_panel(title: str, table: pd.DataFrame) -> Panel:
    """The two ratios in each row of one of the result's tables."""
    tables = {
        position: table[[f"{prefix}ratio", f"{prefix}lower", f"{prefix}upper", "exposure"]].set_axis(
            ["value", "lower", "upper", "exposure"], axis="columns"
        )
        for position, prefix in enumerate(MEASURES.values())
        if table[f"{prefix}ratio"].notna().any()
    }
    return Levels(title, tables, RATIO, table["exposure"])


def moved_panels(result: Monitoring, column: str, label: str) -> list[Percentages]:
    """Bars of each class's ``change`` in premium, or ``shift`` in share. The most uneven factor is first."""
    found = []
    for key, table in by_factor(result).items():
        table = table.assign(shift=table["share"] - table["fitted_share"]).reindex(columns=[column, "share"])
        if len(table := table.dropna()) and table["share"].any():
            spread = (
                table["share"] @ (table[column] - np.average(table[column], weights=table["share"])).abs()
            )
            is_shown = table[column].abs().rank(ascending=False, method="first") <= MOST_BARS
            found.append((spread, ": ".join(key), table[column][is_shown]))
    found.sort(key=lambda own: -own[0])
    return [Percentages(title, own, label, (-0.01, 0.01)) for _, title, own in found]


def draw_double_lift(lift: pd.DataFrame, currency: str, ax: Axes) -> Axes:
    """The actual cost and both premiums, from the band that is cut most to the one that is raised most."""
    plot_lift(lift, currency, ax=ax)
    ax.lines[0].set_label("this tariff")
    ax.plot(lift.index, lift["other"], ".--", color=colour(1), label="the other")
    ax.set(xlabel="Band of change, from cuts to rises")
    ax.legend()
    return finish(ax)
