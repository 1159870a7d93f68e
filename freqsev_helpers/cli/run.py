"""`freqsev run`: the prices, and a reader's edition of the book."""

from argparse import Namespace

from tqdm import tqdm

from ..editions import pages
from ..editions.edition import build_edition
from ..portfolio import bundled_portfolio
from ..reports import outputs, results
from .price import write_prices


def run(options: Namespace) -> None:
    """Price a portfolio, and build the book on it."""
    available = [page for page in pages.all_pages() if page.source.exists() and page.takes_portfolio]
    wanted = [name for given in options.chapters for name in given.split(",") if name]
    chosen = pages.choose(wanted, available) if wanted else available
    names = [*results.FILES, "html/index.html", *(f"notebooks/{page.name}.ipynb" for page in chosen)]
    with outputs.staging(options.out, names) as stage:
        print(write_prices(options.portfolio, stage), end="\n\n", flush=True)
        with tqdm(total=len(chosen) + 1, desc="Chapters", unit="step", mininterval=0, miniters=1) as bar:

            def advance(name: str, done: int, total: int) -> None:
                bar.set_postfix_str("building the site" if done == total - 1 else f"{name} done", False)
                bar.update()

            portfolio = options.portfolio or bundled_portfolio()
            build_edition(stage, portfolio=portfolio, chapters=wanted, progress=advance)
        remarks = outputs.publish(stage, options.out)
    written = f"Wrote {', '.join(results.FILES)}, notebooks/ and html/ in {options.out}"
    print(*remarks, written, f"Open {options.out / 'html' / 'index.html'}", sep="\n")
