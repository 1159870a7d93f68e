"""The two pages for a committee, report.html and monitor.html: the results' documents, with charts."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from ..data.development import QUARTERS_SHOWN
from ..display.figures import MOST_PANELS, Levels, Panel, draw_panels, take_chart, use_style
from ..display.plots import bar_panels, changes_panel, draw_double_lift, plot_lift, ratio_panels
from ..display.tariff_plots import factor_panel, pair_panel
from ..document import Chart, Checks, Document, Notes, Table, join
from ..pricing import Prices
from ..review.rate_review import RateReview
from ..tariff.tariff import Tariff
from ..tariff.terms import Term
from ..validation.holdout import HeldOutTest, deviance_verdicts
from ..validation.monitoring import Monitoring

WIDTH, DPI = 10.5, 140  # inches, which shrink to fit the page, so that a whole tariff takes half of one
MOST_INTERACTIONS, MOST_LEVELS, MOST_MOVED, MOST_NOTES = 4, 12, 3, 3


def price_report(prices: Prices) -> Document:
    """The checks, the ledger, the tariff, its test and the rate review."""
    clear = "None of the checks on the files and the tariff found anything to report."
    with _book_style():
        return Document(
            f"{'Rate review' if prices.review else 'Pricing report'}: {prices.portfolio.name}",
            prices.headlines(),
            Document("Checks", Checks(prices.checks) or clear),
            Document("The ledger", *prices.portfolio.ledger.summary().blocks),
            prices.development(QUARTERS_SHOWN),
            _tariff(prices),
            _test(prices),
            *_review(prices.review),
        )


def monitor_report(result: Monitoring) -> Document:
    """Actual over expected in all and by class, the lift, the shift in the mix, and any other tariff."""
    page, against, currency = result.details(), result.against, result.portfolio.currency
    with _book_style():
        panels, key = ratio_panels(result)
        caption = (
            "Actual over expected, over grey bars of exposure. Whiskers are 95% intervals for chance in "
            "these claims, so one in twenty misses by chance alone. A check asks for more: it allows for the "
            "number of classes, for the overall level, and for the tariff's own error."
        )
        if len(panels) > MOST_PANELS:
            caption += f" These are {MOST_PANELS} of the {len(panels)} tables in monitor.json."
        by_class = _chart([panel for _, panel in panels[:MOST_PANELS]], caption, key)
        ranks = "Lift: where the dots climb as the line does, the tariff still ranks the risks."
        axes = plt.subplots(1, 2 if against else 1, figsize=(WIDTH, 2.6), squeeze=False)[1][0]
        plot_lift(result.lift, currency, ax=axes[0])
        if against:
            draw_double_lift(against.double_lift, currency, axes[1])
            ranks += " Beside it the double lift, both scaled to the claims: the dots follow the better."
        lift = take_chart(ranks, DPI)
        charts = {"The mix": _mix_chart(result)}
        if against and against.changes["share"].any():
            moved = [panel for _, panel in bar_panels(result.classes, "change", "Mean change")[:MOST_MOVED]]
            caption = "Who pays more under this tariff than under the other, and who less."
            charts["Against the other tariff"] = _chart([changes_panel(against.changes), *moved], caption)
    sections = [
        Document(own.heading, *own.blocks, charts.get(own.heading))
        for own in page.blocks
        if isinstance(own, Document)
    ]
    opening = page.without(Document).blocks
    return Document(page.heading, *opening, Document("By class", by_class), Document("Lift", lift), *sections)


def _mix_chart(result: Monitoring) -> Chart | None:
    shares = result.classes.reindex(columns=["exposure", "share", "fitted_share"])
    shifts = shares.assign(shift=shares["share"] - shares["fitted_share"])
    panels = [panel for _, panel in bar_panels(shifts, "shift", "Change in share, in points")]
    caption = "Each class's share of the exposure, less its share when the tariff was fitted."
    return _chart(panels[: MOST_MOVED + 1], caption)


def _tariff(prices: Prices) -> Document:
    lead = (
        f"A risk's pure premium, in {prices.portfolio.currency} a year before expenses and profit, is "
        "the base rate times its relativity for each factor."
    )
    if prices.review:
        lead += " This is the tariff of past claims; the review refits it to the period being priced."
    tariffs = {part.name or "": part.tariff for part in prices.parts}
    factors = _factor_chart(tariffs) or "No factor is charged for: every risk pays the base rate."
    notes = [f"{part.name}: {note}" if part.name else note for part in prices.parts for note in part.notes]
    return Document("The tariff", lead, prices.base_rates(), factors, _pair_chart(tariffs), _first(notes))


def _strength(tariff: Tariff, term: Term) -> float:
    """How much a table moves premiums: the base rate times the variance of its log relativities."""
    logs, weights = np.log(term.table["relativity"]), term.table["exposure"]
    return tariff.base_rate * np.average((logs - np.average(logs, weights=weights)) ** 2, weights=weights)


def _factor_chart(tariffs: Mapping[str, Tariff]) -> Chart | None:
    strengths: dict[str, float] = {}
    for tariff in tariffs.values():
        for factor in tariff.factors:
            strengths[factor.name] = strengths.get(factor.name, 0) + _strength(tariff, factor)
    names = sorted(strengths, key=lambda name: -strengths[name])
    caption = "Relativities, the strongest factor first, over grey bars of exposure."
    caption += " Bands and whiskers are 95% intervals."
    if rest := names[MOST_PANELS:]:
        caption += f" The workbook has the other factors too: {join(rest)}."
    panels = [factor_panel(tariffs, name) for name in names[:MOST_PANELS]]
    short = [replace(own, most_rows=MOST_LEVELS) if isinstance(own, Levels) else own for own in panels]
    return _chart(short, caption, list(tariffs))


def _pair_chart(tariffs: Mapping[str, Tariff]) -> Chart | None:
    pairs = [(name, term) for name, tariff in tariffs.items() for term in tariff.interactions]
    pairs.sort(key=lambda pair: -_strength(tariffs[pair[0]], pair[1]))
    caption = "Interactions multiply the premium again. Red raises it, blue lowers it; grey has no exposure."
    if len(pairs) > MOST_INTERACTIONS:
        caption += f" These are the strongest {MOST_INTERACTIONS} of {len(pairs)}; the workbook has them all."
    return _chart([pair_panel(*pair) for pair in pairs[:MOST_INTERACTIONS]], caption)


def _test(prices: Prices) -> Document:
    tests = {part.name or "": part.test for part in prices.parts if part.test}
    if not tests:
        absent = "The tariff has not been tested on held-out rows. Set test_share or test_year in [tariff]."
        return Document("Its test", absent)
    lift = None
    if lifts := {name: test.lift for name, test in tests.items() if len(test.scores)}:
        plot_lift(lifts, prices.portfolio.currency, ax=plt.subplots(figsize=(WIDTH, 2.4))[1])
        lift = take_chart("Lift on the held-out rows: actual cost (dots) against the premium (line).", DPI)
    if not prices.covers:
        return Document("Its test", *tests[""].summary().blocks, lift)
    lead = (
        f"The method was run again without {next(iter(tests.values())).share:.0%} of the rows, and "
        "scored on their claims. A higher Gini ranks the costs better. Each rival is better or worse than "
        "the tariff in deviance, or a tie where chance could make the gap."
    )
    rows = [_standings(name, tests[name]) for name in lifts]
    table = Table(pd.DataFrame(rows), {"Claims": ",.0f", "Gini": ".3f"})
    notes = [f"{name}: {note}" for name, test in tests.items() for note in test.notes]
    return Document("Its test", lead, table, lift, _first(notes))


def _standings(cover: str, test: HeldOutTest) -> dict[str, object]:
    """A cover's row: how each rival stands beside its tariff, on the counts or else on the cost."""
    rivals = {
        rival["model"]: next(iter(deviance_verdicts(rival).values()))
        for _, rival in test.scores[1:].iterrows()
    }
    return {"Cover": cover, "Claims": test.claims, "Gini": test.scores["gini"].iloc[0], **rivals}


