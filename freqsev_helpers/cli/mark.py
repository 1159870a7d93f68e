"""`freqsev mark`: the marks and feedback of a class."""

from argparse import Namespace

from ..book import mark_class
from .progress import progress


def mark(options: Namespace) -> None:
    """Mark the answers files in a folder of assignments."""
    with progress() as step:
        lines = mark_class(options.folder, step)
    print(*lines, sep="\n")
