"""`freqsev init`: a first portfolio.toml, guessed from the names and the contents of the columns."""

from .guessing import draft

__all__ = ["draft"]
