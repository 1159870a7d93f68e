"""Whether claims rise in step with a column, as they do with the time on cover."""

import numpy as np

SURE = 3  # the log of a likelihood ratio: 20 to 1
USUAL_POWER = 0.7  # a policy often ends at its claim, so real claims rise a little less than in step
DISPERSION = 1.2


def for_proportion(count: np.ndarray, size: np.ndarray, against: float = 0.0) -> float:
    """The log of the likelihood ratio of Poisson counts that rise with ``size``, to a power ``against``."""
    known = size > 0
    count, logs = count[known].clip(min=0), np.log(size[known])
    if not count.any():
        return 0.0

    def likelihood(power: float) -> float:
        return power * (count @ logs) - count.sum() * np.log(np.exp(power * logs).sum())

    return float(likelihood(USUAL_POWER) - likelihood(against)) / DISPERSION


def is_in_step(count: np.ndarray, size: np.ndarray) -> bool:
    """Whether the counts surely rise with ``size``, and not as fast as its square."""
    return for_proportion(count, size) > SURE and for_proportion(count, size, against=2.2) > 0
