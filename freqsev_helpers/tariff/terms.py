"""The terms of a tariff, each a table on one factor or on two, and their form in tariff.json."""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, suggest
from ..result import Result
from ..settings import Factor
from .classes import Bands, Classes, Groups, levels_of
from .knots import Knots, Mix, Sizes, mix, on_grid
from .levels import level_name

COLUMNS = ["exposure", "claims", "frequency", "severity", "relativity", "lower", "upper"]
ROUNDING = 1e-6  # a spreadsheet that saves fewer digits moves a figure by less, and does not adjust it


@dataclass(frozen=True, repr=False, eq=False)
class RatingFactor(Result):
    """One factor of a tariff: how it was declared, its classes, and a row of ``table`` for each class.

    ``seen`` has the least and the greatest number that it was fitted to, where those are known.
    """

    spec: Factor
    classes: Classes
    table: pd.DataFrame
    seen: tuple[float, float] | None = None

    @property
    def name(self) -> str:
        """The factor's name."""
        return self.spec.name

    def positions(self, risks: pd.DataFrame) -> np.ndarray:
        """Each risk's row of ``table``, or the nearest row."""
        return self.classes.codes(risks[self.name])

    def relativities(self, risks: pd.DataFrame, column: str = "relativity") -> np.ndarray:
        """Each risk's relativity, or its value in another column of ``table``."""
        values = self.table[column].to_numpy()
        if not is_interpolated(self):
            return values[self.positions(risks)]
        return np.exp(mix(self.classes, risks[self.name]).of(np.log(values)))


@dataclass(frozen=True, repr=False, eq=False)
class Interaction(Result):
    """A table on two of a tariff's factors: a row for each pair of ``classes``, the second changing fastest.

    Each of its classes is made of whole classes of the factor's own table. Along a side of ``Knots``, it is
    interpolated between its rows.
    """

    classes: tuple[Classes, Classes]
    table: pd.DataFrame

    @property
    def name(self) -> str:
        """The two factors' names."""
        return " × ".join(classes.factor for classes in self.classes)

    def relativities(self, risks: pd.DataFrame, column: str = "relativity") -> np.ndarray:
        """Each risk's relativity, or its value in another column of ``table``."""
        if not is_interpolated(self):
            return self.table[column].to_numpy()[self.positions(risks)]
        logs, owns = np.log(grid_of(self, column)), [getattr(side, "own", side) for side in self.classes]
        if any(isinstance(own, Sizes) for own in owns):
            return np.exp(on_grid(logs, *(mix(side, risks[side.factor]) for side in self.classes)))
        # Risks in the same two classes share a relativity, so it is worked out once.
        down, across = (mix(side, own.examples()) for side, own in zip(self.classes, owns, strict=True))
        by_class = np.exp(on_grid(logs, Mix(*(part[:, None] for part in down)), across))
        return by_class[tuple(own.codes(risks[own.factor]) for own in owns)]

    def positions(self, risks: pd.DataFrame) -> np.ndarray:
        """Each risk's row of ``table``, or the nearest row."""
        first, second = (classes.codes(risks[classes.factor]) for classes in self.classes)
        return first * len(self.classes[1].labels) + second


Term = RatingFactor | Interaction


def is_interpolated(term: Term) -> bool:
    """Whether a risk may lie between two rows of the table: along a size, or along an interaction's knots."""
    if isinstance(term, Interaction):
        return any(isinstance(classes, Knots) for classes in term.classes)
    return isinstance(term.classes, Sizes)


def grid_of(term: Interaction, column: str = "relativity") -> np.ndarray:
    """A column of an interaction's table, with the first factor's classes down and the second's across."""
    return term.table[column].to_numpy().reshape(-1, len(term.classes[1].labels))


def class_labels(term: Term) -> list[str]:
    """The name of each of a factor's classes, or of an interaction's pairs of classes."""
    return [" × ".join(label) if isinstance(label, tuple) else label for label in term.table.index]


