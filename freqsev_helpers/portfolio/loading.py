"""From a portfolio.toml to a cleaned portfolio. The rules apply in the order in which they stand here."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, listing, require_choice
from ..resources import DATA
from .cleaning import NO_POLICY, Cleaning
from .exposure import Cover, cover_periods, exposure_years, looks_grouped, require_years
from .factors import factor_columns, factor_values, outside_valid
from .files import Table, open_table
from .files.layout import TOTAL_LABEL
from .joining import match_claims, repeated_rows
from .ledger import Line
from .levels import as_loaded, in_order
from .limits import MOST_LEVELS
from .parsing import read_settings
from .portfolio import Portfolio
from .settings import MISSING, Settings

BUNDLED = ("french", "french-smooth", "swedish")


def bundled_portfolio(name: str = "french") -> Path:
    """The portfolio.toml of a portfolio that comes with the book: ``"french"`` or ``"swedish"``.

    ``"french-smooth"`` is the French data again, set up for the smooth tariff.

    >>> fs.bundled_portfolio("swedish").name
    'portfolio.toml'
    """
    require_choice("bundled portfolio", name, BUNDLED)
    return DATA / name / "portfolio.toml"


def load_portfolio(path: str | Path | None = None) -> Portfolio:
    """Read, join and clean the files that a portfolio.toml names. None means the bundled French portfolio.

    >>> portfolio = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> len(portfolio.policies), portfolio.ledger.used["claims"]
    (1797, 113171)
    """
    settings = read_settings(bundled_portfolio() if path is None else Path(path).expanduser())
    table = open_table(settings.policy_source)
    cover = cover_periods(table, settings.policies)
    exposure, exposure_remark = exposure_years(table, settings.policies, cover)
    details = _details(table, settings)
    cleaning = _start_cleaning(table, settings, cover)
    for remark in filter(None, [*table.notes, *cleaning.claim_table.notes, exposure_remark]):
        if remark not in [line.step for line in cleaning.lines]:
            cleaning.note(remark)

    _clean_rows(cleaning, settings, exposure)
    _clean_margins(cleaning, details, exposure)
    _clean_factors(cleaning, settings, details)
    _clean_claims(cleaning, settings)
    _require_something_left(cleaning)
    used = cleaning.row_used
    require_years(table, settings.policies, exposure[used], cleaning.count[cleaning.claim_used].sum())
    grouped = _settle_grouping(cleaning, settings, exposure)
    _note_gaps(cleaning, settings, details)
    cleaning.close()

    amount = _restated_amounts(cleaning, settings, details)
    count = cleaning.row_totals(cleaning.count).astype(np.int64)
    totals = {"exposure": exposure, "claim_count": count, "claim_amount": cleaning.row_totals(amount)}
    claims = pd.DataFrame({"policy": cleaning.policy, "amount": amount})[cleaning.claim_used]
    has_single_claims = settings.claims and (cleaning.count[cleaning.claim_used] == 1).all()
    return Portfolio(
        name=settings.name,
        currency=settings.currency,
        policies=_rows_used(pd.DataFrame(totals | details, copy=False), used),
        claims=claims.reset_index(drop=True) if has_single_claims else None,
        factors={name: as_loaded(factor, details[name], used) for name, factor in settings.factors.items()},
        pricing=settings.pricing,
        grouped=grouped,
        ledger=cleaning.ledger(float(exposure[used].sum())),
        set_aside=cleaning.rows_set_aside(),
        missing=_blanks(cleaning, settings),
        tariff_terms=settings.tariff_terms,
        review_terms=settings.review_terms,
        rows=_places(table, settings, cover)[used],
        ids=pd.DataFrame(
            {name: table.column(name).array for name in settings.policies.id}, index=pd.RangeIndex(len(used))
        )[used],
    )


def _places(table: Table, settings: Settings, cover: Cover | None) -> pd.DataFrame:
    """Each row's number in the file, and its period of cover as far as that is given."""
    places = pd.DataFrame({"row": table.cells.index})
    if cover:
        return places.assign(start=cover.start, stop=cover.stop)
    start = settings.policies.start
    return places.assign(start=table.dates(start, bare_years=True)) if start else places


