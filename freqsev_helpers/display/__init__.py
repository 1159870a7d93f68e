"""Sentences, tables and figures for the chapters: ``from freqsev_helpers import display as show``."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
