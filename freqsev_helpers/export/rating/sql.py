"""A tariff as one SELECT, which adds the columns of a quote to a table of risks where it lies."""

import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...data import NO, NO_VALUE, YES
from ...errors import InputError
from ...tariff import (
    GROSS,
    OUTSIDE,
    PURE,
    Classes,
    CoverTariff,
    Interaction,
    Knots,
    RatingFactor,
    grid_of,
    is_interpolated,
    iso_day,
    mix,
    permissible_ratio,
    sides,
    usual_range,
)
from .sql_lookups import AGES_TABLE, BLANK, Lookup, among, literal, name, text_of, values_table

OPENING = "WITH RECURSIVE\n-- Written by freqsev export."


def pricing_query(covers: Sequence[CoverTariff], table: str, on: datetime.date | str | None = None) -> str:
    """The query for a ``table``, whose name may start with a schema's. ``on`` is the day for ages."""
    if not all(table.split(".")):
        raise InputError(f"The table of risks needs a name, as risks or motor.risks, but has {table!r}.")
    query = _Query(covers, iso_day(on))
    premiums = [query.premium(cover) for cover in covers]
    columns = {OUTSIDE: marks} if (marks := query.marks()) else {}
    columns |= {
        f"{PURE}_{cover.name}": own for cover, own in zip(covers, premiums, strict=True) if cover.name
    }
    columns[PURE] = "\n    + ".join(premiums)
    if pricing := covers[0].tariff.pricing:
        handling, fixed = literal(float(1 + pricing.claims_expense)), literal(float(pricing.fixed_expense))
        ratio, least = literal(float(permissible_ratio(pricing))), literal(float(pricing.minimum_premium))
        gross = f"(({columns[PURE]}) * {handling} + {fixed}) / {ratio}"
        columns[GROSS] = (
            f"CASE WHEN {gross} < {least} THEN {least} ELSE {gross} END" if pricing.minimum_premium else gross
        )
    remark = " A premium is for a year, and is NULL where the tariff has no price."
    if adjusted := sum(len(cover.tariff.adjustments) for cover in covers):
        remark += f"\n-- Figures adjusted by hand: {adjusted:,}."
    selected = "".join(f",\n  {formula} AS {name(title)}" for title, formula in columns.items())
    source = f"FROM {'.'.join(map(name, table.split('.')))} r"
    return "\n".join(
        [OPENING + remark, ",\n".join(query.tables()), f"SELECT r.*{selected}", source, *query.joins, ""]
    )


