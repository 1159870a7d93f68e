"""Marking answers files against their keys. A student's file is only ever read as a table."""

import io
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data import means_no_value
from ..data.files import Table, open_table, read_delimited, read_number, read_workbook
from ..display.text import escape, markdown_table
from ..errors import InputError, listing
from ..export import outputs
from ..export.csv_files import write_csv
from ..settings import Source
from .class_list import Student, texts
from .classroom import STUDENTS, TEACHER, enrolled
from .questions import ADVICE, ANSWERS, QUESTIONS

MARKS, TABLE, FEEDBACK = "marks", "marks.csv", "feedback"
WORKBOOK = "answers.xlsx"
MOST_BYTES = 1_000_000  # of an answers file, once unpacked
RIGHT, BLANK = "right", "no answer"


def mark_class(out: Path, step: Callable[[str], object]) -> list[str]:
    """Write the marks of every assignment in ``out``, and feedback on each. Returns lines for the teacher."""
    rows: list[dict[str, Any]] = []
    work = _assignments(out)
    with outputs.staging(out / MARKS, [TABLE]) as stage:
        (stage / FEEDBACK).mkdir()
        for folder, (student, handed_in, teacher) in work.items():
            step(f"Marking {len(rows) + 1} of {len(work)}")
            sheet, problem = mark_student(handed_in, read_key(teacher / ANSWERS))
            (stage / FEEDBACK / f"{folder}.md").write_text(_feedback(student, sheet, problem), "utf-8")
            by_task = (sheet["result"] == RIGHT).groupby(sheet["task"]).sum()
            total = {"marks": by_task.sum(), "out of": len(sheet), "problem": problem}
            rows.append({**student._asdict(), "folder": folder, **total, **by_task.add_prefix("task ")})
        write_csv(pd.DataFrame(rows), stage / TABLE)
        remarks = outputs.publish(stage, out / MARKS)
    if strays := [path.name for path in sorted((out / STUDENTS).glob("[!.]*")) if path.name not in work]:
        remarks.append(f"Not marked, as {out / TEACHER} has no key of that name: {listing(strays)}.")
    return [
        *(f"{row['folder']}: {row['problem']}" for row in rows if row["problem"]),
        *remarks,
        f"Students marked: {len(rows)}. Median mark: {np.median([row['marks'] for row in rows]):g}.",
        f"The marks are in {out / MARKS / TABLE}, and a page for each student in {out / MARKS / FEEDBACK}.",
    ]


def _assignments(out: Path) -> dict[str, tuple[Student, Path, Path]]:
    """Each student with their own folder and their key's. What ``--seed`` wrote is a class of one."""
    if students := enrolled(out):
        return {name: (who, out / STUDENTS / name, out / TEACHER / name) for name, who in students.items()}
    if (out / TEACHER / ANSWERS).is_file():
        return {"student": (Student(out.resolve().name), out / "student", out / TEACHER)}
    raise InputError(
        f"{out} holds no key to mark by. Give the folder that `freqsev assign` wrote, with {TEACHER}/ in it. "
        f"If that has no {ANSWERS}, make the assignment again from its seed."
    )


def read_key(path: Path) -> pd.DataFrame:
    """A teacher's answers file, with the ``margin`` that each tolerance allows either side of the answer."""
    try:
        table = open_table(Source(path))
        key = pd.DataFrame({name: texts(table, name) for name in ("name", "question", "tolerance")})
        key["task"], key["answer"] = table.numbers("task"), table.numbers("answer")
        sizes = np.array([min(read_number(text).readings.values(), default=-1) for text in key["tolerance"]])
        table.require("tolerance", sizes >= 0, "is not a tolerance, such as 0.5% or 0.001")
        for name in ("task", "answer"):
            table.require(name, key[name].notna().to_numpy(), "is not a number")
    except InputError as error:
        raise InputError(f"The key in {path.parent} cannot be used. {error}") from None
    scale = np.where(key["tolerance"].str.endswith("%"), key["answer"].abs(), 1)
    return key.astype({"task": int}).assign(margin=sizes * scale)