def _details(table: Table, settings: Settings) -> dict[str, np.ndarray]:
    """The optional columns and the factors, for every row read."""
    columns, details = settings.policies, {}
    if columns.sum_insured:
        values = table.numbers(columns.sum_insured) * columns.sum_insured_unit
        details["sum_insured"] = np.where(values > 0, values, np.nan)
    if columns.premium:
        details["premium"] = table.numbers(columns.premium)
    if dated := columns.year or columns.start:
        details["year"] = pd.DatetimeIndex(table.dates(dated, bare_years=True)).year.to_numpy(dtype=float)
    for name, factor in settings.factors.items():
        details[name] = values = factor_values(table, factor)
        if isinstance(values, pd.Categorical) and len(values.categories) > MOST_LEVELS[factor.kind]:
            remedy = 'Make it "grouped"' if factor.kind != "grouped" else "Use a coarser column"
            raise InputError(
                f"The factor {name!r} has {len(values.categories):,} levels, and the limit for a "
                f'"{factor.kind}" factor is {MOST_LEVELS[factor.kind]:,}. {remedy}, or remove it.'
            )
        if isinstance(values, pd.Categorical) and (factor.kind == "ordered" or factor.shape):
            details[name] = in_order(values, factor)
    return details


def _start_cleaning(table: Table, settings: Settings, cover: Cover | None) -> Cleaning:
    columns = settings.policies
    if settings.claims and settings.claim_source:
        claim_table = open_table(settings.claim_source)
        policy = match_claims(table, columns.id, claim_table, settings.claims, cover)
        amount = np.nan_to_num(claim_table.numbers(settings.claims.amount))
        stated = settings.claims.count
        count = np.nan_to_num(claim_table.counts(stated)) if stated else np.ones(len(policy))
    else:
        claim_table, policy = table, np.arange(len(table.cells))
        amount = np.nan_to_num(table.numbers(str(columns.claim_amount)))
        count = np.nan_to_num(table.counts(columns.claim_count)) if columns.claim_count else amount != 0
    claims = pd.DataFrame({"policy": policy, "count": count.astype(np.int64), "amount": amount})
    return Cleaning(table, claim_table, claims)


def _clean_rows(cleaning: Cleaning, settings: Settings, exposure: np.ndarray) -> None:
    repeated = repeated_rows(cleaning.policy_table, settings.policies.id)
    cleaning.set_aside_rows("Duplicate of an earlier row, id included", repeated)
    cleaning.set_aside_rows("Exposure is missing", np.isnan(exposure))
    cleaning.set_aside_rows("Exposure is zero or negative", exposure <= 0)
    if not settings.claims:
        cleaning.set_aside_rows("Claim count is negative", cleaning.count < 0)


def _clean_margins(cleaning: Cleaning, details: dict[str, np.ndarray], exposure: np.ndarray) -> None:
    """Set aside a pivot table's margins: a level called Total that holds as much as all the others."""
    for name, values in details.items():
        if isinstance(values, pd.Categorical):
            margin = values.isin(list(filter(TOTAL_LABEL.search, values.categories)))
            own, others = exposure[margin & cleaning.row_used], exposure[~margin & cleaning.row_used]
            if len(own) < len(others) and np.isclose(own.sum(), others.sum(), rtol=1e-4):
                cleaning.set_aside_rows(f"Subtotal over the levels of {name}", margin)


def _is_missing(values: np.ndarray) -> np.ndarray:
    return np.asarray(values == MISSING) if isinstance(values, pd.Categorical) else np.isnan(values)


def _clean_factors(cleaning: Cleaning, settings: Settings, details: dict[str, np.ndarray]) -> None:
    if settings.pricing.price_index or settings.pricing.year_weights:
        cleaning.set_aside_rows("The year is missing", np.isnan(details["year"]))
    if settings.set_aside_missing:
        for name in settings.factors:
            cleaning.set_aside_rows(f"{name} is missing", _is_missing(details[name]))
    for name, factor in settings.factors.items():
        if factor.is_numeric:
            fault = "outside {:g} to {:g}".format(*factor.valid) if factor.valid else "negative"
            cleaning.set_aside_rows(f"{name} is {fault}", outside_valid(details[name], factor))


def _clean_claims(cleaning: Cleaning, settings: Settings) -> None:
    if settings.claims:
        period = " in force on its date" if settings.claims.date else ""
        cleaning.set_aside_claims(f"Claim without a policy{period}", cleaning.policy == NO_POLICY)
        if settings.claims.claim_id:
            _merge_claim_rows(cleaning, settings.claims.claim_id)
    cleaning.set_aside_claims("Claim count is negative (the policy stays)", cleaning.count < 0)
    cleaning.set_aside_claims("Claim with a negative amount (the policy stays)", cleaning.amount < 0)
    cleaning.set_aside_claims("Claim with a zero or blank amount (the policy stays)", cleaning.amount == 0)
    cleaning.set_aside_claims("Amount with a claim count of zero (the policy stays)", cleaning.count == 0)


