"""Pooling the rows without claims by tariff cell, which speeds a Poisson fit and changes no figure of it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..tariff import Classes
from .design import find_cells
from .frequency import Counts


@dataclass(frozen=True, eq=False)
class Pooled:
    """A ``table`` with a portfolio's columns, and the ``counts`` of its rows."""

    table: pd.DataFrame
    counts: Counts


def pool(policies: pd.DataFrame, classes: Mapping[str, Classes], family: str) -> Pooled:
    """Keep the rows with claims, and let one row stand for all those without any in each tariff cell.

    A row without claims adds a multiple of its exposure to the Poisson's likelihood, deviance and χ². That is
    not so for the negative binomial, whose rows are all kept.
    """
    years = policies["exposure"].to_numpy(dtype=float)
    cell, example = find_cells(len(policies), (its.codes(policies[name]) for name, its in classes.items()))
    single = np.flatnonzero((policies["claim_count"].to_numpy() > 0) | (family == "negbin"))
    rest = years.copy()
    rest[single] = 0
    cell_years, squares = np.bincount(cell, rest), np.bincount(cell, rest**2)
    used = np.flatnonzero(cell_years > 0)

    rows = np.concatenate([single, example[used]])
    table = policies[[*classes, "claim_count", "claim_amount"]].take(rows).reset_index(drop=True)
    table.loc[len(single) :, ["claim_count", "claim_amount"]] = 0
    table["exposure"] = np.concatenate([years[single], cell_years[used]])
    squared_years = np.concatenate([years[single] ** 2, squares[used]])
    claims = table["claim_count"].to_numpy(dtype=float)
    return Pooled(table, Counts(claims, table["exposure"].to_numpy(), squared_years, len(policies)))
