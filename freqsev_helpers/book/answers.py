"""Checks under the exercises, made from the answers that their executed solutions gave to ``show.answer``."""

import base64
import copy
import json
import re
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

Answers = dict[str, list[dict[str, Any]]]  # under each exercise's label: label, value and within

_EXERCISE = re.compile(r"^(`{3,})\{exercise\}[^\n]*\n:label: (\S+)\n.*?^\1$", re.DOTALL | re.MULTILINE)
_GATE = re.compile(r"\{solution-(?:start\} (\S+)|end\})")
CHECKER = '''\
def check(sealed, *figures):
    """Say whether each figure is right, without giving the answer."""
    import base64
    import json

    for asked, figure in zip(json.loads(base64.b64decode(sealed)), figures):
        if figure is not None:
            is_right = abs(figure - asked["value"]) <= asked["within"]
            print(f"{asked['label']}: {'right' if is_right else 'not yet'}")'''


def answers_in(notebook: NotebookNode) -> Answers:
    """The answers in the outputs of each solution."""
    found: Answers = {}
    inside = ""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            inside = [inside, *_GATE.findall(cell.source)][-1]
        for output in cell.get("outputs", []):
            if inside and "answer" in output.get("metadata", {}):
                found.setdefault(inside, []).append(dict(output.metadata["answer"]))
    return found


def with_boxes(text: str, answers: Answers) -> str:
    """A page's text with a place under each exercise, where ``_static/answers.js`` draws the check."""

    def boxed(exercise: re.Match[str]) -> str:
        if exercise[2] not in answers:
            return exercise[0]
        box = f'<div class="calculator" data-answers="{_sealed(answers[exercise[2]])}"></div>'
        return f"{exercise[0]}\n\n```{{raw}} html\n{box}\n```"

    return _EXERCISE.sub(boxed, text)


def with_cells(notebook: NotebookNode, answers: Answers) -> NotebookNode:
    """A copy of a student's notebook, with a cell after each exercise in which to check it."""
    result, checker = copy.deepcopy(notebook), [new_code_cell(CHECKER, id="checker")]
    cells, result.cells = result.cells, []
    for cell in cells:
        text, start = cell.source, 0
        for exercise in _EXERCISE.finditer(text if cell.cell_type == "markdown" else ""):
            if (label := exercise[2]) in answers:
                question = new_markdown_cell(text[start : exercise.end()].strip(), id=f"{label}-question")
                result.cells += [
                    question,
                    *checker,
                    new_code_cell(_call(answers[label]), id=f"{label}-check"),
                ]
                checker, start = [], exercise.end()
        cell.source = text[start:].strip("\n")
        result.cells.append(cell)
    return result


def _call(asked: list[dict[str, Any]]) -> str:
    lines = "".join(f"    None,  # {' '.join(figure['label'].split())}\n" for figure in asked)
    return f'# Put your figure in place of each None.\ncheck(\n    "{_sealed(asked)}",\n{lines})'


def _sealed(asked: list[dict[str, Any]]) -> str:
    """The answers in base 64, so that they cannot be read at a glance. It is no real secret."""
    return base64.b64encode(json.dumps(asked).encode()).decode()
