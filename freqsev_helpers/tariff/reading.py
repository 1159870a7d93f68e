"""Opening a stored tariff: a tariff.json, the rating tables as a CSV, or the workbook."""

import contextlib
import io
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from ..data import natural_order
from ..data.files import CODE_PAGES, WORKBOOK_STARTS, Table, read_delimited
from ..errors import InputError
from ..settings import Source
from .covers import CoverTariff, TariffByCover, as_one, covers_from_dict
from .long_form import DEFINITION, PRICING, Rows, covers_from_rows
from .rating import BASE, Tariff

AnyTariff = Tariff | TariffByCover | str | Path
ADVICE = "`freqsev price` and `freqsev export` write tariffs."
# The workbook's headers for the columns of the long form, and the names that its reader looks for.
SHEET_HEADERS = {
    "table": "Factor",
    "class": "Class",
    "exposure": "Exposure (years)",
    "claims": "Claims",
    "frequency": "Frequency relativity",
    "severity": "Severity relativity",
    "relativity": "Relativity",
    "lower": "Lower 95%",
    "upper": "Upper 95%",
    "key": "Key",
}
BASE_LABEL, DEFINITION_SHEET = "Base rate", "Definition"
EXPENSE_LABELS = {
    "claims_expense": "Claims expense",
    "fixed_expense": "Fixed expense",
    "expense_ratio": "Expense ratio",
    "profit_margin": "Profit margin (the lower)",
    "minimum_premium": "Minimum premium",
}


def read_tariff(path: str | Path) -> Tariff | TariffByCover:
    """The tariff in a tariff.json, or in a CSV of rating tables or a workbook as it was edited.

    A file with covers gives a ``TariffByCover``. ``adjustments`` lists what differs from the fit. A missing
    or repeated class, or a relativity that is blank or not above 0, is an error that names the row.

    >>> import pathlib, tempfile
    >>> tariff = fs.fit_tariff(fs.load_portfolio(fs.bundled_portfolio("swedish"))).tariff
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fs.export_tariff(tariff, path := pathlib.Path(folder, "rates.csv"))
    ...     fs.read_tariff(path).base_rate == tariff.base_rate
    True
    """
    return as_one(read_covers(path))


def read_covers(tariff: AnyTariff) -> list[CoverTariff]:
    """Any tariff, or the one in any of the three kinds of file, as a list with an entry for each cover."""
    if isinstance(tariff, Tariff):
        return [CoverTariff(tariff)]
    if isinstance(tariff, TariffByCover):
        return list(tariff._covers)
    if not isinstance(tariff, str | Path):
        raise InputError(f"Give a tariff or the path of one, not a {type(tariff).__name__}: try its .tariff.")
    path = Path(tariff)
    try:
        data = path.expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. {ADVICE}") from None
    try:
        if data.startswith(WORKBOOK_STARTS):
            return _from_workbook(data, path)
        is_json = path.suffix.lower() == ".json" or data.lstrip().startswith(b"{")
        return _from_json(data, path) if is_json else _from_csv(data, path)
    except InputError as error:
        message = str(error) if path.name in str(error) else f"{path.name}: {error}"
        # A tariff has no settings for how it is read.
        message = re.sub(
            r"Set decimal = .*", "Write it with one more decimal, or without thousands.", message
        )
        message = re.sub(r"(?s), and its code page.*", ". Save it as CSV UTF-8.", message)
        raise InputError(message.replace(", or list it in missing_values if it means a blank", "")) from None


def _from_json(data: bytes, path: Path) -> list[CoverTariff]:
    try:
        stored = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not a tariff in JSON ({error}). {ADVICE}") from None
    return covers_from_dict(stored)


def _from_csv(data: bytes, path: Path) -> list[CoverTariff]:
    table = read_delimited(data, Source(path, encoding=_code_page(data)))
    if absent := [
        name for name in ("table", "class", "relativity", "key", "definition") if not table.find(name)
    ]:
        raise InputError(f"{path.name} is not a whole tariff: it has no column {absent[0]!r}. {ADVICE}")
    table.cells = table.cells.dropna(how="all")
    is_part = table.column("table") == DEFINITION
    parts = dict(
        zip(*(table.column(name)[is_part].fillna("") for name in ("class", "definition")), strict=True)
    )
    table.cells = table.cells[~is_part]
    return covers_from_rows(
        [parts[name] for name in sorted(parts, key=natural_order)], [Rows(table, path.name)]
    )


def _code_page(data: bytes) -> str | None:
    """UTF-8 if the text is that; else the code page that gives only letters found in the definition."""
    known = {"×", *(chr(int(code, 16)) for code in re.findall(rb"\\u([0-9a-f]{4})", data))}
    for encoding in ("utf-8", *CODE_PAGES):
        with contextlib.suppress(UnicodeError):
            letters = {letter for letter in set(data.decode(encoding)) if not letter.isascii()}
            if encoding == "utf-8" or letters <= known:
                return encoding
    return None


def _from_workbook(data: bytes, path: Path) -> list[CoverTariff]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
        }
    except CalamineError as error:
        raise InputError(f"{path.name} is damaged or protected ({error}). Save it again.") from None
    parts = [str(row[0]) for row in sheets.get(DEFINITION_SHEET, ()) if str(row[0]).startswith("|")]
    sources = []
    for name, cells in sheets.items():
        if parts and (rows := dict(_sheet_rows(cells))):
            title = f"{path.name}, sheet {name}"
            frame = pd.DataFrame(rows.values(), list(rows), dtype=object)
            sources.append(Rows(Table(Source(Path(title)), frame.mask(frame == "")), title))
        elif cells and {"table", "class", "definition"} <= set(cells[0]):  # the CSV, saved as a workbook
            return _from_csv(pd.DataFrame(cells).to_csv(header=False, index=False).encode(), path)
    if not sources:
        raise InputError(
            f"{path.name} is not a whole tariff: it needs the sheets Tariff and {DEFINITION_SHEET}, with "
            "their headers as written. Older releases wrote no definition: use freqsev export on tariff.json."
        )
    return covers_from_rows(parts, sources)


def _sheet_rows(cells: list[list[Any]]) -> Iterator[tuple[int, dict[str, Any]]]:
    """A sheet's base rate, expenses and classes as rows of the long form, each with its number."""
    cells = [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in cells]
    headers = next((row for row in cells if set(SHEET_HEADERS.values()) <= set(row)), None)
    if headers is None:
        return
    top, expenses = cells.index(headers), {label: name for name, label in EXPENSE_LABELS.items()}
    for number, row in enumerate(cells):
        own = {name: row[headers.index(header)] for name, header in SHEET_HEADERS.items()}
        if number > top and (own["key"] != "" or own["relativity"] != ""):
            yield number + 1, own
        elif number < top and own["table"] == BASE_LABEL:
            yield number + 1, {"table": BASE, "class": BASE, "relativity": own["class"], "key": own["key"]}
        elif number < top and own["table"] in expenses:
            name = expenses[own["table"]]
            yield number + 1, {"table": PRICING, "class": name, "value": own["class"], "key": own["key"]}
