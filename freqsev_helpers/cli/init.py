"""`freqsev init`: draft a portfolio.toml."""

from argparse import Namespace

from ..drafting import draft
from ..errors import InputError
from ..portfolio import load_portfolio
from ..reports.summary import ledger_text
from .reading import open_file, settings_as_flags


def init(options: Namespace) -> None:
    """Draft a portfolio.toml, say what was guessed, and try the draft."""
    out = options.out / "portfolio.toml" if options.out.is_dir() else options.out
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out names the file to write, which must end in .toml, but is {out}.")
    if out.exists() or out.is_symlink():
        raise InputError(f"{out} exists already, and init overwrites nothing. Give another name with --out.")
    for_claims = [pair.removeprefix("claims.") for pair in options.set if pair.startswith("claims.")]
    if for_claims and not options.claims:
        raise InputError("--set claims.KEY=VALUE is about the claims file. Name that file with --claims.")
    with settings_as_flags():
        policies = open_file(
            options.policies, [pair for pair in options.set if not pair.startswith("claims.")]
        )
    with settings_as_flags("claims."):
        claims = open_file(options.claims, for_claims) if options.claims else None
    drafted = draft(policies, claims, out.parent)
    del policies, claims  # the trial below reads the files again
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("x", encoding="utf-8") as file:
        file.write(drafted.text())
    print(f"Wrote {out}. These are guesses: read the file before you rely on it.\n\n{drafted.report()}\n")
    try:
        print(ledger_text(load_portfolio(out).ledger))
    except InputError as error:
        print(f"The draft needs your hand before it can be priced. {error}")
    else:
        name = f'"{out}"' if " " in str(out) else out
        print(f"\nNext: freqsev price {name} --out results")
