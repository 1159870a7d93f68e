"""Opening a file that is named on the command line, with its --set flags."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..data import READING, checked_source
from ..data.files import Table, open_table
from ..errors import InputError


def open_file(path: Path, pairs: list[str]) -> Table:
    """A file, read with the settings given as KEY=VALUE."""
    settings: dict[str, Any] = {}
    for pair in pairs:
        key, equals, value = (part.strip(" ") for part in pair.partition("="))
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, as sheet=2024, but got {pair!r}.")
        value = value.strip('"').replace("\\t", "\t")
        if key == "missing_values":
            settings.setdefault(key, []).append(value)
        else:
            settings[key] = int(value) if key == "header_row" and value.isdecimal() else value
    return open_table(checked_source(path, settings))


@contextlib.contextmanager
def settings_as_flags(prefix: str = "") -> Iterator[None]:
    """Where an error names a key of portfolio.toml, add how to give that key on the command line."""
    try:
        yield
    except InputError as error:
        keys = "|".join(key for key in READING if key != "file")
        if named := re.search(rf"(?:[Ss]et|as|in|Check) ({keys})\b(?: = (\"[^\"]*\"))?", str(error)):
            flag = f"--set {prefix}{named[1]}={named[2] or 'VALUE'}"
            raise InputError(f"{error} On this command line, a setting is written as {flag}") from None
        raise
