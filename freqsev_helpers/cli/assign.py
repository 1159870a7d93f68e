"""`freqsev assign`: an assignment for one student, or for each of a class."""

from argparse import Namespace

from ..book import assign_class, write_assignment
from .progress import progress


def assign(options: Namespace) -> None:
    """Make the assignment of a seed, or those of a class list."""
    with progress() as step:
        if options.seed is None:
            lines = assign_class(options.class_list, options.out, step)
        else:
            step("Simulating the portfolio, and pricing it for the answer key")
            write_assignment(options.seed, options.out)
            student = options.out / "student"
            lines = [f"Wrote a simulated assignment. Hand out {student}, and keep the folder beside it."]
    print(*lines, sep="\n")
