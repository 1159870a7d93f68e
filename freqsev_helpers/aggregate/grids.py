"""One grid of the fast Fourier transform, checked against the exact moments of its total."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ..errors import InputError
from .ingredients import Count, Size, in_steps

MOST_POINTS = 2**22
SD_TOLERANCE = 2.5e-4
WRAP_TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False)
class Grid:
    """The whole distribution of a total of capped claims, on evenly spaced amounts."""

    amounts: np.ndarray
    chances: np.ndarray
    step: float
    cap: float
    exact: bool  # every claim lies on the lattice, so there is nothing to interpolate

    @cached_property
    def _cumulative(self) -> np.ndarray:
        return np.maximum.accumulate(np.clip(np.cumsum(self.chances), 0, 1))

    def cdf(self, x: float) -> float:
        position = float(in_steps(x, self.step)) - round(self.amounts[0] / self.step)
        position = math.floor(position) if self.exact else position - 0.5
        i = int(np.clip(position, 0, self.amounts.size - 2))
        return float(np.interp(position, [i, i + 1], self._cumulative[i : i + 2]))

    def ppf(self, level: float) -> float:
        i = int(np.searchsorted(self._cumulative, level - WRAP_TOLERANCE))
        if self.exact or i == 0:
            return float(self.amounts[i])
        share = np.interp(level, self._cumulative[i - 1 : i + 1], [-0.5, 0.5])
        return float(self.amounts[i] + share * self.step)


def transform(count: Count, lattice: np.ndarray, points: int, first: int) -> np.ndarray:
    """The chances of a total of first, first + 1... steps: transform, apply the count's pgf, invert."""
    turns = np.arange(points // 2 + 1)
    beyond = np.cumsum(lattice[::-1])[::-1][1:]
    # E[zᶜ] − 1 = (z − 1) Σ Pr(C > k) zᵏ, which loses no digits where z is near 1.
    change = np.expm1(-2j * np.pi * turns / points) * fft.rfft(beyond, points)
    return np.roll(fft.irfft(np.exp(count.log_pgf(change)), points), -first)


def checked_grid(count: Count, size: Size, cap: float, step: float, near: float) -> Grid:
    """A grid widened until its mean is the exact one, and refined until its standard deviation is."""
    mean, sd = count.total(*size.capped(cap))
    low = max(mean - 10 * sd - 64 * step, 0)
    width = mean - low + 10 * sd + 2 * cap + 64 * step
    while True:
        while width / step > MOST_POINTS:
            step *= 2
        lattice = size.on_lattice(step, cap)
        steps = np.arange(lattice.size) * step
        blur = count.total(lattice @ steps, lattice @ steps**2)[1] - sd
        if blur > SD_TOLERANCE * sd + 1e-7 * mean and 2 * width / step <= MOST_POINTS:
            step /= 2
            continue
        if blur > max(SD_TOLERANCE * sd, 1e-4 * near):
            raise too_coarse(near)
        points, first = fft.next_fast_len(math.ceil(width / step), real=True), int(low / step)
        chances, amounts = transform(count, lattice, points, first), (first + np.arange(points)) * step
        # Probability that falls off one end comes back at the other, and drags the mean with it.
        gap = amounts - mean
        centred = abs(chances @ gap) <= WRAP_TOLERANCE * width + 1e-13 * mean
        if centred and abs(chances @ gap**2 - (sd + blur) ** 2) <= 1e-9 * width**2 + 1e-13 * mean**2:
            exact = not (in_steps(np.minimum(size.amounts, cap), step) % 1).any()
            return Grid(amounts, chances, step, cap, exact)
        low, width = max(low - width / 4, 0), 2 * width


def too_coarse(amount: float) -> InputError:
    return InputError(
        f"A grid of {MOST_POINTS:,} points cannot resolve this total near {amount:,.6g}. "
        "Ask for a less extreme level, or cap the claims."
    )
