"""What a portfolio was made from, kept so that it can be made again under other settings."""

import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, suggest
from ..settings import Factor, Pricing, ReviewTerms, Settings, Source, TariffTerms, given_keys
from .files import Table, from_memory, open_table
from .keys import COVER, FACTOR, SECTIONS, TOP, as_in_file
from .parsing import factor_keys, settings_from
from .text import header_key

TABLE_NAMES = {"policies": "the table", "claims": "the claims table"}
_FOR_FILES = ("sheet", "delimiter", "header_row")
_TERMS = {"pricing": Pricing, "tariff": TariffTerms, "review": ReviewTerms}
_ALL_KEYS = {key for rules in (*SECTIONS.values(), COVER, FACTOR) for key in rules}


@dataclass(frozen=True)
class Origin:
    """The settings as a portfolio.toml holds them, and the cells that were read for each of its files.

    ``chosen`` has the positions of the only rows to be used, if the portfolio is a subset.
    """

    document: dict[str, Any]
    folder: Path
    tables: dict[str, Table]
    chosen: np.ndarray | None = None

    @property
    def settings(self) -> Settings:
        return settings_from(self.document, self.folder)

    def table(self, section: str, source: Source) -> Table:
        """A fresh view of a section's cells. Its file is read on the first call only."""
        if section not in self.tables:
            self.tables[section] = open_table(source)
        read = self.tables[section]
        view = replace(read, source=source, notes=[*read.notes], unreadable={**read.unreadable})
        return replace(view, date_forms={}, _without_value={})

    def changed(self, changes: dict[str, Any]) -> "Origin":
        """A copy with ``changes`` to the settings, in the form that ``make_portfolio`` takes."""
        document, tables = copy.deepcopy(self.document), dict(self.tables)
        for name, value in _by_section(changes).items():
            if name in TABLE_NAMES and isinstance(value, dict):
                value = _with_table(name, value, tables)
            if value is None:
                document.pop(name, None)
                tables.pop(name, None)
            elif isinstance(value, _TERMS.get(name, ())):
                document[name] = given_keys(value)
            elif name == "factors" and isinstance(value, dict):
                document[name] = _with_factors(document.get(name, {}), value)
            else:
                document[name] = _merged(document.get(name), value, 3 if name == "covers" else 1)
        return replace(self, document=document, tables=tables)


def _by_section(changes: dict[str, Any]) -> dict[str, Any]:
    """The settings, with the loose keys put under [policies]."""
    sections = {name: value for name, value in changes.items() if name in TOP}
    loose = {name: value for name, value in changes.items() if name not in TOP}
    for name in loose.keys() - {*SECTIONS["policies"], "table"}:
        if homes := [home for home, keys in SECTIONS.items() if name in keys]:
            raise InputError(f'{name} belongs in a section, as {homes[0]}={{"{name}": ...}}.')
        raise InputError(f"Unknown setting {name!r}. {suggest(name, [*SECTIONS['policies'], *TOP])}")
    for name in TABLE_NAMES:
        if not isinstance(sections.get(name, {}), dict | None):
            raise InputError(f'{name} must be a dict of keys, as {name}={{"table": frame, "id": "Policy"}}.')
    return sections | ({"policies": (sections.get("policies") or {}) | loose} if loose else {})


def _with_table(section: str, keys: dict[str, Any], tables: dict[str, Table]) -> dict[str, Any]:
    """A section's keys without ``table``. A table that is given there is read and put into ``tables``."""
    keys, where = dict(keys), f"in [{section}]"
    frame = keys.pop("table", None)
    if frame is None and section not in tables:
        if "file" not in keys:
            raise InputError(f'table is missing {where}. Add it, as {section}={{"table": frame, ...}}.')
        return keys | {"file": str(keys["file"])}
    for key in keys.keys() & {"file", *_FOR_FILES, *(["encoding"] if frame is None else [])}:
        raise InputError(
            f"{key} {where} says how to read a file, and these rows are read already. Remove it."
        )
    if frame is None:
        return keys
    tables[section] = from_memory(frame, Source(Path(TABLE_NAMES[section]), encoding=keys.get("encoding")))
    return keys | dict.fromkeys(_FOR_FILES) | {"file": TABLE_NAMES[section]}


def _with_factors(old: dict[str, Any], changes: dict[Any, Any]) -> dict[str, Any]:
    """The factors with ``changes``. A dict changes the keys that it names, and all else replaces a factor."""
    given = {str(name).removesuffix(" (factor)"): value for name, value in changes.items()}
    spellings, entries = {header_key(name): name for name in old.keys() - given.keys()}, {}
    for typed, value in given.items():
        name = typed if typed in old else spellings.get(header_key(typed), typed)
        if isinstance(value, Factor):
            keys = {key: item for key, item in given_keys(value).items() if key in FACTOR}
            value = keys | {"kind": "numeric" if value.is_numeric else value.kind}
        elif isinstance(value, dict):
            kept = factor_keys(old.get(name, {}))
            if value.keys() & {"kind", "cuts"}:  # each says how the classes are made
                kept = {key: item for key, item in kept.items() if key not in ("kind", "cuts")}
            value = _merged(kept, value, 1)
        entries[name] = value
    return _merged(old, entries, 1)


def _merged(old: Any, new: Any, depth: int) -> Any:
    """``new`` laid over ``old``, key by key to this depth. A None takes its key out."""
    if not (depth and isinstance(new, dict)):
        return as_in_file(new)
    old = old if isinstance(old, dict) else {}
    for key, value in new.items():
        if value is None and key not in old and key not in _ALL_KEYS:
            raise InputError(f"There is no {key!r} to take out. {suggest(key, old) if old else ''}".strip())
    both = old | {str(key): _merged(old.get(key), value, depth - 1) for key, value in new.items()}
    return {key: value for key, value in both.items() if value is not None}
