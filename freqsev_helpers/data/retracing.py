"""From a portfolio back to its origin, keeping what ``subset`` or ``dataclasses.replace`` has changed."""

from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..settings import given_keys
from .origin import Origin
from .portfolio import Portfolio


def with_origin(portfolio: Portfolio, origin: Origin) -> Portfolio:
    """The portfolio, with a record of its origin and a copy of itself as it is now."""
    # pandas copies on writing, so these take no memory, and a later edit in place does not reach them.
    claims = None if portfolio.claims is None else portfolio.claims.copy(deep=False)
    policies, factors = portfolio.policies.copy(deep=False), dict(portfolio.factors)
    return replace(
        portfolio, _made=(origin, replace(portfolio, policies=policies, claims=claims, factors=factors))
    )


def is_subset(portfolio: Portfolio) -> bool:
    """Whether it has fewer rows than it was made with, and those unchanged."""
    first = portfolio._made and portfolio._made[1]
    return bool(first and len(portfolio.policies) < len(first.policies) and _has_rows_of(portfolio, first))


def origin_of(portfolio: Portfolio) -> Origin:
    """The origin that would give this portfolio, with any changes. Refuses rows that were edited by hand."""
    if portfolio._made is None or not _has_rows_of(portfolio, portfolio._made[1]):
        raise InputError(
            "This portfolio's rows were made or changed by hand, and cleaning them again would undo that. "
            "Change the table first, and give it to fs.make_portfolio."
        )
    origin, first = portfolio._made
    if len(portfolio.policies) < len(first.policies):
        origin = replace(origin, chosen=portfolio.policies.index.to_numpy())
    changes: dict[str, Any] = {"factors": _differences(first.factors, portfolio.factors)}
    for key in ("name", "currency", "grouped", "year_basis"):
        if getattr(portfolio, key) != getattr(first, key):
            changes[key] = getattr(portfolio, key)
    for section, key in {"pricing": "pricing", "tariff": "tariff_terms", "review": "review_terms"}.items():
        old, new = getattr(first, key), getattr(portfolio, key)
        if new != old:
            changes[section] = new and _differences(given_keys(old) if old else {}, given_keys(new))
    return origin.changed(changes)


def _differences(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    return {key: new.get(key) for key in old | new if old.get(key) != new.get(key)}


def _has_rows_of(portfolio: Portfolio, first: Portfolio) -> bool:
    labels = portfolio.policies.index
    own = first.subset(first.policies.index.isin(labels))
    if not portfolio.policies.reindex(columns=own.policies.columns).equals(own.policies):
        return False
    return portfolio.claims is None if own.claims is None else own.claims.equals(portfolio.claims)
