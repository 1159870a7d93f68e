"""The figure with which a solution ends, and against which a student's own is checked."""

import math
import re

from IPython.display import display

from ..document import format_value
from ..errors import InputError
from .text import escape

LEEWAY = 0.005  # of the value, for rounding along the way


def answer(label: str, value: float, spec: str = ",.2f", *, within: float | None = None) -> None:
    """Show an exercise's answer, and keep it with the output for the book's answer checks.

    ``spec`` is a format with its decimals, as ``",.0f"`` or ``".1%"``. A student's figure is right if it is
    within half a unit of the last decimal, 0.5% of the value, or ``within``, whichever is widest.

    >>> show.answer("The loss ratio", 0.625, ".1%")  # doctest: +ELLIPSIS
    {...'text/plain': 'The loss ratio: 62.5%'}
    """
    form = re.fullmatch(r"[+z,]*\.(\d+)([f%])", spec)
    if not form:
        raise InputError(
            f'An answer needs a format with its decimals, such as ",.2f" or ".1%", not {spec!r}.'
        )
    if not math.isfinite(value := float(value)):  # as on a portfolio that cannot give it
        return
    scale, shown = 100 if form[2] == "%" else 1, format_value(value, spec)
    margin = max(0.5 * 10 ** -int(form[1]), scale * LEEWAY * abs(value), scale * (within or 0))
    asked = f"{label} (%)" if scale == 100 else label
    kept = {"label": asked, "value": float(f"{scale * value:.8g}"), "within": float(f"{1.001 * margin:.4g}")}
    texts = {"text/markdown": f"*Answer.* {escape(label)}: **{shown}**", "text/plain": f"{label}: {shown}"}
    display(texts, metadata={"answer": kept}, raw=True)
