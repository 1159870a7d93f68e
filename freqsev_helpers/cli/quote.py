"""`freqsev quote`: premiums for a file of risks."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..data.files import Table, as_written, typed_where_sure
from ..errors import InputError
from ..export import outputs
from ..export.csv_files import write_csv
from ..tariff import GROSS, OUTSIDE, PURE, UNSEEN, Tariff, quote_table, read_parts, with_quotes
from .export import adjustment_remarks
from .progress import progress
from .reading import open_file, settings_as_flags


def quote(options: Namespace) -> None:
    """Write the risks' rows with their premiums."""
    out, kind = options.out, options.out.suffix.lower()
    if kind not in (".csv", ".xlsx"):
        raise InputError(f"--out names the file to write, which must end in .csv or .xlsx, but is {out}.")
    parts = read_parts(options.tariff)
    with progress() as step:
        step("Reading the risks")
        with settings_as_flags():
            table = open_file(options.risks, options.set)
            step("Pricing the risks")
            columns, remarks = quote_table(parts, table, options.on, options.unseen, options.gross)
        if out.exists() and (out.samefile(options.risks) or not _holds_quotes(out, options.set)):
            raise InputError(
                f"{out} exists, and only an earlier file of quotes is replaced. Give another name."
            )
        step("Writing the quotes")
        with outputs.replacing(out) as path:
            if kind == ".csv":
                decimal = table.decimal_mark()
                delimiter = table.delimiter or (";" if decimal == "," else ",")
                write_csv(with_quotes(table.cells, columns), path, delimiter, decimal)
            else:
                from ..export.tables import write_xlsx  # only now, so that a CSV needs no XlsxWriter

                write_xlsx(with_quotes(_for_a_sheet(table, parts), columns), path, step)
    pure = columns[PURE]
    span = f"{pure.min():,.2f} to {pure.max():,.2f} {parts[0].currency} a year"
    wrote = f"Wrote {out}: {len(pure):,} risks, with pure premiums of {span}"
    print(*table.notes, *adjustment_remarks(parts), wrote, *remarks, *_remarks(parts, columns), sep="\n")


def _for_a_sheet(table: Table, parts: Sequence[Tariff]) -> pd.DataFrame:
    """The rows for a workbook: the numbers and dates rated on in their types, and the rest as written."""
    specs = [factor.spec for part in parts for factor in part.factors if factor.spec.is_numeric]
    rated = {table.find(name) for spec in specs for name in (spec.name, *spec.columns)}
    cells, typed = as_written(table), table.cells[[name for name in table.cells if name in rated]]
    for name, values in typed_where_sure(replace(table, cells=typed)).items():
        cells[name] = values
    return cells


def _remarks(parts: Sequence[Tariff], columns: dict[str, np.ndarray]) -> list[str]:
    remarks = []
    if UNSEEN in columns and (averaged := np.count_nonzero(columns[UNSEEN] != "")):
        remarks.append(f"Priced at the average, and marked in the column {UNSEEN}: {averaged:,} of them.")
    if OUTSIDE in columns:
        far = columns[OUTSIDE][columns[OUTSIDE] != ""]
        remarks.append(
            f"Well outside the data that the tariff was fitted to, and marked in the column {OUTSIDE}: "
            f"{len(far):,} of them, the first by {far[0]}. No claims support these prices, so check them."
        )
    if without := np.count_nonzero(columns[PURE] == 0):
        remarks.append(f"Without any cover that has a price: {without:,} of them.")
    if GROSS in columns and (terms := parts[0].pricing):
        handling = f" + {terms.claims_expense:g} of it for handling claims" if terms.claims_expense else ""
        minimum = f", and at least {terms.minimum_premium:g}" if terms.minimum_premium else ""
        remarks.append(
            f"{GROSS} = ({PURE}{handling} + {terms.fixed_expense:g} of fixed expense) / "
            f"(1 - {terms.expense_ratio:g} of expenses - {min(terms.profit_margin):g} of profit){minimum}"
        )
    return remarks


def _holds_quotes(path: Path, settings: list[str]) -> bool:
    """Whether a file is empty, or ends in a quote's columns. It may have the risks' own delimiter."""
    if path.is_file() and path.stat().st_size == 0:
        return True
    delimiter = [pair for pair in settings if pair.partition("=")[0].strip() == "delimiter"]
    try:
        last = list(open_file(path, delimiter).cells.columns[-2:])
    except InputError:
        return False
    return last[-1] == PURE or last == [PURE, GROSS]
