"""From a portfolio.toml or a table to a cleaned portfolio, of one cover or of all together."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, require_choice, suggest
from ..resources import DATA
from ..settings import ReviewTerms, Settings
from .amounts import restated_amounts
from .check_averages import note_untold_average
from .checks import find_checks
from .cleaning import Cleaning
from .exposure import looks_grouped, require_years
from .extract import Extract, blank_cells, read_extract
from .keys import FORMAT
from .levels import as_loaded, without_unused
from .origin import Origin
from .parsing import read_document
from .portfolio import Portfolio
from .retracing import is_subset, origin_of, with_origin
from .rules import clean, note_gaps

BUNDLED = ("french", "french-smooth", "swedish")


def bundled_portfolio(name: str = "french") -> Path:
    """The portfolio.toml of a portfolio that comes with the book: ``"french"`` or ``"swedish"``.

    ``"french-smooth"`` is the French data again, set up for the smooth tariff.

    >>> fs.bundled_portfolio("swedish").name
    'portfolio.toml'
    """
    require_choice("bundled portfolio", name, BUNDLED)
    return DATA / name / "portfolio.toml"


def make_portfolio(table: Any, **settings: Any) -> Portfolio:
    """Join and clean a pandas, polars or Arrow table of policies, as ``load_portfolio`` does a file.

    The settings are those of a portfolio.toml: any key of ``[policies]``, ``name`` and ``currency``, and each
    other section as a dict under its name. A table of claims goes in as
    ``claims={"table": frame, "id": ..., "amount": ...}``. A named index counts as a column, messages number
    the rows from 1, and the tables are left unchanged.

    >>> portfolio = fs.make_portfolio(
    ...     policies, exposure="years", claim_count="claims", claim_cost=1500, factors={"zone": "category"}
    ... )
    >>> len(portfolio.policies) == len(policies), list(portfolio.factors)
    (True, ['zone'])
    """
    if table is None or isinstance(table, str | Path):
        raise InputError("make_portfolio takes a table. Read a file first, with fs.read_table(path).")
    blank = Origin({"format": FORMAT, "name": "My portfolio"}, Path(), {})
    return _built(blank.changed(settings | {"table": table}), None)


def load_portfolio(path: str | Path | Portfolio | None = None, cover: str | None = None) -> Portfolio:
    """Read, join and clean the files that a portfolio.toml names. None means the bundled French portfolio.

    ``cover`` picks one of its covers: the rows that hold it, with its claims and its premium. Without it,
    the covers are taken together. ``path`` may be a ``Portfolio``, which is then not read again.

    >>> portfolio = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> len(portfolio.policies), portfolio.ledger.used["claims"]
    (1797, 113171)
    """
    if isinstance(path, Portfolio):
        return path if cover in (None, path.cover) else remade(path, {}, cover)
    return _built(_origin_at(path), cover)


def load_covers(path: str | Path | Portfolio | None = None) -> tuple[Portfolio, dict[str, Portfolio]]:
    """The whole portfolio and each cover's, from one reading of the files. A cover may have no claims.

    A subset comes back with a ledger of its own.
    """
    if isinstance(path, Portfolio) and not path.covers:
        return (remade(path, {}, path.cover) if is_subset(path) else path), {}
    extract = read_extract(origin_of(path) if isinstance(path, Portfolio) else _origin_at(path))
    whole = _whole(extract)
    covers = {name: _one_cover(extract, clean(extract, name), name, whole) for name in whole.covers}
    return with_origin(whole, extract.origin), covers


def remade(portfolio: Portfolio, changes: dict[str, Any], cover: str | None) -> Portfolio:
    """A portfolio, or one of its covers, cleaned again from the cells that it was made from."""
    return _built(origin_of(portfolio).changed(changes), cover)


def _origin_at(path: str | Path | None) -> Origin:
    if not isinstance(path, str | os.PathLike | None):
        raise InputError(
            f"Give a Portfolio or the path of a portfolio.toml, and not a {type(path).__name__}. "
            "For a table, say what its columns mean first, with fs.make_portfolio(table, ...)."
        )
    path = bundled_portfolio() if path is None else Path(path).expanduser()
    return Origin(read_document(path), path.parent, {})


def _built(origin: Origin, cover: str | None) -> Portfolio:
    extract = read_extract(origin)
    if cover is not None and cover not in (covers := extract.settings.covers):
        advice = suggest(cover, covers) if covers else "It has none: add a section such as [covers.Glass]."
        raise InputError(f"The portfolio has no cover {cover!r}. {advice}")
    whole = _whole(extract)
    if cover is None:
        return with_origin(whole, origin)
    cleaning = clean(extract, cover)
    _require_something_left(cleaning, f" under {cover}")
    return _one_cover(extract, cleaning, cover, whole)


def _whole(extract: Extract) -> Portfolio:
    cleaning, columns = clean(extract, None), extract.settings.policies
    _require_something_left(cleaning)
    exposure = extract.exposure[cleaning.row_used]
    require_years(extract.table, columns, exposure, cleaning.count[cleaning.claim_used].sum())
    grouped = looks_grouped(exposure) if columns.grouped is None else columns.grouped
    if grouped and columns.grouped is None:
        cleaning.note("Exposures are large, so rows are taken as groups of policies (grouped = true)")
    note_untold_average(cleaning, extract.settings)
    portfolio = _assemble(extract, cleaning, extract.details, None, grouped)
    portfolio = replace(portfolio, covers=tuple(extract.settings.covers))
    return replace(portfolio, checks=find_checks(cleaning, extract.settings, portfolio))


def _one_cover(extract: Extract, cleaning: Cleaning, cover: str, whole: Portfolio) -> Portfolio:
    details = {name: values for name, values in extract.details.items() if name != "premium"}
    if cover in extract.premiums:
        details = {"premium": extract.premiums[cover]} | details
    portfolio = _assemble(extract, cleaning, details, cover, whole.grouped)
    if planned := whole.pricing.annual_exposure:  # the same share of it is taken to hold the cover
        share = portfolio.ledger.exposure / whole.ledger.exposure
        portfolio = replace(portfolio, pricing=replace(whole.pricing, annual_exposure=planned * share))
    held = extract.settings.covers[cover].held
    portfolio = replace(portfolio, name=f"{whole.name}: {cover}", checks=whole.checks, cover=cover, held=held)
    return with_origin(portfolio, extract.origin)


def _assemble(
    extract: Extract, cleaning: Cleaning, details: dict[str, np.ndarray], cover: str | None, grouped: bool
) -> Portfolio:
    settings, used, paid = extract.settings, cleaning.row_used, cleaning.claim_used
    note_gaps(cleaning, settings, details, cover)
    cleaning.close()
    amount = restated_amounts(cleaning, settings.pricing, details.get("year"))
    count = cleaning.row_totals(cleaning.count).astype(np.int64)
    totals = {"exposure": extract.exposure, "claim_count": count, "claim_amount": cleaning.row_totals(amount)}
    claims = pd.DataFrame({"policy": cleaning.policy[paid], "amount": amount[paid]})
    policies = _rows_used(totals | details, used)
    return Portfolio(
        name=settings.name,
        currency=settings.currency,
        policies=_with_whole_years(policies),
        claims=claims if settings.claims and (cleaning.count[paid] == 1).all() else None,
        factors={name: as_loaded(factor, details[name], used) for name, factor in settings.factors.items()},
        pricing=settings.pricing,
        grouped=grouped,
        ledger=cleaning.ledger(float(policies["exposure"].to_numpy().sum())),
        set_aside=cleaning.rows_set_aside(),
        missing=blank_cells(extract),
        tariff_terms=settings.tariff_terms,
        review_terms=_review_terms(settings, cover),
        year_basis=settings.policies.year_basis,
        lacks=settings.lacks(cover),
        rows=extract.places if used.all() else extract.places[used],
        ids=_rows_used({name: extract.table.column(name).array for name in settings.policies.id}, used),
        source=settings.policy_source,
    )


def _review_terms(settings: Settings, cover: str | None) -> ReviewTerms | None:
    if cover is None or settings.review_terms is None:
        return settings.review_terms
    return settings.covers[cover].review_terms or replace(settings.review_terms, change=None)


def _rows_used(columns: dict[str, np.ndarray], used: np.ndarray) -> pd.DataFrame:
    """The rows in use, each labelled by its position among those read."""
    if used.all():
        own = {name: _writable(values) for name, values in columns.items()}
        return pd.DataFrame(own, index=pd.RangeIndex(len(used)), copy=False)
    kept = {name: without_unused(values[used]) for name, values in columns.items()}
    return pd.DataFrame(kept, index=np.flatnonzero(used), copy=False)


def _writable(values: np.ndarray) -> np.ndarray:
    return values.copy() if isinstance(values, np.ndarray) and not values.flags.writeable else values


def _with_whole_years(policies: pd.DataFrame) -> pd.DataFrame:
    is_known = "year" in policies and policies["year"].notna().all()
    return policies.astype({"year": np.int64}) if is_known else policies


def _require_something_left(cleaning: Cleaning, under: str = "") -> None:
    reasons = "; ".join(
        f"{line.step} ({line.rows:,} rows, {line.claims:,} claims)"
        for line in cleaning.lines
        if line.action == "set aside"
    )
    if not cleaning.row_used.any():
        raise InputError(f"Every row of {cleaning.policy_table.name} was set aside: {reasons}.")
    if not cleaning.claim_used.any():
        raise InputError(
            f"{cleaning.claim_table.name} leaves no claim with a positive amount to price on{under}. "
            + (f"Set aside: {reasons}." if reasons else "Check the columns of claim counts and amounts.")
        )
