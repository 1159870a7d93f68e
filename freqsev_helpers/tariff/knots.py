"""Numeric factors without steps: a table's rows stand at knots, and its logarithm is linear between them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..settings import MISSING
from .classes import Bands, Classes


class Mix(NamedTuple):
    """Where values lie in a table: each is ``share`` of the way from its row ``lower`` to its ``upper``."""

    lower: np.ndarray
    upper: np.ndarray
    share: np.ndarray

    def of(self, logs: np.ndarray) -> np.ndarray:
        """The table's ``logs``, interpolated along their last axis at each value."""
        return logs[..., self.lower] + self.share * (logs[..., self.upper] - logs[..., self.lower])


@dataclass(frozen=True)
class Sizes(Bands):
    """The ``points`` of a size factor. Its relativity is a power of the size between each two of them.

    The first and last powers go on past the ends. A size of 0 or less counts as a blank. As ``Bands``, it
    puts each size with its nearest point, which serves to count exposure and claims.
    """

    points: tuple[float, ...] = ()

    @classmethod
    def through(cls, factor: str, points: Sequence[float], has_blanks: bool = False) -> "Sizes":
        """A row for each of two or more rising points, and with ``has_blanks`` one more for blanks."""
        points = tuple(map(float, points))
        if len(points) < 2 or not all(0 < low < high < np.inf for low, high in pairwise(points)):
            raise InputError(f"The size factor {factor!r} needs two or more rising sizes above 0: {points}.")
        cuts = tuple(float(np.sqrt(low * high)) for low, high in pairwise(points))
        return cls(factor, cuts, len(points) if has_blanks else None, points)

    @property
    def labels(self) -> list[str]:
        return [f"at {point:,.12g}" for point in self.points] + ([] if self.missing is None else [MISSING])

    def codes(self, values: pd.Series) -> np.ndarray:
        is_size = ~(_numbers(values) <= 0)
        if self.missing is None and not is_size.all():
            row = values.index[is_size.argmin()]
            raise InputError(f"Row {row} has 0 or less for {self.factor!r}, which needs a size above 0.")
        return super().codes(values.where(is_size))

    def examples(self) -> pd.Series:
        return pd.Series([*self.points, np.nan][: len(self.labels)])


@dataclass(frozen=True)
class Knots(Bands):
    """One side of an interaction that has rows only ``at`` some of the factor's ``own`` classes.

    Between two of them the relativity moves by equal ratios from class to class, and along a size factor as
    a power. Past the first and the last it is level. As ``Bands``, it puts each class with its nearest knot.
    """

    own: Bands = field(kw_only=True)
    at: tuple[int, ...] = field(kw_only=True)

    @classmethod
    def among(cls, own: Bands, at: Sequence[int]) -> "Knots":
        """A row for each of the rising positions ``at``, and one more if blanks have a class of their own."""
        at, bands = tuple(map(int, at)), len(own.cuts) + 1
        if not at or not all(low < high for low, high in pairwise([-1, *at, bands])):
            raise InputError(f"The knots of {own.factor!r} must be rising positions among its bands: {at}.")
        gaps = [(low + high) // 2 for low, high in pairwise(at)]
        missing = own.missing
        if missing is not None:
            missing = len(at) if missing == bands else int(np.searchsorted(gaps, missing))
        return cls(own.factor, tuple(own.cuts[gap] for gap in gaps), missing, own=own, at=at)

    @property
    def labels(self) -> list[str]:
        own = self.own.labels
        return [own[position] for position in self.at] + own[len(self.own.cuts) + 1 :]

    @property
    def places(self) -> np.ndarray:
        """The row of each of the factor's own classes: 2.25 is a quarter of the way from row 2 to row 3."""
        line = np.log(self.own.points) if isinstance(self.own, Sizes) else np.arange(len(self.own.cuts) + 1)
        places = np.interp(line, line[list(self.at)], np.arange(len(self.at)))
        return np.r_[places, len(self.at)][: len(self.own.labels)]

    def codes(self, values: pd.Series) -> np.ndarray:
        return super().codes(self.own.examples())[self.own.codes(values)]

    def examples(self) -> pd.Series:
        return pd.Series([*self.own.examples()[list(self.at)], np.nan][: len(self.labels)])


def mix(classes: Classes, values: pd.Series) -> Mix:
    """Where each value lies among the rows of any classes. Bands and groups give whole rows."""
    if isinstance(classes, Knots):
        own = mix(classes.own, values)
        places = own._replace(share=own.share.clip(0, 1)).of(classes.places).clip(0, len(classes.labels) - 1)
        lower = np.floor(places).astype(np.intp)
        return Mix(lower, np.ceil(places).astype(np.intp), places - lower)
    codes = classes.codes(values)
    if not isinstance(classes, Sizes):
        return Mix(codes, codes, np.zeros(len(codes)))
    points, is_size = np.log(classes.points), codes < len(classes.points)
    logs = np.log(np.where(is_size, _numbers(values), 1))
    lower = np.searchsorted(points[1:-1], logs, side="right")
    share = np.where(is_size, (logs - points[lower]) / np.diff(points)[lower], 0.0)
    return Mix(np.where(is_size, lower, codes), np.where(is_size, lower + 1, codes), share)


def on_grid(logs: np.ndarray, down: Mix, across: Mix) -> np.ndarray:
    """A grid's logarithm at each pair of values, interpolated along both sides."""
    top, bottom = (
        logs[row, across.lower] * (1 - across.share) + logs[row, across.upper] * across.share
        for row in (down.lower, down.upper)
    )
    return top + down.share * (bottom - top)


def _numbers(values: pd.Series) -> np.ndarray:
    return pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
