"""Levels and ids as they are written: one name for each, however it was typed or saved."""

import numpy as np
import pandas as pd

from ...settings import MISSING
from .. import as_text, level_key, level_text, natural_order, plain


def as_levels(column: pd.Series) -> tuple[pd.Categorical, list[str]]:
    """The cells as levels, each in its commonest spelling, and a list of the other spellings."""
    codes, distinct = pd.factorize(column)
    blank = [MISSING] if (codes < 0).any() else []  # last, where the code -1 finds it
    texts = pd.Series([level_text(value) or MISSING for value in distinct] + blank)
    rows = pd.Series(np.roll(np.bincount(codes + len(blank)), -len(blank))).groupby(texts).sum()
    spelling: dict[str, str] = {level_key(MISSING): MISSING}
    for text in rows.sort_values(ascending=False, kind="stable").index:
        spelling.setdefault(level_key(text), text)
    names = texts.map(lambda text: spelling[level_key(text)])
    order = sorted(set(names), key=lambda text: (text == MISSING, natural_order(text), text))
    return pd.Categorical(names, categories=order)[codes], sorted(set(texts[texts != names]))


def as_ids(column: pd.Series) -> pd.Series:
    """The cells as text with Western digits, in which 12.0 is 12."""
    if column.dtype != "str" and not pd.api.types.is_integer_dtype(column):
        column = column.astype(object).map(as_text, na_action="ignore")
    text = column.astype("str").str.replace(r"^(\d+)[.,]00?$", r"\1", regex=True)
    if (foreign := ~text.str.isascii() & text.notna()).any():
        text[foreign] = text[foreign].map(plain)
    return text
