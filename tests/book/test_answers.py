"""An exercise's check holds what its executed solution gave, in the student's notebook."""

import copy

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import freqsev_helpers as fs
from freqsev_helpers import display as show
from freqsev_helpers.book import notebooks
from freqsev_helpers.book.build import execute_all


def exercise(label):
    question = f"```{{exercise}} Pen and paper, easy\n:label: {label}\n\nFind it.\n```"
    return f"{question}\n\n```{{solution-start}} {label}\n```"


@pytest.fixture(scope="module")
def solved():
    end = "```{solution-end}\n```\n\n"
    cells = [
        new_code_cell("from freqsev_helpers import display as show\nshow.answer('Outside', 1)"),
        new_markdown_cell(exercise("first")),
        new_code_cell("show.answer('Cost', 1e6 / 3, ',.0f')\nshow.answer('Share', 1 / 30, '.1%')"),
        new_markdown_cell(end + exercise("essay") + "\n\nWords.\n\n" + end + exercise("last")),
        new_code_cell("show.answer('Mean', -2, '.2f', within=0.25)\nshow.answer('None', float('nan'))"),
        new_markdown_cell(end + "The end."),
    ]
    notebook = new_notebook(cells=cells)
    execute_all({"solved": notebook}, str)
    return notebook


@pytest.mark.parametrize(
    ("position", "figures", "verdicts"),
    [
        (0, "333_333, 3.3", ["Cost: right", "Share (%): right"]),
        (0, "334_900, 3.4", ["Cost: right", "Share (%): not yet"]),
        (0, "335_100, 0.033", ["Cost: not yet", "Share (%): not yet"]),
        (0, "None, None", []),
        (1, "-2.24", ["Mean: right"]),
        (1, "2", ["Mean: not yet"]),
        (1, "float('nan')", ["Mean: not yet"]),
    ],
)
def test_a_student_checks_a_figure_without_seeing_it(solved, capsys, position, figures, verdicts):
    notebook = copy.deepcopy(solved)
    found = notebooks.answers_in(notebook)
    notebooks.remove_solutions(notebook)
    student = notebooks.with_cells(notebook, found)
    nbformat.validate(student)
    checker, *calls = [cell.source for cell in student.cells[1:] if cell.cell_type == "code"]
    assert (list(found), len(calls)) == (["first", "last"], 2)
    assert not any("333" in cell.source for cell in student.cells)
    exec(f"{checker}\n{calls[position].split('    None')[0]}{figures})")
    assert capsys.readouterr().out.splitlines() == verdicts


def test_the_box_stands_between_its_exercise_and_the_solution(solved):
    text = notebooks.with_boxes(solved.cells[3].source, notebooks.answers_in(solved))
    assert text.count("data-answers") == 1
    assert text.index(":label: last") < text.index("data-answers") < text.index("{solution-start} last")


@pytest.mark.parametrize("spec", ["d", ".2e"])
def test_a_format_that_gives_no_precision_is_refused(spec):
    with pytest.raises(fs.InputError, match="a format with its decimals"):
        show.answer("The mean", 3, spec)
