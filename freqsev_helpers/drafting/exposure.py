"""Drafting the exposure: its column, its unit, and whether a row is a group of policies."""

import numpy as np

from ..errors import listing
from ..portfolio.exposure import LONGEST_POLICY, PER_YEAR, likely_unit, looks_grouped
from . import headers
from .columns import Column, named
from .document import Draft
from .periods import Period, date_pairs
from .proportion import SURE, for_proportion, is_in_step

OTHER_ROLES = (
    "measure",
    "bonus",
    "discount",
    "premium",
    "sum insured",
    "about claims",
    "claim history",
    "code",
)
PLAINLY_NAMED = 3  # the last rank of header that can mean nothing else, as Years or Duration can


def likely_exposure(columns: list[Column], period: Period) -> np.ndarray | None:
    """The time on cover in some unit, as far as it can be told before the claims are known."""
    fitting = [column for column in _named(columns) if _policy_unit(column) or _is_plainly_named(column)]
    if not fitting and period.days is not None:
        return period.days / PER_YEAR["days"]
    fitting = fitting[:1] or [column for column in _unnamed(columns) if _has_policy_shape(column)]
    if len(fitting) > 1:
        fitting = [column for column in fitting if np.mean(column.figures == column.figures.max()) > 0.2]
    if len(fitting) != 1:
        return None
    return fitting[0].figures / PER_YEAR[_stated_unit(fitting[0]) or _policy_unit(fitting[0]) or "years"]


def draft_exposure(document: Draft, columns: list[Column], period: Period, count: np.ndarray) -> list[Column]:
    """Draft the exposure, and return its column; or ask for it, and return the candidates."""
    for key, column in period._asdict().items():
        if column:
            document.add("policies", key, column.name)
    headed = _named(columns)
    fitting = [column for column in headed if _fits_its_header(column, count)]
    shown = [column for column in _unnamed(columns) if _is_borne_out(column, count)]
    if fitting and not (shown and for_proportion(count, fitting[0].figures) < -SURE):
        chosen = max(fitting, key=lambda column: _merit(column, fitting[0]))
        if others := [column.name for column in fitting if column is not chosen]:
            document.checks.append(f"exposure is {chosen.name!r}, but could be {listing(others)}.")
    elif period.end:
        if not (period.start and period.start.is_named("start")):
            document.checks.append("start and end were chosen by their values: they lie up to a year apart.")
        return []
    elif len(shown) == 1 and not fitting:
        chosen = shown[0]
        document.checks.append(
            f"exposure is {chosen.name!r}, by its values: the claims rise in step with it."
        )
    else:
        return _ask_if_in_doubt(document, columns, [*headed, *shown], count)
    document.add("policies", "exposure", chosen.name, f"{chosen.figures.sum():,.0f} in all")
    _draft_unit(document, chosen, count)
    return [chosen]


def _named(columns: list[Column]) -> list[Column]:
    found = [c for c in named(columns, "exposure") if c.is_numeric and not c.is_years]
    return [c for c in found if not c.is_named_any("premium", "sum insured") and c.figures.any()]


def _unnamed(columns: list[Column]) -> list[Column]:
    """Columns of positive numbers, of which the header says nothing."""
    varied = [c for c in columns if len(c.positives) > 0.9 * len(c.codes) and c.levels > 1 and not c.is_years]
    return [c for c in varied if not c.is_named_any("exposure", *OTHER_ROLES)]


def _is_plainly_named(column: Column) -> bool:
    rank = headers.rank(column.name, "exposure")
    return rank is not None and rank <= PLAINLY_NAMED and len(column.positives) > len(column.codes) / 2


def _stated_unit(column: Column) -> str | None:
    """The unit in the header. "Days in year" has the smaller one."""
    return next(filter(column.is_named, ("days", "months", "years")), None)


def _policy_unit(column: Column) -> str | None:
    """The unit in which the longest rows, but for a few, are one year."""
    if not len(column.positives):
        return None
    top = np.quantile(column.positives, 0.98)
    limits = {"years": (0.2, 1.1), "months": (11, 12.2), "days": (330, 367)}
    return next((unit for unit, (low, high) in limits.items() if low <= top <= high), None)


def _has_policy_shape(column: Column) -> bool:
    """Whether values run from short cover up to a year, and hardly beyond. A month's number does too."""
    unit = _policy_unit(column)
    if not unit:
        return False
    years = column.positives / PER_YEAR[unit]
    low, middle, high = np.quantile(years, [0.02, 0.5, 0.98])
    is_full = np.mean(abs(years - 1) < 0.01)
    return bool(
        middle > low
        and high > 0.9
        and years.max() < 2.1
        and (is_full > 0.2 or (low < 0.35 and unit != "months"))
    )


def _frequency(column: Column, count: np.ndarray) -> float:
    return float(count.sum() / column.positives.sum())


def _is_grouped(count: np.ndarray) -> bool:
    return bool(count.mean() > 1.5 or count.max() > 50)


