"""Finding the one policy row that each claim belongs to."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..settings import ClaimColumns
from .cleaning import NO_POLICY
from .exposure import Cover
from .files import Table
from .limits import most_slips


def repeated_rows(table: Table, id_columns: tuple[str, ...]) -> np.ndarray:
    """Rows that equal an earlier row in every column. Without an id, equal rows are different policies."""
    repeated = np.zeros(len(table.cells), dtype=bool)
    ids = pd.DataFrame({name: table.column(name) for name in id_columns})
    if id_columns and not any(_ascends(ids[name]) for name in ids):
        suspects = ids.duplicated(keep=False).to_numpy() & ids.notna().all(axis=1).to_numpy()
        repeated[suspects] = table.cells[suspects].duplicated().to_numpy()
    return repeated


def _ascends(ids: pd.Series) -> bool:
    """Whether the ids are in strict order, as numbers or as text: a quick proof that none repeats."""
    if ids.dtype == "str":
        size, earlier, later = ids.str.len().to_numpy(), ids.array[:-1], ids.array[1:]
        rises = earlier < later
        return bool(rises.all() or ((size[:-1] < size[1:]) | ((size[:-1] == size[1:]) & rises)).all())
    return pd.api.types.is_integer_dtype(ids) and ids.is_monotonic_increasing and ids.is_unique


def match_claims(
    policies: Table, id_columns: tuple[str, ...], claims: Table, columns: ClaimColumns, cover: Cover | None
) -> np.ndarray:
    """The position of each claim's policy row, or ``NO_POLICY``. A claim never gets two rows."""
    pairs = [
        _shared_codes(policies.keys(a), claims.keys(b)) for a, b in zip(id_columns, columns.id, strict=True)
    ]
    left = pd.DataFrame({part: codes for part, (codes, _) in enumerate(pairs)})
    right = pd.DataFrame({part: codes for part, (_, codes) in enumerate(pairs)})
    left = left[(left >= 0).all(axis=1) & ~repeated_rows(policies, id_columns)]
    key = list(left.columns)
    if not columns.date:  # two candidates are enough to refuse, and keep the merge small
        left = left.groupby(key).head(2)
    links = right.reset_index(names="claim").merge(left.reset_index(names="policy"), on=key)
    if links.empty:
        raise InputError(
            f"No claim in {claims.name} has the id of a policy in {policies.name}: the first ids are "
            f"{_id_text(claims, columns.id, 0)} and {_id_text(policies, id_columns, 0)}. "
            "Check id in [policies] and in [claims]."
        )
    if columns.date and cover:
        links = _within_cover(links, claims.dates(columns.date, bare_years=cover.whole_years), cover)
        links = _first_row_of_year(links, claims) if cover.whole_years else links
    _refuse_shared_claims(links, policies, claims, columns)
    policy = np.full(len(claims.cells), NO_POLICY)
    policy[links["claim"]] = links["policy"]
    return policy


def _shared_codes(policy_ids: pd.Series, claim_ids: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """A number for each id, the same in both files, and -1 for a blank or unknown one.

    Case, leading zeros and thousands separators are ignored only for a claim that has no exact match, and
    only where that leaves one policy id: 007 and 7 may be two policies.
    """
    policy_codes, known = pd.factorize(policy_ids)
    claim_codes = known.get_indexer(claim_ids)
    if (unmatched := claim_codes < 0).any():
        loose = pd.Series(np.arange(len(known)), index=_loosely(known.to_series()))
        loose = loose[~loose.index.duplicated(keep=False)]
        claim_codes[unmatched] = loose.reindex(_loosely(claim_ids[unmatched]), fill_value=-1)
    return policy_codes, claim_codes


def _loosely(ids: pd.Series) -> pd.Series:
    is_grouped = ids.str.fullmatch(r"\d{1,3}([.,' ]\d{3})+")
    ids = ids.mask(is_grouped, ids.str.replace(r"\D", "", regex=True))
    return ids.str.lower().str.replace(r"^0+(.)", r"\1", regex=True)


def _within_cover(links: pd.DataFrame, dates: np.ndarray, cover: Cover) -> pd.DataFrame:
    """The links whose claim falls in the row's period. On a day that two periods share, the later wins."""
    day = dates[links["claim"]]
    start, stop = cover.start[links["policy"]], cover.stop[links["policy"]]
    inside = (start <= day) & (day < stop)
    placed = links["claim"].isin(links["claim"][inside]).to_numpy()
    on_last_day = (day == stop) & (start < stop) & (not cover.end_inclusive)
    undated = np.isnat(day) & ~links["claim"].duplicated(keep=False).to_numpy()
    return links[inside | (on_last_day & ~placed) | undated]


def _first_row_of_year(links: pd.DataFrame, claims: Table) -> pd.DataFrame:
    """The links, with a claim that fits two rows of one policy and year given to the first, if it is rare."""
    links = links.sort_values("policy", kind="stable")
    later = links["claim"].duplicated()
    if not 0 < (shared := links["claim"][later].nunique()) <= most_slips(len(claims.cells)):
        return links
    row = claims.cells.index[links["claim"][later].min()]
    claims.note(
        f"claims that fit two rows of one policy and year ({shared:,}, from row {row}) joined the first"
    )
    return links[~later]


def _refuse_shared_claims(links: pd.DataFrame, policies: Table, claims: Table, columns: ClaimColumns) -> None:
    shared = links[links["claim"].duplicated(keep=False)]
    if not shared.empty:
        claim = int(shared["claim"].min())
        first, second = policies.cells.index[shared["policy"][shared["claim"] == claim]][:2]
        raise InputError(
            f"The claim in row {claims.cells.index[claim]} of {claims.name}, with id "
            f"{_id_text(claims, columns.id, claim)}, fits both row {first} and row {second} of "
            f"{policies.name} ({shared['claim'].nunique():,} such claims in all). Add the column that tells "
            'the rows apart to id in both sections, as id = ["Policy", "Year"], or give date in [claims] '
            "with start and end, or year, in [policies]."
        )


def _id_text(table: Table, id_columns: tuple[str, ...], position: int) -> str:
    return repr(" / ".join(str(table.column(name).iloc[position]) for name in id_columns))
