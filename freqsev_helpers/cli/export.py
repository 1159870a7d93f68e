"""`freqsev export`: a tariff in another form."""

import contextlib
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..export.outputs import read_record
from ..export.rating import OPENING, export_tariff
from ..tariff import BASE, CoverTariff, as_one, covers_to_dict, read_covers

ADJUSTMENTS_SHOWN = 5


def export(options: Namespace) -> None:
    """Write the tariff as the ending of --out says."""
    covers, out = read_covers(options.tariff), options.out
    if out.exists() and (out.samefile(options.tariff) or not _is_replaceable(out, covers)):
        raise InputError(
            f"{out} exists, and only an earlier export without adjustments of its own is replaced. "
            "Give another name, or remove it."
        )
    export_tariff(as_one(covers), out, table=options.table, on=options.on)
    classes = sum(len(term.table) for cover in covers for term in cover.tariff.terms)
    what = (
        f"one SELECT that prices the table {options.table}" if out.suffix.lower() == ".sql" else "the tariff"
    )
    print(*adjustment_remarks(covers), f"Wrote {out}: {what}, with {classes:,} relativities.", sep="\n")


def adjustment_remarks(covers: Sequence[CoverTariff]) -> list[str]:
    """A line that says how the tariff differs from the fitted one, if it does."""
    changes = [
        " ".join(filter(None, [cover.name, "base rate" if table == BASE else f"{table} {label!r}"]))
        + f" from {fitted:,.6g} to {charged:,.6g}"
        for cover in covers
        for (table, label), fitted, charged in cover.tariff.adjustments.itertuples()
    ]
    if len(changes) > ADJUSTMENTS_SHOWN:
        changes[ADJUSTMENTS_SHOWN:] = [f"and {len(changes) - ADJUSTMENTS_SHOWN:,} more"]
    return [f"This tariff was adjusted by hand: {'; '.join(changes)}."] if changes else []


def _is_replaceable(path: Path, covers: Sequence[CoverTariff]) -> bool:
    """Whether nothing is lost with a file: it is empty, our SQL, or an export that holds no edits.

    A file that `freqsev price` wrote holds more than an export does.
    """
    if not path.is_file() or path.name in read_record(path.parent):
        return False
    if path.suffix.lower() == ".sql" or path.stat().st_size == 0:
        return OPENING.encode().startswith(path.read_bytes()[: len(OPENING)])
    with contextlib.suppress(InputError):
        earlier = read_covers(path)
        is_fitted = not adjustment_remarks(earlier) and _expenses(earlier) == _expenses(covers)
        return is_fitted or covers_to_dict(earlier) == covers_to_dict(covers)
    return False


def _expenses(covers: Sequence[CoverTariff]) -> object:
    return covers[0].tariff.to_dict().get("pricing")