def _merge_claim_rows(cleaning: Cleaning, claim_id: tuple[str, ...]) -> None:
    """Make one claim of a policy's rows with one claim id: repeats are set aside, and the rest added up."""
    table = cleaning.claim_table
    cleaning.set_aside_claims("Duplicate of an earlier claim, id included", repeated_rows(table, claim_id))
    keys = pd.DataFrame({part: table.keys(name).array for part, name in enumerate(claim_id)})
    keys = keys.assign(policy=cleaning.policy)[cleaning.claim_used].dropna()
    first = keys.index.to_series().groupby([keys[part] for part in keys]).transform("first")
    later = first[first != first.index]
    cleaning.add_to_claims("Further payment on a claim, added to its first row", later.index, later.array)


def _require_something_left(cleaning: Cleaning) -> None:
    reasons = "; ".join(
        f"{line.step} ({line.rows:,} rows, {line.claims:,} claims)"
        for line in cleaning.lines
        if line.action == "set aside"
    )
    if not cleaning.row_used.any():
        raise InputError(f"Every row of {cleaning.policy_table.name} was set aside: {reasons}.")
    if not cleaning.claim_used.any():
        raise InputError(
            f"{cleaning.claim_table.name} leaves no claim with a positive amount to price on. "
            + (f"Set aside: {reasons}." if reasons else "Check the columns of claim counts and amounts.")
        )


def _settle_grouping(cleaning: Cleaning, settings: Settings, exposure: np.ndarray) -> bool:
    if settings.policies.grouped is not None:
        return settings.policies.grouped
    if grouped := looks_grouped(exposure[cleaning.row_used]):
        cleaning.note("Exposures are large, so rows are taken as groups of policies (grouped = true)")
    return grouped


def _note_gaps(cleaning: Cleaning, settings: Settings, details: dict[str, np.ndarray]) -> None:
    """Say what is kept although something about it is unknown."""
    for name in settings.factors:
        cleaning.note(f"{name} is missing: kept, as a level of its own", _is_missing(details[name]))
    remarks = {
        "sum_insured": "Sum insured is blank, zero or negative: kept, with the sum unknown",
        "premium": "Premium is blank: kept, with the premium unknown",
        "year": "The year is blank: kept, with the year unknown",
    }
    for name in filter(details.__contains__, remarks):
        cleaning.note(remarks[name], np.isnan(details[name]))
    stated = settings.policies.claim_count
    if settings.claims and stated:
        differs = np.nan_to_num(cleaning.policy_table.counts(stated)) != cleaning.row_totals(cleaning.count)
        cleaning.note(f"{stated} differs from the paid claims in the claims file, which are used", differs)
    elif not settings.claims and not stated:
        cleaning.note("No claim count is given: each row with an amount counts as one claim")


def _restated_amounts(cleaning: Cleaning, settings: Settings, details: dict[str, np.ndarray]) -> np.ndarray:
    """Each claim's amount at the price level of the index's latest year."""
    index, weights = settings.pricing.price_index, settings.pricing.year_weights
    for key, given in {"price_index": index, "year_weights": weights}.items():
        if given and (absent := sorted(set(np.unique(details["year"][cleaning.row_used])) - set(given))):
            raise InputError(
                f"{key} in [pricing] lacks {listing(map(int, absent), 10)}. Give every year used."
            )
    if not index:
        return cleaning.amount
    uplift = index[max(index)] / pd.Series(details["year"]).map(index).to_numpy()
    restated = np.where(cleaning.claim_used, cleaning.amount * uplift[cleaning.policy], 0.0)
    added = float((restated - cleaning.amount)[cleaning.claim_used].sum())
    cleaning.lines.append(Line(f"Added by restating amounts at {max(index)} prices", "changed", amount=added))
    return restated


def _rows_used(policies: pd.DataFrame, used: np.ndarray) -> pd.DataFrame:
    kept = policies if used.all() else policies[used]
    tidy = {name: kept[name].cat.remove_unused_categories() for name in kept.select_dtypes("category")}
    if "year" in kept and kept["year"].notna().all():
        tidy["year"] = kept["year"].astype(np.int64)
    for name, values in tidy.items():
        kept[name] = values
    return kept


def _blanks(cleaning: Cleaning, settings: Settings) -> pd.DataFrame:
    """The blank cells of each column that the settings name, as read."""
    p, c = settings.policies, settings.claims
    names = [
        *p.id,
        p.exposure,
        p.start,
        p.end,
        p.year,
        p.claim_count,
        p.claim_amount,
        p.sum_insured,
        p.premium,
    ]
    names += [name for factor in settings.factors.values() for name in factor_columns(factor)]
    blanks = {name: cleaning.policy_table.blanks(name) for name in names if name}
    if c:
        names = [*c.id, *c.claim_id, c.date, c.count, c.amount]
        blanks |= {f"{name} (claims)": cleaning.claim_table.blanks(name) for name in names if name}
    rows = [(name, int(blank.sum()), float(blank.mean())) for name, blank in blanks.items()]
    return pd.DataFrame(rows, columns=["column", "blank rows", "share"])
