"""`freqsev export`: a tariff in another form."""

import contextlib
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..export.outputs import read_record
from ..export.rating import OPENING, export_tariff
from ..tariff import BASE, Tariff, from_parts, read_parts

ADJUSTMENTS_SHOWN = 5


def export(options: Namespace) -> None:
    """Write the tariff as the ending of --out says."""
    parts, out = read_parts(options.tariff), options.out
    if out.exists() and (out.samefile(options.tariff) or not _is_replaceable(out, parts)):
        raise InputError(
            f"{out} exists, and only an earlier export without adjustments of its own is replaced. "
            "Give another name, or remove it."
        )
    export_tariff(from_parts(parts), out, table=options.table, on=options.on)
    classes = sum(len(term.table) for part in parts for term in part.terms)
    what = (
        f"one SELECT that prices the table {options.table}" if out.suffix.lower() == ".sql" else "the tariff"
    )
    print(*adjustment_remarks(parts), f"Wrote {out}: {what}, with {classes:,} relativities.", sep="\n")


def adjustment_remarks(parts: Sequence[Tariff]) -> list[str]:
    """A line that says how the tariff differs from the fitted one, if it does."""
    changes = [
        " ".join(filter(None, [part.cover, "base rate" if table == BASE else f"{table} {label!r}"]))
        + f" from {fitted:,.6g} to {charged:,.6g}"
        for part in parts
        for (table, label), fitted, charged in part.adjustments.itertuples()
    ]
    if len(changes) > ADJUSTMENTS_SHOWN:
        changes[ADJUSTMENTS_SHOWN:] = [f"and {len(changes) - ADJUSTMENTS_SHOWN:,} more"]
    return [f"This tariff was adjusted by hand: {'; '.join(changes)}."] if changes else []


def _is_replaceable(path: Path, parts: Sequence[Tariff]) -> bool:
    """Whether nothing is lost with a file: it is empty, our SQL, or an export that holds no edits.

    A file that `freqsev price` wrote holds more than an export does.
    """
    if not path.is_file() or path.name in read_record(path.parent):
        return False
    if path.suffix.lower() == ".sql" or path.stat().st_size == 0:
        return OPENING.encode().startswith(path.read_bytes()[: len(OPENING)])
    with contextlib.suppress(InputError):
        earlier = read_parts(path)
        then, now = from_parts(earlier).to_dict(), from_parts(parts).to_dict()
        return then == now or (not adjustment_remarks(earlier) and then.get("pricing") == now.get("pricing"))
    return False