def _fits_its_header(column: Column, count: np.ndarray) -> bool:
    """Years or Duration may as well be how long a customer has stayed."""
    if not len(column.positives):
        return False
    if _is_plainly_named(column) and (_stated_unit(column) or _is_grouped(count)):
        return True
    unit, rises = _policy_unit(column), for_proportion(count, column.figures)
    is_about_a_year = not column.is_whole and 0.2 <= np.median(column.positives) <= 1.5
    if (
        unit == "years"
        or is_about_a_year
        or _has_policy_shape(column)
        or _stated_unit(column) == unit != None
    ):  # noqa: E711
        return len(column.positives) > len(column.codes) / 2
    return (
        rises > SURE
        or (_is_plainly_named(column) and rises > -SURE)
        or (_is_grouped(count) and rises > -SURE)
    )


def _is_borne_out(column: Column, count: np.ndarray) -> bool:
    if _is_grouped(count):
        is_plausible = 0.005 < _frequency(column, count) < 1 and np.log(column.positives).std() > 0.3
        return is_plausible and is_in_step(count, column.figures) and _follows_closely(column, count)
    return _has_policy_shape(column) and is_in_step(count, column.figures)


def _follows_closely(column: Column, count: np.ndarray) -> bool:
    """Groups have so many claims that any rating factor is significant, but only their size explains most."""
    return bool(np.corrcoef(np.sqrt(column.figures.clip(min=0)), np.sqrt(count.clip(min=0)))[0, 1] > 0.7)


def _merit(column: Column, surest: Column) -> tuple[bool, bool, bool]:
    is_as_sure = headers.rank(column.name, "exposure") == headers.rank(surest.name, "exposure")
    return is_as_sure, "earned" in column.name.lower(), column.is_named("total")


def _could_be(column: Column, count: np.ndarray) -> bool:
    """Whether the values leave it open that a column is the time on cover."""
    values, rises, unit = column.positives, for_proportion(count, column.figures), _policy_unit(column)
    if _is_grouped(count):
        return rises > SURE and _follows_closely(column, count)
    if np.mean(values == values.min()) > 0.3 and values.max() > 1:  # a bonus scale's best class
        return False
    is_wide = np.quantile(values, 0.05) < 0.4 * np.median(values)
    has_years = not column.is_whole and (unit == "years" or np.mean(abs(values - 1) < 0.01) > 0.05)
    is_short = np.median(values) < 1_200  # three years, in days
    return bool(
        has_years
        or (unit and values.max() < 1.01 * PER_YEAR[unit] and rises > -SURE)
        or (is_wide and is_short and column.levels > 7 and is_in_step(count, column.figures))
    )


def _ask_if_in_doubt(
    document: Draft, columns: list[Column], found: list[Column], count: np.ndarray
) -> list[Column]:
    found = list(dict.fromkeys([*found, *(c for c in _unnamed(columns) if _could_be(c, count))]))
    candidates = [_evidence(column, count) for column in found]
    for period in date_pairs(columns):
        if period.start and period.end and 100 < (days := np.median(period.days)) < 1_200:  # type: ignore[arg-type]
            candidates.append(
                f"start = {period.start.name!r} and end = {period.end.name!r}: a median of {days:g} days"
            )
    if candidates or _is_grouped(count):
        question = (
            "Which column holds each row's time on cover, or for a group its policy-years? Add exposure_unit if it "
            "is in days or months. If each row is one year, remove this line."
        )
        document.ask("policies", "exposure", question, candidates)
    else:
        document.add("policies", "exposure", "COLUMN", "not found; or give start and end", in_force=False)
        document.checks.append("No exposure was found, so each row counts as one year.")
    return found


def _evidence(column: Column, count: np.ndarray) -> str:
    rises = for_proportion(count, column.figures)
    verdict = "rise" if rises > SURE else "do not rise" if rises < -SURE else "may or may not rise"
    low, middle, high = np.quantile(column.figures, [0, 0.5, 1])
    return f"{column.name!r}: {low:,.4g} to {high:,.6g}, with a median of {middle:,.4g}; the claims {verdict} with it"


def _draft_unit(document: Draft, column: Column, count: np.ndarray) -> None:
    values, stated = column.positives, _stated_unit(column)
    of_policies = None if _is_grouped(count) or not _has_policy_shape(column) else _policy_unit(column)
    unit = stated or of_policies or likely_unit(values, count.sum())
    frequencies = {name: _frequency(column, count) * per_year for name, per_year in PER_YEAR.items()}
    is_open = not (stated or of_policies) and np.median(values) > 3 and 0.001 < frequencies["years"] < 0.02
    if is_open and not (unit == "months" and values.max() <= 13):
        options = [f'"{name}": {frequency:.3g} claims a year' for name, frequency in frequencies.items()]
        document.ask("policies", "exposure_unit", f"What is the unit of {column.name!r}?", options)
        return
    document.add("policies", "exposure_unit", unit, '"years", "months" or "days"')
    if unit != "years" and not stated:
        document.checks.append(f"{column.name!r} is taken as {unit}: its median is {np.median(values):g}.")
    if looks_grouped(values / PER_YEAR[unit]):
        document.add("policies", "grouped", True, f"rows hold more than {LONGEST_POLICY} years each")
        document.checks.append("The exposures are large, so each row is taken as a group of policies.")
