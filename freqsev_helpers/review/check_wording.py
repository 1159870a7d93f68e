"""Naming the cover, or the section of the settings, that a review's sentence is about."""

from collections.abc import Iterable, Mapping

from ..data import Portfolio


def section(portfolio: Portfolio) -> str:
    """The section of portfolio.toml that holds this portfolio's or cover's terms, as a message names it."""
    return "[covers.NAME.review] or [review]" if portfolio.cover else "[review]"


def under_covers(sentences: Mapping[str | None, Iterable[str]]) -> list[str]:
    """The covers' sentences, each once. One that is not true of all the covers opens with their names."""
    names: dict[str, list[str]] = {}
    for name, own in sentences.items():
        for sentence in own:
            names.setdefault(sentence, []).append(str(name))
    said = []
    for sentence, of in names.items():
        if len(of) == 1 and of[0].isascii() and of[0].isidentifier():
            sentence = sentence.replace("[covers.NAME.", f"[covers.{of[0]}.")
        said.append(sentence if len(of) == len(sentences) else f"{', '.join(of)}: {sentence}")
    return said
