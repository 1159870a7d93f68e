"""The tariff as data: its axes and tables, its stored forms, and quotes from it."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
