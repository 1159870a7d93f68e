"""`freqsev assign`: a student's assignment."""

from argparse import Namespace

from ..editions.assignment import write_assignment
from .progress import progress


def assign(options: Namespace) -> None:
    """Make one student's assignment."""
    with progress() as step:
        step("Simulating the portfolio, and pricing it for the answer key")
        write_assignment(options.seed, options.out)
    print(f"Wrote a simulated assignment. Hand out {options.out / 'student'}, and keep the folder beside it.")
