"""The pieces of an HTML page. Each takes plain text, so that a user's words stay words."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

import pandas as pd

from ..display.figures import take_png
from ..display.text import format_value

DOTS_PER_INCH = 200  # sharp on paper
MOST_NOTES = 3


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""


def bullets(items: Iterable[str], kind: str = "") -> str:
    lines = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f'<ul class="{kind}">{lines}</ul>' if lines else ""


def notes(sentences: Sequence[str]) -> str:
    """The first few notes, in small print."""
    more = len(sentences) - MOST_NOTES
    rest = [f"The workbook has {more} more."] if more > 0 else []
    return paragraph(" ".join([*(f"{note.rstrip('.')}." for note in sentences[:MOST_NOTES]), *rest]), "note")


def section(heading: str, *parts: str) -> str:
    return f'<div class="part"><h2>{escape(heading)}</h2>\n' + "\n".join(filter(None, parts)) + "</div>"


def side_by_side(*parts: str) -> str:
    return '<div class="columns">' + "".join(f"<div>{part}</div>" for part in parts if part) + "</div>"


def headlines(figures: Mapping[str, str]) -> str:
    """A row of large figures, each over its name."""
    boxes = (f"<div><b>{escape(value)}</b> {escape(name)}</div>" for name, value in figures.items())
    return f'<div class="headlines">{"".join(boxes)}</div>'


def table(data: pd.DataFrame, formats: Mapping[str, str]) -> str:
    """Columns with a format hold numbers, and the rest text. A column without a value is left out."""
    data = data.dropna(axis="columns", how="all")

    def row(tag: str, cells: Iterable[object]) -> str:
        kinds = ("number" if name in formats else "words" for name in data.columns)
        return "".join(
            f'<{tag} class="{k}">{escape(str(c))}</{tag}>' for k, c in zip(kinds, cells, strict=True)
        )

    texts = [[format_value(value, formats.get(name)) for value in data[name].tolist()] for name in data]
    body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in zip(*texts, strict=True))
    head = f"<thead><tr>{row('th', data.columns)}</tr></thead>"
    return f'<div class="figures"><table>{head}<tbody>{body}</tbody></table></div>'


def figure(caption: str) -> str:
    """The current figure, held in the page itself."""
    text = escape(caption)
    image = f'<img alt="{text}" src="data:image/png;base64,{take_png(DOTS_PER_INCH)}">'
    return f"<figure>{image}<figcaption>{text}</figcaption></figure>"
