"""`freqsev quote`: premiums for a file of risks."""

from argparse import Namespace
from pathlib import Path

from ..errors import InputError
from ..portfolio.files.reading import typed_where_sure
from ..reports import outputs
from ..reports.tables import write_csv, write_xlsx
from ..tariff.quoting import premiums, read_tariff, with_premiums
from .reading import open_file, settings_as_flags


def quote(options: Namespace) -> None:
    """Write the risks' rows with their premiums."""
    out, kind = options.out, options.out.suffix.lower()
    if kind not in (".csv", ".xlsx"):
        raise InputError(f"--out names the file to write, which must end in .csv or .xlsx, but is {out}.")
    tariff = read_tariff(options.tariff)
    with settings_as_flags():
        table = open_file(options.risks, options.set)
        values = premiums(tariff, table, options.on)
    if out.exists() and (out.samefile(options.risks) or not _holds_quotes(out)):
        raise InputError(f"{out} exists, and only an earlier file of quotes is replaced. Give another name.")
    with outputs.replacing(out) as path:
        if kind == ".csv":
            write_csv(with_premiums(table.cells, values), path)
        else:
            write_xlsx(with_premiums(typed_where_sure(table), values), path)
    span = f"{values.min():,.2f} to {values.max():,.2f} {tariff.currency} a year"
    print(*table.notes, f"Wrote {out}: {len(values):,} risks, with pure premiums of {span}", sep="\n")


def _holds_quotes(path: Path) -> bool:
    try:
        is_empty = path.is_file() and path.stat().st_size == 0
        return is_empty or open_file(path, []).cells.columns[-1] == "pure_premium"
    except InputError:
        return False
