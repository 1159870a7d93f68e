"""Computed sentences and tables, as Markdown in which a user's text stays text."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd
from IPython.display import display

from ..document import format_value

_MARKUP = re.compile(r"[\\`*_{}\[\]<>$|#~&@]|:(?=[:/])")
_BLOCK_OPENER = re.compile(r"^(\d+(?=[.)](?:\s|$)))?([-+%(:=.)])")


def escape(text: object) -> str:
    """Text on one line, with nothing in it that Markdown, MyST or MathJax would act on."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(str(text).split()))


def _show_markdown(markdown: str, plain: str) -> None:
    display({"text/markdown": markdown, "text/plain": plain}, raw=True)


def say(sentence: str) -> None:
    """Show a computed sentence as a paragraph of plain text.

    >>> show.say(f"The portfolio has {len(policies)} rows.")  # doctest: +ELLIPSIS
    {...'text/plain': 'The portfolio has 8 rows.'}
    """
    _show_markdown(_BLOCK_OPENER.sub(r"\1\\\2", escape(sentence)), sentence)


def table(data: pd.DataFrame | pd.Series, formats: Mapping[Any, str] | str | None = None) -> None:
    """Show every row of a short table, rounded to what a reader needs.

    ``formats`` is one format for all numbers, or a format for each column; ``"p"`` formats a p-value.
    The index is shown when it has a name or holds text.

    >>> show.table(pd.DataFrame({"share": [0.25]}, index=["north"]), ".0%")  # doctest: +ELLIPSIS
    {'text/markdown': '|  | share |\\n| :-- | --: |\\n| north | 25% |', ...}
    """
    _show_markdown(markdown_table(data, formats), f"Table of {len(data)} rows")


def markdown_table(data: pd.DataFrame | pd.Series, formats: Mapping[Any, str] | str | None) -> str:
    frame = data.to_frame(data.name or "value") if isinstance(data, pd.Series) else data
    specs = formats if isinstance(formats, Mapping) else dict.fromkeys(frame.columns, formats)
    columns = _index_columns(frame.index)
    for position, name in enumerate(frame.columns):
        values = frame.iloc[:, position].tolist()
        is_text = all(isinstance(value, str | bool) or pd.isna(value) is True for value in values)
        columns.append(
            [name, ":--" if is_text else "--:", *(format_value(v, specs.get(name)) for v in values)]
        )
    rows = ["| " + " | ".join(escape(cell) for cell in row) + " |" for row in zip(*columns, strict=True)]
    return "\n".join(rows)


def _index_columns(index: pd.Index) -> list[list[Any]]:
    if not any(index.names) and pd.api.types.is_integer_dtype(index):
        return []
    return [[name or "", ":--", *index.get_level_values(level)] for level, name in enumerate(index.names)]
