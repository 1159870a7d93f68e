"""An edition of the book: the published one, the students', or a reader's own on their portfolio."""

import copy
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import nbformat
import yaml
from nbformat import NotebookNode

from ..errors import BuildError
from ..resources import BOOK
from . import pages
from .execution import execute_all
from .pages import Page

# Files are copied by name, so that nothing else lying in a checkout can reach a site.
SUPPORT_FILES = (
    "_config.yml",
    "references.bib",
    "_static/book.css",
    "_static/calculators.js",
    "data/README.md",
)
ALWAYS_INCLUDED = ("glossary", "references")  # the chapters' terms and citations point here
READERS_APPENDICES = ("distributions", "files")
FRONT_PAGE = """\
# Frequency-severity pricing: {title}

These chapters of the casebook were run on {subject}. Each explains a step of the pricing, works it by
hand, and then applies it. Every table, figure and sentence that states a result is computed from the data.

```{{tableofcontents}}
```
"""


def build_edition(
    out: str | Path,
    *,
    portfolio: str | Path | None = None,
    chapters: Sequence[int | str] = (),
    student: bool = False,
    execute: bool = True,
    pdf: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
) -> None:
    """Write ``out/html`` and ``out/notebooks``, or ``out/casebook.pdf``, from copies of the chapters.

    With a ``portfolio``, only the chapters that can run on it are included. ``execute=False`` uses the
    stored outputs. ``progress(name, done, total)`` is called as each page, and then the site, is finished.
    """
    chosen = _select(chapters, own_data=portfolio is not None)
    notebooks = {page: page.read() if execute else page.read_stored() for page in chosen if page.is_notebook}
    for notebook in notebooks.values():
        if portfolio is not None:
            pages.point_at(notebook, Path(portfolio))
        if student:
            pages.remove_solutions(notebook)
    done: list[str] = []

    def finished(name: str) -> None:
        done.append(name)
        if progress:
            progress(name, len(done), len(notebooks) * execute + 1)

    if execute:
        execute_all({page.name: notebook for page, notebook in notebooks.items()}, finished)
    with tempfile.TemporaryDirectory() as folder:
        stage = Path(folder)
        _write_sources(stage, chosen, notebooks, own_data=portfolio is not None)
        if pdf:  # the theme asks for a font that the book never uses, from a package of over a gigabyte
            _write(stage / "_build/latex/bbm.sty", "\\ProvidesPackage{bbm}\n")
        _run_jupyter_book(stage, "pdflatex" if pdf else "html")
        if pdf:
            Path(out).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(stage / "_build/latex/casebook.pdf", Path(out, "casebook.pdf"))
        else:
            shutil.copytree(stage / "_build/html", Path(out, "html"), dirs_exist_ok=True)
            for page, notebook in notebooks.items():
                _write_notebook(Path(out, "notebooks", f"{page.name}.ipynb"), page, notebook, notebooks, True)
    finished("site")


def _select(chapters: Sequence[int | str], *, own_data: bool) -> list[Page]:
    everything = pages.all_pages()
    if not chapters and not own_data:
        return everything
    available = [
        page for page in everything if page.source.exists() and (page.takes_portfolio or not own_data)
    ]
    wanted = pages.choose(chapters, available) if chapters else available
    appendices = ALWAYS_INCLUDED + (() if chapters else READERS_APPENDICES)
    return [
        page for page in everything if page in wanted or (page.name in appendices and page.source.exists())
    ]


def _write_sources(
    stage: Path, chosen: list[Page], notebooks: dict[Page, NotebookNode], own_data: bool
) -> None:
    for name in SUPPORT_FILES:
        _write(stage / name, (BOOK / name).read_text(encoding="utf-8"))
    for page in chosen:
        if page in notebooks:
            _write_notebook(stage / f"{page.file}.ipynb", page, notebooks[page], chosen)
        else:
            _write(stage / f"{page.file}.md", pages.relink(page.text, page, chosen))
    toc = pages.table_of_contents()
    for part in toc["parts"]:
        part["chapters"] = [entry for entry in part["chapters"] if Page(entry["file"]) in chosen]
    toc["parts"] = [part for part in toc["parts"] if part["chapters"]]
    if Page(toc["root"]) not in chosen:
        toc["root"] = "index"
        title, subject = ("your portfolio", "your data") if own_data else ("an extract", "the bundled data")
        _write(stage / "index.md", FRONT_PAGE.format(title=title, subject=subject))
    _write(stage / "_toc.yml", yaml.safe_dump(toc))


def _write_notebook(
    path: Path,
    page: Page,
    notebook: NotebookNode,
    present: list[Page] | dict[Page, NotebookNode],
    flat: bool = False,
) -> None:
    notebook = copy.deepcopy(notebook)
    notebook.metadata.pop("jupytext", None)  # the copy has no pair
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = pages.relink(cell.source, page, present, flat=flat)
    _write(path, nbformat.writes(notebook) + "\n")


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def _run_jupyter_book(stage: Path, builder: str) -> None:
    program = [sys.executable, "-X", "utf8", "-c", "from jupyter_book.cli.main import main; main()"]
    options = ["build", ".", "--builder", builder, "--warningiserror", "--keep-going", "--quiet"]
    run = subprocess.run(
        program + options,
        cwd=stage,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if run.returncode or (builder == "pdflatex" and not (stage / "_build/latex/casebook.pdf").exists()):
        raise BuildError(f"Jupyter Book failed:\n{run.stdout[-2000:]}\n{run.stderr[:6000]}")
