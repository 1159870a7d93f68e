"""Reading a teacher's list of students."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from ..data import as_text, header_key, level_key
from ..data.files import Table, open_table
from ..errors import InputError, listing
from ..settings import Source

NAME = ("name", "full name", "student name", "student", "names", "students")
GIVEN, FAMILY = ("first name", "given name", "forename"), ("last name", "family name", "surname")
ID = ("id", "student id", "student number", "id number", "email", "e-mail", "email address")
HEADERS = (*NAME, *GIVEN, *FAMILY, *ID)


class Student(NamedTuple):
    """A name, and an id that is "" where the list gives none."""

    name: str
    id: str = ""

    @property
    def label(self) -> str:
        """The name, with the id if that adds to it."""
        return self.name if self.id in ("", self.name) else f"{self.name} ({self.id})"

    def is_same(self, other: "Student") -> bool:
        """Whether the ids agree or, where one is missing, the names. Case does not count."""
        if self.id and other.id:
            return level_key(self.id) == level_key(other.id)
        return level_key(self.name) == level_key(other.name)


def read_class(path: Path) -> tuple[list[Student], list[str]]:
    """The students in a CSV, a workbook or a text file with a name on each line, and remarks on the file."""
    table = _open(path)
    if not _has_header(table):
        if table.cells.shape[1] > 1:
            raise InputError(
                f"{table.name} has no column 'name' or 'id': its first row holds {listing(table.cells)}. "
                "Head the students' column 'name'."
            )
        first = str(table.cells.columns[0])
        table.note(f"there is no header 'name', so {first!r} is taken as a student")
        students = [Student(name) for name in (first, *texts(table, first)) if name]
    else:
        parts = zip(_under(table, GIVEN), _under(table, NAME), _under(table, FAMILY), strict=True)
        names = [_full_name(*part) for part in parts]
        students = []
        for row, name, code in zip(table.cells.index, names, _under(table, ID), strict=True):
            if any(map(str.isalnum, name + code)):
                students.append(Student(name or code, code))
            else:
                table.note(f"row {row} has neither name nor id, and was passed over")
    if not students:
        raise InputError(f"{table.name} names no student.")
    for place, student in enumerate(students):
        if any(map(student.is_same, students[:place])):
            raise InputError(
                f"{table.name} lists {student.label!r} twice. Remove one or, if they are two people, give "
                "each an id of their own in a column 'id'."
            )
    return students, table.notes


def _open(path: Path) -> Table:
    # Whole lines come first, so that a comma within a name does not split a list of one column.
    with contextlib.suppress(InputError):
        if _has_header(table := open_table(Source(path, delimiter="\t", header_row=1))):
            return table
    table = open_table(Source(path))
    if table.cells.shape[1] == 1 and not _has_header(table):  # a title is as wide as such a header
        for row, cell in table.cells.iloc[:, 0].items():
            if header_key(str(cell)) in map(header_key, HEADERS):
                return open_table(Source(path, header_row=int(str(row))))
    return table


def _has_header(table: Table) -> bool:
    return any(map(table.find, HEADERS))


def texts(table: Table, column: str) -> list[str]:
    """A column's cells as text, with "" for a blank."""
    return [as_text(cell) for cell in table.column(column).astype(object).fillna("")]


def _under(table: Table, headers: tuple[str, ...]) -> list[str]:
    """The cells under the first of these headers that the table has. Without any, they are all empty."""
    header = next(filter(table.find, headers), None)
    return texts(table, header) if header else [""] * len(table.cells)


def _full_name(given: str, name: str, family: str) -> str:
    """A student's whole name. Beside a given or family name, ``name`` may be the other or the whole."""
    if given and family:
        return f"{given} {family}"
    is_whole = f" {given or family} " in f" {name.replace(',', '')} "
    return name if is_whole else " ".join(filter(None, (given, name, family)))
