"""The report in two parts, until the book takes it from ``reports``."""

from ..pricing import Prices
from .reports import price_report


def report_title(prices: Prices) -> str:
    return price_report(prices).heading


def report_body(prices: Prices) -> str:
    return price_report(prices).to_html("body")
