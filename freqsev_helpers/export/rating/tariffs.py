"""Handing a tariff on: as SQL, as rating tables in long form, as JSON or as a workbook."""

import datetime
import json
from pathlib import Path

from ...errors import InputError
from ...tariff import AnyTariff, from_parts, long_form, read_parts
from ..csv_files import write_csv
from ..outputs import replacing
from ..sheets import Sheet
from ..tables import new_workbook
from .quote_sheet import write_quote_sheet
from .rating_sheets import write_definition, write_rating_sheets
from .sql import pricing_query


def export_tariff(
    tariff: AnyTariff, path: str | Path, *, table: str = "risks", on: datetime.date | str | None = None
) -> None:
    """Write a tariff to a file, which is replaced if it exists.

    Args:
        tariff: A tariff, or a file that ``read_tariff`` reads.
        path: ``.csv`` has the rating tables in long form, ``.xlsx`` a workbook with a form for quotes, and
            ``.json`` a tariff.json: ``read_tariff`` reads each back. ``.sql`` has one SELECT.
        table: The table of risks, to which the SELECT adds the columns of ``quote``.
        on: The day on which the SELECT measures any ages from dates.

    >>> import pathlib, tempfile
    >>> tariff = fs.fit_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish"))).tariff
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fs.export_tariff(tariff, path := pathlib.Path(folder, "rates.csv"))
    ...     pd.read_csv(path).loc[1, ["table", "class"]].tolist()
    ['Kilometres', '1']
    """
    path = Path(path).expanduser()
    if (kind := path.suffix.lower()) not in (".sql", ".csv", ".json", ".xlsx"):
        raise InputError(f"The file to write must end in .sql, .csv, .json or .xlsx, but is {path}.")
    parts = read_parts(tariff)
    with replacing(path) as draft:
        if kind == ".csv":
            write_csv(long_form(parts), draft)
        elif kind == ".xlsx":
            with new_workbook(draft) as book:
                places = write_rating_sheets(book, parts)
                write_quote_sheet(Sheet(book, "Quote"), Sheet(book, "Lookup"), parts, places)
                write_definition(book, parts)
        elif kind == ".json":
            text = json.dumps(from_parts(parts).to_dict(), indent=2, allow_nan=False)
            draft.write_text(text + "\n", encoding="utf-8", newline="\n")
        else:
            draft.write_text(pricing_query(parts, table, on), encoding="utf-8", newline="\n")