def mark_student(folder: Path, key: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The key with what was ``given`` and its ``result``, and what is wrong with the file, if anything."""
    given: dict[str, list[str]] = {}
    try:
        given, problem = _read_answers(folder, [*QUESTIONS, *key["name"]])
    except InputError as error:
        problem = str(error)
    except Exception as error:  # whatever a student's file does to a reader, the others are still marked
        problem = f"The answers file could not be read ({type(error).__name__}). Save it again as CSV."
    answers = [given.get(name.lower(), []) for name in key["name"]]
    results = list(map(judge, answers, key["answer"], key["margin"]))
    return key.assign(given=["; ".join(its)[:60] for its in answers], result=results), problem


def judge(given: list[str], right: float, margin: float) -> str:
    """The result of one question, in words that do not give the right answer away."""
    if len(given) != 1:
        return "answered more than once" if given else BLANK
    readings = read_number(given[0][:100]).readings.values()
    if not (numbers := [number for number in readings if np.isfinite(number)]):
        return "not a number"
    # 1,234 has two readings. They are a thousand times apart, so trying both is no help to a guess.
    value = min(numbers, key=lambda number: abs(number - right))
    if abs(value - right) <= margin * (1 + 1e-9):
        return RIGHT
    if abs(value / 100 - right) <= margin:
        return "a percentage without its % sign"
    return "too high" if value > right else "too low"


def _read_answers(folder: Path, names: list[str]) -> tuple[dict[str, list[str]], str]:
    """The different answers given to each question, and a remark on any that cannot be marked."""
    table = _open_answers(folder)
    given: dict[str, list[str]] = {}
    for name, text in dict.fromkeys(zip(texts(table, "name"), texts(table, "answer"), strict=True)):
        if not means_no_value(text):
            given.setdefault(name.lower(), []).append(text)
    if unknown := sorted(set(given) - set(map(str.lower, names))):
        shown = listing(name[:30] for name in unknown)
        return given, f"{table.name} has answers under names that no question has: {shown}."
    return given, "" if given else f"{table.name} has no answers in it."


def _open_answers(folder: Path) -> Table:
    """The workbook if there is one, as the blank CSV may still lie beside it; or else the CSV."""
    files = {path.name.lower(): path for path in folder.glob("*")}
    if not (path := files.get(WORKBOOK) or files.get(ANSWERS)):
        raise InputError(f"There is no {ANSWERS} or {WORKBOOK} in the folder {folder.name}.")
    if folder.is_symlink() or path.is_symlink() or not path.is_file():
        raise InputError(f"{path.name} is a link or a folder. Hand in the file itself.")
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    size, is_workbook = len(data), data.startswith(b"PK\x03\x04")
    if is_workbook and size <= MOST_BYTES:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    if size > MOST_BYTES:
        raise InputError(f"{path.name} holds more than {MOST_BYTES / 1e6:g} MB. Hand in the answers alone.")
    return (read_workbook if is_workbook else read_delimited)(data, Source(path))


def _feedback(student: Student, sheet: pd.DataFrame, problem: str) -> str:
    shown = sheet[["task", "question", "given", "tolerance", "result"]].rename(columns=str.capitalize)
    tasks = sheet.loc[~sheet["result"].isin([RIGHT, BLANK]), "task"].unique()
    advice = "\n".join(f"- **Task {task}.** {ADVICE[task]}" for task in tasks if task in ADVICE)
    parts = [
        f"# Feedback for {escape(student.label)}",
        f"Your numerical answers earn **{(sheet['result'] == RIGHT).sum()} of {len(sheet)}** marks.",
        problem and f"**Your file:** {escape(problem)}",
        markdown_table(shown, None),
        advice and f"## What to check\n\n{advice}",
    ]
    return "\n\n".join(filter(None, parts)) + "\n"
