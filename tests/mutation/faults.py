"""The faults that Cosmic Ray can put in the code that decides a price, an interval, a review or a check."""

import difflib
import random
import re
from dataclasses import dataclass
from pathlib import Path

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names

FOLDERS = ["tariff", "glm", "smooth", "validation", "review", "aggregate", "solvency"]
FILES = [
    "pricing.py",
    "data/checks.py",
    "data/clean.py",
    "data/extract.py",
    "data/timeline.py",
    "data/development.py",
]
# Most of these only crash, as `price >> 2` does, and would flatter the tests. `&` and `|` are still swapped.
UNUSED = re.compile(
    r"Shift|Xor|_Bit(And|Or)_(?!Bit)|Operator_(?!Bit)\w+_Bit|Operator_(?!Is)\w+_Is|_Is(Not)?_(?!Is)"
    r"|USub_(Invert|Not|UAdd)|Invert_(Not|U)|Decorator|Variable"
)
WITHOUT_RESULTS = {"fstring", "raise_stmt", "decorator"}


@dataclass(frozen=True)
class Fault:
    """The file at ``path`` as it should be and as it is with the fault, which is on ``line``."""

    path: str
    line: int
    sound: str
    faulty: str

    @property
    def diff(self):
        lines = difflib.unified_diff(self.sound.splitlines(), self.faulty.splitlines(), n=0, lineterm="")
        return "\n".join(f"    {line[0]} {line[1:].strip()}" for line in list(lines)[3:])


def sources(root: Path):
    package = root / "freqsev_helpers"
    paths = [path for folder in FOLDERS for path in (package / folder).rglob("*.py")]
    paths += [package / name for name in FILES]
    return {path.relative_to(root).as_posix(): path.read_text(encoding="utf-8") for path in sorted(paths)}


def draw(root: Path, seed: int, count: int):
    """A simple random sample of all the faults, and how many there are."""
    operators = [get_operator(name)() for name in sorted(operator_names()) if not UNUSED.search(name)]
    texts, possible = sources(root), []
    for path, text in texts.items():
        nodes = list(ast_nodes(get_ast(text)))
        for operator in operators:
            places = [(node, start[0]) for node in nodes for start, _ in operator.mutation_positions(node)]
            possible += [(path, line, operator, n) for n, (node, line) in enumerate(places) if decides(node)]
    return [
        Fault(path, line, texts[path], mutate_code(texts[path], operator, occurrence))
        for path, line, operator, occurrence in random.Random(seed).sample(possible, count)
    ], len(possible)


def decides(node):
    """Whether the code is outside annotations, decorators and the text of messages."""
    if node == "*" and node.parent.type in ("parameters", "lambdef"):  # Cosmic Ray takes it for a product
        return False
    while node.parent:
        before = node.get_previous_sibling()
        is_annotation = before == "->" or (before == ":" and node.parent.type in ("tfpdef", "annassign"))
        is_option = node.type == "argument" and getattr(node.children[0], "value", "") in ("repr", "strict")
        is_for_types = node.type == "if_stmt" and getattr(node.children[1], "value", "") == "TYPE_CHECKING"
        if is_annotation or is_option or is_for_types or node.type in WITHOUT_RESULTS:
            return False
        node = node.parent
    return True
