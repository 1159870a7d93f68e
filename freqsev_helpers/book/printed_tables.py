"""Tables in the PDF. Left alone, LaTeX sets numbers to the left, and squeezes names beside long sentences."""

import re
from typing import Any

import numpy as np
from docutils import nodes
from sphinx.transforms.post_transforms import SphinxPostTransform

LINE, PADDING = 100, 3  # the width of the page, and of the gap between columns, in letters of the text
CODE, CAPITAL = 1.25, 1.5  # the widths of a letter of code, and of a capital or a digit
LONG = 12  # rows, beyond which a table of sentences may run on to the next page


class SetTablesForPrint(SphinxPostTransform):
    """Aligns each cell, and shares the line between the columns of a table that would fill it."""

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
