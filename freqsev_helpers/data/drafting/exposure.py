"""Drafting the exposure: its column, its unit, and whether a row is a group of policies."""

import numpy as np

from ...errors import listing
from .. import LONGEST_POLICY, PER_YEAR, SURE, likely_unit, looks_grouped
from . import durations
from .claims import Experience
from .columns import Column, named
from .document import Draft
from .durations import has_policy_shape, is_borne_out, is_grouped, policy_unit, stated_unit
from .periods import Period, date_pairs, early_end, short_periods
from .proportion import evidence_of_rise

OTHER_ROLES = ("measure", "bonus", "discount", "premium", "sum insured", "about claims", "code")
FEWEST_CLAIMS_A_DAY = 0.00005  # with fewer claims for each unit, a column is too large even to count days


def likely_exposure(columns: list[Column], period: Period) -> np.ndarray | None:
    """A first guess at each row's years on cover, made without the claims; None if nothing is clear."""
    fitting = [c for c in _named(columns) if policy_unit(c) or durations.is_plainly_named(c)]
    if not fitting and period.days is not None:
        return period.days / PER_YEAR["days"]
    fitting = fitting[:1] or list(filter(has_policy_shape, _unnamed(columns)))
    if len(fitting) > 1:
        fitting = [column for column in fitting if np.mean(column.figures == column.figures.max()) > 0.2]
    if len(fitting) != 1:
        return None
    return fitting[0].figures / PER_YEAR[stated_unit(fitting[0]) or policy_unit(fitting[0]) or "years"]


def draft_exposure(
    document: Draft,
    columns: list[Column],
    ids: list[Column],
    period: Period,
    experience: Experience,
    size: Column | None,
) -> list[Column]:
    """Draft the exposure, the dates of cover and the year, or ask for the exposure.

    Returns the column chosen, or the candidates if it asks; none if the dates give the exposure. ``size`` is
    the sum insured or the like, which the claims follow too.
    """
    count = experience.count
    if experience.volumes:  # drafted with the claims
        _draft_period(document, period._replace(end=None), None)
        return list(experience.volumes)
    fitting = [column for column in _named(columns) if durations.fits_its_header(column, count)]
    _draft_period(document, period, None if fitting else early_end(columns, period, count))
    shown = [column for column in _varied(columns) if column not in fitting and is_borne_out(column, count)]
    if fitting and not (shown and evidence_of_rise(count, fitting[0].figures) < -SURE):
        chosen = max(fitting, key=lambda column: _merit(column, fitting[0]))
        if others := [column.name for column in fitting if column is not chosen]:
            document.checks.append(f"exposure is {chosen.name!r}, but could be {listing(others)}.")
    elif period.start and period.end:
        if not period.start.is_named("start"):
            document.checks.append("start and end were chosen by their values: they lie up to a year apart.")
        return []
    elif len(shown) == 1 and not fitting and shown[0] in _unnamed(columns):
        chosen = shown[0]
        document.checks.append(f"exposure is {chosen.name!r}, going by its values and the claims.")
    else:
        possible = [column for column in _unnamed(columns) if durations.could_be_exposure(column, count)]
        if size and size in possible and count.sum() < FEWEST_CLAIMS_A_DAY * size.figures.sum():
            possible.remove(size)
        found = list(dict.fromkeys([*shown, *_named(columns), *possible]))
        evidence = [durations.evidence(column, count) for column in found] + _spans(columns)
        if panel := short_periods([*filter(None, period), *ids, *columns]):
            evidence.append(f"a new column: each {panel[0].name!r} has a row for each {panel[1].name!r}")
        _ask_if_in_doubt(document, evidence, is_grouped(count) and not size)  # a large risk has many claims
        return found
    document.add("policies", "exposure", chosen.name, f"{chosen.figures.sum():,.0f} in all")
    _draft_unit(document, chosen, count)
    return [chosen]


