"""Refusing settings that are each valid but cannot hold together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ..errors import InputError, suggest
from .limits import MOST_COVERS, MOST_FACTORS
from .text import header_key, level_key, level_text

if TYPE_CHECKING:
    from ..settings import CoverColumns, PolicyColumns, Settings

NUMERIC_KEYS = {"cuts", "born", "at", "valid"}
_ONE_HALF = (
    "If there is no count, set one_claim_per_row = true where each paid row is one claim, or grouped = true "
    "where a row is a group of policies. If there are no amounts, give claim_count and claim_cost."
)


def _refuse(faults: Mapping[str, object]) -> None:
    for message, found in faults.items():
        if found:
            raise InputError(message)


def _repeated(levels: Iterable[object]) -> str | None:
    """A level that is given twice, in whatever spelling."""
    names = [level_text(level) for level in levels]
    counts = Counter(map(level_key, names))
    return next((name for name in names if counts[level_key(name)] > 1), None)


def require_factor_consistent(name: str, kind: str, keys: dict[str, Any]) -> None:
    """Refuse a factor whose keys contradict its kind, or each other."""
    factor, twice = (
        f"the factor {name!r}",
        _repeated(keys.get("levels", ())) or _repeated(keys.get("fixed", ())),
    )
    faults = {
        f'{factor} is "{kind}", so it takes no cuts, born, at or valid.': (
            kind != "numeric" and keys.keys() & NUMERIC_KEYS
        ),
        f'the age {name!r} needs both dates, as {{ born = "DOB", at = "StartDate" }}.': (
            ("born" in keys) != ("at" in keys)
        ),
        f'levels gives an order, so {factor} must have kind = "ordered".': (
            "levels" in keys and kind != "ordered"
        ),
        f'fixed needs levels, and {factor} is a number. Make it "category" or "ordered".': (
            "fixed" in keys and kind == "numeric"
        ),
        f"{factor} has fixed relativities, which leave no shape to fit. Keep fixed or shape.": (
            "fixed" in keys and "shape" in keys
        ),
        f"{factor} cannot be both charged at fixed relativities and a control, which is not charged for. "
        "Keep fixed or control.": "fixed" in keys and keys.get("control"),
        f'a shape needs an order, and the levels of {factor} have none, as it is "grouped". '
        'Make it "ordered" or "numeric".': "shape" in keys and kind == "grouped",
        f'{factor} has size = true, so it is a "numeric" column without cuts or dates, and the premium '
        "rises with it. Remove size, or the key that contradicts it.": keys.get("size")
        and (kind != "numeric" or keys.keys() & {"cuts", "born"} or keys.get("shape") == "decreasing"),
        f"{factor} lists the level {twice!r} twice. Keep one.": twice,
    }
    _refuse(faults)


def require_consistent(settings: Settings) -> None:
    """Refuse sections that contradict themselves or each other."""
    _require_claims(settings)
    for name, cover in settings.covers.items():
        _require_cover(name, cover, settings)
    _require_interactions(settings)
    columns, pricing, covers = settings.policies, settings.pricing, settings.covers.values()
    parts: list[PolicyColumns | CoverColumns] = [columns, *covers]
    outcomes = [name for part in parts for name in (part.claim_count, part.claim_amount) if name]
    has_year = columns.year or columns.start or (columns.year_basis == "written" and columns.written)
    faults = {
        "end in [policies] needs start.": columns.end and not columns.start,
        "exposure_unit in [policies] needs exposure.": columns.exposure_unit and not columns.exposure,
        "price_index and year_weights need each row's year. Give year or start in [policies].": (
            (pricing.price_index or pricing.year_weights) and not has_year
        ),
        "price_index restates the claims' amounts, and claim_cost stands for them. Remove price_index, and "
        "give claim_cost at the prices that you want.": (
            pricing.price_index and any(part.claim_cost for part in parts)
        ),
        'year_basis = "written" needs the year of writing. Give year, written or start in [policies].': (
            columns.year_basis == "written" and not has_year
        ),
        "a column of claim counts or amounts cannot be a rating factor. Remove it from [factors].": (
            set(map(header_key, outcomes))
            & {header_key(factor.column or factor.name) for factor in settings.factors.values()}
        ),
        f"the limit is {MOST_FACTORS} factors.": len(settings.factors) > MOST_FACTORS,
        f"the limit is {MOST_COVERS} covers.": len(covers) > MOST_COVERS,
    }
    _refuse(faults)


def _has_claims(part: PolicyColumns | CoverColumns, grouped: bool | None) -> bool:
    if part.claim_amount:
        return bool(part.claim_count or part.one_claim_per_row or grouped)
    return bool(part.claim_count and part.claim_cost)


def _require_claims(settings: Settings) -> None:
    columns, claims, covers = settings.policies, settings.claims, settings.covers
    values = [value for name, cover in covers.items() for value in cover.claims or [name]]
    amounts = [cover.claim_amount for cover in covers.values() if cover.claim_amount]
    faults = {
        "the claims are missing. Give claim_count and claim_amount in [policies], or a [claims] section. "
        + _ONE_HALF: not (claims or covers or _has_claims(columns, columns.grouped)),
        "amount is missing in [claims]. Add it, as a column's name in quotes. If there are no amounts, give "
        "claim_cost in [policies].": claims and not (claims.amount or columns.claim_cost or covers),
        "claim_cost in [policies] stands for missing amounts, and a column gives them. Keep one.": (
            columns.claim_cost and (columns.claim_amount or (claims and claims.amount))
        ),
        "average_amount is about a column of amounts, and claim_cost stands for them. Remove it.": (
            columns.claim_cost and (columns.average_amount or (claims and claims.average_amount))
        ),
        'with year_basis = "written", a claim\'s date does not give its year. Give start and end in '
        "[policies], or join by the year in id and remove date from [claims].": (
            claims and claims.date and columns.year_basis == "written" and not columns.end
        ),
        "claim_amount in [policies] and the [claims] file both give the amounts. Keep one.": (
            claims and columns.claim_amount
        ),
        "id must name as many columns in [policies] as in [claims], in the same order.": (
            claims and len(claims.id) != len(columns.id)
        ),
        "date in [claims] needs start and end, or year, in [policies].": (
            claims and claims.date and not (columns.end or columns.year)
        ),
        "a row of [claims] is one claim with a claim_id, or a count of claims. Keep one.": (
            claims and claims.count and claims.claim_id
        ),
        "average_amount in [policies] is about claim_amount, and the amounts are in the [claims] file. "
        "Move it to [claims].": claims and columns.average_amount,
        "average_amount in [policies] needs claim_count, by which each amount is multiplied.": (
            columns.average_amount and not (columns.claim_count or covers)
        ),
        "average_amount in [claims] needs count, by which each amount is multiplied.": (
            claims and claims.average_amount and not claims.count
        ),
        'the covers need the column that tells their claims apart, as cover = "Guarantee" in [claims].': (
            covers and claims and not claims.cover
        ),
        f"two covers are both named {_repeated(covers)!r}. Rename one.": _repeated(covers),
        f"the claims under {_repeated(values)!r} are listed twice in the covers. Keep them in one.": (
            _repeated(values)
        ),
        f"two covers have the claim_amount {_repeated(amounts)!r}, which would count it twice.": (
            _repeated(amounts)
        ),
    }
    _refuse(faults)


def _require_cover(name: str, cover: CoverColumns, settings: Settings) -> None:
    claims = settings.claims
    amounts = claims.amount if claims else cover.claim_amount
    faults = {
        f"the cover {name!r} takes its claims from the [claims] file, so it has no claim_amount or "
        "average_amount.": settings.claims and (cover.claim_amount or cover.average_amount),
        f"claims in the cover {name!r} needs a [claims] section with cover.": (
            cover.claims and not settings.claims
        ),
        f"the cover {name!r} has no claims. Give it claim_count and claim_amount. {_ONE_HALF}": (
            not (claims or _has_claims(cover, settings.policies.grouped))
        ),
        f"the cover {name!r} has both amounts and a claim_cost to stand for them. Keep one.": (
            amounts and cover.claim_cost
        ),
        f"the cover {name!r} has no amounts. Give amount in [claims], or the cover a claim_cost.": (
            claims and not (amounts or cover.claim_cost)
        ),
        f"average_amount needs claim_count in the cover {name!r}.": (
            cover.average_amount and not cover.claim_count
        ),
    }
    _refuse(faults)


def _require_interactions(settings: Settings) -> None:
    pairs, factors = settings.tariff_terms.interactions, settings.factors
    if not isinstance(pairs, tuple):
        return
    for first, second in pairs:
        for name in (first, second):
            if name not in factors:
                advice = suggest(name, factors) if factors else "Add it there."
                raise InputError(f"interactions names {name!r}, which is not in [factors]. {advice}")
            if factors[name].fixed:
                raise InputError(
                    f"interactions names {name!r}, whose relativities are fixed: an interaction would change "
                    "them. Remove the pair, or fixed."
                )
        if first == second:
            raise InputError(f"interactions pairs {first!r} with itself. A pair is two different factors.")
        if sum({first, second} == set(pair) for pair in pairs) > 1:
            raise InputError(f"interactions has the pair {first!r} and {second!r} twice. Keep one.")
