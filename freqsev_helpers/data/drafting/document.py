"""A draft of portfolio.toml: its lines, and the report on them."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import tomlkit

from ...settings import UNDECIDED

OPENING = """\
# Drafted by `freqsev init`: every line is a guess. A line that starts with # is not in force.
# Paths are relative to this file. The book's appendix on files lists every key.
format = 1"""
ORDER = ["", "policies", "claims", "covers", "factors", "cleaning", "tariff", "pricing", "review"]
WIDTH = 80


class Entry(NamedTuple):
    """A key and its value, with the reason. One that is not ``in_force`` is written as a comment."""

    key: str
    value: Any
    remark: str = ""
    in_force: bool = True
    question: tuple[str, ...] = ()  # what the user must choose, and then each candidate with its evidence

    @property
    def setting(self) -> str:
        value = self.value
        if isinstance(value, dict):
            value = tomlkit.inline_table()
            value.update(self.value)
        return tomlkit.dumps({self.key: value}).strip()

    def lines(self) -> list[str]:
        setting = self.setting if self.in_force else f"# {self.setting}"
        return [*self.asked("# "), f"{setting:<31} # {self.remark}" if self.remark else setting]

    def asked(self, margin: str) -> list[str]:
        """The lines of the question and of its list of candidates, each after the ``margin``."""
        indents = ["", *["  - "] * len(self.question)]
        return [
            line
            for text, indent in zip(self.question, indents, strict=False)
            for line in _wrapped(text, margin + indent, margin + " " * len(indent))
        ]


def cover_section(name: str) -> str:
    """The heading of a cover's section."""
    return tomlkit.key(["covers", name]).as_string()


@dataclass
class Draft:
    """The entries of each section, with the top of the file under "", and the ``checks`` for the user."""

    sections: dict[str, list[Entry]] = field(default_factory=dict)
    checks: list[str] = field(default_factory=list)

    def add(self, section: str, key: str, value: Any, remark: str = "", in_force: bool = True) -> None:
        """Add a line."""
        self.sections.setdefault(section, []).append(Entry(key, value, remark, in_force))

    def ask(self, section: str, key: str, question: str, candidates: Iterable[str] = ()) -> None:
        """Leave a line for the user. Until it is filled in, the draft cannot be priced."""
        self.sections.setdefault(section, []).append(Entry(key, UNDECIDED, question=(question, *candidates)))

    def asks(self, key: str) -> bool:
        """Whether a key is left for the user."""
        return any(e.key == key and e.question for entries in self.sections.values() for e in entries)

    def _ordered(self) -> list[tuple[str, list[Entry]]]:
        names = sorted(self.sections, key=lambda section: ORDER.index(section.partition(".")[0]))
        return [(name, sorted(self.sections[name], key=lambda entry: not entry.in_force)) for name in names]

    def text(self) -> str:
        """The text of the portfolio.toml."""
        lines = [OPENING]
        for section, entries in self._ordered():
            is_open = entries[0].in_force or section == "factors"
            lines += ["", f"[{section}]" if is_open else f"# [{section}]"] if section else []
            lines += [line for entry in entries for line in entry.lines()]
        checks = [line for check in self.checks for line in _wrapped(f"Check: {check}", "# ", "#   ")]
        return "\n".join([*lines, "", *checks]).rstrip() + "\n"

    def report(self) -> str:
        """The guesses, the doubts and last the questions, for the terminal."""
        lines, questions = [], []
        for section, entries in self._ordered():
            settings = [f"  {entry.setting}" for entry in entries if entry.in_force]
            if section == "factors":
                settings = _factor_lines(entries)
            if settings and section not in ("", "pricing"):
                lines += [f"[{section}]", *settings]
            for entry in filter(lambda entry: entry.question, entries):
                questions += ["", f"Choose {entry.key} in [{section}].", *entry.asked("  ")]
        checks = [line for check in self.checks for line in _wrapped(f"Check: {check}", "", "  ")]
        return "\n".join(lines + checks + questions)


def _factor_lines(entries: list[Entry]) -> list[str]:
    names: dict[str, list[str]] = {}
    for entry in entries:
        keys = entry.value if isinstance(entry.value, dict) else {"kind": entry.value}
        kind = ", ".join(filter(None, [keys.get("kind", "age from dates"), keys.get("shape")]))
        kind += ", a size" if keys.get("size") else ""
        names.setdefault(kind if entry.in_force else entry.remark, []).append(entry.key)
    return [line for kind in names for line in _wrapped(f"{kind}: {', '.join(names[kind])}", "  ", "    ")]


def _wrapped(text: str, first: str, later: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
