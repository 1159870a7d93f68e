"""A Sphinx extension that numbers exercises by chapter, and keeps unused scripts out of the pages."""

import re
from typing import Any

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment


def _number_exercises(_app: Sphinx, environment: BuildEnvironment) -> list[str]:
    """Sphinx counts the pages it is given; a chapter's number is the one in its file name."""
    for page, numbers in environment.toc_fignumbers.items():
        chapter = re.search(r"/(\d+)-[^/]*$", page)
        if chapter and "exercise" in numbers:
            labels = sorted(numbers["exercise"], key=numbers["exercise"].__getitem__)
            numbers["exercise"] = {label: (int(chapter[1]), k) for k, label in enumerate(labels, start=1)}
    return []


def _drop_thebe(_app: Sphinx, _page: str, _template: str, context: dict[str, Any], _tree: object) -> None:
    """Jupyter Book always loads its live-code extension, whose script it declares twice."""
    scripts = context["script_files"]
    scripts[:] = [js for js in scripts if "thebe" not in f"{js.filename}{js.attributes.get('body')}".lower()]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("env-get-updated", _number_exercises, priority=900)
    app.connect("html-page-context", _drop_thebe, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
