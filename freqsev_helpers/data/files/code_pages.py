"""Text that is not Unicode: read as Western European if it looks so, and otherwise an error that asks."""

import itertools
import re

from ...errors import InputError

CODE_PAGES = {
    "cp1252": "Western",
    "cp1250": "Central European",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "cp1256": "Arabic, Persian",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
}
# Offered only if the library finds them likely.
_RARER = {
    "cp850": "DOS",
    "mac_roman": "old Mac",
    "cp874": "Thai",
    "cp932": "Japanese",
    "gb18030": "Chinese",
    "big5": "traditional Chinese",
    "cp949": "Korean",
}
_EAST_ASIAN = ("cp932", "gb18030", "big5", "cp949")
_LETTER = "A-Za-zÀ-ÖØ-öø-ÿŒœ"
# What text in another code page, or UTF-8, looks like when it is read as Western European.
_NOT_WESTERN = re.compile(
    "[À-ÿ]{3}|[ÂÃ][^\x00-\x7f]|[^\x00-\x7f\xa0À-ÿŒœ€£¥°ºª²³«»‘’“”–—…·´©®§¿¡½]|[ÐÞÝðþý×÷]"
    f"|[£¥][{_LETTER}]|[{_LETTER}][£¥¿¡³½][{_LETTER}]|[aeiou][ºª][a-z]"
    # Central European letters turn into Western ones, in places where those do not stand.
    "|[ìù][a-z]|[èÈ][aeiouy]|ñ(?![aeiouáéíóúü-])|õ(?![eE])|[PpTtKk]ø[aií]"
    "|\\b[PT]øe|iæ\\b|[eáí]ò\\b|ã[b-df-hj-np-rt-y]"
)
# The accents of French, Spanish with Catalan, Portuguese, Italian, German with Dutch, and Nordic languages.
_ALPHABETS = ("àâæçéèêëîïôœùûüÿ", "áàçéèíïñóòúü", "áàâãçéêíóôõúü", "àèéìíòóùú", "äöüßéëïè", "åäæöøéü")
_CELL = rb'[^,;\t|\r\n"\x1f]'
# A cell from its first byte beyond ASCII, with the two bytes before that.
_ACCENTED = re.compile(rb"[\x80-\xff](?<=(...))(" + _CELL + b"*)", re.DOTALL)
SAMPLE = 200  # cells that the library sees


def as_western(data: bytes, name: str) -> str:
    """The text in cp1252, or an error that shows how each likely code page would read it."""
    for before, rest in dict.fromkeys(_ACCENTED.findall(b"\n\n" + data)):
        text = (before + rest).decode("cp1252", errors="replace")
        if _NOT_WESTERN.search(text) or _mixes_languages(text):
            raise InputError(_question(name, data, data.find(before[2:] + rest)))
    return data.decode("cp1252")


def _mixes_languages(text: str) -> bool:
    """Whether a word has accents that belong to no one language."""
    for word in re.finditer(f"[À-ÖØ-öø-ÿ][{_LETTER}]*[À-ÖØ-öø-ÿ]", text):
        accented = {letter for letter in word[0].lower() if not letter.isascii()}
        if not any(accented <= set(alphabet) for alphabet in _ALPHABETS):
            return True
    return False


def _ranked(data: bytes) -> list[str]:
    """The code pages, the likeliest first."""
    from charset_normalizer import from_bytes

    cells = (cell for cell in dict.fromkeys(re.findall(_CELL + b"+", data[:5_000_000])) if not cell.isascii())
    sample = b" ".join(itertools.islice(cells, SAMPLE))
    matches = from_bytes(sample, cp_isolation=[*CODE_PAGES, *_RARER], preemptive_behaviour=False)
    likely = [page for match in matches for page in match.could_be_from_charset]
    pages = list(dict.fromkeys([*filter((CODE_PAGES | _RARER).__contains__, likely), *CODE_PAGES]))
    # A few accents among Latin letters make a Chinese word by chance, which the library would put first.
    is_latin = len(re.findall(rb"[A-Za-z]", sample)) >= len(re.findall(rb"[\x80-\xff]", sample))
    return sorted(pages, key=lambda page: is_latin and page in _EAST_ASIAN)


def _question(name: str, data: bytes, position: int) -> str:
    start = max(position - 20, 0)
    cells = re.finditer(_CELL + b"+", data[start : position + 40])
    word = next(cell[0] for cell in cells if cell.end() > position - start)
    choices = [
        f'as encoding = "{page}" ({(CODE_PAGES | _RARER)[page]}) {word.decode(page, "replace")!r}'
        for page in _ranked(data)
    ]
    line = data.count(b"\n", 0, position) + 1
    return (
        f"{name} is not UTF-8, and its code page cannot be told. A cell in line {line} reads, "
        f"{'; '.join(choices)}. Give this file the encoding that reads right, or save it as UTF-8."
    )
