"""What each command does, and what it prints.

Each imports its own part of the package, so that ``quote`` waits for no scipy, nor ``price`` for the book.
"""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ..document import Checks, Document
from ..export import outputs
from .progress import progress


def price(options: Namespace) -> None:
    """Price a portfolio three ways, and write the files."""
    from .. import pricing
    from ..export.files import PRICE_FILES, write_files

    _say_if_bundled(options.portfolio)
    names = [*PRICE_FILES, "report.html"] if options.report else PRICE_FILES
    with outputs.staging(options.out, names) as stage, progress() as step:
        prices = pricing.price(options.portfolio, progress=step)
        step("Writing the files")
        written = write_files(prices, stage, options.report)
        remarks = outputs.publish(stage, options.out)
    print(prices.details().to_text(), end="\n\n")
    _finish(prices.checks, *remarks, f"Wrote {', '.join(written)} in {options.out}")


def run(options: Namespace) -> None:
    """Price a portfolio, and build the book on it."""
    from .. import pricing
    from ..book import build_edition, notebooks
    from ..data import bundled_portfolio, load_portfolio
    from ..export.files import PRICE_FILES, write_files

    available = notebooks.portfolio_pages()
    wanted = [name for given in options.chapters for name in given.split(",") if name]
    chosen = notebooks.choose(wanted, available) if wanted else available
    names = [*PRICE_FILES, "html/index.html", *(f"notebooks/{page.name}.ipynb" for page in chosen)]
    _say_if_bundled(options.portfolio)
    path, cover = options.portfolio or bundled_portfolio(), options.cover
    with outputs.staging(options.out, names) as stage:
        with progress() as step:
            if cover is not None:  # a wrong name is refused before the work
                load_portfolio(path, cover)
            prices = pricing.price(path, progress=step)
            step("Writing the files")
            written = write_files(prices, stage)
        print(prices.details().to_text(), end="\n\n", flush=True)
        with progress() as step:

            def advance(_: str, done: int, total: int) -> None:
                running = f"Running the chapters: {done} of {total - 1} done"
                step(running if done < total - 1 else "Building the site")

            advance("", 0, len(chosen) + 1)
            build_edition(
                stage, portfolio=path, chapters=wanted, progress=advance, cover=cover, prices=prices
            )
        remarks = outputs.publish(stage, options.out)
    wrote = f"Wrote {', '.join(written)}, notebooks/ and html/ in {options.out}"
    _finish(prices.checks, *remarks, wrote, f"Open {options.out / 'html' / 'index.html'}")


def monitor(options: Namespace) -> None:
    """Hold a stored tariff against later claims, and write monitor.json and monitor.html."""
    from ..export.files import write_files
    from ..validation import monitor

    _say_if_bundled(options.portfolio)
    with outputs.staging(options.out, ["monitor.json", "monitor.html"]) as stage:
        result = monitor(options.tariff, options.portfolio, against=options.against)
        written = write_files(result, stage, report=True)
        remarks = outputs.publish(stage, options.out)
    print(result.portfolio.ledger.summary().to_text(), end="\n\n")
    print(result.summary().without(Checks).to_text(), end="\n\n")
    _finish(result.checks, *remarks, f"Wrote {', '.join(written)} in {options.out}")


def assign(options: Namespace) -> None:
    """Make the assignment of a seed, or those of a class list."""
    from ..book import assign_class, write_assignment

    with progress() as step:
        if options.seed is None:
            lines = assign_class(options.class_list, options.out, step)
        else:
            step("Simulating the portfolio, and pricing it for the answer key")
            write_assignment(options.seed, options.out)
            student = options.out / "student"
            lines = [f"Wrote a simulated assignment. Hand out {student}, and keep the folder beside it."]
    print(*lines, sep="\n")


def mark(options: Namespace) -> None:
    """Mark the answers files in a folder of assignments."""
    from ..book import mark_class

    with progress() as step:
        lines = mark_class(options.folder, step)
    print(*lines, sep="\n")


def _say_if_bundled(path: Path | None) -> None:
    if path is None:
        print("No portfolio.toml was named, so this is the bundled French portfolio.", file=sys.stderr)


def _finish(checks: Sequence[str], *lines: str) -> None:
    """Print a command's last lines, and after them the checks, where they cannot be missed."""
    print(*lines, sep="\n")
    if checks:
        print(f"\n{Document('', Checks(checks)).to_text()}")
