"""The learning and test rows on which published models of the French data are compared."""

from dataclasses import replace

import numpy as np

from ..data import bundled_portfolio, load_portfolio
from .scores import Split

# Wüthrich and Merz cleaned their copy a little differently: these policies are out, or have these counts.
DROPPED = (2216294, 2239279, 2241683, 2248174, 3253234, 3254353)
RECOUNTED = {93954: 5, 2277762: 5, 4158255: 1}
LEARNING_ROWS = 610_206


def published_split() -> Split:
    """Wüthrich and Merz's split of ``bundled_portfolio("french-smooth")``: nine rows in ten to learn from.

    >>> split = fs.published_split()
    >>> len(split.test.policies), int(split.test.policies["claim_count"].sum())
    (67801, 2645)
    """
    portfolio = load_portfolio(bundled_portfolio("french-smooth"))
    assert portfolio.ids is not None
    ids = portfolio.ids["IDpol"].astype(int)
    counts = ids.map(RECOUNTED).fillna(portfolio.policies["claim_count"]).astype(int)
    portfolio = replace(portfolio, policies=portfolio.policies.assign(claim_count=counts))
    kept = ids[~ids.isin(DROPPED)].sort_values().index.to_numpy()
    learn = ids.index.isin(kept[_r_sample(len(kept), LEARNING_ROWS, seed=500)])
    return Split(portfolio.subset(learn), portfolio.subset(ids.index.isin(kept) & ~learn), by_profile=False)


def _r_sample(rows: int, size: int, seed: int) -> list[int]:
    """R's ``RNGversion("3.5.0"); set.seed(seed); sample(1:rows, size)``, counted from 0."""
    state = []
    for _ in range(50 + 625):  # R scrambles the seed 50 times, and then fills the generator's state
        seed = (69069 * seed + 1) % 2**32
        state.append(seed)
    generator = np.random.MT19937()
    generator.state = {
        "bit_generator": "MT19937",
        "state": {"key": np.array(state[51:], np.uint32), "pos": 624},
    }
    picks = generator.random_raw(size) / 2**32 * np.arange(rows, rows - size, -1)
    left, chosen = list(range(rows)), []
    for pick in picks.astype(int).tolist():
        chosen.append(left[pick])
        left[pick] = left[-1]
        left.pop()
    return chosen
