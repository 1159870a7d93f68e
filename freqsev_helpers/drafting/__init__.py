"""`freqsev init`: a first portfolio.toml, reasoned from the columns' values with their headers as hints."""

from .guessing import draft

__all__ = ["draft"]
