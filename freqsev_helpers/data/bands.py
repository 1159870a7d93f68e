"""Bands written as text, such as "under 25", "6-7" and "10+", and the order of the numbers in them."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from ..settings import MISSING
from .files import read_number
from .text import plain, without_accents

_BELOW = (
    r"[<≤]|-\s?inf\w*|\b(?:under|below|less|fewer|younger|up ?to|max|moins|jusqu|inferieur\w*|menos|menor\w*"
    r"|hasta|ate|unter|bis|weniger|meno|fino|tot|onder|اقل)\b"
)
_ABOVE = (
    r"[>≥+]|\b(?:inf|over|above|more|older|plus|up|from|min|superieur\w*|mas|mais|mayor\w*|desde|acima|uber"
    r"|ueber|ab|mehr|oltre|piu|vanaf|boven|اكثر)\b"
)
_JOINING = r"\b(?:than|to|and|or|between|de|da|a|et|ou|entre|y|o|e|und|oder|als|von|di|en|من|الى)\b"
_LABEL = re.compile(r"^(?:[a-z][).:_]|\d\d?[):]|\d\d?\.(?=\s))\s*(?=.*\d)")  # the "b) " of "b) 26-30"
_NUMBER = re.compile(r"(-?)(\d+(?:[.,]\d+|[ ']\d{3}(?!\d))*(?:e[-+]\d+)?)(?:([km])\b)?", re.ASCII)
_SCALES = {"": 1.0, "k": 1e3, "m": 1e6}


class Band(NamedTuple):
    """A band's first and last number. ``side`` is -1 for "under 25" and 1 for "over 65"."""

    first: float
    side: int
    last: float


def band_order(levels: Iterable[str]) -> list[str] | None:
    """The levels in the order of their numbers, with "(missing)" last. None if numbers do not settle it."""
    names = list(levels)
    bands = _read_bands([name for name in names if name != MISSING])
    blank = [MISSING] if MISSING in names else []
    return None if bands is None else sorted(bands, key=bands.__getitem__) + blank


def looks_banded(levels: Iterable[str]) -> bool:
    """Whether the levels are bands of one number, at least one of them a range, and not mere codes."""
    bands = sorted((_read_bands([name for name in levels if name != MISSING]) or {}).values())
    overlap = any(band.last > following.first for band, following in itertools.pairwise(bands))
    return not overlap and any(band.side or band.first < band.last for band in bands)


def _read_bands(levels: list[str]) -> dict[str, Band] | None:
    texts = [_tidy(level) for level in levels]
    if len({unit for text in texts if (unit := _unit(text))}) > 1:  # 6 months and 2 years, or A2 and B1
        return None
    # Where both decimal marks fit, 1,500 is more likely a round number than one and a half.
    for mark in ",." if any(re.search(r"\.\d\d0\b", text) for text in texts) else ".,":
        bands = {
            level: band for level, text in zip(levels, texts, strict=True) if (band := _band(text, mark))
        }
        if len(set(bands.values())) == len(levels):
            return bands
    return None


def _tidy(level: str) -> str:
    """Lower case without accents, and with a dash or comma between two numbers set apart from them."""
    text = _LABEL.sub("", without_accents(plain(level)).casefold())
    if re.fullmatch(r"[\[(\]][^,;]*,[^,;]*[\])\[]", text):  # an interval, as R and pandas write it
        return text.replace(",", " ; ")
    return re.sub(r"(?<=[\w%])(?<!\de)\s*-(?=\s*\D?\d)", " ; ", text)


def _unit(text: str) -> str:
    words = _NUMBER.sub(" ", re.sub(f"{_BELOW}|{_ABOVE}|{_JOINING}", " ", text))
    return "".join(re.findall(r"[^\W\d_]", words))[:2]


def _band(text: str, mark: str) -> Band | None:
    numbers = []
    for sign, digits, scale in _NUMBER.findall(text):
        if (value := read_number(sign + digits).readings.get(mark)) is None:
            return None
        numbers.append(value * _SCALES[scale])
    if len(numbers) not in (1, 2) or numbers[0] > numbers[-1]:
        return None
    words = _NUMBER.sub(" ", text)
    side = -1 if re.search(_BELOW, words) else 1 if re.search(_ABOVE, words) else 0
    return Band(numbers[0], side if len(numbers) == 1 else 0, numbers[-1])
