"""Keeping each stored notebook in step with its Markdown."""

import base64
from collections.abc import Sequence

import nbformat

from ..resources import BOOK
from . import pages
from .execution import execute_all

README_PICTURE = BOOK / "_static/readme.png"  # the figure of the cell that is tagged readme-picture


def refresh(chapters: Sequence[str]) -> None:
    """Rewrite the paired notebooks from their Markdown, with fresh outputs."""
    everything = [page for page in pages.all_pages() if page.source.exists() and page.is_notebook]
    chosen = {page.name: page for page in (pages.choose(chapters, everything) if chapters else everything)}
    notebooks = {name: page.read() for name, page in chosen.items()}

    def store(name: str) -> None:
        path = chosen[name].source.with_suffix(".ipynb")
        path.write_text(nbformat.writes(notebooks[name]) + "\n", encoding="utf-8", newline="\n")
        for cell in notebooks[name].cells:
            if pages.has_tag(cell, "readme-picture"):
                README_PICTURE.write_bytes(base64.b64decode(cell.outputs[0].data["image/png"]))
        print(f"refreshed {name}", flush=True)

    execute_all(notebooks, store)
