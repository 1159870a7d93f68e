"""Drafting covers: from pairs of columns or a column of the claims file, with each one's premium."""

import re
from collections.abc import Sequence

import numpy as np

from .. import MOST_COVERS, header_key, kind_of_cover
from .candidates import Candidate
from .columns import Column
from .document import Draft, cover_section
from .narrowing import has_other_role, total_of


def covers_among(found: list[Candidate]) -> dict[str, Candidate]:
    """The candidates under their covers' names; empty unless each is a cover with a count, or their total."""
    total = total_of(found)
    parts = [c for c in found if c is not total and (c.is_named or c.borne_out)]
    return {} if any(not c.count or has_other_role(c) for c in parts) else _by_name(parts)


def _by_name(pairs: list[Candidate]) -> dict[str, Candidate]:
    """The pairs under their covers' names, as Fire for NbFire and CostFire; empty if they are not covers."""
    if not 1 < len(pairs) <= MOST_COVERS:
        return {}
    names = _differences([pair.amount.name for pair in pairs])
    of_counts = _differences([pair.count.name if pair.count else "" for pair in pairs])
    keys = [header_key(name) for name in names]
    if keys != [header_key(name) for name in of_counts] or len(set(keys)) < len(keys):
        return {}
    are_words = all(len(key) > 1 and not re.search(r"\d", key) for key in keys)
    if not are_words or any(_is_part(a, b) for a in pairs for b in pairs if a is not b):
        return {}
    # Two pairs may as well be this year's and last year's, in words that we do not know.
    are_covers = len(pairs) > 2 or any(map(kind_of_cover, names))
    return dict(zip(names, pairs, strict=True)) if are_covers else {}


def _is_part(part: Candidate, whole: Candidate) -> bool:
    return bool((part.amount.figures <= whole.amount.figures + 0.01).all())


def _differences(names: list[str]) -> list[str]:
    """Each name without the beginning and the end that all share, cut between words where that can be."""
    for pieces in ([re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W_A-Z]+", name) for name in names], names):
        start = _shared_length(pieces)
        end = _shared_length([piece[start:][::-1] for piece in pieces])
        if start or end:
            break
    return ["".join(piece[start : len(piece) - end]) for piece in pieces]


def _shared_length(pieces: Sequence[Sequence[str]]) -> int:
    differing = (place for place, parts in enumerate(zip(*pieces, strict=False)) if len(set(parts)) > 1)
    return next(differing, min(map(len, pieces)))


def draft_cover_premiums(
    document: Draft, covers: dict[str, np.ndarray], premiums: list[Column]
) -> list[Column]:
    """Draft each cover's premium and held, and return the premium columns that are named for a cover.

    ``covers`` has each cover's claim count on each row.
    """
    matches = {name: _named_for(name, premiums) for name in covers}
    used = [column for found in matches.values() for column in found]
    for name, found in matches.items():
        section = cover_section(name)
        if not found:
            document.add(
                section, "held", "COLUMN", "zero or blank where a row lacks the cover", in_force=False
            )
            continue
        is_own = len(found) == 1 and used.count(found[0]) == 1
        column = max(found, key=lambda column: len(column.positives))
        remark = "" if is_own else "not this cover's whole premium, or not its alone"
        document.add(section, "premium", column.name, remark, in_force=is_own)
        _draft_held(document, section, column, covers[name])
    return used


def _named_for(cover: str, premiums: list[Column]) -> list[Column]:
    """The one premium whose header ends in the cover's name, or else all that name it or its kind."""
    key, kind = header_key(cover), kind_of_cover(cover)
    exact = [column for column in premiums if header_key(column.name).endswith(key)]
    alike = [
        c
        for c in premiums
        if (len(key) > 2 and key in header_key(c.name)) or (kind and kind_of_cover(c.name) == kind)
    ]
    return exact if len(exact) == 1 else alike


def _draft_held(document: Draft, section: str, premium: Column, claims: np.ndarray) -> None:
    """Draft held as the premium's column: in force if all rows pay it, or the rest claim a fifth less."""
    pays = premium.figures != 0
    borne_out = pays.all() or (pays.any() and claims[~pays].mean() <= 0.8 * claims[pays].mean())
    remark = f"{pays.mean():.0%} of the rows pay it, and the rest have {claims[~pays].sum():,.0f} claims"
    document.add(
        section, "held", premium.name, "every row pays it" if pays.all() else remark, bool(borne_out)
    )
