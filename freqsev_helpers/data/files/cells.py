"""A file's cells as they were written: finding a column, and noting or refusing what is in it."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...errors import InputError, suggest
from ...settings import Source
from .. import as_text, header_key, level_key, level_text, most_slips


@dataclass
class Cells:
    """The cells of a file, labelled by their row number in it, and remarks on how they were read."""

    source: Source
    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    lenient: bool = False
    unreadable: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The file's name, without its folder."""
        return self.source.file.name

    def note(self, remark: str) -> None:
        """Keep a remark for the ledger."""
        if (line := f"{self.name}: {remark}") not in self.notes:
            self.notes.append(line)

    def read_with(self, **settings: Any) -> Self:
        """The same cells and remarks, under other settings."""
        return replace(self, source=replace(self.source, **settings))

    def forgiving(self) -> Self:
        """The same table, where a column's few faulty cells read as blanks and go into ``unreadable``."""
        return replace(self, lenient=True)

    def forgives(self, name: str, faulty: np.ndarray) -> bool:
        """Whether a ``forgiving`` table can pass over these faulty cells. If so, they join ``unreadable``."""
        faulty = faulty | self.unreadable.get(name, False)
        if not self.lenient or faulty.sum() > most_slips(len(faulty)):
            return False
        self.unreadable[name] = faulty
        return True

    def find(self, name: str) -> str | None:
        """The header that is ``name``, or that differs from it only in case, spaces or accents."""
        headers = list(self.cells.columns)
        found = [header for header in headers if header == name]
        found = found or [header for header in headers if header_key(header) == header_key(name)]
        if len(found) > 1 or (found and f"{found[0]} (again)" in headers):
            raise InputError(f"{self.name} has more than one column named {name!r}. Rename one.")
        return found[0] if found else None

    def column(self, name: str) -> pd.Series:
        """A column's cells, with the ``missing_values`` blank."""
        if (header := self.find(name)) is None:
            raise InputError(f"{self.name} has no column {name!r}. {suggest(name, self.cells.columns)}")
        values = self.cells[header]
        if blanks := {level_key(level_text(text)) for text in self.source.missing_values}:
            codes, distinct = pd.factorize(values)
            return values.mask(
                np.array([level_key(level_text(v)) in blanks for v in distinct] + [False])[codes]
            )
        return values

    def cell_text(self, name: str, position: int) -> str:
        """Where a cell is and what it holds, for a message."""
        value = as_text(self.column(name).iloc[position])[:60]
        return f"{self.name}, row {self.cells.index[position]}, column {name!r}: {value!r}"

    def require_nearly(self, name: str, valid: np.ndarray, fault: str) -> None:
        """As ``require``, unless the faulty cells are few enough to forgive."""
        if not (valid.all() or self.forgives(name, ~valid)):
            self.require(name, valid, fault)

    def require(self, name: str, valid: np.ndarray, fault: str) -> None:
        """Refuse a column, naming its first cell that is not valid."""
        if not valid.all():
            raise InputError(f"{self.cell_text(name, int(np.argmin(valid)))} {fault}.")
