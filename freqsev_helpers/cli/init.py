"""`freqsev init`: draft a portfolio.toml."""

from argparse import Namespace
from pathlib import Path

from ..data import load_portfolio
from ..data.drafting import draft
from ..data.files import Table
from ..errors import InputError
from ..export.summary import checks_text, ledger_text
from .progress import progress
from .reading import open_file, settings_as_flags


def init(options: Namespace) -> None:
    """Draft a portfolio.toml, say what was guessed, and try the draft."""
    out = options.out / "portfolio.toml" if options.out.is_dir() else options.out
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out names the file to write, which must end in .toml, but is {out}.")
    if out.exists() or out.is_symlink():
        raise InputError(f"{out} exists already, and init overwrites nothing. Give another name with --out.")
    with progress() as step:
        step("Reading the files, and weighing their columns")
        drafted = draft(*_open_files(options), out.parent)
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8") as file:
            file.write(drafted.text())
        step("Trying the draft")
        trial = _trial(out)
    print(
        f"Wrote {out}. These are guesses: read the file before you rely on it.",
        drafted.report(),
        trial,
        sep="\n\n",
    )


def _open_files(options: Namespace) -> tuple[Table, Table | None]:
    for_claims = [pair.removeprefix("claims.") for pair in options.set if pair.startswith("claims.")]
    if for_claims and not options.claims:
        raise InputError("--set claims.KEY=VALUE is about the claims file. Name that file with --claims.")
    with settings_as_flags():
        policies = open_file(
            options.policies, [pair for pair in options.set if not pair.startswith("claims.")]
        )
    with settings_as_flags("claims."):
        return policies, open_file(options.claims, for_claims) if options.claims else None


def _trial(out: Path) -> str:
    """The ledger and the checks that the draft gives, or why it cannot be priced yet."""
    try:
        portfolio = load_portfolio(out)
    except InputError as error:
        return f"The draft needs your hand before it can be priced. {error}"
    name = f'"{out}"' if " " in str(out) else out
    parts = [
        ledger_text(portfolio.ledger, portfolio.lacks),
        checks_text(portfolio.checks),
        f"Next: freqsev price {name} --out results",
    ]
    return "\n\n".join(filter(None, parts))
