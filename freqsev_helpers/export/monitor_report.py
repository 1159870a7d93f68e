"""monitor.html: a tariff against later claims, on a page or two."""

import matplotlib.pyplot as plt
import pandas as pd

from ..display import markup
from ..display.figures import use_style
from ..display.monitor_plots import by_factor, draw_double_lift, measures, moved_panels, ratio_panel
from ..display.monitor_summary import overview, ratio_html
from ..display.panels import Percentages
from ..display.review_plots import plot_lift
from ..validation import Monitoring
from .monitor_text import against_line, mix_line
from .pages import WIDTH, draw_small, styled_body, whole_page

MOST_FACTORS, MOST_MOVED, MOST_UNSEEN = 12, 3, 10
SCORES = {"deviance": "Counts: deviance × 100", "cost": "Cost: Tweedie deviance", "gini": "Ranking: Gini"}


def monitor_html(result: Monitoring) -> str:
    """The report as one file, which needs no other."""
    with plt.rc_context():
        use_style()
        parts = [*overview(result), _classes(result), _unseen(result), _mix(result), _lift(result)]
        parts += [_against(result), markup.section("Notes", markup.bullets(_notes(result), "note"))]
    return whole_page(f"Monitoring: {result.portfolio.name}", styled_body(*parts))


def _notes(result: Monitoring) -> list[str]:
    aside = result.portfolio.ledger.to_dict()["set_aside"]
    lines = [f"Set aside: {x['reason']} ({x['rows']:,} rows, {x['claims']:,} claims)." for x in aside]
    return [*result.notes, *lines]


def _classes(result: Monitoring) -> str:
    panels = [ratio_panel(": ".join(key), table) for key, table in by_factor(result).items()]
    if not panels:
        return ""
    draw_small(panels[:MOST_FACTORS], measures(result))
    caption = (
        "Actual over expected, over grey bars of exposure. Whiskers are 95% intervals for chance in these "
        "claims, so one in twenty misses by chance alone. A check asks for more: it allows for the number of "
        "classes, for the overall level, and for the tariff's own error."
    )
    if len(panels) > MOST_FACTORS:
        caption += f" These are {MOST_FACTORS} of the {len(panels)} tables in monitor.json."
    return markup.section("By class", markup.figure(caption))


def _unseen(result: Monitoring) -> str:
    if result.unseen.empty:
        return ""
    more = f"The largest {MOST_UNSEEN} of {len(result.unseen):,}." if len(result.unseen) > MOST_UNSEEN else ""
    table = ratio_html(result.unseen.nlargest(MOST_UNSEEN, "exposure"), result.portfolio.currency)
    return markup.section("What the tariff has never seen", table, markup.paragraph(more, "note"))


def _mix(result: Monitoring) -> str:
    if not (panels := moved_panels(result, "shift", "Change in share, in points")):
        return ""
    draw_small(panels[: MOST_MOVED + 1])
    caption = "Each class's share of the exposure, less its share when the tariff was fitted."
    return markup.section("The mix", markup.paragraph(mix_line(result)), markup.figure(caption))


def _lift(result: Monitoring) -> str:
    currency = result.portfolio.currency
    plot_lift(result.lift, currency, ax=plt.subplots(figsize=(0.55 * WIDTH, 2.4))[1])
    figures = [
        markup.figure("Lift: where the dots climb as the line does, the tariff still ranks the risks.")
    ]
    if result.against:
        draw_double_lift(result.against.double_lift, currency, plt.subplots(figsize=(0.4 * WIDTH, 2.4))[1])
        figures.append(markup.figure("Double lift, both scaled to the claims: the dots follow the better."))
    return markup.section("Lift", markup.side_by_side(*figures, *([] if result.against else [" "])))


def _against(result: Monitoring) -> str:
    if not (against := result.against):
        return ""
    other, own = against.scores.iloc[0], against.scores.iloc[1]
    formats = dict.fromkeys(["The other", "This tariff", "Gap", "Its standard error"], None)
    scores = [[label, other[x], own[x], own[f"{x}_gap"], own[f"{x}_error"]] for x, label in SCORES.items()]
    table = pd.DataFrame(scores, columns=["The paired test", *formats]).dropna()
    parts = [markup.paragraph(against_line(result)), markup.table(table, formats) if len(table) else ""]
    remark = "Both are scaled to the claims. A lower deviance is better, and a higher Gini."
    parts.append(markup.paragraph(remark, "note"))
    if len(shares := against.changes["share"].loc[lambda share: share > 0]):
        sizes = Percentages(
            "Change in premium", shares.rename(lambda x: x.replace("-", "−")), "Share of the exposure"
        )
        draw_small([sizes, *moved_panels(result, "change", "Mean change")[:MOST_MOVED]])
        parts.append(markup.figure("Who pays more under this tariff than under the other, and who less."))
    return markup.section("Against the other tariff", *parts)