class _Query:
    """The tables and ``joins`` of a query, which grow as each cover's premium is written."""

    def __init__(self, covers: Sequence[CoverTariff], day: str | None) -> None:
        alike: dict[tuple[object, ...], list[RatingFactor]] = {}
        for factor in (factor for cover in covers for factor in cover.tariff.factors):
            spec = factor.spec
            reading = (spec.name, spec.column, spec.born, spec.at, spec.valid, spec.missing_values)
            alike.setdefault((*reading, type(factor.classes)), []).append(factor)
        self._lookups = [Lookup(f"f{number}", own, day) for number, own in enumerate(alike.values(), 1)]
        self._lookup = {factor: lookup for lookup in self._lookups for factor in lookup.factors}
        self._covers, self._grids = covers, list[str]()
        self.joins = [join for lookup in self._lookups for join in lookup.joins]

    def tables(self) -> list[str]:
        tables = [values_table(f"freqsev_{lookup.alias}", lookup.table) for lookup in self._lookups]
        has_ages = any(factor.spec.born for factor in self._lookup)
        ages = [AGES_TABLE] if has_ages or not tables else []  # WITH needs at least one table
        return ages + tables + self._grids

    def premium(self, cover: CoverTariff) -> str:
        tariff = cover.tariff
        parts = [f"CAST({literal(float(tariff.base_rate))} AS DOUBLE PRECISION)"]
        parts += [self._factor(factor) for factor in tariff.factors]
        for interaction in tariff.interactions:
            factors = [tariff.factors[side.factor] for side in sides(interaction, tariff.factors)]
            parts.append(self._interaction(interaction, factors))
        product = "\n    * ".join(parts)
        return f"CASE {_held(cover)} WHEN 0 THEN 0 WHEN 1 THEN {product} END" if cover.held else product

    def marks(self) -> str | None:
        """The formula of the column ``outside``: the names of the factors well outside the data fitted."""
        conditions: dict[str, list[str]] = {}
        for cover in self._covers:
            for factor in (factor for factor in cover.tariff.factors if factor.seen):
                lookup, (low, high) = self._lookup[factor], map(literal, map(float, usual_range(factor)))
                x, is_number = lookup.number, f"{lookup.alias}.code <> {BLANK}"
                if is_interpolated(factor):  # a size under 0 is priced as a blank
                    is_number = f"({is_number} OR {x} < 0 AND NOT {lookup.is_blank})"
                held = f" AND {_held(cover)} = 1" if cover.held else ""
                conditions.setdefault(factor.name, []).append(
                    f"{is_number} AND {x} NOT BETWEEN {low} AND {high}{held}"
                )
        names = [
            f"CASE WHEN {' OR '.join(own)} THEN {literal(f', {title}')} ELSE '' END"
            for title, own in conditions.items()
        ]
        return "SUBSTR(" + "\n    || ".join(names) + ", 3)" if names else None

    def _factor(self, factor: RatingFactor) -> str:
        def relativities(values: pd.Series) -> np.ndarray:
            return factor.relativities(values.to_frame(factor.name))

        if is_interpolated(factor):
            return f"EXP({self._lookup[factor].add_line('log', factor, lambda x: np.log(relativities(x)))})"
        return self._lookup[factor].add("relativity", factor, relativities)

    def _interaction(self, interaction: Interaction, factors: Sequence[RatingFactor]) -> str:
        """The formula of an interaction's relativity. It adds the table of its cells, and the join.

        A risk joins the cell at or before it, which holds the changes in the logarithm to the next cells.
        """
        alias, grid = f"g{len(self._grids) + 1}", grid_of(interaction)
        (row, down), (column, across) = map(self._side, factors, interaction.classes)
        logs = np.pad(np.log(grid), (0, 1), "edge")
        changes = {
            "down": (np.diff(logs, axis=0)[:, :-1], down),
            "across": (np.diff(logs, axis=1)[:-1], across),
            "twist": (np.diff(np.diff(logs, axis=0), axis=1), down and across and f"{down} * {across}"),
        }
        used = {title: change for title, change in changes.items() if change[1]}
        table = pd.DataFrame({"cell": range(grid.size), "relativity": grid.ravel()})
        table = table.assign(**{title: change.ravel() for title, (change, _) in used.items()})
        self._grids.append(values_table(f"freqsev_{alias}", table))
        self.joins.append(
            f"LEFT JOIN freqsev_{alias} {alias} ON {alias}.cell = {row} * {grid.shape[1]} + {column}"
        )
        steps = " + ".join(f"{alias}.{title} * {share}" for title, (_, share) in used.items())
        return f"{alias}.relativity * EXP({steps})" if used else f"{alias}.relativity"

    def _side(self, factor: RatingFactor, classes: Classes) -> tuple[str, str | None]:
        """Formulas for a risk's row along a side of an interaction, and any share of the way to the next."""
        lookup = self._lookup[factor]

        def rows(values: pd.Series) -> np.ndarray:
            return mix(classes, lookup.starts[values.index] if lookup.log else values).lower

        def shares(values: pd.Series) -> np.ndarray:
            found = mix(classes, values)
            return found.lower + found.share - rows(values)

        row = f"CAST({lookup.add('place', factor, rows)} AS INTEGER)"
        return row, lookup.add_line("share", factor, shares) if isinstance(classes, Knots) else None


def _held(cover: CoverTariff) -> str:
    """A formula that is 1 if a risk has the cover, 0 if not, and NULL if its cell does not say."""
    text = text_of(str(cover.held))
    return (
        f"CASE WHEN {among(text, ['', 'não', *NO, *NO_VALUE, *cover.missing_values])} THEN 0"
        f"\n    WHEN {among(text, ['sí', 'sì', *YES])} THEN 1"
        f"\n    WHEN LTRIM({text}, '-0.,') = '' THEN 0 WHEN LTRIM({text}, '-+0123456789.,e') = ''"
        f" AND LTRIM({text}, '-+.,e') <> '' THEN 1 END"
    )
