"""A draft of portfolio.toml: its lines, and the report on them."""

import json
import re
import textwrap
from dataclasses import dataclass, field
from typing import Any, NamedTuple

OPENING = """\
# Drafted by `freqsev init`: every line is a guess. A line that starts with # is not in force.
# Paths are relative to this file. The book's appendix on commands and files lists every key.
format = 1
"""
PRICING = """\
[pricing]
large_loss_quantile = 0.95      # claims are capped at this quantile, and the excess is spread
confidence = 0.99               # for the maximum probable loss and the solvency index
# expense_ratio = 0.25          # a share of the gross premium; without it the gross rate has no expenses
# profit_margin = [0.025, 0.05] # a low and a high share of the gross premium
# annual_exposure = 50000       # the years of cover in the year being priced; without it, all in the file
"""


class Entry(NamedTuple):
    """A key and its value, with the reason. One that is not ``in_force`` is written as a comment."""

    key: str
    value: Any
    remark: str = ""
    in_force: bool = True

    @property
    def setting(self) -> str:
        key = self.key if re.fullmatch(r"[A-Za-z0-9_-]+", self.key) else _toml(self.key)
        return f"{key} = {_toml(self.value)}"


@dataclass
class Draft:
    """The entries of each section, of which "" is the top, and what the user should check."""

    sections: dict[str, list[Entry]] = field(default_factory=dict)
    checks: list[str] = field(default_factory=list)

    def add(self, section: str, key: str, value: Any, remark: str = "", in_force: bool = True) -> None:
        self.sections.setdefault(section, []).append(Entry(key, value, remark, in_force))

    def text(self) -> str:
        """The file."""
        lines = [OPENING.rstrip()]
        for section in sorted(self.sections, key=["", "policies", "claims", "factors"].index):
            lines += ["", f"[{section}]"] if section else []
            for entry in sorted(self.sections[section], key=lambda entry: not entry.in_force):
                setting = entry.setting if entry.in_force else f"# {entry.setting}"
                lines.append(f"{setting:<31} # {entry.remark}" if entry.remark else setting)
        checks = [line for check in self.checks for line in _wrapped(f"Check: {check}", "# ", "#   ")]
        return "\n".join([*lines, "", PRICING, *checks]).rstrip() + "\n"

    def report(self) -> str:
        """The guesses, for the terminal."""
        lines = []
        for section in ("policies", "claims"):
            entries = [entry for entry in self.sections.get(section, []) if entry.in_force]
            lines += [f"[{section}]"] * bool(entries) + [f"  {entry.setting}" for entry in entries]
        factors: dict[str, list[str]] = {}
        for entry in sorted(self.sections.get("factors", []), key=lambda entry: not entry.in_force):
            kind = entry.value if isinstance(entry.value, str) else "age from dates"
            factors.setdefault(kind if entry.in_force else entry.remark, []).append(entry.key)
        lines += ["[factors]"] * bool(factors)
        for kind, names in factors.items():
            lines += _wrapped(f"{kind}: {', '.join(names)}", "  ", "    ")
        return "\n".join(lines + [line for c in self.checks for line in _wrapped(f"Check: {c}", "", "  ")])


def _wrapped(text: str, first: str, later: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent=first, subsequent_indent=later)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)  # JSON's texts, numbers and lists are TOML's too
