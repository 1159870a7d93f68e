"""The pieces of the report and of a summary. Each takes plain text, so that a user's words stay words."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

import pandas as pd

from ..document import format_value
from .figures import take_png

DOTS_PER_INCH = 140  # a figure is drawn half as large again as it is printed
MOST_NOTES = 3
# The colours are those of the page around, which may be dark.
STYLE = """
.freqsev { font-size: 0.9rem; line-height: 1.4; overflow-wrap: break-word; --rule: #8886; }
.freqsev .part h2 {
  font-size: 1.2em; font-weight: 600; margin: 1.1em 0 0.35em; border-bottom: 1px solid var(--rule);
}
.freqsev p, .freqsev ul { margin: 0.35em 0; }
.freqsev ul { padding-left: 1.3em; }
.freqsev .note, .freqsev figcaption { font-size: 0.85em; opacity: 0.8; }
.freqsev .checks { border-left: 4px solid #d55e00; background: #d55e0014; padding: 0.4em 0.6em 0.4em 1.6em; }
.freqsev .headlines { display: flex; flex-wrap: wrap; gap: 0.5em; margin: 0.7em 0; }
.freqsev .headlines div { flex: 1 1 7em; padding: 0.4em 0.6em; background: #0072b214; border-radius: 4px; }
.freqsev .headlines b { display: block; font-size: 1.5em; font-weight: 600; }
.freqsev .columns { display: flex; flex-wrap: wrap; gap: 0 1.2em; }
.freqsev .columns > :first-child { flex: 3 1 22em; min-width: 0; }
.freqsev .columns > :nth-child(2) { flex: 2 1 15em; min-width: 0; }
.freqsev .figures { overflow-x: auto; margin: 0.4em 0; }
.freqsev table { display: table; width: 100%; border-collapse: collapse; font-size: 0.92em; }
.freqsev table :is(th, td) { padding: 0.12em 0.45em; border-bottom: 1px solid var(--rule); }
.freqsev table :is(th, td):not(.number) { text-align: left !important; }  /* over Jupyter's own */
.freqsev table th { font-weight: 600; vertical-align: bottom; }
.freqsev td { vertical-align: top; }
.freqsev table .number { text-align: right; font-variant-numeric: tabular-nums; }
.freqsev td.number { white-space: nowrap; }
.freqsev .facts { width: auto; }
.freqsev .facts th { font-weight: 400; vertical-align: top; }
.freqsev.summary { max-width: 52rem; }
.freqsev.summary table { table-layout: auto; margin: 0; }
.freqsev.summary > .part > h2 { margin-top: 0.2em; }
.freqsev figure { margin: 0.4em 0; }
.freqsev figure img { width: 100%; height: auto; }
.freqsev figure figcaption { margin: 0; text-align: left; font-family: inherit; font-weight: 400; }
"""


def styled(*parts: str, kind: str = "") -> str:
    """The parts with their style, in a block that MathJax leaves alone, so that a dollar is a dollar."""
    opening = f'<div class="freqsev tex2jax_ignore mathjax_ignore {kind}">'
    return "\n".join([f"<style>{STYLE}</style>", opening, *filter(None, parts), "</div>"])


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


def facts(figures: Mapping[str, str]) -> str:
    """A row for each figure, after its name."""
    rows = (f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in figures.items())
    return f'<div class="figures"><table class="facts">{"".join(rows)}</table></div>' if figures else ""


def table(data: pd.DataFrame, formats: Mapping[str, str | None]) -> str:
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
    png, caption = take_png(caption, DOTS_PER_INCH)
    text = escape(caption)
    image = f'<img alt="{text}" src="data:image/png;base64,{png}">'
    return f"<figure>{image}<figcaption>{text}</figcaption></figure>"
