"""Simulated rows for a chapter whose steps a reader's portfolio cannot support."""

import tempfile

from ..data import Portfolio, load_portfolio, simulate_moroccan
from .text import say


def stand_in(portfolio: Portfolio, *, when: bool, because: str, rows: int = 20_000) -> Portfolio:
    """The portfolio itself or, ``when`` it will not do, a simulated one, with a sentence that says why.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> used = show.stand_in(swedish, when=swedish.claims is None, because="It has no claims file.", rows=500)
    ... # doctest: +ELLIPSIS
    {...'It has no claims file. So simulated policies stand in for ...'}
    >>> used.name
    'the simulated Moroccan stand-in'
    """
    if not when:
        return portfolio
    say(f"{because} So simulated policies stand in for {portfolio.name} here.")
    with tempfile.TemporaryDirectory() as folder:
        return load_portfolio(simulate_moroccan(folder, rows=rows))
