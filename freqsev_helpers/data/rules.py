"""The rules of cleaning. They apply in the order in which they stand here."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..settings import MISSING, Settings
from .amounts import net_recoveries
from .cleaning import NO_POLICY, NOT_CHOSEN, Cleaning
from .covers import NOT_LISTED
from .extract import Extract
from .factors import outside_valid
from .files import TOTAL_LABEL
from .joining import repeated_rows


def clean(extract: Extract, cover: str | None) -> Cleaning:
    """Set aside what cannot be priced, in one cover or in all together."""
    settings, claims = extract.settings, extract.claims
    position = claims["cover"].to_numpy() if settings.covers else np.zeros(len(claims), dtype=np.int8)
    if cover is not None:
        own = position == list(settings.covers).index(cover)
        claims = claims.assign(count=claims["count"].where(own, 0), amount=claims["amount"].where(own, 0.0))
    cleaning = Cleaning(extract.table, extract.claim_table, claims)
    for remark in extract.remarks:
        cleaning.note(remark)
    cleaning.set_aside_claims("Claim under a cover that is not listed", position == NOT_LISTED)
    _clean_rows(cleaning, extract)
    _clean_margins(cleaning, extract)
    _clean_factors(cleaning, settings, extract.details)
    _clean_unheld(cleaning, extract, position, cover)
    _clean_claims(cleaning, extract, position)
    if (chosen := extract.origin.chosen) is not None:
        cleaning.leave_rows(NOT_CHOSEN, ~np.isin(np.arange(len(extract.exposure)), chosen))
    return cleaning


def _clean_rows(cleaning: Cleaning, extract: Extract) -> None:
    cleaning.set_aside_rows("Duplicate of an earlier row, id included", extract.repeated)
    for name, rows in extract.table.unreadable.items():
        example = str(extract.table.column(name).iloc[rows.argmax()])[:40]
        cleaning.set_aside_rows(f"{name} cannot be read, as in {example!r}", rows)
    cleaning.set_aside_rows("Exposure is missing", np.isnan(extract.exposure))
    cleaning.set_aside_rows("Exposure is zero or negative", extract.exposure <= 0)
    if not (extract.settings.claims or extract.settings.covers):
        is_recovery = extract.settings.net_recoveries & (cleaning.amount < 0)
        cleaning.set_aside_rows("Claim count is negative", (cleaning.count < 0) & ~is_recovery)


def _clean_margins(cleaning: Cleaning, extract: Extract) -> None:
    """Set aside a pivot table's margins: a level called Total that holds as much as all the others."""
    for name, values in extract.details.items():
        levels = values.categories if isinstance(values, pd.Categorical) else []
        if labels := [level for level in levels if TOTAL_LABEL.search(level)]:
            margin = pd.Categorical(values).isin(labels)
            own, others = (extract.exposure[rows & cleaning.row_used] for rows in (margin, ~margin))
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
        if factor.valid or factor.born:
            fault = "outside {:g} to {:g}".format(*factor.valid) if factor.valid else "negative"
            cleaning.set_aside_rows(f"{name} is {fault}", outside_valid(details[name], factor))


def _clean_unheld(cleaning: Cleaning, extract: Extract, position: np.ndarray, cover: str | None) -> None:
    for number, (name, held) in enumerate(extract.held.items()):
        unheld = (position == number) & (cleaning.policy != NO_POLICY) & ~held[cleaning.policy]
        cleaning.set_aside_claims(f"Claim under {name}, which its policy does not hold", unheld)
        if not (held & cleaning.row_used).any() and cleaning.row_used.any():
            raise InputError(
                f"No row holds the cover {name!r}: {extract.settings.covers[name].held!r} is zero or blank "
                "in every one. Check held, or remove the cover."
            )
    if cover is not None:
        cleaning.leave_rows(f"Does not hold {cover}", ~extract.held[cover])
    elif extract.held:
        cleaning.note(
            "Holds none of the covers: kept, without claims", ~np.any([*extract.held.values()], axis=0)
        )


def _clean_claims(cleaning: Cleaning, extract: Extract, position: np.ndarray) -> None:
    settings = extract.settings
    if settings.claims:
        period = " in force on its date" if settings.claims.date else ""
        cleaning.set_aside_claims(f"Claim without a policy{period}", cleaning.policy == NO_POLICY)
        if settings.claims.claim_id:
            _merge_claim_rows(cleaning, settings.claims.claim_id, position)
    netted = settings.net_recoveries & (cleaning.amount < 0)
    faults = {
        "Claim count is negative": cleaning.count < 0,
        "Claim with a negative amount": cleaning.amount < 0,
        "Claim with a zero or blank amount": cleaning.amount == 0,
        "Amount with a claim count of zero": cleaning.count == 0,
    }
    for fault, claims in faults.items():
        cleaning.set_aside_claims(f"{fault} (the policy stays)", claims & ~netted)
    if settings.net_recoveries:
        net_recoveries(cleaning, position, list(settings.covers), extract.details.get("year"))


def _merge_claim_rows(cleaning: Cleaning, claim_id: tuple[str, ...], position: np.ndarray) -> None:
    """Add up the rows that share a policy, a cover and a claim id, once exact repeats are set aside."""
    table = cleaning.claim_table
    cleaning.set_aside_claims("Duplicate of an earlier claim, id included", repeated_rows(table, claim_id))
    keys = pd.DataFrame({part: table.keys(name).array for part, name in enumerate(claim_id)})
    keys = keys.assign(policy=cleaning.policy, cover=position)[cleaning.claim_used].dropna()
    first = keys.index.to_series().groupby([keys[part] for part in keys]).transform("first")
    later = first[first != first.index]
    cleaning.add_to_claims("Further payment on a claim, added to its first row", later.index, later.array)


def note_gaps(
    cleaning: Cleaning, settings: Settings, details: dict[str, np.ndarray], cover: str | None
) -> None:
    """Add ledger notes on what is kept though unknown: blank factors, premiums, years, counts or amounts."""
    for name in settings.factors:
        cleaning.note(f"{name} is missing: kept, as a level of its own", _is_missing(details[name]))
    remarks = {
        "sum_insured": "Sum insured is blank, zero or negative: kept, with the sum unknown",
        "premium": "Premium is blank: kept, with the premium unknown",
        "year": "The year is blank: kept, with the year unknown",
    }
    for name in filter(details.__contains__, remarks):
        cleaning.note(remarks[name], np.isnan(details[name]))
    stated = (settings.policies if cover is None else settings.covers[cover]).claim_count
    counts = [part.claim_count for name, part in settings.covers.items() if cover in (None, name)] or [stated]
    if settings.claims and stated:
        differs = np.nan_to_num(cleaning.policy_table.counts(stated)) != cleaning.row_totals(cleaning.count)
        cleaning.note(f"{stated} differs from the paid claims in the claims file, which are used", differs)
    elif settings.lacks(cover) == "counts":
        cleaning.note("There are no claim counts: the claims in this ledger are the rows with an amount")
    elif not settings.claims and not all(counts):
        cleaning.note("No claim count is given: each row with an amount counts as one claim")
    costs = {
        f" under {name}": part.claim_cost for name, part in settings.covers.items() if cover in (None, name)
    }
    for under, cost in (costs if any(costs.values()) else {"": settings.policies.claim_cost}).items():
        if cost and settings.lacks(cover):
            cleaning.note(f"There are no amounts{under}: each claim is given the claim_cost of {cost:,.2f}")
