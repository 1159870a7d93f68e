"""A class's folder: ``students/`` holds a folder to hand to each student, and ``teacher/`` the key to it."""

import json
import re
import secrets
import unicodedata
from collections.abc import Callable
from pathlib import Path

from ..errors import InputError, listing
from ..export import outputs
from .class_list import Student, read_class

STUDENTS, TEACHER, RECORD = "students", "teacher", "student.json"
SEED_BITS = 128
LONGEST_NAME = 48  # characters of a name in its folder's, which then fits any disk


def enrolled(out: Path) -> dict[str, Student]:
    """The students who have an assignment in ``out``, by the name of their folder."""
    students = {}
    for path in sorted((out / TEACHER).glob(f"*/{RECORD}"), key=lambda path: (_number(path.parent), path)):
        try:
            record = json.loads(path.read_bytes())
            students[path.parent.name] = Student(str(record["name"]), str(record["id"]))
        except (ValueError, KeyError, TypeError):
            raise InputError(f'{path} is damaged. It should read {{"name": "...", "id": "..."}}.') from None
    return students


def assign_class(class_list: Path, out: Path, step: Callable[[str], object]) -> list[str]:
    """Make an assignment for each listed student who has none in ``out``. Returns lines for the teacher.

    Each is written as soon as it is made, so a run that was interrupted goes on where it stopped.
    """
    from .assignment import write_folders  # only now, as marking needs none of its methods

    listed, remarks = read_class(class_list)
    if (out / "student").exists():
        raise InputError(f"{out} holds one student's assignment. Give the class a folder of its own.")
    known = enrolled(out).values()
    for student in known:
        if len(namesakes := [other.label for other in listed if student.is_same(other)]) > 1:
            raise InputError(
                f"{student.label!r} has an assignment in {out}, and could be any of {listing(namesakes)}. "
                "Write the newcomer's name in another way, such as with a middle initial."
            )
    new = [student for student in listed if not any(map(student.is_same, known))]
    last = max(map(_number, [*(out / STUDENTS).glob("*"), *(out / TEACHER).glob("*")]), default=0)
    for count, student in enumerate(new, 1):
        step(f"Simulating and pricing assignment {count} of {len(new)}")
        with outputs.staging(out, ()) as stage:
            write_folders(secrets.randbits(SEED_BITS), stage / STUDENTS, stage / TEACHER)
            record = json.dumps({"format": 1, **student._asdict()}, ensure_ascii=False)
            (stage / TEACHER / RECORD).write_text(f"{record}\n", encoding="utf-8")
            for side in (STUDENTS, TEACHER):  # the record goes last: with it, an assignment is whole
                (out / side).mkdir(exist_ok=True)
                (stage / side).rename(out / side / folder_name(last + count, student))
    if gone := [student.label for student in known if not any(map(student.is_same, listed))]:
        remarks.append(f"No longer in the list, but their assignments are kept: {listing(gone)}.")
    return [
        *remarks,
        f"Students listed: {len(listed)}. New simulated assignments: {len(new)}.",
        f"Hand each student their own folder from {out / STUDENTS}, and keep {out / TEACHER}.",
    ]


def folder_name(number: int, student: Student) -> str:
    """A number and the letters and digits of a name, as 07-Ada-Lovelace, which is safe on any system."""
    kept = "".join(sign if unicodedata.category(sign)[0] in "LMN" else " " for sign in student.label)
    return "-".join([f"{number:02}", *kept[:LONGEST_NAME].split()])


def _number(folder: Path) -> int:
    digits = re.match(r"[0-9]+", folder.name)
    return int(digits[0]) if digits else 0