def is_adjusted(table: pd.DataFrame) -> np.ndarray:
    """The rows of a term's table whose relativity is not the fitted one: frequency times severity."""
    return ((table["relativity"] / table["frequency"] / table["severity"] - 1).abs() > ROUNDING).to_numpy()


def without_stale_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """A term's table, with no interval for a relativity that was adjusted."""
    return table.assign(**{end: table[end].mask(is_adjusted(table)) for end in ("lower", "upper")})


def adjusted_term(term: Term, relativities: Mapping[Any, float]) -> Term:
    """The term with other relativities for some classes, each named by its label or its pair of labels."""
    if not isinstance(relativities, Mapping | pd.Series):
        raise InputError(f"Give the relativities of {term.name!r} by class, as {{'CLASS': 1.2}}.")
    rows = {label: row for row, label in enumerate(class_labels(term))}
    values = term.table["relativity"].to_numpy(copy=True)
    for given, value in relativities.items():
        label = " × ".join(map(level_name, given if isinstance(given, tuple) else [given]))
        if label not in rows:
            raise InputError(f"{term.name!r} has no class {label!r}. {suggest(label, rows)}")
        require_positive(f"The relativity for {label!r} of {term.name!r}", value)
        values[rows[label]] = value
    return dataclasses.replace(term, table=without_stale_intervals(term.table.assign(relativity=values)))


def require_positive(name: str, value: object) -> None:
    """Refuse anything but a finite number above 0."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} must be a number above 0, but is {value!r}.")


def seen_range(spec: Factor, data: pd.DataFrame) -> tuple[float, float] | None:
    """The least and the greatest of a numeric factor's values in the data; of a size, those above 0."""
    if not spec.is_numeric:
        return None
    values = data[spec.name].dropna()
    values = values[values > 0] if spec.size else values
    return (float(values.min()), float(values.max())) if len(values) else None


class Side(NamedTuple):
    """One side of an interaction. ``factor`` is that factor's position among the tariff's.

    ``classes`` has the side's row for each of the factor's own classes: between knots, a fraction.
    """

    factor: int
    classes: np.ndarray


def sides(interaction: Interaction, factors: Sequence[RatingFactor]) -> list[Side]:
    """The two ``Side``s of an interaction. Raises ValueError if it does not fit the tariff's ``factors``."""
    names, found = [factor.spec.name for factor in factors], []
    for coarse in interaction.classes:
        if coarse.factor not in names:
            raise ValueError(f"an interaction names {coarse.factor!r}, which is not among the factors")
        own = factors[names.index(coarse.factor)].classes
        if isinstance(coarse, Knots):
            classes, fits = coarse.places, coarse.own == own
        else:
            classes, values = coarse.codes(own.examples()), _telling_values(own, coarse)
            fits = not isinstance(own, Sizes) and (classes[own.codes(values)] == coarse.codes(values)).all()
        if not fits:
            raise ValueError(f"an interaction splits a class of {coarse.factor!r}")
        found.append(Side(names.index(coarse.factor), classes))
    return found


def _telling_values(own: Classes, other: Classes) -> pd.Series:
    """Values of a factor that are enough to test whether the ``other`` classes split one of its ``own``."""
    if isinstance(own, Groups):
        return pd.Series(levels_of(own))
    return pd.Series([*other.examples().dropna(), *([] if own.missing is None else [np.nan])])


def factor_to_dict(factor: RatingFactor) -> dict[str, Any]:
    spec, classes = factor.spec, factor.classes
    rows = [
        {"label": label, **row} for label, row in zip(factor.table.index, _rows(factor.table), strict=True)
    ]
    stored: dict[str, Any] = {"name": spec.name, "kind": spec.kind, "born": spec.born, "at": spec.at}
    stored |= {"column": spec.column, "missing_values": list(spec.missing_values)}
    stored |= {"valid": list(spec.valid) if spec.valid else None}
    if isinstance(classes, Bands):
        seen = {"seen": list(factor.seen)} if factor.seen else {}
        return {**stored, **_classes_to_dict(classes), **seen, "classes": rows}
    rows = [{**row, "levels": list(group)} for row, group in zip(rows, classes.groups, strict=True)]
    return {**stored, "classes": rows}


