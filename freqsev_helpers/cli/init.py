"""`freqsev init`: draft a portfolio.toml."""

from argparse import Namespace

from ..data import load_portfolio
from ..data.drafting import draft_portfolio
from ..document import Checks, Document
from ..errors import InputError
from .progress import progress
from .reading import open_file, settings_as_flags


def init(options: Namespace) -> None:
    """Draft a portfolio.toml, print it, and try it."""
    out = options.out / "portfolio.toml" if options.out.is_dir() else options.out
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out names the file to write, which must end in .toml, but is {out}.")
    if out.exists() or out.is_symlink():
        raise InputError(f"{out} exists already, and init overwrites nothing. Give another name with --out.")
    for_claims = [pair.removeprefix("claims.") for pair in options.set if pair.startswith("claims.")]
    if for_claims and not options.claims:
        raise InputError("--set claims.KEY=VALUE is about the claims file. Name that file with --claims.")
    with progress() as step:
        step("Reading the files, and weighing their columns")
        with settings_as_flags():
            policies = open_file(options.policies, [p for p in options.set if not p.startswith("claims.")])
        with settings_as_flags("claims."):
            claims = open_file(options.claims, for_claims) if options.claims else None
        text = draft_portfolio(policies, claims, out.parent)
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
        step("Trying the draft")
        try:
            portfolio = load_portfolio(out)
            name = f'"{out}"' if " " in str(out) else out
            trial = [portfolio.ledger.summary().to_text(), Document("", Checks(portfolio.checks)).to_text()]
            trial.append(f"Next: freqsev price {name} --out results")
        except InputError as error:
            trial = [f"The draft needs your hand before it can be priced. {error}"]
    print(text, f"Wrote {out}. Read it before you rely on it.\n", "\n\n".join(filter(None, trial)), sep="\n")
