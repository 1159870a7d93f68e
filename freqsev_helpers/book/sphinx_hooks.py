"""A Sphinx extension that captions and numbers figures, numbers exercises, and mends tables and pages."""

from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms import SphinxTransform
from sphinx.transforms.post_transforms import SphinxPostTransform

from .pages import Page
from .printed_tables import SetTablesForPrint

# What goes before a picture, between it and its caption, and after. LaTeX's own figures would float away
# from the text that explains them, and cannot stand inside a solution's box.
FIGURE_MARKUP = {
    "html": ('<figure class="computed">', "<figcaption>", "</figcaption></figure>"),
    "latex": (
        r"\par\smallskip\noindent\begin{minipage}{\linewidth}\centering\begingroup\linewidth=0.85\linewidth",
        r"\par\endgroup\small\raggedright",
        r"\end{minipage}\par\medskip",
    ),
}


class CaptionFigures(SphinxTransform):
    """Puts the description that ``show.figure`` stores with each picture under it, as plain text."""

    default_priority = 700  # before quotation marks are curled

    def apply(self, **_: Any) -> None:
        chapter = Page(self.env.docname).number
        outputs = [n for n in self.document.findall(nodes.container) if n.get("nb_element") == "mime_bundle"]
        forms = [(output, {form["mime_type"]: form for form in output.children}) for output in outputs]
        pictures = [(output, form) for output, form in forms if {"image/png", "text/plain"} <= set(form)]
        for count, (output, form) in enumerate(pictures, start=1):
            number = f"{chapter}.{count}" if chapter else str(count)
            output.replace_self(_figure(form["image/png"][0], number, form["text/plain"].astext()))


def _figure(image: nodes.image, number: str, description: str) -> list[nodes.Element]:
    image["alt"] = " ".join(description.split())
    label = nodes.strong(text=f"Figure {number}.", classes=["figure-number"])
    caption = nodes.paragraph("", "", label, nodes.Text(f" {image['alt']}"))
    before, between, after = (
        [nodes.raw(text=markup[k], format=name) for name, markup in FIGURE_MARKUP.items()] for k in range(3)
    )
    return [*before, image, *between, caption, *after]


def _number_exercises(_app: Sphinx, environment: BuildEnvironment) -> list[str]:
    for page, numbers in environment.toc_fignumbers.items():
        chapter = Page(page).number
        if chapter and "exercise" in numbers:
            labels = sorted(numbers["exercise"], key=numbers["exercise"].__getitem__)
            numbers["exercise"] = {label: (chapter, k) for k, label in enumerate(labels, start=1)}
    return []


class PrintExerciseNumbers(SphinxPostTransform):
    """Writes out the number of an exercise that is referred to. LaTeX has no such number, and prints ??."""

    default_priority = 900  # after references are resolved
    formats = ("latex",)

    def run(self, **_: Any) -> None:
        for reference in list(self.document.findall(addnodes.number_reference)):
            reference.replace_self(nodes.inline(text=reference.astext()))


def _drop_thebe(_app: Sphinx, _page: str, _template: str, context: dict[str, Any], _tree: object) -> None:
    """Jupyter Book always loads its live-code extension, whose script it declares twice."""
    scripts = context["script_files"]
    scripts[:] = [js for js in scripts if "thebe" not in f"{js.filename}{js.attributes.get('body')}".lower()]


def _offer_only_notebooks(
    _app: Sphinx, _page: str, _template: str, context: dict[str, Any], _tree: object
) -> None:
    """The source of any other page is MyST, which reads badly outside the book."""
    if context.get("page_source_suffix") != ".ipynb":
        for group in context.get("header_buttons", []):
            if group.get("label") == "download-buttons":
                group["buttons"] = [b for b in group["buttons"] if b["label"] != "download-source-button"]


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_transform(CaptionFigures)
    app.add_post_transform(PrintExerciseNumbers)
    app.add_post_transform(SetTablesForPrint)
    app.connect("env-get-updated", _number_exercises, priority=900)
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("html-page-context", _offer_only_notebooks, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
