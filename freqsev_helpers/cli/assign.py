"""`freqsev assign`: a student's assignment."""

from argparse import Namespace

from ..editions.assignment import write_assignment


def assign(options: Namespace) -> None:
    """Make one student's assignment."""
    write_assignment(options.seed, options.out)
    print(f"Wrote a simulated assignment. Hand out {options.out / 'student'}, and keep the folder beside it.")
