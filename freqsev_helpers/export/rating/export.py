"""Handing a tariff on: as SQL, as rating tables in long form, as JSON or as a workbook."""

import datetime
import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ...tariff import (
    DEFINITION,
    AnyTariff,
    CoverTariff,
    covers_to_dict,
    definition_parts,
    rating_rows,
    read_covers,
)
from ..csv_files import write_csv
from ..outputs import replacing
from .sql import pricing_query

KINDS = (".sql", ".csv", ".json", ".xlsx")


def export_tariff(
    tariff: AnyTariff, path: str | Path, *, table: str = "risks", on: datetime.date | str | None = None
) -> None:
    """Write a tariff, or the one in a file, to ``path``. Its ending says how, and a file there is replaced.

    ``.csv`` has the rating tables in long form, ``.xlsx`` a workbook with a form for quotes, and ``.json``
    a tariff.json: ``read_tariff`` reads each back. ``.sql`` has one SELECT that adds the columns of ``quote``
    to ``table``, and measures any ages from dates ``on`` that day, if one is given.

    >>> import pathlib, tempfile
    >>> tariff = fs.fit_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish"))).tariff
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fs.export_tariff(tariff, path := pathlib.Path(folder, "rates.csv"))
    ...     pd.read_csv(path).loc[1, ["table", "class"]].tolist()
    ['Kilometres', '1']
    """
    path = Path(path).expanduser()
    if (kind := path.suffix.lower()) not in KINDS:
        raise InputError(f"The file to write must end in .sql, .csv, .json or .xlsx, but is {path}.")
    covers = read_covers(tariff)
    with replacing(path) as draft:
        if kind == ".csv":
            write_csv(_long_table(covers), draft)
        elif kind == ".xlsx":
            _write_workbook(covers, draft)
        elif kind == ".json":
            text = json.dumps(covers_to_dict(covers), indent=2, allow_nan=False)
            draft.write_text(text + "\n", encoding="utf-8", newline="\n")
        else:
            draft.write_text(pricing_query(covers, table, on), encoding="utf-8", newline="\n")


def _long_table(covers: Sequence[CoverTariff]) -> pd.DataFrame:
    rows, parts = rating_rows(covers), definition_parts(covers)
    names = [f"part {number}" for number in range(1, len(parts) + 1)]
    definition = pd.DataFrame({"table": DEFINITION, "class": names, "definition": parts})
    rows = pd.concat([rows.assign(key=rows.index), definition], ignore_index=True)
    return rows if covers[0].name else rows.drop(columns="cover")


def _write_workbook(covers: Sequence[CoverTariff], path: Path) -> None:
    from ..sheets import Sheet
    from ..tables import new_workbook
    from .quote_sheet import write_quote_sheet  # only now, so that the other kinds need no XlsxWriter
    from .tariff_sheet import write_definition, write_rating_sheets

    with new_workbook(path) as book:
        places = write_rating_sheets(book, covers)
        write_quote_sheet(Sheet(book, "Quote"), Sheet(book, "Lookup"), covers, places)
        write_definition(book, covers)