def factor_from_dict(stored: Mapping[str, Any]) -> RatingFactor:
    name, rows = stored["name"], stored["classes"]
    valid = tuple(stored["valid"]) if stored["valid"] else None
    spec = Factor(name=name, kind=stored["kind"], born=stored["born"], at=stored["at"], valid=valid)
    spec = dataclasses.replace(spec, column=stored["column"], missing_values=tuple(stored["missing_values"]))
    classes: Classes
    if spec.is_numeric:
        classes = _bands(stored)
        spec = dataclasses.replace(
            spec, cuts=classes.cuts if spec.kind == "cuts" else (), size=isinstance(classes, Sizes)
        )
    else:
        classes = _groups(name, [row["levels"] for row in rows])
    seen = (float(min(stored["seen"])), float(max(stored["seen"]))) if stored.get("seen") else None
    return RatingFactor(spec, classes, _table(name, rows, pd.Index(classes.labels)), seen)


def _classes_to_dict(classes: Classes) -> dict[str, Any]:
    if isinstance(classes, Knots):
        return {"knots": list(classes.at)}
    if isinstance(classes, Sizes):
        return {"sizes": list(classes.points), "missing": classes.missing}
    if isinstance(classes, Bands):
        return {"cuts": list(classes.cuts), "missing": classes.missing}
    return {"groups": [list(group) for group in classes.groups]}


def interaction_to_dict(interaction: Interaction) -> dict[str, Any]:
    factors = [{"name": classes.factor, **_classes_to_dict(classes)} for classes in interaction.classes]
    rows = zip(interaction.table.index, _rows(interaction.table), strict=True)
    return {"factors": factors, "cells": [{"labels": list(labels), **row} for labels, row in rows]}


def interaction_from_dict(stored: Mapping[str, Any], factors: Sequence[RatingFactor]) -> Interaction:
    bands = {factor.name: factor.classes for factor in factors if isinstance(factor.classes, Bands)}

    def side(own: Mapping[str, Any]) -> Classes:
        if "knots" in own:
            return Knots.among(bands[own["name"]], own["knots"])
        return _groups(own["name"], own["groups"]) if "groups" in own else _bands(own)

    first, second = map(side, stored["factors"])
    pairs = pd.MultiIndex.from_product([first.labels, second.labels], names=[first.factor, second.factor])
    return Interaction((first, second), _table(" × ".join(pairs.names), stored["cells"], pairs))


def _bands(stored: Mapping[str, Any]) -> Bands:
    if "sizes" in stored:
        return Sizes.through(stored["name"], stored["sizes"], stored["missing"] is not None)
    cuts, missing = tuple(map(float, stored["cuts"])), stored["missing"]
    if missing not in (None, *range(len(cuts) + 2)):
        raise ValueError(f"{stored['name']!r} has no class {missing!r} to take its blanks")
    return Bands(stored["name"], cuts, missing)


def _groups(name: str, groups: Sequence[Sequence[object]]) -> Groups:
    return Groups(name, tuple(tuple(map(str, levels)) for levels in groups))


def _rows(table: pd.DataFrame) -> list[dict[str, float | None]]:
    return [
        {key: value if math.isfinite(value) else None for key, value in zip(COLUMNS, row, strict=True)}
        for row in table[COLUMNS].to_numpy(dtype=float).tolist()
    ]


def _table(name: str, rows: Sequence[Mapping[str, Any]], labels: pd.Index) -> pd.DataFrame:
    if len(rows) != len(labels):
        raise ValueError(f"{name!r} has {len(rows)} rows for {len(labels)} classes")
    table = pd.DataFrame([[row[key] for key in COLUMNS] for row in rows], labels, COLUMNS, dtype=float)
    used = table[["frequency", "relativity"]].to_numpy()
    if not ((used > 0) & (used < np.inf)).all():
        raise ValueError(f"a relativity of {name!r} is not a positive number")
    return without_stale_intervals(table.astype({"claims": int}))
