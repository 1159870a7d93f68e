"""The mean cost of a layer of a loss."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..errors import InputError
from .moments import checked_median, has_moment

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_DOUBLINGS = 2.0 ** np.arange(-50, 200)


def layer_mean(distribution: Any, deductible: ArrayLike = 0, limit: ArrayLike = math.inf) -> Any:
    """The mean payment for each loss X: E[min(max(X − deductible, 0), limit)].

    ``distribution`` is a frozen scipy distribution of the loss from the ground up, such as a fit's
    ``.distribution``. ``limit`` is the most that is paid, so the layer ends at ``deductible + limit``. Either
    may be a list, which gives an array. Divide by ``distribution.sf(deductible)`` for the mean of the
    payments that are made. A law without a mean has finite layers, and an infinite unlimited one.

    >>> loss = fs.make_distribution("exponential", mean=1000)
    >>> round(fs.layer_mean(loss, deductible=100, limit=500), 3)
    356.026
    """
    if not hasattr(distribution, "pdf"):
        raise InputError(
            "layer_mean takes a continuous scipy distribution, such as a fit's .distribution. "
            "For a list of losses, average np.clip(losses - deductible, 0, limit)."
        )
    checked_median(distribution)
    starts, widths = _checked_layers(deductible, limit)
    means = [_layer(distribution, *layer) for layer in zip(starts.flat, widths.flat, strict=True)]
    return np.reshape(means, starts.shape) if starts.ndim else means[0]


def _checked_layers(deductible: ArrayLike, limit: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    try:
        starts, widths = np.broadcast_arrays(np.asarray(deductible, float), np.asarray(limit, float))
    except (TypeError, ValueError):
        raise InputError("deductible and limit must be numbers, or lists of one length.") from None
    if not (np.isfinite(starts) & (starts >= 0)).all():
        raise InputError(f"deductible must be a finite amount of 0 or more, but is {deductible!r}.")
    if not (widths >= 0).all():
        raise InputError(f"limit must be an amount of 0 or more, but is {limit!r}. For none, leave it out.")
    return starts, widths


def _layer(distribution: Any, start: float, width: float) -> float:
    if math.isinf(width):
        if not has_moment(distribution, 1):
            return math.inf
        if distribution.support()[0] >= 0:
            # A heavy tail holds part of its mean beyond any grid, so take what the deductible leaves of it.
            with np.errstate(all="ignore"):
                mean = float(distribution.mean())
            if (rest := mean - _area(distribution, 0, start)) > 1e-4 * mean:
                return rest
    return _area(distribution, start, width)


def _area(distribution: Any, start: float, width: float) -> float:
    """The area under Pr(X > x) across the layer, by Gauss's rule on panels within which it is smooth."""
    with np.errstate(all="ignore"):
        quantiles = distribution.ppf(special.ndtr(np.linspace(-7, 7, 57)))
        (low, high), spread = distribution.support(), (quantiles[32] - quantiles[24]) * _DOUBLINGS
        knots = np.concatenate([quantiles, [low, high], low + spread, high - spread]) - start
        # A law fitted to a far tail can have its quartiles next to 0, so the layer gives a scale too.
        steps = np.r_[spread, (start or (width if math.isfinite(width) else 0)) * _DOUBLINGS]
        end = min(width, np.nanmax(steps) + start)
        edges = np.unique(np.clip([0, end, *steps, *knots[np.isfinite(knots)]], 0, end))
        halves = np.diff(edges) / 2
        heights = distribution.sf(start + edges[:-1, None] + halves[:, None] * (1 + _NODES))
    # Some of scipy's formulas give NaN far in a tail, where they mean 0.
    return float(halves @ np.nan_to_num(heights) @ _WEIGHTS)
