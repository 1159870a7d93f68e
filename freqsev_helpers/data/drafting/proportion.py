"""Whether claims rise in step with a column, as they do with the time on cover."""

import numpy as np

from .. import SURE

USUAL_POWER = 0.7  # a policy often ends at its claim, so real claims rise a little less than in step
DISPERSION = 1.2


def evidence_of_rise(count: np.ndarray, size: np.ndarray) -> float:
    """The evidence that counts rise with ``size``: the log of the likelihood ratio against no rise."""
    return _likelihood(count, size, USUAL_POWER) - _likelihood(count, size, 0)


def is_in_step(count: np.ndarray, size: np.ndarray) -> bool:
    """Whether the counts surely rise with ``size``, and not as fast as its cube."""
    return evidence_of_rise(count, size) > SURE and _likelihood(count, size, 1) > _likelihood(count, size, 3)


def is_proportional(count: np.ndarray, size: np.ndarray) -> bool:
    """Whether the counts surely go as ``size`` itself, and not as its root or its square."""
    return _likelihood(count, size, 1) - max(_likelihood(count, size, power) for power in (0.5, 2)) > SURE


def _likelihood(count: np.ndarray, size: np.ndarray, power: float) -> float:
    """The log-likelihood of Poisson counts whose means go as a power of ``size``, given their total."""
    count, logs = count[size > 0].clip(min=0), np.log(size[size > 0])
    if not count.any():
        return 0.0
    return float(power * (count @ logs) - count.sum() * np.log(np.exp(power * logs).sum())) / DISPERSION