def _review(review: RateReview | None) -> list[Document]:
    if review is None:
        absent = "Rates in force were not reviewed. That needs premiums, and a [review] table."
        return [Document("The indication", absent)]
    indication, *who_pays = (own for own in review.details().blocks if isinstance(own, Document))
    sections = [Document(indication.heading, *indication.without(Notes).blocks, _first(review.notes))]
    if review.impact:
        moved = [panel for _, panel in bar_panels(review.segments, "change", "Mean change")[:MOST_MOVED]]
        caption = "The change from today's premium to the new one, over all policies"
        caption += ", and by class for the factors on which it differs most." if moved else "."
        chart = _chart([changes_panel(review.changes), *moved], caption)
        sections += [Document(own.heading, *own.without(Table).blocks, chart) for own in who_pays]
    return sections


def _first(notes: Sequence[str]) -> Notes:
    """The first few notes, and where the rest are."""
    more = len(notes) - MOST_NOTES
    return Notes([*notes[:MOST_NOTES], f"The workbook has {more} more." if more > 0 else None])


def _chart(panels: Sequence[Panel], caption: str, key: Sequence[str] = ()) -> Chart | None:
    """The chapters' panels, three or four abreast, if there are any."""
    if not panels:
        return None
    draw_panels(panels, key=key, abreast=3 if len(panels) in (5, 6, 9) else 4, width=WIDTH)
    return take_chart(caption, DPI)


@contextlib.contextmanager
def _book_style() -> Iterator[None]:
    """The book's plot style, with the caller's own restored afterwards."""
    with plt.rc_context():
        use_style()
        yield
