"""`freqsev run`: the prices, and a reader's edition of the book."""

from argparse import Namespace

from ..book import build_edition, pages
from ..data import bundled_portfolio, load_portfolio
from ..export import outputs
from ..export.files import FILES, write_files
from ..export.summary import summary
from ..prices import price
from .price import finish, say_if_bundled
from .progress import progress


def run(options: Namespace) -> None:
    """Price a portfolio, and build the book on it."""
    available = pages.portfolio_pages()
    wanted = [name for given in options.chapters for name in given.split(",") if name]
    chosen = pages.choose(wanted, available) if wanted else available
    names = [*FILES, "html/index.html", *(f"notebooks/{page.name}.ipynb" for page in chosen)]
    with outputs.staging(options.out, names) as stage:
        say_if_bundled(options.portfolio)
        with progress() as step:
            if options.cover is not None:  # a wrong name is refused before the work
                load_portfolio(options.portfolio, options.cover)
            prices = price(options.portfolio, progress=step)
            step("Writing the files")
            written = write_files(prices, stage)
        print(summary(prices), end="\n\n", flush=True)
        with progress() as step:

            def advance(_: str, done: int, total: int) -> None:
                running = f"Running the chapters: {done} of {total - 1} done"
                step(running if done < total - 1 else "Building the site")

            advance("", 0, len(chosen) + 1)
            portfolio = options.portfolio or bundled_portfolio()
            build_edition(
                stage,
                portfolio=portfolio,
                chapters=wanted,
                progress=advance,
                cover=options.cover,
                prices=prices,
            )
        remarks = outputs.publish(stage, options.out)
    wrote = f"Wrote {', '.join(written)}, notebooks/ and html/ in {options.out}"
    finish(prices, *remarks, wrote, f"Open {options.out / 'html' / 'index.html'}")
