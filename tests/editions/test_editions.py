"""Editions are built from copies: the students' has no solutions, and a reader's no bundled remarks."""

import hashlib
import json
import re

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import freqsev_helpers as fs
from freqsev_helpers.editions import pages
from freqsev_helpers.editions.edition import build_edition
from freqsev_helpers.editions.execution import execute_all
from freqsev_helpers.errors import BuildError
from freqsev_helpers.resources import BOOK

SOLUTION = re.compile(r"```\{solution-start\}.*?\n```\n(.*?)```\{solution-end\}", re.DOTALL)


def sources_digest():
    files = sorted(path for path in (BOOK / "chapters").rglob("*") if path.is_file())
    return [(path, hashlib.sha256(path.read_bytes()).digest()) for path in files]


def words(text):
    return re.findall(r"[a-z]+", re.sub(r"<[^<>\n]+>|\\n", " ", text.lower()))


def phrases(text, length=7):
    found = words(text)
    return {tuple(found[start : start + length]) for start in range(len(found) - length + 1)}


def test_the_student_edition_has_no_trace_of_a_solution(tmp_path):
    before = sources_digest()
    build_edition(tmp_path, student=True, execute=False)
    assert sources_digest() == before

    texts = [page.text for page in pages.all_pages()]
    docstrings = (path.read_text(encoding="utf-8") for path in (BOOK / "freqsev_helpers").rglob("*.py"))
    public = " ".join([*(SOLUTION.sub("", text) for text in texts), *docstrings])
    solutions = [solution for text in texts for solution in SOLUTION.findall(text)]
    secrets = [phrases(solution) for solution in solutions]
    secret = set().union(*secrets) - phrases(public)
    assert all(own & secret for own in secrets), "each solution must be recognisable"

    files = [path for path in tmp_path.rglob("*") if path.suffix in (".html", ".ipynb", ".md")]
    exercises = 0
    for path in files:
        text = path.read_text(encoding="utf-8")
        assert not re.search(r"solution-start|Solution to|class=\"solution", text), path
        assert not phrases(text) & secret, path
        exercises += text.count("{exercise}") * (path.parent.name == "notebooks")
    assert exercises == len(solutions)

    # The search index holds stems, so look for those of words that only solutions use.
    index = (tmp_path / "html/searchindex.js").read_text(encoding="utf-8")
    terms = set(json.loads(index[index.index("(") + 1 : index.rindex(")")])["terms"])
    shown = " ".join(sorted({word for path in files for word in words(path.read_text(encoding="utf-8"))}))
    only_in_solutions = {word for word in words(" ".join(solutions)) if word not in shown}
    assert len(only_in_solutions) > 20
    assert terms & only_in_solutions == set()


def test_removing_solutions_keeps_the_text_around_them():
    notebook = new_notebook(
        cells=[
            new_markdown_cell("Question\n\n```{solution-start} a\n:class: dropdown\n```\n\nHint"),
            new_code_cell("answer"),
            new_markdown_cell("Moral\n\n```{solution-end}\n```\n\nNext question"),
            new_code_cell("starter"),
        ]
    )
    pages.remove_solutions(notebook)
    assert [cell.source for cell in notebook.cells] == ["Question", "Next question", "starter"]


def test_a_readers_copy_points_at_their_file(tmp_path):
    awkward = tmp_path / "it's a \\ folder" / "portfolio.toml"
    notebook = new_notebook(
        cells=[
            new_code_cell("PORTFOLIO = None", metadata={"tags": ["parameters"]}),
            new_markdown_cell("Only here", metadata={"tags": ["bundled-only"]}),
        ]
    )
    pages.point_at(notebook, awkward)
    names = {}
    exec("\n".join(cell.source for cell in notebook.cells), names)
    assert names["PORTFOLIO"] == str(awkward.resolve())


def test_a_link_to_a_page_outside_the_edition_becomes_words():
    here, inside = pages.choose([2, 3], pages.all_pages())
    text = "[three](03-segmentation.ipynb) and [one](../start/01-collective-risk.ipynb)"
    assert pages.relink(text, here, [here, inside]) == "[three](03-segmentation.ipynb) and one"


def test_an_unknown_chapter_is_named(tmp_path):
    with pytest.raises(fs.InputError, match="no chapter '99'"):
        build_edition(tmp_path, chapters=[99])


def test_a_failing_cell_stops_the_build_and_names_its_chapter():
    notebook = nbformat.from_dict(new_notebook(cells=[new_code_cell("1 / 0")]))
    with pytest.raises(BuildError, match="Chapter broken stopped with ZeroDivisionError"):
        execute_all({"broken": notebook}, print)
