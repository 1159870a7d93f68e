"""What becomes of a link to a page that an edition leaves out."""

import posixpath
import re
from collections.abc import Collection

from .pages import Page, all_pages

ELSEWHERE = "the full casebook"
_LINK = re.compile(r"\[([^\[\]]+)\]\(([\w./-]+)\.(ipynb|md)(#[\w-]+)?\)")
_EXERCISE = re.compile(r"\{numref\}`[^`<]*<ex-(\d+)-[\w-]+>`")
_GAP = "\0"  # stands for a link to a chapter while the words around it are mended
_CUT = "\1"  # the same, where its sentence is to go
_EITHER = f"[{_GAP}{_CUT}]"
_BRACKET = re.compile(rf"\s*(?<!\])\([^()$]*{_EITHER}[^()$]*\)")
_SEVERAL = re.compile(rf"(?:\b[Cc]hapters\s+)?{_EITHER}(?:(?:,|,?\s+(?:and|or|to))\s+{_EITHER})*")
# A paragraph or list item: lines of prose up to a blank line, a fence, a formula or the next item.
_PROSE = r"(?![ \t]*(?:```|:|\$\$|\||#|\+\+\+))[ \t]*\S.*"
_MARKER = r"[ \t]*(?:[-*]|\d+\.) "
_BLOCK = re.compile(rf"^({_MARKER}|[ \t]*)({_PROSE}(?:\n(?!{_MARKER}){_PROSE})*)(\n?)", re.MULTILINE)
_SENTENCE = re.compile(r"\S.*?(?:[.?!][\"')*]*(?:\s+(?![\sa-z(])|$)|$)", re.DOTALL)


def _target(link: re.Match[str], page: Page) -> Page:
    return Page(posixpath.normpath(posixpath.join(posixpath.dirname(page.file), link[2])))


def relink(text: str, page: Page, present: Collection[Page]) -> str:
    """Turn links to pages outside an edition into plain words."""
    absent = set(all_pages()) - set(present)  # a link to no page at all is left for Sphinx to report
    numbers = {str(other.number) for other in absent}
    text = _EXERCISE.sub(lambda link: f"one in chapter {link[1]}" if link[1] in numbers else link[0], text)
    return _LINK.sub(lambda link: link[1] if _target(link, page) in absent else link[0], text)


def relink_download(text: str, page: Page, beside: Collection[Page], site: str) -> str:
    """Point links at the notebooks ``beside`` this one, or at the ``site``. With neither, leave the words."""

    def replace(link: re.Match[str]) -> str:
        target = _target(link, page)
        if target in beside:
            return f"[{link[1]}]({target.name}.ipynb)"
        return f"[{link[1]}]({site}{target.file}.html{link[4] or ''})" if site else link[1]

    return _LINK.sub(replace, text)


def drop_citations(text: str, page: Page, present: Collection[Page], runnable: Collection[Page]) -> str:
    """The text without its references to the pages that a reader's edition leaves out.

    A sentence that points to a page that no such edition holds is dropped. One that builds on a chapter that
    is ``runnable``, but was not asked for, may carry a step of the method: it names the full casebook.
    """
    absent = set(all_pages()) - set(present)

    def mark(link: re.Match[str]) -> str:
        target = _target(link, page)
        return link[0] if target not in absent else _GAP if target in runnable else _CUT

    text = _BLOCK.sub(_drop_sentences, _BRACKET.sub("", _LINK.sub(mark, text)))
    return _SEVERAL.sub(_name_the_casebook, text)


def _drop_sentences(block: re.Match[str]) -> str:
    marker, prose, end = block.groups()
    if _CUT not in prose:
        return block[0]
    kept = "".join(sentence for sentence in _SENTENCE.findall(prose) if not _can_go(sentence)).rstrip()
    return f"{marker}{kept}{end}" if kept else ""


def _can_go(sentence: str) -> bool:
    """Whether a sentence is marked to go, and is whole: not one that runs into or out of a formula."""
    is_whole = not sentence[0].islower() and sentence.rstrip().rstrip("\"')*").endswith((".", "?", "!"))
    return _CUT in sentence and is_whole


def _name_the_casebook(links: re.Match[str]) -> str:
    before = links.string[: links.start()]
    if re.search(r"\b[Tt]he\s+$", before):
        return ELSEWHERE.removeprefix("the ")
    opens_sentence = re.search(rf"(?:^|\n\n|\n{_MARKER}|[.?!|]\**\s)\s*$", before)
    return ELSEWHERE.capitalize() if opens_sentence else ELSEWHERE