def _draft_period(document: Draft, period: Period, cut_short: tuple[Column, float] | None) -> None:
    """Draft start, end and year. Ask for the end if ``early_end`` found dates that cut the cover short."""
    for key, column in period._asdict().items():
        if key == "end" and cut_short:
            question = (
                f"When did cover end? {cut_short[0].name!r} often lies before {column.name!r}. If cover "
                f"stops then, the exposure is {cut_short[1]:.0%} less: put the earlier date in a new "
                "column, and name that."
            )
            document.ask("policies", key, question, [f"{column.name!r}, if every row ran its full term"])
        elif column:
            document.add("policies", key, column.name)


def _named(columns: list[Column]) -> list[Column]:
    found = [c for c in named(columns, "exposure") if c.figures.any() and not c.is_years]
    return [column for column in found if not column.is_named("premium", "sum insured")]


def _varied(columns: list[Column]) -> list[Column]:
    """Columns of positive numbers that are not all the same."""
    positive = [c for c in columns if len(c.positives) > 0.9 * len(c.codes) and not c.is_years]
    return [column for column in positive if np.ptp(column.positives) > 0]


def _unnamed(columns: list[Column]) -> list[Column]:
    return [column for column in _varied(columns) if not column.is_named("exposure", *OTHER_ROLES)]


def _merit(column: Column, surest: Column) -> tuple[bool, bool, bool]:
    """A sort key for exposures: a header as sure as the ``surest``, then "earned", then a total."""
    is_as_sure = column.rank("exposure") == surest.rank("exposure")
    return is_as_sure, "earned" in column.name.lower(), column.is_named("total")


def _spans(columns: list[Column]) -> list[str]:
    """A line for the user on each pair of dates that lie as far apart as a policy's might."""
    found = []
    for pair in date_pairs(columns):
        days = 0 if pair.days is None else np.median(pair.days)
        if pair.start and pair.end and 100 < days < durations.LONGEST_DAYS:
            found.append(f"start = {pair.start.name!r} and end = {pair.end.name!r}: median {days:g} days")
    return found


def _ask_if_in_doubt(document: Draft, candidates: list[str], are_groups: bool) -> None:
    if candidates or are_groups:
        question = (
            "Which column holds each row's time on cover, or for a group its policy-years? Add exposure_unit "
            "if it is in days or months. If each row is one year, remove this line."
        )
        document.ask("policies", "exposure", question, candidates)
    else:
        document.add("policies", "exposure", "COLUMN", "not found; or give start and end", in_force=False)
        document.checks.append("No exposure was found, so each row counts as one year.")


def _draft_unit(document: Draft, column: Column, count: np.ndarray) -> None:
    values, stated = column.positives, stated_unit(column)
    frequency = count.sum() / values.sum()
    unit = stated or _unit_shown(column, count, frequency)
    if not unit:
        options = [f'"{name}": {frequency * size:.3g} claims a year' for name, size in PER_YEAR.items()]
        document.ask("policies", "exposure_unit", f"What is the unit of {column.name!r}?", options)
        return
    document.add("policies", "exposure_unit", unit, '"years", "months" or "days"')
    if unit != "years" and not stated:
        document.checks.append(f"{column.name!r} is taken as {unit}: its median is {np.median(values):g}.")
    if looks_grouped(values / PER_YEAR[unit]):
        document.add("policies", "grouped", True, f"rows hold more than {LONGEST_POLICY} years each")
        document.checks.append("The exposures are large, so each row is taken as a group of policies.")


def _unit_shown(column: Column, count: np.ndarray, frequency: float) -> str | None:
    """The exposure's unit, or None: from its longest rows, or else from the claims for each unit of it."""
    of_policies = None if is_grouped(count) else policy_unit(column)
    if of_policies and (
        has_policy_shape(column) or of_policies == likely_unit(column.positives, count.sum())
    ):
        return of_policies
    if np.median(column.positives) <= 3 or frequency >= (0.02 if is_grouped(count) else 0.04):
        return "years"
    return "days" if is_grouped(count) and FEWEST_CLAIMS_A_DAY < frequency < 0.001 else None
