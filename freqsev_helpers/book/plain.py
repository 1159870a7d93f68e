"""MyST as plain Markdown, which JupyterLab, VS Code and Colab show without a plugin."""

import functools
import re
import textwrap
from collections.abc import Iterable

import pybtex.database
from markdown_it import MarkdownIt
from markdown_it.renderer import RendererHTML
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token
from mdit_py_plugins.myst_role.index import myst_role
from myst_parser.config.main import MdParserConfig
from myst_parser.parsers.mdit import create_md_parser
from pybtex.richtext import Text
from pybtex.style.formatting.plain import Style

from ..errors import BuildError
from ..resources import BOOK

ADMONITIONS = ("admonition", "note", "tip", "hint", "important", "warning", "caution", "seealso")
RULE = "* * *"  # sets a passage apart; in a block quote, JupyterLab would take each > for part of a formula
_DIRECTIVE = re.compile(r"\{([\w:-]+)\}\s*(.*)")
_OPTION = re.compile(r":([\w-]+):(.*)\n")
_TITLED = re.compile(r"(.*?)\s*<([^<>]*)>")


@functools.cache
def parser() -> MarkdownIt:
    """The book's own parser, which here also notes where in the text each role stands."""

    def located_role(state: StateInline, silent: bool) -> bool:
        start = state.pos
        found = myst_role(state, silent)
        if found and not silent:
            state.tokens[-1].meta["span"] = start, state.pos
        return found

    config = MdParserConfig(enable_extensions={"colon_fence", "deflist", "dollarmath"})
    markdown = create_md_parser(config, RendererHTML)
    markdown.inline.ruler.at("myst_role", located_role)
    return markdown


@functools.cache
def _works() -> pybtex.database.BibliographyData:
    return pybtex.database.parse_file(BOOK / "references.bib", encoding="utf-8")


def _directive(token: Token) -> tuple[str, str, dict[str, str], str] | None:
    """The name, argument, options and body of a directive, or None if the token is not one."""
    found = token.type in ("fence", "colon_fence") and _DIRECTIVE.fullmatch(token.info.strip())
    if not found:
        return None
    options, body = {}, token.content
    while option := _OPTION.match(body):
        options[option[1]], body = option[2].strip(), body[option.end() :]
    return found[1], found[2], options, body.strip("\n")


class PlainPage:
    """Converts the passages of one page, whose exercises and equations it numbers as the site does.

    ``texts`` are all the page's passages, in order. ``glossary`` is the address to which terms link.
    """

    def __init__(self, texts: Iterable[str], chapter: int | None, glossary: str | None = None) -> None:
        self.glossary = glossary
        self.cited: set[str] = set()
        self.exercises: dict[str, str] = {}
        self.equations: dict[str, int] = {}
        for text in texts:
            self._number(text, f"{chapter}." if chapter else "")

    def _number(self, text: str, prefix: str) -> None:
        for token in parser().parse(text):
            name, _, options, body = _directive(token) or ("", "", {}, "")
            if name == "exercise":
                self.exercises[options["label"]] = f"Exercise {prefix}{len(self.exercises) + 1}"
            if token.type == "math_block_label" or (name == "math" and "label" in options):
                self.equations[options.get("label", token.info)] = len(self.equations) + 1
            elif body:
                self._number(body, prefix)

    def convert(self, text: str) -> str:
        """The passage in plain Markdown. Whatever is not MyST stays as it was typed."""
        lines = text.split("\n")
        tokens = filter(_may_change, parser().parse(text))
        blocks = {tuple(token.map): token for token in tokens if token.map}  # a table's cells share a line
        for (start, end), token in sorted(blocks.items(), reverse=True):
            source = "\n".join(lines[start:end])
            if token.type == "inline":
                lines[start:end] = [self._inline(source)]
            else:
                margin = source[: len(source) - len(source.lstrip(" "))]
                lines[start:end] = [textwrap.indent(self._block(token), margin)]
        return "\n".join(lines).strip("\n")

    def references(self) -> str:
        """A section that lists the works cited in the passages converted so far, if there are any."""
        entries = Style().format_entries([_works().entries[key] for key in self.cited])
        items = [f"- {entry.text.render_as('markdown')}".replace("\n", " ") for entry in entries]
        return "\n".join(["## References", "", *items]) if items else ""

    def _block(self, token: Token) -> str:
        if token.type == "math_block_label":
            return self._equation(token.content, token.info)
        directive = _directive(token)
        if directive is None:  # a target or a comment
            return ""
        name, argument, options, body = directive
        if name == "math":
            return self._equation(body, options.get("label"))
        if name == "exercise":
            return self.convert(f"### {self.exercises[options['label']]} ({argument})\n\n{body}")
        if name == "solution-start":
            return f"**Solution to {self.exercises[argument]}**"
        if name == "solution-end":
            return ""
        if name in ADMONITIONS:
            title = f"**{argument}**" if name == "admonition" else f"**{name.capitalize()}.** {argument}"
            return self.convert(f"{RULE}\n\n{title.strip()}\n\n{body}\n\n{RULE}")
        raise BuildError(f"The directive {{{name}}} has no plain form. Give it one in editions/plain.py.")

    def _equation(self, formula: str, label: str | None) -> str:
        tag = rf" \tag{{{self.equations[label]}}}" if label else ""
        return f"$$\n{formula.strip()}{tag}\n$$"

    def _inline(self, text: str) -> str:
        roles = [token for token in parser().parseInline(text)[0].children or [] if token.type == "myst_role"]
        for role in reversed(roles):
            start, end = role.meta["span"]
            text = text[:start] + self._role(role.meta["name"], " ".join(role.content.split())) + text[end:]
        return text

    def _role(self, name: str, content: str) -> str:
        titled = _TITLED.fullmatch(content)
        words, target = titled.groups() if titled else (content, content)
        if name == "term":
            return f"[{words}]({self.glossary})" if self.glossary else words
        if name in ("cite:t", "cite:p"):
            works = [self._cite(key.strip()) for key in content.split(",")]
            if name == "cite:t":
                return ", ".join(f"{authors} ({year})" for authors, year in works)
            return "(" + "; ".join(f"{authors}, {year}" for authors, year in works) + ")"
        if name == "eq":
            return f"({self.equations[target]})"
        if name == "ref" and (titled or target in self.exercises):
            return words if titled else self.exercises[target]
        raise BuildError(
            f"The role {{{name}}}`{content}` has no plain form. Give it one in editions/plain.py."
        )

    def _cite(self, key: str) -> tuple[str, str]:
        """A work's authors and year."""
        if key not in _works().entries:
            raise BuildError(f"references.bib has no work {key!r}.")
        self.cited.add(key)
        entry = _works().entries[key]
        people = entry.persons.get("author") or entry.persons["editor"]
        names = [str(Text.from_latex(" ".join(one.prelast_names + one.last_names))) for one in people]
        return f"{names[0]} et al." if len(names) > 2 else " and ".join(names), entry.fields["year"]


def _may_change(token: Token) -> bool:
    kinds = ("inline", "math_block_label", "myst_target", "myst_line_comment")
    return token.type in kinds or _directive(token) is not None
