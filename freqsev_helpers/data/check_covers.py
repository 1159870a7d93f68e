"""Checks that each cover is priced on its own claims and policyholders, and how covers are recognised."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from ..errors import listing
from ..settings import Settings
from .check_totals import aside
from .cleaning import Cleaning
from .covers import holds
from .files import Table
from .portfolio import Portfolio
from .text import as_text, header_key

MOST_VALUES = 20  # a column with more does not name covers
_COVER = r"cover|g[u]?aran[tz]|cobertura|copertura|deckung|dekking|dekning|sparte|teminat|peril"
# What covers are called, as parts of a name without case, spaces or accents.
KINDS = {
    "glass": r"glas|windscreen|windshield|bdg|glace|luna|cristal|vidro|ruit",
    "theft": r"theft|^vol|vol$|robo|roub|^rob$|rob$|furto|diebstahl|diefstal",
    "fire": r"fire|incendi|feuer",
    "liability": r"liab|tpl|thirdparty|^rca?$|rca?$|respons|haftpflicht",
    "injury": r"injur|bodily|^(tp)?bi$|corpor|lesion|personensch",
    "property": r"property|^(tp)?pd$|materi|sachsch",
    "damage": r"(?<!property)dam|^od$|colli|coll$|colis|[ck]asco|kasko|dommage|danos|compre",
}


def kind_of_cover(name: str) -> str | None:
    """The kind of cover that a name speaks of, if it is a usual one."""
    return next((kind for kind, pattern in KINDS.items() if re.search(pattern, header_key(name))), None)


def cover_column(claims: Table, taken: set[str]) -> tuple[str, list[str]] | None:
    """The column of a claims file that says which cover paid, with its values, the commonest first."""
    found = []
    for name in claims.cells:
        is_named = bool(re.search(_COVER, header_key(name)))
        if name in taken or claims.cells[name].head(1_000).nunique() > MOST_VALUES:
            continue
        rows = claims.cells[name].value_counts()
        values = list(dict.fromkeys(filter(None, map(as_text, rows.index[: MOST_VALUES + 1]))))
        kinds = len(set(map(kind_of_cover, values)) - {None})
        if 1 < len(values) <= MOST_VALUES and rows.max() > 1 and (is_named or kinds > 1):
            found.append((is_named + (kinds > 1), name, values))
    return max(found, key=lambda column: column[0])[1:] if found else None


def pooled(cleaning: Cleaning, settings: Settings) -> str | None:
    """A check if a claims file names several covers, but they are priced as one."""
    claims, table = settings.claims, cleaning.claim_table
    if not claims or claims.cover:
        return None
    taken = {table.find(name) or name for name in (*claims.id, claims.amount, claims.count) if name}
    if not (found := cover_column(table, taken)):
        return None
    name, values = found
    return (
        f"{name!r} holds {len(values)} covers, {listing(values, 6)}, which are pooled in one tariff as "
        f'if every policy had them all. To price each on its own, set cover = "{name}" in [claims].'
    )


def taken_as_held(cleaning: Cleaning, settings: Settings) -> Iterator[str]:
    """A check for each cover that every policy is taken to hold, though there is a sign that some do not."""
    open_to_all = {name: cover for name, cover in settings.covers.items() if not cover.held}
    for name, cover in open_to_all.items():
        if cover.premium:
            unpaid = np.mean(np.nan_to_num(cleaning.policy_table.numbers(cover.premium)) == 0)
            if unpaid > 0.05:
                yield (
                    f"{unpaid:.0%} of the rows pay nothing in {cover.premium!r}, yet are taken to have the "
                    f'cover {name!r}. If they do not, set held = "{cover.premium}" for it.'
                )
    unknown = [name for name, cover in open_to_all.items() if not cover.premium]
    if settings.claims and unknown and len(open_to_all) < len(settings.covers):
        yield (
            f"{settings.claims.cover!r} holds {len(settings.covers)} covers, and nothing says who has "
            f"{listing(unknown)}, so every policy is taken to. Under [covers], give premium or held: a "
            "column that is never zero means everyone."
        )


def counted_twice(cleaning: Cleaning, settings: Settings, portfolio: Portfolio) -> str | None:
    """A check if one cover's column of amounts includes another's, or they add up to more than the total."""
    table, advice = cleaning.policy_table, "Give each claim to one cover, by claim_amount under [covers]."
    named = {name: cover.claim_amount for name, cover in settings.covers.items() if cover.claim_amount}
    amounts = {name: np.nan_to_num(table.numbers(column)) for name, column in named.items()}
    paid = {name: np.flatnonzero(amount > 0) for name, amount in amounts.items()}
    for part, whole in itertools.permutations(amounts, 2):
        inner, outer = amounts[part][paid[part]], amounts[whole][paid[part]]
        if len(inner) >= 5 and (outer >= inner).all() and np.isclose(outer, inner).mean() > 0.2:
            return (
                f"The cover {whole!r} seems to hold the claims of {part!r}, which then count twice: its "
                f"amount is never smaller, and often the same. {advice}"
            )
    excess = -aside(portfolio.ledger, "Claim under a cover that is not listed")["amount"].sum()
    if amounts and excess > 0.001 * portfolio.ledger.used["amount"]:
        return (
            f"The covers add up to {excess:,.2f} more than {settings.policies.claim_amount!r}, the total in "
            f"[policies], so some claims may count twice. {advice}"
        )
    return None


def held_by_claimants(cleaning: Cleaning, settings: Settings, portfolio: Portfolio) -> Iterator[str]:
    """A check for each cover whose ``held`` seems to mark the rows that claimed, and not all that hold it."""
    claimed = portfolio.policies["claim_count"].to_numpy() > 0
    for name, cover in settings.covers.items():
        if cover.held and not portfolio.grouped:
            held = holds(cleaning.policy_table, cover.held)[portfolio.policies.index]
            if 5 <= held.sum() < len(held) and claimed[held].mean() > 0.7 > 1.4 * claimed[~held].mean():
                yield (
                    f"{claimed[held].mean():.0%} of the rows that hold {name!r} have a claim, so "
                    f"{cover.held!r} may be filled in only after one. held must name a column that is known "
                    "when the cover is sold."
                )
