"""A chapter's computed sentences, tables, answers and exhibits, in which a user's text stays text."""

import math
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

import pandas as pd
from IPython.display import display

from ..data.portfolio import Portfolio, load_portfolio
from ..data.simulate import simulate_moroccan
from ..document import format_value
from ..document import join as join  # which the chapters take from here
from ..errors import InputError, require_choice

LEEWAY = 0.005  # of an answer, for rounding along the way
_MARKUP = re.compile(r"[\\`*_{}\[\]<>$|#~&@]|:(?=[:/])")
_BLOCK_OPENER = re.compile(r"^(\d+(?=[.)](?:\s|$)))?([-+%(:=.)])")


def escape(text: object) -> str:
    """Text on one line, with nothing in it that Markdown, MyST or MathJax would act on."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(str(text).split()))


def say(sentence: str) -> None:
    """Show a computed sentence as a paragraph of plain text.

    Args:
        sentence: The words, none of which is taken for markup.

    >>> show.say(f"The portfolio has {len(policies)} rows.")  # doctest: +ELLIPSIS
    {...'text/plain': 'The portfolio has 8 rows.'}
    """
    markdown = _BLOCK_OPENER.sub(r"\1\\\2", escape(sentence))
    display({"text/markdown": markdown, "text/plain": sentence}, raw=True)


def table(data: pd.DataFrame | pd.Series, formats: Mapping[Any, str] | str | None = None) -> None:
    """Show every row of a short table, rounded to what a reader needs.

    Args:
        data: The rows. Their index is shown when it has a name or holds text.
        formats: One format for all numbers, or a format for each column; ``"p"`` formats a p-value.

    >>> show.table(pd.DataFrame({"share": [0.25]}, index=["north"]), ".0%")  # doctest: +ELLIPSIS
    {'text/markdown': '|  | share |\\n| :-- | --: |\\n| north | 25% |', ...}
    """
    outputs = {"text/markdown": markdown_table(data, formats), "text/plain": f"Table of {len(data)} rows"}
    display(outputs, raw=True)


def markdown_table(data: pd.DataFrame | pd.Series, formats: Mapping[Any, str] | str | None) -> str:
    """The Markdown that ``table`` shows."""
    frame = data.to_frame(data.name or "value") if isinstance(data, pd.Series) else data
    specs = formats if isinstance(formats, Mapping) else dict.fromkeys(frame.columns, formats)
    index, columns = frame.index, []
    if any(index.names) or not pd.api.types.is_integer_dtype(index):
        columns = [[name or "", ":--", *index.get_level_values(n)] for n, name in enumerate(index.names)]
    for position, name in enumerate(frame.columns):
        values = frame.iloc[:, position].tolist()
        is_text = all(isinstance(value, str | bool) or pd.isna(value) is True for value in values)
        cells = [format_value(value, specs.get(name)) for value in values]
        columns.append([name, ":--" if is_text else "--:", *cells])
    rows = ["| " + " | ".join(escape(cell) for cell in row) + " |" for row in zip(*columns, strict=True)]
    return "\n".join(rows)


def answer(label: str, value: float, spec: str = ",.2f", *, within: float | None = None) -> None:
    """Show an exercise's answer, and keep it with the output for the book's answer checks.

    Args:
        label, value: What was asked for, and the right figure.
        spec: A format with its decimals, as ``",.0f"`` or ``".1%"``.
        within: A student's figure is right if it is within this, half a unit of the last decimal, or 0.5% of
            the value, whichever is widest.

    >>> show.answer("The loss ratio", 0.625, ".1%")  # doctest: +ELLIPSIS
    {...'text/plain': 'The loss ratio: 62.5%'}
    """
    form = re.fullmatch(r"[+z,]*\.(\d+)([f%])", spec)
    if not form:
        raise InputError(f'An answer needs a format with its decimals, as ",.2f" or ".1%", not {spec!r}.')
    if not math.isfinite(value := float(value)):  # as on a portfolio that cannot give it
        return
    scale, shown = 100 if form[2] == "%" else 1, format_value(value, spec)
    margin = max(0.5 * 10 ** -int(form[1]), scale * LEEWAY * abs(value), scale * (within or 0))
    asked = f"{label} (%)" if scale == 100 else label
    kept = {"label": asked, "value": float(f"{scale * value:.8g}"), "within": float(f"{1.001 * margin:.4g}")}
    texts = {"text/markdown": f"*Answer.* {escape(label)}: **{shown}**", "text/plain": f"{label}: {shown}"}
    display(texts, metadata={"answer": kept}, raw=True)


def stand_in(portfolio: Portfolio, *, when: bool, because: str, rows: int = 20_000) -> Portfolio:
    """The portfolio itself or, ``when`` it will not do, a simulated one, with a sentence that says why.

    Args:
        portfolio: The reader's portfolio.
        when, because: Whether it cannot support the chapter's steps, and the sentence that says why not.
        rows: How many policies to simulate.

    Returns:
        The portfolio to go on with.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> used = show.stand_in(swedish, when=swedish.claims is None, because="It has no claims file.", rows=500)
    ... # doctest: +ELLIPSIS
    {...'It has no claims file. So simulated policies stand in for ...'}
    >>> used.name
    'the simulated Moroccan stand-in'
    """
    if not when:
        return portfolio
    say(f"{because} So simulated policies stand in for {portfolio.name} here.")
    with tempfile.TemporaryDirectory() as folder:
        return load_portfolio(simulate_moroccan(folder, rows=rows))


@dataclass(frozen=True)
class Exhibit:
    """One printed figure, the recomputed value, the verdict that the text gives, and its reason.

    ``printed`` is the figure as the paper shows it, such as ``"1,021"``, ``"7.22%"`` or ``"4.60e12"``.
    The two agree when they differ by no more than half a unit in its last digit, or by ``tolerance``
    (relative) where the paper's inputs are themselves rounded.

    >>> show.Exhibit("Loading", "1,021", 176_101.25 * 731 / 126_082, "agrees").agrees
    True
    """

    where: str
    printed: str
    recomputed: float
    verdict: str
    reason: str = ""
    tolerance: float = 0.0

    @property
    def _digits(self) -> Decimal:
        try:
            return Decimal(self.printed.replace(",", "").replace("−", "-").removesuffix("%"))
        except InvalidOperation:
            raise InputError(f"{self.where}: the printed figure {self.printed!r} is not a number.") from None

    @property
    def agrees(self) -> bool:
        """Whether the recomputed value matches the printed one."""
        value = self.recomputed * (100 if self.printed.endswith("%") else 1)
        half_unit = 0.5 * 10.0 ** int(self._digits.as_tuple().exponent)
        printed = float(self._digits)
        return bool(abs(value - printed) <= max(half_unit * (1 + 1e-9), self.tolerance * abs(printed)))

    def _recomputed_text(self) -> str:
        digits = self._digits.as_tuple()
        places = max(-int(digits.exponent), 0)
        if self.printed.endswith("%"):
            spec = f",.{places}%"
        elif "e" in self.printed.lower() or 0 < abs(self.recomputed) < 10.0**-places:
            spec = f".{max(len(digits.digits) - 1, 1)}e"
        else:
            spec = f",.{places}f"
        return format(self.recomputed, spec).replace("e+", "e").replace("-", "−", int(self.recomputed < 0))


def reconcile(*exhibits: Exhibit) -> None:
    """Show printed value, recomputed value, verdict and reason; fail if a verdict no longer holds.

    Args:
        exhibits: The figures, one to a row.

    >>> show.reconcile(show.Exhibit("Frequency", "0.4078", 0.3726, "agrees"))
    Traceback (most recent call last):
    AssertionError: Frequency: the text says 'agrees', but printed is 0.4078 and recomputed 0.3726.
    """
    for exhibit in exhibits:
        require_choice("verdict", exhibit.verdict, ["agrees", "differs"])
        if pd.isna(exhibit.recomputed) or exhibit.agrees != (exhibit.verdict == "agrees"):
            raise AssertionError(
                f"{exhibit.where}: the text says {exhibit.verdict!r}, "
                f"but printed is {exhibit.printed} and recomputed {exhibit.recomputed}."
            )
    rows = [(e.where, e.printed, e._recomputed_text(), e.verdict, e.reason) for e in exhibits]
    table(pd.DataFrame(rows, columns=["Exhibit", "Printed", "Recomputed", "Verdict", "Reason"]))
