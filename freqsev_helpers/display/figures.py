"""The book's one plot style, and the way a figure reaches the page, with labels in any script."""

import base64
import contextlib
import functools
import io
import re
from typing import TypeVar

import matplotlib as mpl
import matplotlib.pyplot as plt
import seaborn as sns
from IPython.display import display
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure, FigureBase
from matplotlib.text import Text

from ..document import Chart

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#999999"
Drawn = TypeVar("Drawn", Figure, Axes)


def colour(position: int) -> str:
    """The colour of the series at this position."""
    return COLOURS[position % len(COLOURS)]


def use_style() -> None:
    """Set the book's plot style. Dollar signs in labels stay dollar signs, so write Greek as Unicode.

    >>> show.use_style()
    """
    settings = {
        "figure.figsize": (7, 3.6),
        "figure.dpi": 110,
        "figure.constrained_layout.use": True,
        "font.family": "DejaVu Sans",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "grid.color": "#E6E6E6",
        "legend.frameon": False,
        "text.parse_math": False,
    }
    sns.set_theme(style="whitegrid", palette=list(COLOURS), font_scale=0.9, rc=settings)


def figure(description: str) -> None:
    """Show the current figure and close it.

    Args:
        description: In the book, its numbered caption. Labels in a script that no installed font has are
            numbered, and their key is added to it.

    >>> ax = policies.plot.scatter("years", "claims")
    >>> show.figure("Claims against years of exposure.")  # doctest: +ELLIPSIS
    {'image/png': ..., 'text/plain': 'Claims against years of exposure.'}
    """
    chart = take_chart(description)
    display({"image/png": chart.png, "text/plain": chart.caption}, raw=True)


def take_chart(description: str, dpi: float | None = None) -> Chart:
    """Close the current figure. Returns it as a picture, under its description and any key."""
    current, image = plt.gcf(), io.BytesIO()
    _write_plainly(current)
    key = _number_unwritable(current)
    with mpl.rc_context({"text.parse_math": False}):
        current.savefig(image, format="png", dpi=dpi, facecolor="white", metadata={"Software": None})
    plt.close(current)
    return Chart(base64.b64encode(image.getvalue()).decode(), f"{description} {key}".rstrip())


def finish(drawn: Drawn) -> Drawn:
    """Make a plot fit to show or save under any style: plain numbers, and labels drawn just as they are."""
    _write_plainly(drawn)
    texts = drawn.findobj(Text)
    for text in texts:
        text.set_parse_math(False)
    _find_fonts(texts)
    return drawn


def _write_plainly(drawn: Figure | Axes) -> None:
    for axis in drawn.findobj(Axis):
        _write_ticks_plainly(axis)
        axis.get_majorticklabels()  # their text is set only when it is asked for


def _write_ticks_plainly(axis: Axis) -> None:
    """Replace matplotlib's powers of ten by numbers as an actuary writes them."""
    formatter = axis.get_major_formatter()
    low, high = sorted(axis.get_view_interval())
    is_calendar = 1900 < low <= high < 2100 and "year" in axis.get_label_text().lower()
    if isinstance(formatter, ticker.LogFormatter):
        if axis.get_scale() == "log":
            axis.set_minor_formatter(ticker.NullFormatter())
            if high / low < 3:
                axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
            elif high / low < 100:
                steps = (1, 2, 5) if high / low > 6 else (1, 1.5, 2, 3, 4, 5, 7)
                axis.set_major_locator(ticker.LogLocator(subs=steps))
            elif isinstance(axis, XAxis):  # written out, the labels need more room than powers do
                inches = axis.axes.bbox.width / axis.axes.figure.dpi
                axis.set_major_locator(ticker.LogLocator(numticks=max(3, int(inches / 0.55))))
    elif type(formatter) is not ticker.ScalarFormatter or is_calendar:  # years take no comma
        return
    axis.set_major_formatter(ticker.FuncFormatter(_tick_label))


def _tick_label(value: float, _position: int) -> str:
    size, suffix = next(((s, x) for s, x in ((1e9, "bn"), (1e6, "m")) if abs(value) >= s), (1, ""))
    return f"{round(value / size, 12) + 0:,.7g}{suffix}".replace("-", "−")


def _find_fonts(texts: list[Text]) -> set[str]:
    """Give each text the installed fonts that it needs. Returns the letters that no font has."""
    lacking: set[str] = set()
    for text in (text for text in texts if not text.get_text().isascii()):
        own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        letters = {x for x in text.get_text() if x.isprintable() and not own.get_char_index(ord(x))}
        families = {letter: _family_with(letter) for letter in sorted(letters)}
        if found := list(filter(None, families.values())):  # many such fonts have no bold
            text.set(fontfamily=list(dict.fromkeys([*text.get_fontfamily(), *found])), fontweight="normal")
        lacking |= {letter for letter, family in families.items() if family is None}
    return lacking


@functools.cache
def _family_with(letter: str) -> str | None:
    return next((name for name, letters in _installed() if ord(letter) in letters), None)


@functools.cache
def _installed() -> list[tuple[str, frozenset[int]]]:
    """Each family and its letters, the fullest first, so that one font draws a whole script."""
    upright = [font for font in font_manager.fontManager.ttflist if font.style == "normal"]
    upright.sort(key=lambda font: font.weight in (400, "normal"))  # so that the regular face stands for all
    found = []
    for name, path in sorted({font.name: font.fname for font in upright}.items()):
        if not name.replace(" ", "").lstrip(".").startswith("LastResort"):  # which has a box for every letter
            with contextlib.suppress(OSError, RuntimeError):  # removed or damaged since it was listed
                found.append((name, frozenset(font_manager.get_font(path).get_charmap())))
    return sorted(found, key=lambda font: -len(font[1]))


def _number_unwritable(figure: FigureBase) -> str:
    """Put a number in place of each word that no font can draw. Returns the key to those, as a sentence."""
    texts = figure.findobj(Text)
    if not (lacking := _find_fonts(texts)):
        return ""
    letter, numbers = f"[{re.escape(''.join(lacking))}]", dict[str, int]()
    words = re.compile(rf"\w*{letter}(?:\w| ?{letter})*")

    def numbered(label: str) -> str:
        return words.sub(lambda word: f"[{numbers.setdefault(word[0], len(numbers) + 1)}]", label)

    for axis in figure.findobj(Axis):  # which writes its ticks' labels anew at each drawing
        labels = [label.get_text() for label in axis.get_majorticklabels()]
        if any(map(words.search, labels)):
            axis.set_ticks(axis.get_majorticklocs(), list(map(numbered, labels)))
    for text in texts:
        text.set_text(numbered(text.get_text()))
    key = "; ".join(f"[{number}] {word}" for word, number in numbers.items())
    return f"No installed font has the letters of the numbered labels: {key}."
