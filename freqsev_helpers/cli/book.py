"""The authors' commands behind ``make book``, ``make student``, ``make pdf`` and ``make refresh``."""

import argparse
import shutil
import sys
from pathlib import Path

from ..book.build import build_edition, refresh
from ..errors import BuildError, InputError


def build(options: argparse.Namespace) -> None:
    out = options.out or Path("_build/student" if options.student else "_build")
    if options.out is None and not options.pdf:  # our own folders, where a page that has gone must not linger
        for name in ("html", "notebooks"):
            shutil.rmtree(out / name, ignore_errors=True)
    build_edition(
        out,
        portfolio=options.portfolio,
        chapters=options.chapters,
        student=options.student,
        execute=not options.stored,
        pdf=options.pdf,
        progress=lambda name, done, total: print(f"[{done}/{total}] {name}", flush=True),
    )
    print(f"Open {out / ('casebook.pdf' if options.pdf else 'html/index.html')}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m freqsev_helpers.cli.book", description=__doc__)
    parser.add_argument("job", choices=["build", "refresh"])
    parser.add_argument("chapters", nargs="*", help="numbers or names; all if none is given")
    parser.add_argument("--out", type=Path, help="the folder to build in; _build by default")
    parser.add_argument("--student", action="store_true", help="leave out the solutions")
    parser.add_argument("--pdf", action="store_true", help="make a PDF, with LaTeX")
    outputs = parser.add_mutually_exclusive_group()
    outputs.add_argument("--portfolio", type=Path, help="run the portfolio chapters on this portfolio.toml")
    outputs.add_argument("--stored", action="store_true", help="use the stored outputs; execute nothing")
    options = parser.parse_args()
    try:
        refresh(options.chapters) if options.job == "refresh" else build(options)
    except (InputError, BuildError) as error:
        sys.exit(f"{error.__cause__ or ''}\n{error}".strip())


if __name__ == "__main__":
    main()
