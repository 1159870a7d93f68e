"""The whole job: the three cases on one portfolio, with its covers, its test and its review."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from threadpoolctl import threadpool_limits

from .. import (
    aggregate,  # these load scipy.stats on first use, by when the test is under way
    solvency,
)
from ..data import Portfolio, load_covers
from ..errors import InputError
from ..glm import fit_tariff
from ..smooth import fit_chosen_tariff, zigzag_checks
from ..tariff import Tariff, rated_or_flat
from ..validation import HeldOutTest, try_held_out_test
from .beside import beside
from .results import PricedCover, Prices

if TYPE_CHECKING:
    from ..review import RateReview

NO_CLAIMS = (
    "There are no claims, so the rate is 0. Check the cover's claims in [covers], or add your own price."
)
TESTING = "Testing the tariff on held-out rows"
MANY_ROWS = 50_000  # from which the test takes longer than starting another Python
VERY_MANY_ROWS = 2_000_000  # from which that Python ends early enough to take cases B and C as well
Progress = Callable[[str], object]
Cases = tuple["aggregate.MomentPrice", "solvency.SolvencyPrice"]


def price(portfolio: Portfolio | str | Path | None = None, *, progress: Progress | None = None) -> Prices:
    """Work out all that ``freqsev price`` does: the tariffs, cases B and C, the test, review and checks.

    ``portfolio`` is a ``Portfolio``, the path of a portfolio.toml, or None for the bundled French one.
    ``progress``, such as ``print``, is called with the name of each step. Nothing is written: see
    ``write_outputs``.

    >>> prices = fs.price(fs.bundled_portfolio("swedish"))
    >>> round(prices.to_dict()["tariff"]["mean_premium"], 2)
    235.7
    """
    step = progress or (lambda _: None)
    step("Reading the portfolio")
    portfolio, covers = load_covers(portfolio)
    # The test refits the whole tariff, so it runs beside the rest, and each keeps to one core.
    is_long = bool(portfolio.tariff_terms.test_share) and len(portfolio.policies) >= MANY_ROWS
    is_smooth = portfolio.tariff_terms.method == "smooth"
    with_cases = is_long and is_smooth and len(portfolio.policies) >= VERY_MANY_ROWS
    work = partial(_test_and_cases, replace(portfolio, _origin=None), with_cases)
    with threadpool_limits(1, user_api="blas"), beside(work, is_long) as wait_for_test:
        step("Fitting the tariff")
        fit = fit_chosen_tariff(portfolio)
        priced, cover_checks = {}, []
        for name, cover in covers.items():
            priced[name], own = _price_cover(cover, step)
            cover_checks += [f"{name}: {check}" for check in own if check not in portfolio.checks]
        review, review_checks = _review(portfolio, covers, step)
        cases = None if with_cases else _cases(portfolio, None if is_smooth else fit.tariff, step)
        zigzags = () if covers else zigzag_checks(fit.tariff, portfolio.policies)
        if portfolio.tariff_terms.test_share:
            step(TESTING)
        test, test_checks, cases_there = wait_for_test()
    moments, by_solvency = cases or cast(Cases, cases_there)
    checks = [*portfolio.checks, *test_checks, *zigzags]
    if test and not covers:  # with covers, nobody is charged this tariff
        checks += test.checks
    return Prices(
        portfolio=portfolio,
        checks=(*checks, *cover_checks, *review_checks),
        tariff=fit.tariff,
        fit=fit,
        test=test,
        covers=priced,
        moments=moments,
        solvency=by_solvency,
        review=review,
    )


def _cases(portfolio: Portfolio, papers: Tariff | None = None, step: Progress = lambda _: None) -> Cases:
    """Cases B and C. The second has the classes of paper A's tariff, which is fitted if it is not given."""
    step("Pricing from four moments")
    moments = aggregate.price_by_moments(portfolio)
    step("Pricing for solvency")
    return moments, solvency.price_for_solvency(portfolio, papers or fit_tariff(portfolio).tariff)


def _test_and_cases(
    portfolio: Portfolio, with_cases: bool
) -> tuple[HeldOutTest | None, tuple[str, ...], Cases | None]:
    """The held-out test and its checks, and then cases B and C if they are asked for."""
    return *try_held_out_test(portfolio), _cases(portfolio) if with_cases else None


def _price_cover(cover: Portfolio, step: Progress) -> tuple[PricedCover, list[str]]:
    """A cover's tariff and test, and its checks."""
    step(f"{cover.cover}: Fitting the tariff")
    rated, notes = rated_or_flat(cover)
    if not cover.policies["claim_count"].any():
        free = Tariff(cover.name, cover.currency, 0.0, 0.0, 1.0, 1.0, factors=())
        return PricedCover(cover, free, None, None, True, notes), [*cover.checks, NO_CLAIMS]
    try:
        fit = fit_chosen_tariff(rated)
    except InputError as error:
        raise InputError(f"The cover {cover.cover!r} cannot be priced. {error}") from None
    if rated.tariff_terms.test_share:
        step(f"{cover.cover}: {TESTING}")
    test, test_checks = try_held_out_test(rated)
    priced = PricedCover(cover, fit.tariff, fit, test, bool(notes), (*notes, *fit.notes))
    zigzags = zigzag_checks(fit.tariff, cover.policies)
    return priced, [*cover.checks, *test_checks, *zigzags, *(test.checks if test else ())]


def _review(
    portfolio: Portfolio, covers: Mapping[str, Portfolio], step: Progress
) -> tuple["RateReview | None", tuple[str, ...]]:
    """The rate review, if one is asked for, and its checks. One that fails is a check too."""
    if portfolio.review_terms is None:
        return None, ()
    step("Reviewing the rates")
    from ..review import review_rates

    try:
        review = review_rates(portfolio, covers)
    except InputError as error:
        return None, (f"There is no rate review. {error}",)
    return review, review.checks
