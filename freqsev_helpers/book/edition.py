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

from ..display.text import escape
from ..errors import BuildError
from ..export import committee
from ..prices import Prices
from ..resources import BOOK
from . import answers, downloads, links, pages
from .execution import execute_all
from .pages import Page

# Files are copied by name, so that nothing else lying in a checkout can reach a site.
SUPPORT_FILES = (
    "references.bib",
    "_static/answers.js",
    "_static/book.css",
    "_static/calculators.js",
    "data/README.md",
)
ALWAYS_INCLUDED = ("glossary", "references")  # the chapters' terms and citations point here
READERS_APPENDICES = ("commands", "files", "checks")
EXTRACT = """\
# Frequency-severity pricing: {title}

These chapters of the casebook were run on {subject}. Each explains a step of the pricing, works it by
hand, and then applies it. Every table, figure and sentence that states a result is computed from the data.

```{{tableofcontents}}
```
"""
REPORT = """\
# {title}

```{{raw}} html
:file: report.txt
```

````{{container}} after-report
**The working.** These chapters of the casebook were run on {subject}. Each explains a step of the pricing,
works it by hand, and then applies it.

```{{tableofcontents}}
```
````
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
    cover: str | None = None,
    prices: Prices | None = None,
) -> None:
    """Write ``out/html`` and ``out/notebooks``, or ``out/casebook.pdf``, from copies of the chapters.

    With a ``portfolio``, only the chapters that can run on it, or on its ``cover``, are included, and the
    report on its ``prices`` is the front page. ``execute=False`` uses the stored outputs.
    ``progress(name, done, total)`` is called as each page, and then the site, is finished.
    """
    chosen = _select(chapters, own_data=portfolio is not None)
    notebooks = {page: page.read() if execute else page.read_stored() for page in chosen if page.is_notebook}
    texts = {page: page.text for page in chosen if page not in notebooks}
    if portfolio is not None:
        _adapt_to_reader(notebooks, texts, Path(portfolio), cover)
    config = pages.configuration()
    repository, site = config["repository"]["url"].rstrip("/"), config["html"]["baseurl"].rstrip("/")
    is_public = portfolio is None and not student  # the published book has the solutions, and French figures
    for notebook in notebooks.values():
        downloads.add_install_cell(notebook, repository)
    done: list[str] = []

    def finished(name: str) -> None:
        done.append(name)
        if progress:
            progress(name, len(done), len(notebooks) + 1 if execute else 1)

    if execute:
        execute_all({page.name: notebook for page, notebook in notebooks.items()}, finished)
    found = {page: answers.answers_in(notebook) for page, notebook in notebooks.items()}
    handed_out = dict(notebooks)
    for page, notebook in notebooks.items() if student else ():
        pages.remove_solutions(notebook)
        handed_out[page] = answers.with_cells(notebook, found[page])
    with tempfile.TemporaryDirectory() as folder:
        stage = Path(folder)
        _write_configuration(stage, repository if is_public else "")
        _write_sources(stage, notebooks, texts, found)
        if Page(pages.table_of_contents()["root"]) not in chosen:
            _write_front_page(stage, portfolio is not None, cover, prices)
        if pdf:  # the theme asks for a font that the book never uses, from a package of over a gigabyte
            _write(stage / "_build/latex/bbm.sty", "\\ProvidesPackage{bbm}\n")
        _run_jupyter_book(stage, "pdflatex" if pdf else "html")
        if pdf:
            Path(out).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(stage / "_build/latex/casebook.pdf", Path(out, "casebook.pdf"))
        else:
            _write_site(
                Path(out), stage / "_build/html", handed_out, f"{site}/" if site and is_public else ""
            )
    finished("site")


def _select(chapters: Sequence[int | str], *, own_data: bool) -> list[Page]:
    everything = pages.all_pages()
    if not chapters and not own_data:
        return everything
    available = [
        page for page in everything if page.source.exists() and (page.takes_portfolio or not own_data)
    ]
    wanted = pages.choose(chapters, available) if chapters else available
    appendices = [*ALWAYS_INCLUDED, *READERS_APPENDICES] if own_data else [*ALWAYS_INCLUDED]
    appendices += [] if chapters else ["distributions"]
    return [
        page for page in everything if page in wanted or (page.name in appendices and page.source.exists())
    ]


def _adapt_to_reader(
    notebooks: dict[Page, NotebookNode], texts: dict[Page, str], portfolio: Path, cover: str | None
) -> None:
    present = [*notebooks, *texts]
    runnable = pages.portfolio_pages()
    for page, notebook in notebooks.items():
        pages.point_at(notebook, portfolio, cover)
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = links.drop_citations(cell.source, page, present, runnable)
    for page, text in texts.items():
        texts[page] = links.drop_citations(text, page, present, runnable)


def _write_sources(
    stage: Path,
    notebooks: dict[Page, NotebookNode],
    texts: dict[Page, str],
    found: dict[Page, answers.Answers],
) -> None:
    chosen = [*notebooks, *texts]
    for name in SUPPORT_FILES:
        _write(stage / name, (BOOK / name).read_text(encoding="utf-8"))
    for page, notebook in copy.deepcopy(notebooks).items():
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = answers.with_boxes(links.relink(cell.source, page, chosen), found[page])
        _write_notebook(stage / f"{page.file}.ipynb", notebook)
    for page, text in texts.items():
        _write(stage / f"{page.file}.md", links.relink(text, page, chosen))
    toc = pages.table_of_contents()
    for part in toc["parts"]:
        part["chapters"] = [entry for entry in part["chapters"] if Page(entry["file"]) in chosen]
    toc["parts"] = [part for part in toc["parts"] if part["chapters"]]
    if Page(toc["root"]) not in chosen:
        toc["root"] = "index"
    _write(stage / "_toc.yml", yaml.safe_dump(toc))


def _write_front_page(stage: Path, own_data: bool, cover: str | None, prices: Prices | None) -> None:
    subject = "your data" if cover is None else f"your data for the cover {escape(cover)} alone"
    if prices is not None:
        _write(stage / "report.txt", committee.report_body(prices))
        page = REPORT.format(title=escape(committee.report_title(prices)), subject=subject)
    elif own_data:
        page = EXTRACT.format(title="your portfolio", subject=subject)
    else:
        page = EXTRACT.format(title="an extract", subject="the bundled data")
    _write(stage / "index.md", page)


def _write_configuration(stage: Path, repository: str) -> None:
    """The book's settings. The theme shows the launch buttons if it is given a ``repository``."""
    config = pages.configuration()
    theme = config["sphinx"]["config"]["html_theme_options"]
    if repository:
        theme |= {"repository_url": repository, "repository_branch": config["repository"]["branch"]}
        theme["launch_buttons"] = config["launch_buttons"]
    _write(stage / "_config.yml", yaml.safe_dump(config))


def _write_site(out: Path, built: Path, notebooks: dict[Page, NotebookNode], site: str) -> None:
    """Copy the built pages, with plain notebooks in place of their sources, and the notebooks as a folder."""
    shutil.copytree(built, out / "html", dirs_exist_ok=True, ignore=shutil.ignore_patterns("_sources"))
    for page, notebook in notebooks.items():
        alone, in_folder = (downloads.plain_copy(notebook, page, beside, site) for beside in ((), notebooks))
        _write_notebook(out / "html/_sources" / f"{page.file}.ipynb", alone)
        _write_notebook(out / "notebooks" / f"{page.name}.ipynb", in_folder)


def _write_notebook(path: Path, notebook: NotebookNode) -> None:
    notebook.metadata.pop("jupytext", None)  # the copy has no pair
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
