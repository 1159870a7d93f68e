"""The optional sections of the committee's report: the held-out test and the rate review."""

from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

from ..display import markup
from ..display.review_plots import changes_panel, plot_lift, who_pays_panels
from ..review import RateReview
from .held_out import distance, verdict
from .pages import WIDTH, draw_small
from .review import review_lines, review_table
from .review_workings import working_tables

MOST_SEGMENTS = 3


def held_out_section(blocks: dict[str, dict[str, Any]], currency: str) -> str:
    """The section on the test. ``blocks`` has each cover's results or, without covers, all under ""."""
    tests = {name: block["test"] for name, block in blocks.items() if block["test"]}
    if not tests:
        absent = "The tariff has not been tested on held-out rows. Set test_share under [tariff] to test it."
        return markup.section("Its test", markup.paragraph(absent))
    notes = [f"{name}: {note}" if name else note for name, test in tests.items() for note in test["notes"]]
    scored = {name: test for name, test in tests.items() if test["scores"]}
    if not scored:
        return markup.section("Its test", markup.notes(notes))
    first = next(iter(scored.values()))
    lead = (
        f"The method was run again without {first['share']:.0%} of the rows, and scored on their claims. "
        "A lower deviance fits the counts, or the cost, better, and a higher Gini ranks the costs better. "
        "A tie is a difference in deviance that chance could make."
    )
    lifts = {name: pd.DataFrame(test["lift"]) for name, test in scored.items()}
    plot_lift(lifts, currency, ax=plt.subplots(figsize=(0.4 * WIDTH, 2.1))[1])
    lift = markup.figure("Lift on the held-out rows: actual cost (dots) against the premium (line).")
    scores = _scores(first) if "" in scored else _scores_by_cover(scored)
    words = markup.paragraph(lead) + scores + markup.paragraph(_worst_class(scored))
    return markup.section("Its test", markup.side_by_side(words, lift), markup.notes(notes))


def _verdict(rival: dict[str, Any], if_beaten: str, if_ahead: str) -> str:
    """How a rival's deviance stands against the tariff's, by their paired difference."""
    kind = "cost" if rival["deviance"] is None else "deviance"  # without counts, that of the costs
    return verdict(rival, kind, if_beaten, if_ahead)


def _scores(test: dict[str, Any]) -> str:
    rows = [
        {
            f"On {test['claims']:,} claims": score["model"],
            "Deviance × 100": score["deviance"],
            "Of the cost": score.get("cost"),
            "Gini": score["gini"],
            "Beside the tariff": _verdict(score, "worse", "better") if position else None,
        }
        for position, score in enumerate(test["scores"])
    ]
    return markup.table(pd.DataFrame(rows), {"Deviance × 100": ",.3f", "Of the cost": ",.3f", "Gini": ".3f"})


def _scores_by_cover(tests: dict[str, dict[str, Any]]) -> str:
    rows = [
        {"Cover": name, "Claims": test["claims"], "Gini": test["scores"][0]["gini"]}
        | {f"v. {rival['model']}": _verdict(rival, "wins", "loses") for rival in test["scores"][1:]}
        for name, test in tests.items()
    ]
    return markup.table(pd.DataFrame(rows), {"Claims": ",.0f", "Gini": ".3f"})


def _worst_class(tests: dict[str, dict[str, Any]]) -> str:
    classes = [(name, row) for name, test in tests.items() for row in test["factors"] if row["ratio"]]
    if not classes:
        return ""
    name, row = max(classes, key=lambda named: distance(named[1], tests[named[0]]))
    cover = f" for {name}" if name else ""
    return (
        f"Of {len(classes):,} classes, the furthest out for its size is {row['factor']} {row['class']}"
        f"{cover}: its {row['claims']:,} claims cost {row['ratio']:.0%} of the premium."
    )


def review_sections(reviewed: RateReview | None) -> list[str]:
    if reviewed is None:
        absent = "Rates in force were not reviewed. That needs premiums, and a [review] table."
        return [markup.section("The indication", markup.paragraph(absent))]
    review = reviewed.to_dict()
    without_detail: dict[str, Any] = review | {"covers": [], "impact": None}
    tables = filter(None, [*working_tables(review), review_table(review, "covers")])
    said = review_lines(without_detail)
    indication = markup.section(
        "The indication",
        markup.bullets(said),
        *(markup.paragraph(title, "note") + markup.table(rows, formats) for title, rows, formats in tables),
        markup.notes(review["notes"]),
    )
    return [indication, _who_pays(reviewed, said)] if review["impact"] else [indication]


def _who_pays(review: RateReview, said: list[str]) -> str:
    lines = [line for line in review_lines(review.to_dict() | {"covers": []}) if line not in said]
    moved = list(who_pays_panels(review).values())[:MOST_SEGMENTS]
    draw_small([changes_panel(review), *moved])
    caption = "The change from today's premium to the new one, over all policies"
    caption += ", and by class for the factors on which it differs most." if moved else "."
    return markup.section("Who pays", markup.bullets(lines), markup.figure(caption))
