"""The notebooks that are handed out: plain Markdown, and a first cell that sees to the package."""

import copy
from collections.abc import Collection

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from . import links
from .pages import Page
from .plain import PlainPage

GLOSSARY = "chapters/appendices/glossary.html"
IF_MISSING = """\
# The notebook needs the casebook's package. Nothing happens if it is installed.
from importlib.util import find_spec

if find_spec("freqsev_helpers") is None:
"""
# The package is not on PyPI, where anyone could take its name. So it is never installed by name.
INSTALL = """\
    %pip install --quiet "git+{repository}"
    print("If the next cells fail to import, restart the kernel and run all.")"""
EXPLAIN = """\
    raise ModuleNotFoundError(
        "The casebook's package is missing, and is not on PyPI. Get a copy of "
        "the book's repository, or its wheel. Run `%pip install PATH` in a "
        "cell, with the path to either, and restart the kernel."
    )"""


def add_install_cell(notebook: NotebookNode, repository: str) -> None:
    """Put a cell before the first code that installs the package from ``repository``, or says how to."""
    source = IF_MISSING + (INSTALL.format(repository=repository) if repository else EXPLAIN)
    first = next(k for k, cell in enumerate(notebook.cells) if cell.cell_type == "code")
    notebook.cells.insert(first, new_code_cell(source, id="install", metadata={"tags": ["remove-cell"]}))


def plain_copy(notebook: NotebookNode, page: Page, beside: Collection[Page], site: str = "") -> NotebookNode:
    """A copy without MyST, which ends with the works that it cites.

    A link leads to a notebook ``beside`` this one, or else to the published ``site``, or else becomes words.
    """
    notebook = copy.deepcopy(notebook)
    prose = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    plain = PlainPage([cell.source for cell in prose], page.number, site + GLOSSARY if site else None)
    for cell in prose:
        cell.source = plain.convert(links.relink_download(cell.source, page, beside, site))
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if "text/markdown" in output.get("data", {}):
            # JupyterLab takes even two escaped dollar signs for a formula, unless an element parts them.
            text = plain.convert(output.data["text/markdown"])
            output.data["text/markdown"] = text.replace(r"\$", r"<span>\$</span>")
    notebook.cells.append(new_markdown_cell(plain.references(), id="references"))
    notebook.cells = [cell for cell in notebook.cells if cell.source]
    for cell in notebook.cells:
        if cell.id == "install":  # the site leaves it out, but no viewer of the notebook should
            cell.metadata.clear()
    return notebook
