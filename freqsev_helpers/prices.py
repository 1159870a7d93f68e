"""The former place of ``Prices``, until the book takes it from ``pricing``."""

from .pricing import Prices as Prices
