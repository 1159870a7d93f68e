"""What monitoring found, in sentences: checks that call for a look, and notes on how to read the figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..data import Portfolio, factor_columns
from ..errors import listing
from .monitor_classes import fitted_years
from .monitor_ratios import Cells, log_gap
from .monitor_rows import OUTSIDE, Part

LIMIT = 3.0  # standard errors, for a total or a year
LEAST_GAP = 0.02
RULING_ROW = 0.1  # of the actual cost
FINDINGS = {
    "claims": "its claims are {:.0%} {} frequent",
    "severity": "its claims, once capped, are {:.0%} {} costly",
    "capped cost": "it costs {:.0%} {}, with claims capped,",
    "cost": "it costs {:.0%} {}",
}
UNDEVELOPED = "Claims that are not yet reported or paid make recent months look better than they are."


def part_checks(part: Part, drift: pd.DataFrame) -> list[str]:
    """One cover's checks. ``drift`` has the findings of every cover."""
    own = drift[drift["cover"] == part.cover] if part.cover else drift
    checks = [
        *_level(part),
        *_latest_year(part),
        *map(_finding, own.to_dict("records")),
        *unseen_checks(part),
    ]
    return [f"{part.cover}: {check}" if part.cover else check for check in checks]


def _totals(part: Part, groups: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    """For the cost and for the counts, where known: the name, and ``log_gap``'s arrays for the ``groups``."""
    rows, cells = part.rows, Cells(part.rows["policy"], pd.Categorical(groups))
    if part.lacks != "amounts":
        yield "cost", *log_gap(cells.sums(rows["actual"], rows["expected"], rows["claim_cost"]))
    if part.lacks != "counts":
        yield "number", *log_gap(cells.sums(rows["claims"], rows["expected_claims"]))


def _level(part: Part) -> Iterator[str]:
    rows = part.rows
    if not rows["expected"].any():
        if rows["actual"].any():
            yield f"The tariff charges nothing, yet the claims cost {rows['actual'].sum():,.0f}."
        return
    size = rows["exposure"].sum() / fitted_years(part)
    ratios = {
        "cost": rows["actual"].sum() / rows["expected"].sum(),
        "number": rows["claims"].sum() / rows["expected_claims"].sum(),
    }
    out = [
        name
        for name, gap, chance, estimate in _totals(part, np.zeros(len(rows)))
        if abs(gap[0]) > max(LIMIT * np.sqrt(chance + size * estimate)[0], LEAST_GAP)
    ]
    if out:
        cause = "Inflation may explain it" if ratios[out[0]] > 1 else "The latest year may be undeveloped"
        if out[0] == "cost" and len(part.tariff.adjustments):
            cause += ", and the tariff was adjusted by hand"
        yield (
            f"In all, {' and '.join(f'the {name} of claims is {ratios[name]:.0%}' for name in out)} of what "
            f"was expected, which is beyond chance. {cause}. Before you move the base rate, look also at the "
            "largest losses, here and in the years that were fitted."
        )


def _latest_year(part: Part) -> Iterator[str]:
    data, terms = part.portfolio.policies, part.portfolio.review_terms
    if "year" not in data or not part.rows["expected"].any():
        return
    is_last = (data["year"] == (year := data["year"].max())).to_numpy()
    if (factor := ((terms and terms.development) or {}).get(year, 1)) != 1:
        ratio = part.rows["actual"][is_last].sum() / part.rows["expected"][is_last].sum()
        yield (
            f"The latest year, {year:.0f}, is undeveloped. Its claims are taken as they stand, at "
            f"{ratio:.0%} of the expected cost. Its factor of {factor:g} in [review] would make that "
            f"{ratio * factor:.0%}."
        )
    elif is_last.any() and not is_last.all():
        for name, gap, chance, _ in _totals(part, is_last):
            if gap[0] - gap[1] > max(LIMIT * np.sqrt(chance.sum()), LEAST_GAP):
                yield (
                    f"The latest year, {year:.0f}, may be undeveloped: against the tariff, the {name} of "
                    f"its claims is {1 - np.exp(gap[1] - gap[0]):.0%} below that of the earlier years. "
                    + UNDEVELOPED
                )
                return


def _finding(row: dict[str, Any]) -> str:
    what = FINDINGS[row["measure"]].format(abs(row["ratio"] - 1), "more" if row["ratio"] > 1 else "less")
    advice = "Its relativity was set or bound by hand." if row["by_hand"] else "Review its relativity."
    return (
        f"{row['factor']} {row['class']!r} is out of line: {what} than the tariff expects beside the other "
        f"rows, which is beyond chance. {advice}"
    )


def unseen_checks(part: Part) -> Iterator[str]:
    """A check for each factor with values that the tariff lacks."""
    shares = part.rows["exposure"] / part.rows["exposure"].sum()
    for name, values in part.unseen.items():
        new, far = values[values != OUTSIDE], values[values == OUTSIDE]
        average = "in the base class" if is_numeric_dtype(part.risks[name]) else "at the average"
        for own, what, how in (
            (new, f"has never seen {listing(new.value_counts().index)}", average),
            (far, "was not fitted to numbers so low or so high", "by the ends of the table"),
        ):
            if len(own):
                yield (
                    f"For {name}, the tariff {what}: {len(own):,} of the rows, with "
                    f"{shares[own.index].sum():.1%} of the exposure. They are priced {how}, and counted in "
                    "every total."
                )


def notes(whole: Portfolio, parts: list[Part], absent: list[str]) -> list[str]:
    """The notes on how to read the figures. ``absent`` names the tariff's covers that no row holds."""
    found = [f"The expected cost has no trend, and the latest year may be undeveloped. {UNDEVELOPED}"]
    if absent:
        found.append(f"No row here holds {listing(absent)}, which the tariff also prices.")
    if whole.ledger.used["rows"] != len(whole.policies):
        found.append("These rows are a part of a portfolio, and the ledger is that of the whole.")
    if whole.pricing.price_index:
        found.append(f"Amounts are restated at {max(whole.pricing.price_index)} prices; the tariff is not.")
    for part in parts:
        found += [f"{part.cover}: {note}" if part.cover else note for note in _part_notes(part)]
    return found


def _part_notes(part: Part) -> Iterator[str]:
    tariff, rows = part.tariff, part.rows
    if part.lacks == "amounts":
        yield "There are no amounts: each claim is given the same cost, and only the counts are tested."
    if part.lacks == "counts":
        yield "The data or the tariff have no counts of claims, so only the cost is monitored."
    largest, total = rows["actual"].max(), rows["actual"].sum()
    if largest > RULING_ROW * total and rows["expected"].any() and not part.portfolio.grouped:
        yield (
            f"One row's claims, of {largest:,.0f}, are {largest / total:.0%} of the cost. Without them the "
            f"cost is {(total - largest) / rows['expected'].sum():.0%} of that expected."
        )
    if len(changed := tariff.adjustments):
        yield (
            f"The tariff was adjusted by hand, in {listing(changed.index.unique('table'))}. The expected "
            "cost is as charged, and the expected counts are as fitted."
        )
    if not tariff.factors:
        yield "A flat tariff does not store its exposure. The checks take it to be as much as here."
    elif np.isclose(fitted_years(part), rows["exposure"].sum(), rtol=1e-9) and (
        tariff.factors[0].table["claims"].sum() == rows["claims"].sum()
    ):
        yield "These seem to be the very rows that the tariff was fitted to, so a good fit proves nothing."
    for factor in tariff.factors:
        own = part.portfolio.factors[part.names[factor.name]]
        if own.name != factor.name or factor_columns(own) != factor_columns(factor.spec):
            yield (
                f"The tariff's {factor.name!r}, made from {listing(factor_columns(factor.spec))}, is taken "
                f"to be the portfolio's {own.name!r}, made from {listing(factor_columns(own))}."
            )
