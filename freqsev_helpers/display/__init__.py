"""Sentences, tables and figures for the chapters: ``from freqsev_helpers import display as show``."""

from ..document import join
from .aggregate_plots import plot_pearson_chart
from .answers import answer
from .calculators import quote_calculator, solvency_calculator
from .fallback import stand_in
from .figures import COLOURS, GREY, figure, use_style
from .monitor_plots import plot_monitoring
from .reconcile import Exhibit, reconcile
from .review_plots import plot_changes, plot_lift, plot_who_pays
from .solvency_plots import plot_fits
from .tariff_plots import plot_classes, plot_one_ways, plot_relativities
from .text import say, table

__all__ = [
    "COLOURS",
    "GREY",
    "Exhibit",
    "answer",
    "figure",
    "join",
    "plot_changes",
    "plot_classes",
    "plot_fits",
    "plot_lift",
    "plot_monitoring",
    "plot_one_ways",
    "plot_pearson_chart",
    "plot_relativities",
    "plot_who_pays",
    "quote_calculator",
    "reconcile",
    "say",
    "solvency_calculator",
    "stand_in",
    "table",
    "use_style",
]
