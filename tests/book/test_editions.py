"""Editions are built from copies: the students' has no solutions, and a reader's no bundled remarks."""

import asyncio
import hashlib
import json
import re
from types import SimpleNamespace

import nbformat
import pytest
import zmq.asyncio
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import freqsev_helpers as fs
from freqsev_helpers.book import notebooks
from freqsev_helpers.book.build import build_edition, execute_all
from freqsev_helpers.errors import BuildError
from freqsev_helpers.resources import BOOK

SOLUTION = re.compile(r"```\{solution-start\}.*?\n```\n(.*?)```\{solution-end\}", re.DOTALL)
# What an answer is called stands beside the student's box for it.
ANSWERS_NAME = re.compile(r'show\.answer\(\s*((?:f?"[^"]*"\s*)+)')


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

    texts = [page.text for page in notebooks.all_pages()]
    docstrings = (path.read_text(encoding="utf-8") for path in (BOOK / "freqsev_helpers").rglob("*.py"))
    names = ANSWERS_NAME.findall(" ".join(texts))
    public = " ".join([*(SOLUTION.sub("", text) for text in texts), *docstrings, *names])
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
        assert path.suffix == ".html" or not re.search(r"\{(?:cite:.|term|exercise|admonition)\}", text), path
        exercises += text.count("### Exercise ") * (path.parent.name == "notebooks")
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
    notebooks.remove_solutions(notebook)
    assert [cell.source for cell in notebook.cells] == ["Question", "Next question", "starter"]


def test_a_readers_copy_points_at_their_file(tmp_path):
    awkward = tmp_path / "it's a \\ folder" / "portfolio.toml"
    notebook = new_notebook(
        cells=[
            new_code_cell("PORTFOLIO = None", metadata={"tags": ["parameters"]}),
            new_markdown_cell("Only here", metadata={"tags": ["bundled-only"]}),
        ]
    )
    notebooks.point_at(notebook, awkward)
    names = {}
    exec("\n".join(cell.source for cell in notebook.cells), names)
    assert names["PORTFOLIO"] == str(awkward.resolve())


@pytest.mark.parametrize("argument", ["PORTFOLIO", 'PORTFOLIO or fs.bundled_portfolio("french-smooth")'])
def test_a_readers_copy_loads_their_cover(argument, tmp_path):
    notebook = new_notebook(
        cells=[
            new_code_cell("PORTFOLIO = None", metadata={"tags": ["parameters"]}),
            new_code_cell(f"theirs = fs.load_portfolio({argument})\nours = fs.load_portfolio('example')"),
        ]
    )
    notebooks.point_at(notebook, tmp_path, cover=r"Driver's \1")
    names = {"fs": SimpleNamespace(load_portfolio=lambda path, cover=None: (path, cover))}
    exec("\n".join(cell.source for cell in notebook.cells), names)
    assert (names["theirs"], names["ours"]) == ((str(tmp_path.resolve()), r"Driver's \1"), ("example", None))


def test_an_unknown_chapter_is_named(tmp_path):
    with pytest.raises(fs.InputError, match="no chapter '99'"):
        build_edition(tmp_path, chapters=[99])


def test_a_failing_cell_stops_the_build_and_names_its_chapter():
    notebook = nbformat.from_dict(new_notebook(cells=[new_code_cell("1 / 0")]))
    with pytest.raises(BuildError, match="Chapter broken stopped with ZeroDivisionError"):
        execute_all({"broken": notebook}, print)


def test_chapters_run_where_the_default_event_loop_is_that_of_windows(monkeypatch):
    """zmq warns on that loop, and a warning is an error here."""
    proactor = type("ProactorEventLoop", (asyncio.SelectorEventLoop,), {})
    monkeypatch.setattr(asyncio, "ProactorEventLoop", proactor, raising=False)
    monkeypatch.setattr(asyncio, "new_event_loop", proactor)
    monkeypatch.setattr(zmq.asyncio, "_get_selector", zmq.asyncio._get_selector_windows)
    notebook = nbformat.from_dict(new_notebook(cells=[new_code_cell("6 * 7")]))
    execute_all({"sum": notebook}, print)
    assert notebook.cells[0].outputs[0].data["text/plain"] == "42"
