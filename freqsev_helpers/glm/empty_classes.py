"""Classes without claims, which have no estimate of their own, and the class that each joins."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..data import band_order, looks_banded
from ..settings import MISSING, Factor
from ..tariff import Bands, Classes, Groups


def claims_by_class(data: pd.DataFrame, classes: Classes) -> np.ndarray:
    return np.bincount(classes.codes(data[classes.factor]), data["claim_count"], len(classes.labels))


def with_claims(
    data: pd.DataFrame, all_classes: Mapping[str, Classes], factors: Mapping[str, Factor]
) -> dict[str, Classes]:
    """Each factor's classes, with every class that has no claims merged into one that has."""
    merged = {}
    for name, classes in all_classes.items():
        joins = hosts(classes, claims_by_class(data, classes), factors[name])
        merged[name] = _join(classes, joins) if joins else classes
    return merged


def hosts(classes: Classes, claims: np.ndarray, factor: Factor) -> dict[int, int]:
    """A map from the position of each class without claims to that of the class that it joins.

    On a scale that is the nearest below with claims or, at the foot of the scale, the nearest above. A class
    that has no neighbours joins the one with the most claims.
    """
    joins = dict.fromkeys(np.flatnonzero(claims == 0).tolist(), int(claims.argmax()))
    scale = _scale(classes, factor) if joins else []
    host = next((position for position in scale if claims[position] > 0), int(claims.argmax()))
    for position in scale:
        if claims[position] > 0:
            host = position
        else:
            joins[position] = host
    return joins


def _scale(classes: Classes, factor: Factor) -> list[int]:
    """The positions of the classes that stand in an order, from the lowest up."""
    if isinstance(classes, Bands):
        return list(range(len(classes.cuts) + 1))
    if factor.kind == "grouped":
        return []
    position = {group[0]: index for index, group in enumerate(classes.groups) if group[0] != MISSING}
    levels = list(position) if factor.kind == "ordered" else _numbers_or_bands(list(position))
    return [position[level] for level in levels]


def _numbers_or_bands(levels: list[str]) -> list[str]:
    """The levels that are numbers or bands, in rising order; empty if they are codes, or the minority."""
    numbered = [level for level in levels if any(map(str.isdigit, level))]
    are_codes = any(level[0].isalpha() for level in numbered) and not looks_banded(numbered)
    return [] if are_codes or 2 * len(numbered) <= len(levels) else band_order(numbered) or []


def _join(classes: Classes, joins: Mapping[int, int]) -> Classes:
    owner = [joins.get(position, position) for position in range(len(classes.labels))]
    if isinstance(classes, Groups):
        members: dict[int, tuple[str, ...]] = dict.fromkeys(sorted(set(owner)), ())
        for host, group in zip(owner, classes.groups, strict=True):
            members[host] += group
        return Groups(classes.factor, tuple(members.values()))
    cuts = tuple(cut for band, cut in enumerate(classes.cuts) if owner[band] != owner[band + 1])
    missing = None if classes.missing is None else sorted(set(owner)).index(owner[classes.missing])
    return Bands(classes.factor, cuts, missing)
