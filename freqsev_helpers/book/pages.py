"""The book's pages: finding them, and adapting a copy to an edition."""

import hashlib
import posixpath
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jupytext
import nbformat
import yaml
from nbformat import NotebookNode

from ..errors import InputError
from ..resources import BOOK

_SOLUTION_GATE = re.compile(r"(```\{solution-(?:start|end)\}.*?```)", re.DOTALL)
_SETS_PORTFOLIO = re.compile(r"^:tags: .*\bparameters\b.*\s+PORTFOLIO = ", re.MULTILINE)
LOADING_CALL = re.compile(r"(load_portfolio\(PORTFOLIO\b[^()]*(?:\([^()]*\))?)\)")


@dataclass(frozen=True)
class Page:
    """A page by its entry in ``_toc.yml``, such as ``chapters/a-tariff/04-frequency``."""

    file: str

    @property
    def name(self) -> str:
        return posixpath.basename(self.file)

    @property
    def number(self) -> int | None:
        """A chapter's number, which is the one in its file name."""
        found = re.match(r"\d+(?=-)", self.name)
        return int(found[0]) if found else None

    @property
    def source(self) -> Path:
        return BOOK / f"{self.file}.md"

    @property
    def text(self) -> str:
        return self.source.read_text(encoding="utf-8")

    @property
    def is_notebook(self) -> bool:
        return self.text.startswith("---\njupytext:")

    @property
    def takes_portfolio(self) -> bool:
        return self.is_notebook and bool(_SETS_PORTFOLIO.search(self.text))

    def read(self) -> NotebookNode:
        """The page as a notebook without outputs, with cell ids that follow the cells' text."""
        notebook = jupytext.reads(self.text, fmt="md:myst")
        for position, cell in enumerate(notebook.cells):
            repeats = sum(other.source == cell.source for other in notebook.cells[:position])
            cell.id = hashlib.sha256(f"{repeats}{cell.source}".encode()).hexdigest()[:8]
        return notebook

    def read_stored(self) -> NotebookNode:
        """The paired notebook, with the outputs that nbval checks."""
        return nbformat.read(self.source.with_suffix(".ipynb"), as_version=4)


def table_of_contents() -> dict[str, Any]:
    return yaml.safe_load((BOOK / "_toc.yml").read_text(encoding="utf-8"))


def configuration() -> dict[str, Any]:
    return yaml.safe_load((BOOK / "_config.yml").read_text(encoding="utf-8"))


def all_pages() -> list[Page]:
    toc = table_of_contents()
    return [Page(toc["root"]), *(Page(entry["file"]) for part in toc["parts"] for entry in part["chapters"])]


def portfolio_pages() -> list[Page]:
    """The chapters that run on any portfolio."""
    return [page for page in all_pages() if page.source.exists() and page.takes_portfolio]


def choose(wanted: Iterable[int | str], among: list[Page]) -> list[Page]:
    """The pages asked for by number or name, in the book's order."""
    keys = {key: page for page in among for key in (page.name, page.name.split("-")[0].lstrip("0"))}
    chosen = set()
    for key in map(str, wanted):
        if key.lstrip("0") not in keys and key not in keys:
            names = ", ".join(page.name for page in among)
            raise InputError(
                f"There is no chapter {key!r} to run. Give the number or name of one of: {names}."
            )
        chosen.add(keys.get(key) or keys[key.lstrip("0")])
    return [page for page in among if page in chosen]


def has_tag(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def point_at(notebook: NotebookNode, portfolio: Path, cover: str | None = None) -> None:
    """Make a chapter run on a reader's portfolio, and leave out what holds only for the bundled one."""
    notebook.cells = [cell for cell in notebook.cells if not has_tag(cell, "bundled-only")]
    for cell in notebook.cells:
        if has_tag(cell, "parameters"):
            cell.source = f"PORTFOLIO = {str(portfolio.resolve())!r}"
            cell.source += "" if cover is None else f"\nCOVER = {cover!r}"
        elif cover is not None and cell.cell_type == "code":
            cell.source = LOADING_CALL.sub(r"\1, cover=COVER)", cell.source)


def remove_solutions(notebook: NotebookNode) -> None:
    """Drop all prose and code between each solution's start and end."""
    kept, inside = [], False
    for cell in notebook.cells:
        pieces = _SOLUTION_GATE.split(cell.source) if cell.cell_type == "markdown" else [cell.source]
        outside = []
        for position, piece in enumerate(pieces):
            if position % 2:
                inside = "{solution-start}" in piece
            elif not inside and piece.strip():
                outside.append(piece.strip("\n"))
        if outside:
            cell.source = "\n\n".join(outside)
            kept.append(cell)
    notebook.cells = kept
