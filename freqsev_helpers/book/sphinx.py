"""A Sphinx extension that captions and numbers figures, numbers exercises, and mends tables and pages."""

import re
from typing import Any

import numpy as np
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms import SphinxTransform
from sphinx.transforms.post_transforms import SphinxPostTransform

from .notebooks import Page

LINE, PADDING = 100, 3  # the width of the page, and of the gap between columns, in letters of the text
CODE, CAPITAL = 1.25, 1.5  # the widths of a letter of code, and of a capital or a digit
LONG = 12  # rows, beyond which a table of sentences may run on to the next page
# What goes before a picture, between it and its caption, and after. LaTeX's own figures would float away
# from the text that explains them, and cannot stand inside a solution's box.
FIGURE_MARKUP = {
    "html": ('<figure class="computed">', "<figcaption>", "</figcaption></figure>"),
    "latex": (
        r"\par\smallskip\noindent\begin{minipage}{\linewidth}\centering\begingroup\linewidth=0.85\linewidth",
        r"\par\endgroup\small\raggedright",
        r"\end{minipage}\par\medskip",
    ),
}


class CaptionFigures(SphinxTransform):
    """Puts the description that ``show.figure`` stores with each picture under it, as plain text."""

    default_priority = 700  # before quotation marks are curled

    def apply(self, **_: Any) -> None:
        chapter = Page(self.env.docname).number
        outputs = [n for n in self.document.findall(nodes.container) if n.get("nb_element") == "mime_bundle"]
        forms = [(output, {form["mime_type"]: form for form in output.children}) for output in outputs]
        pictures = [(output, form) for output, form in forms if {"image/png", "text/plain"} <= set(form)]
        for count, (output, form) in enumerate(pictures, start=1):
            number = f"{chapter}.{count}" if chapter else str(count)
            output.replace_self(_figure(form["image/png"][0], number, form["text/plain"].astext()))


def _figure(image: nodes.image, number: str, description: str) -> list[nodes.Element]:
    image["alt"] = " ".join(description.split())
    label = nodes.strong(text=f"Figure {number}.", classes=["figure-number"])
    caption = nodes.paragraph("", "", label, nodes.Text(f" {image['alt']}"))
    before, between, after = (
        [nodes.raw(text=markup[k], format=name) for name, markup in FIGURE_MARKUP.items()] for k in range(3)
    )
    return [*before, image, *between, caption, *after]


def _number_exercises(_app: Sphinx, environment: BuildEnvironment) -> list[str]:
    for page, numbers in environment.toc_fignumbers.items():
        chapter = Page(page).number
        if chapter and "exercise" in numbers:
            labels = sorted(numbers["exercise"], key=numbers["exercise"].__getitem__)
            numbers["exercise"] = {label: (chapter, k) for k, label in enumerate(labels, start=1)}
    return []


class PrintExerciseNumbers(SphinxPostTransform):
    """Writes out the number of an exercise that is referred to. LaTeX has no such number, and prints ??."""

    default_priority = 900  # after references are resolved
    formats = ("latex",)

    def run(self, **_: Any) -> None:
        for reference in list(self.document.findall(addnodes.number_reference)):
            reference.replace_self(nodes.inline(text=reference.astext()))


class SetTablesForPrint(SphinxPostTransform):
    """Aligns each cell, and shares the line between the columns of a table that would fill it.

    Left alone, LaTeX sets numbers to the left, and squeezes names beside long sentences.
    """

    default_priority = 500
    formats = ("latex",)

    def run(self, **_: Any) -> None:
        for table in self.document.findall(nodes.table):
            rows = [list(row.findall(nodes.entry)) for row in table.findall(nodes.row)]
            _share_the_line(table, rows)
            for cell in table.findall(nodes.entry):
                _align(cell)


def _align(cell: nodes.entry) -> None:
    if not cell.astext():  # an empty cell would give its row a second line
        cell[:] = [nodes.paragraph()]
    is_number = "text-right" in cell["classes"]
    command = r"\leftskip=0pt plus 1fill\strut{}" if is_number else r"\rightskip=0pt plus 1fil\strut{}"
    cell.next_node(nodes.paragraph).insert(0, nodes.raw(text=command, format="latex"))


def _word_widths(cell: nodes.entry) -> list[float]:
    widths = [0.0]
    for text in cell.findall(nodes.Text):
        if isinstance(text.parent, nodes.math):
            widths.append(len(re.sub(r"\\[A-Za-z]+", "x", re.sub(r"[{}^_]", "", text))))
        elif isinstance(text.parent, nodes.literal):
            widths += [CODE * len(word) for word in text.split()]
        else:
            widths += [
                sum(1.1 if c.islower() or c in ",." else CAPITAL for c in word) for word in text.split()
            ]
    return widths


def _share_the_line(table: nodes.table, rows: list[list[nodes.entry]]) -> None:
    """Each column gets room for its longest word, and the rest goes by the length of what must wrap."""
    words = [[_word_widths(cell) for cell in row] for row in rows]
    least = np.max([[max(cell) for cell in row] for row in words], axis=0) + PADDING
    most = np.max([[sum(cell) + 0.5 * len(cell) for cell in row] for row in words], axis=0) + PADDING
    if most.sum() <= LINE:
        return
    wanted = (most - least) ** 0.75
    widths = least + max(LINE - least.sum(), 0) * wanted / wanted.sum()
    for column, width in zip(table.findall(nodes.colspec), widths, strict=True):
        column["colwidth"] = round(10 * width)
    table["classes"] = ["colwidths-given", "longtable"] if len(rows) > LONG else ["colwidths-given"]


def _mend_page(_app: Sphinx, _page: str, _template: str, context: dict[str, Any], _tree: object) -> None:
    # Jupyter Book always loads its live-code extension, whose script it declares twice.
    scripts = context["script_files"]
    scripts[:] = [js for js in scripts if "thebe" not in f"{js.filename}{js.attributes.get('body')}".lower()]
    # The source of any page but a notebook is MyST, which reads badly outside the book.
    if context.get("page_source_suffix") != ".ipynb":
        for group in context.get("header_buttons", []):
            if group.get("label") == "download-buttons":
                group["buttons"] = [b for b in group["buttons"] if b["label"] != "download-source-button"]


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_transform(CaptionFigures)
    app.add_post_transform(PrintExerciseNumbers)
    app.add_post_transform(SetTablesForPrint)
    app.connect("env-get-updated", _number_exercises, priority=900)
    app.connect("html-page-context", _mend_page, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
