"""What a committee must read before it acts on a review, and notes on what the review did."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, TypeVar

import numpy as np

from ..data.checks import looks_yearly
from ..document import join
from ..errors import Check, Severity, listing
from ..glm.experience import FEWEST_CLAIMS
from .experience import Experience, time_of, within_years
from .indication import Indication
from .projection import Forecast, Projection, Trend, claim_seasons

LARGE_TREND, LARGE_CHANGE, LARGE_LOAD, LARGE_WEIGHT = 0.2, 0.5, 1, 5  # beyond these a slip is as likely
LEAST_DEVELOPMENT, MOST_DEVELOPMENT = 0.9, 10
FARTHEST_START, LONGEST_GAP, LONGEST_RECORD = 4, 3, 15  # years
PART_YEAR, THIN_YEAR = 0.85, 0.5  # of a year's length; and of the exposure of the year before
BARE_YEAR = 0.33  # of the claims that the other years would give
WIDE_MARGIN = 0.05  # a year
LARGE_OF_TOTAL, LARGE_OF_COVER = 0.02, 0.1  # what one loss may add to the change, and to its cover's claims
PREMIUM_TREND, PREMIUM_STEP = 0.01, 0.02  # a year; and from the line
LAST_STEP = 0.004  # a leap day moves a year's mean premium by 0.003
NEEDS_YEARS = ("development", "rate_changes", "trend", "premium_trend", "year_weights")
SECTION = "[covers.NAME.review] or [review]"  # where a cover's terms are, until _for_covers names it
Sentence = TypeVar("Sentence", bound=str)


def year_list(years: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(years)))


def _group(said: Mapping[str | None, Iterable[Sentence]]) -> Iterator[tuple[Sentence, list[Any], str]]:
    """Each sentence once, with its covers and, unless it is true of all, their names to open it."""
    covers: dict[Sentence, list[str | None]] = {}
    for cover, sentences in said.items():
        for sentence in sentences:
            covers.setdefault(sentence, []).append(cover)
    for sentence, names in covers.items():
        yield sentence, names, f"{', '.join(map(str, names))}: " if len(names) < len(said) else ""


def _for_covers(said: Mapping[str | None, Iterable[Check]]) -> Iterator[Check]:
    """The covers' checks, each once, naming the section of the settings that would settle it."""
    for check, (first, *others), opening in _group(said):
        section = SECTION if first else "[review]"
        if first and not others and first.isascii() and first.isidentifier():
            section = SECTION.replace("NAME", first)
        message, remedy = (part.replace(SECTION, section) for part in (check.message, check.remedy))
        if others:
            yield Check(check.code, opening + message, remedy, check.severity)
        else:
            yield Check(check.code, message, remedy, check.severity, first if opening else None)


def term_checks(whole: Experience, covers: Sequence[Experience]) -> Iterator[Check]:
    """The checks that need no fitting: figures that seem mistyped, and terms that do not fit the data."""
    yield from _for_covers({cover.cover: [*_slips(cover), *_dated_terms(cover, whole)] for cover in covers})
    if whole not in covers:
        yield from _unused_terms(whole, covers)
        yield from _large("change", whole.terms.change, LARGE_CHANGE, "[review]")
    if whole.years:
        yield from (*_weights(whole), *_policy_terms(whole, covers), *_odd_years(whole))


def _large(key: str, value: float | None, limit: float, section: str = SECTION) -> Iterator[Check]:
    if value is not None and abs(value) >= limit:
        seen = f"{key} in {section} is {value:g}, and was read as {100 * value:+g}%."
        factor = f", and a factor of {value:g} as {value - 1:.4g}" if LARGE_CHANGE < value < 2 else ""
        yield Check("large-term", seen, f"If that is a slip, write {value:g}% as {value / 100:g}{factor}.")


def _slips(cover: Experience) -> Iterator[Check]:
    """Figures that may have been typed as a factor or in per cent."""
    terms = cover.terms
    changes = {day: value for day, value in (terms.rate_changes or {}).items() if abs(value) >= LARGE_CHANGE}
    if read := ", ".join(f"{value:g} on {day} as {100 * value:+g}%" for day, value in changes.items()):
        yield Check(
            "large-rate-change",
            f"rate_changes in {SECTION} was read so: {read}.",
            "Each is a change, and neither a factor nor in per cent: a factor of 0.95 is -0.05, no change is "
            "0, and a rise of 1% is 0.01.",
        )
    yield from _large("trend", terms.trend, LARGE_TREND)
    yield from _large("premium_trend", terms.premium_trend, LARGE_TREND)
    yield from _large("change", terms.change, LARGE_CHANGE)
    yield from _large("The load of large_loss", (terms.large_loss or {}).get("load"), LARGE_LOAD)
    if terms.large_loss and (not cover.has_severity or (cover.grouped and cover.claims is None)):
        yield Check(
            "cap-on-averages",
            "These data do not hold single claims, so the cap of large_loss acts on each row's average, and "
            "may leave large losses in under the load.",
            "Give a claims file in [claims], or take the excess out of the amounts.",
        )


def _dated_terms(cover: Experience, whole: Experience) -> Iterator[Check]:
    """Development factors and rate changes that do not fit the years of the data."""
    terms, factors, years = cover.terms, cover.terms.development or {}, whole.years
    if not years:
        seen = "The rows have no year, so the review takes claims and premiums as they stand"
        if unused := [key for key in NEEDS_YEARS if getattr(terms, key)]:
            seen += f", and cannot use {' or '.join(unused)}"
        yield Check("no-years", f"{seen}.", "Give year or start in [policies].")
        return
    if unknown := set(factors) - set(years):
        seen = f"development in {SECTION} has a factor for {year_list(unknown)}, which the data lack"
        yield Check("unused-development", f"{seen}: their years are {year_list(years)}. It was not used.")
    if odd := [year for year in years if not LEAST_DEVELOPMENT <= factors.get(year, 1) <= MOST_DEVELOPMENT]:
        yield Check(
            "odd-development",
            f"development in {SECTION} has an unusual factor for {year_list(odd)}, read as "
            f"{listing([factors[year] for year in odd])} times the cost so far.",
            "It is 1.25 where 80% is known, and not 0.8 or 125.",
        )
    open_from = min([years[-1], *(year for year, factor in factors.items() if factor != 1)])
    late = [year for year in whole.weighted_years if year not in factors and year >= open_from]
    if late and not (cover.development and cover.development.triangles):
        yield Check(
            "undeveloped-year",
            f"development in {SECTION} has no factor for {year_list(late)}, so those claims are taken as "
            "final. If some are still open or unreported, the trend and the indication are too low.",
            "Give reported or paid_on in [claims], or the factor, even if it is 1.",
        )
    if terms.start and (ahead := [day for day in terms.rate_changes or {} if day >= terms.start]):
        yield Check(
            "later-rate-change",
            f"rate_changes lists {listing(ahead)}, on or after the start of the new rates. It is counted in "
            "today's rates, so the indicated change comes on top of it.",
        )


def _unused_terms(whole: Experience, covers: Sequence[Experience]) -> Iterator[Check]:
    """Terms that cannot act on the total."""
    terms, own = whole.terms, {cover.cover: cover.terms for cover in covers}
    if whole.charged.any() and not all(cover.charged.any() for cover in covers):
        shared = (terms.rate_changes, terms.premium_trend, None)
        if names := [key for key, t in own.items() if (t.rate_changes, t.premium_trend, t.change) != shared]:
            yield Check(
                "unused-cover-terms",
                "The total is reviewed on the premium in [policies], so it cannot use the rate_changes, "
                f"premium_trend or change of {listing(names)}.",
                "Give every cover its premium.",
            )
    elif all(t.change is not None for t in (terms, *own.values())):
        seen = "Every cover has its own change, so change in [review] was not used."
        yield Check("unused-change", seen, "Remove one of them.")


def _weights(whole: Experience) -> Iterator[Check]:
    given, years = whole.terms.year_weights or {}, whole.years
    if unknown := set(given) - set(years):
        seen = f"year_weights in [review] lists {year_list(unknown)}, which the data lack"
        yield Check("unused-weight", f"{seen}: their years are {year_list(years)}.")
    weights, unlisted = {year: given.get(year, 1) for year in years}, set(years) - set(given)
    are_shares = sum(map(bool, given.values())) > 1 and np.isclose(sum(given.values()), 1)
    is_uneven = (unlisted or 1 in given.values()) and max(weights.values()) > LARGE_WEIGHT
    if is_uneven or (are_shares and unlisted):
        read = ", ".join(f"{year} weighs {weight:g}" for year, weight in weights.items())
        yield Check(
            "odd-weights",
            f"year_weights in [review] was read so: {read}.",
            "A year that is not listed weighs 1, so half the weight is 0.5, and not 50. To give shares, list "
            "every year.",
        )


def _policy_terms(whole: Experience, covers: Sequence[Experience]) -> Iterator[Check]:
    """A start far from the data, and rows that are not whole policies of the ``term``."""
    terms, last = whole.terms, whole.years[-1]
    if terms.start and not last < time_of(terms.start) <= last + 1 + FARTHEST_START:
        seen = f"The new rates start on {terms.start}, and the last year of data is {last}."
        yield Check("odd-start", seen, "Check start.")
    times, exposure = whole.times, whole.written_exposure
    if whole.grouped or (whole.rows is not None and "written" in whole.rows) or times["sliced"].any():
        return
    months = (12 * exposure).round()
    usual, is_short = exposure.groupby(months).sum().idxmax(), months < terms.term - 1
    if exposure[months == usual].sum() > exposure.sum() / 2 and months.max() <= usual + 1 < terms.term:
        yield Check(
            "short-rows",
            f"Most rows last {usual:g} months, and policies are taken to last {terms.term:g}.",
            "If the rows are whole policies, give term in [review]. If they are slices, give written in "
            "[policies].",
        )
    elif times["dated"].mean() > 0.5 and any(cover.terms.rate_changes for cover in covers):
        is_cut_at_new_year = within_years(times["begins"], times["ends"]) and is_short.any()
        if is_cut_at_new_year or exposure[is_short].sum() > 0.4 * exposure.sum():
            yield Check(
                "sliced-rows",
                "Each row is taken to have been charged the rates of its first day, but the rows look like "
                "slices of policies, which were charged those of the day of writing.",
                "Name that day's column as written in [policies]; if they are whole policies, name the "
                "column of start.",
            )


def _odd_years(whole: Experience) -> Iterator[Check]:
    """Years that seem mistyped or are not those of the experience, and a last year that lacks rows."""
    if len(years := whole.years) < 2:
        return
    used = sorted({*whole.weighted_years, years[-1]})
    if np.diff(used).max(initial=0) > LONGEST_GAP or used[-1] - used[0] > LONGEST_RECORD:
        yield Check(
            "odd-years",
            f"The rows' years are {year_list(years)}, and every claim is trended from its own. A mistyped "
            "year, or the year in which a contract first began, would upset the review.",
            "Check year, or start, in [policies].",
        )
    before, last = whole.written_exposure.groupby(whole.year).sum().iloc[-2:]
    if last < THIN_YEAR * before:
        yield Check(
            "thin-last-year",
            f"{years[-1]} has {last:,.0f} years of exposure, and {years[-2]} has {before:,.0f}. The mix of "
            f"classes, who pays, the cap and the test all rest on the rows of {years[-1]} alone.",
            "If they do not stand for the policies to be renewed, check year in [policies], or remove them.",
        )


def data_checks(found: Indication) -> Iterator[Check]:
    """Reasons to doubt the years that count, and each cover's claims and premiums."""
    yield from _part_years(found.whole)
    yield from _for_covers({own.portfolio.cover: _claim_checks(own, found.total) for own in found.forecasts})
    yield from _for_covers({own.portfolio.cover: _premium_checks(own) for own in found.premiums})
    if not found.premiums:
        by_cover = ", or give every cover its premium" if found.whole.covers else ""
        yield Check(
            "no-premiums",
            "The review has no premiums, so it gives the premium required, but no loss ratio, change or cap.",
            f"Name the column of premiums earned as premium in [policies]{by_cover}.",
        )
    yield from (*_shared_terms(found), *_premium_shares(found))


def _part_years(whole: Experience) -> Iterator[Check]:
    """Years of which only some months are in the data, if nothing there shows how a season sways them."""
    if len(years := whole.years) < 2 or (whole.claims is not None and "date" in whole.claims):
        return
    rows, times = whole.policies, whole.times
    exposure = rows.groupby("year")["exposure"]
    if times["dated"].all():
        if np.average(times["ends"] - times["begins"], weights=whole.written_exposure) < THIN_YEAR:
            return
        spans = times.groupby(rows["year"])["ends"].max() - times.groupby(rows["year"])["begins"].min()
        is_part = spans < PART_YEAR * min(spans.max(), 1)
    elif whole.grouped:  # only a sudden fall in the last year's exposure can tell
        growth = (exposure.sum() / exposure.sum().shift()).fillna(1)
        is_part = (growth < PART_YEAR * growth.shift().clip(upper=1)) & (growth.index == years[-1])
    else:
        is_part = exposure.max() < PART_YEAR * min(exposure.quantile(0.9).max(), 1)
    if part := [year for year in whole.weighted_years if is_part[year]]:
        yield Check(
            "part-year",
            f"The rows of {year_list(part)} seem to cover only a part of the year.",
            "If claims come with the seasons, that bends the trend: drop it in [review], with "
            f"year_weights = {{ {part[-1]} = 0 }}.",
        )


def _claim_checks(cover: Forecast, total: dict[str, Any]) -> Iterator[Check]:
    """A year with far too few claims, a doubtful trend, a large loss, and what the data lack."""
    portfolio, has_counts = cover.portfolio, not cover.portfolio.counts.hasnans
    rows = cover.rows.assign(count=portfolio.policies["claim_count"])[cover.mix.basis.weight > 0]
    sums = rows.groupby(portfolio.year)[["exposure", "count", "paid", "developed"]].sum()
    others = sums.sum() - sums
    expected = sums["exposure"] * others["count"] / others["exposure"]
    developed = sums["count"] * (sums["developed"] / sums["paid"]).fillna(1)
    is_sure = expected >= (FEWEST_CLAIMS if has_counts else 1)
    if len(bare := sums.index[is_sure & (developed < BARE_YEAR * expected)]):
        yield Check(
            "bare-year",
            f"Do not act on this review yet: {year_list(bare)} has under {BARE_YEAR:.0%} of the claims that "
            "the other years would give, and its premiums count in full.",
            "Check that the claims span the same years as the policies, and development in [review]; or drop "
            "the year with year_weights.",
            Severity.STOP,
        )
    yield from _trend_checks(portfolio, cover.trend, cover.estimate)
    if portfolio.has_severity:
        yield from _large_loss(cover, total)
    elif has_counts:
        trend = "The trend is that of the frequency alone; give trend in [review] to allow for prices."
        yield Check(
            "assumed-claim-cost",
            "There are no amounts, so the change rests on claim_cost, taken at the last year's prices, and "
            "no interval allows for an error in it.",
            "" if cover.trend.source == "given" else trend,
        )
    elif len(cover.rows) == 1:
        seen = "One amount without a count shows nothing of chance."
        yield Check("one-amount", seen, "Give claim_count, or more years.")


def _trend_checks(portfolio: Experience, trend: Trend, estimate: Trend) -> Iterator[Check]:
    """Reasons to doubt the ``trend`` that is applied, beside the data's own ``estimate``."""
    interval, years = "{:+.1%} to {:+.1%}".format(*estimate.interval), len(estimate.residuals)
    if trend.source not in ("given", estimate.source):
        seen = f"The trend in the claims, {estimate.rate:+.0%} a year, is too steep to take from so few"
        yield Check("wild-trend", f"{seen}, and is not applied.", f"Give trend in {SECTION}.")
    elif trend.source == "none" and portfolio.years and portfolio.has_claims:
        seen = f"an estimate needs claims in two years or more, and {FEWEST_CLAIMS} in all"
        yield Check("no-trend", f"No trend is applied: {seen}.", f"Give trend in {SECTION}.")
    is_testable = trend.source == "given" and years > 2 and not portfolio.is_restated
    if is_testable and abs(estimate.slope - trend.slope) > estimate.margin + 1e-6:
        seen = f"The trend given, {trend.rate:+.1%}, is outside the data's interval of {interval}."
        yield Check("contradicted-trend", seen, f"Check trend and development in {SECTION}.")
    if estimate.scattered and estimate.levels is not None:
        logs = (estimate.levels["frequency"] + estimate.levels["severity"])[estimate.residuals.index]
        costs = ", ".join(f"{np.exp(log - logs.iloc[-1]):.0%} in {year}" for year, log in logs.items())
        # No year is named: after two odd years, the one furthest from the line is often an ordinary one.
        yield Check(
            "scattered-years",
            "The years stray from a steady trend by more than chance, so the intervals are widened. The "
            f"same risk's cost stood at {costs}.",
            f"Check development in {SECTION}. Drop each year that you know will not recur, such as those of "
            "a lockdown, in [review]: year_weights = { YEAR = 0 }. To drop an ordinary year would only hide "
            "the fault.",
        )
    if trend.source != "estimated":
        return
    if trend.is_steep:
        cause = "claims not yet reported or paid" if trend.rate < 0 else "claims missing from the early years"
        yield Check(
            "steep-trend",
            f"Do not act on this review yet: a trend of {trend.rate:+.1%} a year more often comes from "
            f"chance, or from {cause}, than from a real change.",
            f"Check each year's claims, and give development or trend in {SECTION}.",
            Severity.STOP,
        )
    if years == 2:
        yield Check(
            "two-year-trend",
            "Two years are too few to trust a trend: it is only the step between them, and its interval "
            "cannot allow for one bad year.",
            f"Give trend in {SECTION}, from a longer record.",
        )
    elif not trend.scattered and max(trend.chance, trend.margin / 2) > WIDE_MARGIN:
        seen = f"The data hardly fix the trend: {interval}."
        yield Check("uncertain-trend", seen, f"Consider giving trend in {SECTION}.")


def _large_loss(cover: Forecast, total: dict[str, Any]) -> Iterator[Check]:
    """A check that names the row with the largest loss, if it alone moves the change by much."""
    portfolio, rows, mix, amounts = cover.portfolio, cover.rows, cover.mix, cover.rows["at_risk"]
    if not mix.total:
        return
    usual = amounts.sum() / rows["claims"].sum()
    is_large = amounts > usual * (5 * rows["claims"] if portfolio.grouped else 10)
    shares = (mix.influence * amounts * is_large) / (mix.factor @ amounts)
    share, label = shares.max(), shares.idxmax()
    paying = total["premium"] if total["premium"] > 0 else total["required_premium"] * total["exposure"]
    effect = share * mix.total / total["permissible_ratio"] / paying
    if min(effect, 2 * share) > LARGE_OF_TOTAL or share > LARGE_OF_COVER:
        place = [] if portfolio.rows is None else [f"row {portfolio.rows['row'][label]}"]
        place += [] if portfolio.ids is None else [f"{k} {v}" for k, v in portfolio.ids.loc[label].items()]
        place += [f"in {portfolio.year[label]}"] if portfolio.years else []
        count, has_load = rows["claims"][label], "load" in (portfolio.terms.large_loss or {})
        remedy = "Lower the cap" if has_load else "Give a cap and a load from a longer record"
        yield Check(
            "large-loss",
            f"One large loss of {rows['paid'][label]:,.0f}{f' in {count:,.0f} claims' if count > 1 else ''} "
            f"({', '.join(place) or f'label {label}'}) is {share:.0%} of the projected claims, and adds "
            f"{100 * effect:.1f} points to the change.",
            f"{remedy} in large_loss, in {SECTION}.",
        )


def _premium_checks(premiums: Projection) -> Iterator[Check]:
    """Premiums that are missing, are not those earned, or move for a reason that is not known."""
    portfolio, trend, estimate = premiums.portfolio, premiums.trend, premiums.estimate
    rows, known = portfolio.policies, premiums.rows["on_level"].notna()
    if not known.all():
        yield Check(
            "missing-premiums",
            f"{(~known).sum():,} rows have no premium above zero. They and their claims of "
            f"{rows['claim_amount'][~known].sum():,.0f} are left out of the loss ratio and the indication, "
            "and are in the trend and the tariff.",
            f"Fill in premium{', or give held if they lack the cover' if portfolio.cover else ''}.",
        )
    if looks_yearly(rows["premium"][known].to_numpy(), rows["exposure"][known].to_numpy()):
        yield Check(
            "yearly-premiums",
            "Do not act on this review yet: the premium is as large on short cover as on long, so it seems "
            "to be a yearly rate, and the loss ratio and the indication are wrong.",
            "premium must name a column of what each row earned: the yearly rate times its years of "
            "exposure.",
            Severity.STOP,
        )
    if (year := portfolio.year)[known].max() < year.max():
        seen = f"No row of {year.max()} has a premium, so the new premiums cannot be compared with the old."
        yield Check("no-last-premiums", seen)
    subject, residuals = "At today's rates, the premium of the same risk", estimate.residuals
    if trend.source == "estimated" and abs(trend.rate) > PREMIUM_TREND:
        yield Check(
            "premium-trend",
            f"{subject} moves by {estimate.rate:+.1%} a year, and is trended on at that pace.",
            "That is right if sums insured are indexed, or the mix moves within the classes that are held "
            f"fixed: confirm it with premium_trend in {SECTION}. If rates were changed, it is wrong: list "
            "them in rate_changes.",
        )
    elif estimate.source != "none" and abs(trend.slope - estimate.slope) > PREMIUM_STEP + estimate.chance:
        seen = f"{subject} moves by {estimate.rate:+.1%} a year, not by {np.expm1(trend.slope):+z.1%}."
        yield Check("contradicted-premium-trend", seen, f"Check premium_trend and rate_changes in {SECTION}.")
    if (estimate.scattered or not estimate.chance) and residuals.abs().max() > PREMIUM_STEP:
        odd = residuals.abs().idxmax()
        yield Check(
            "premium-step",
            f"{subject} is {residuals[odd]:+.1%} off its line in {odd}.",
            f"Check rate_changes in {SECTION}, term in [review], and year_basis and written in [policies].",
        )
    elif len(residuals) > 3:
        line = np.polynomial.Polynomial.fit(residuals.index[:-1], residuals.iloc[:-1], 1)
        *earlier, last = residuals.to_numpy() - line(residuals.index.to_numpy())
        # With five years, 8 times the slope's 95% margin is about three standard errors of the last gap.
        if abs(last) > LAST_STEP + 4 * np.abs(earlier).max() + 8 * estimate.chance:
            yield Check(
                "late-premium-step",
                f"{subject} is {last:+.1%} off the earlier years' line in {residuals.index[-1]}. If rates "
                "changed during that year, only a part of the change shows here, and the indication is out "
                "by the rest.",
                f"Check rate_changes in {SECTION}.",
            )


def _shared_terms(found: Indication) -> Iterator[Check]:
    """Expenses or development that do not belong to the covers that bear them."""
    whole, shared = found.whole, found.whole.terms.development or {}
    if whole.cover and whole.pricing.fixed_expense:
        yield Check(
            "cover-alone",
            f"{whole.cover!r} is reviewed alone, and bears the whole of a policy's fixed_expense, so its "
            "indication is too high.",
            "A review of all the covers, as by freqsev price, gives it its share.",
        )
    alike = [own for own in found.forecasts if own.portfolio.terms.development == shared]
    trends = {own.portfolio.cover: own.estimate for own in alike if len(own.estimate.residuals)}
    pairs = combinations(trends.values(), 2)
    differ = any(abs(a.slope - b.slope) > 1.3 * np.hypot(a.chance, b.chance) for a, b in pairs)
    if differ and max(shared.values(), default=1) > 1.05:
        rates = ", ".join(f"{name} {trend.rate:+.1%}" for name, trend in trends.items())
        yield Check(
            "shared-development",
            f"These covers share one development, and their trends then differ: {rates}.",
            "Covers are seldom paid at one speed. Give each its own development, under [covers.NAME.review].",
        )


def _premium_shares(found: Indication) -> Iterator[Check]:
    """A total premium that is not the sum of the covers' own."""
    charged, own = found.whole.charged.dropna(), [a.premiums for a in found.covers if a.premiums]
    if charged.empty or not own:
        return
    parts = found.whole.add_up(cover.rows["charged"].fillna(0) for cover in own)
    rest = 1 - parts.loc[charged.index].sum() / charged.sum()
    unpriced = sum(cover.losses for cover in found.covers if not cover.premiums) / (
        found.total["losses"] or 1
    )
    unlisted = f"{rest:.0%} of the premium in [policies] is no listed cover's"
    if rest < -0.01:
        seen = f"The covers' premiums exceed the premium in [policies] by {-rest:.0%}."
        yield Check("excess-cover-premiums", seen, "Check those columns.")
    elif rest > 0.01 and len(own) == len(found.covers):
        yield Check(
            "unlisted-premium",
            f"{unlisted}, and is left out.",
            "If it pays for expenses, take those out of fixed_expense; then remove premium from [policies].",
        )
    elif rest > 0.01 + 2 * unpriced:
        yield Check(
            "unlisted-premium",
            f"{unlisted}, and stands against {unpriced:z.0%} of the claims. If it pays for claims that are "
            "not in these data, the indication is too low.",
            "Give each cover its premium, and remove premium from [policies].",
        )


def outcome_checks(
    found: Indication, impact: dict[str, Any] | None, test: dict[str, Any] | None
) -> Iterator[Check]:
    """Expenses that are not given or not paid, a cap that cannot balance, and a test that fails."""
    pricing, change = found.whole.pricing, found.total["proposed_change"]
    if not (pricing.expense_ratio or pricing.fixed_expense):
        yield Check(
            "no-expenses",
            "No expenses are given, so the premiums required pay none, and the indication is too low for "
            "premiums that must.",
            "Give expense_ratio or fixed_expense in [pricing].",
        )
    if impact and abs((wanted := impact["target_total"] / impact["old_total"] - 1) - change) > 1e-6:
        yield Check(
            "unpaid-expenses",
            f"The change proposed, {change:+.1%}, would not even pay the fixed expenses or the minimum, so "
            f"the new premiums are set at their full cost, a change of {wanted:+.1%}.",
            "Check fixed_expense and minimum_premium in [pricing].",
        )
    if impact and (gap := impact["uncollected"]):
        short, over = f"a shortfall of {gap:,.0f} goes uncollected", f"{-gap:,.0f} too much is collected"
        yield Check(
            "unbalanced-cap",
            f"A cap of {100 * impact['max_change']:g}% on each policy cannot balance a change of "
            f"{wanted:+.1%} in all. Premiums move by {impact['change']:+.1%}, and "
            f"{short if gap > 0 else over}.",
            "Raise or remove max_change in [review], or select a change that spreads it over several years.",
        )
    if test and (ends := test["ratio_interval"]) and not round(ends[0], 2) <= 1 <= round(ends[1], 2):
        yield Check(
            "missed-last-year",
            f"Made a year earlier, the review would have missed {test['year']} by more than chance: claims "
            f"were {test['ratio']:.0%} of those expected.",
            "Check development, trend and year_weights.",
        )
    if test and test["gini_margin"] and test["gini"] + test["gini_margin"] < test["gini_today"]:
        yield Check(
            "outranked-tariff",
            f"Today's rates ranked the risks of {test['year']} better than a new tariff did (Gini "
            f"{test['gini_today']:.2f} against {test['gini']:.2f}).",
            "They may use factors that [factors] lacks: add those, or move every premium alike.",
        )


def method_notes(found: Indication) -> Iterator[str]:
    """The choices that the data and the terms led to."""
    whole = found.whole
    claims = {own.portfolio.cover: _claim_notes(own) for own in found.forecasts}
    yield from (opening + note for note, _, opening in _group(claims))
    if whole.years:
        premiums = {own.portfolio.cover: [_on_level_note(own.portfolio)] for own in found.premiums}
        yield from (opening + note for note, _, opening in _group(premiums))
        times, term = whole.times, whole.terms.term
        if sliced := times["sliced"].sum():
            yield (
                f"The policies seem to be cut at 1 January, so {sliced:,} short rows from that day are taken "
                f"as written {term:g} months before they end. written in [policies] gives the true day."
            )
        if not times["dated"].all():
            basis = "its policies were written" if whole.year_basis == "written" else "its cover ran"
            yield f"A row's year is that in which {basis} (year_basis). Policies last {term:g} months."
    if (indexation := found.basis.indexation) != 1:
        yield (
            f"The sums insured go on moving at their past pace, which changes claims and premiums by "
            f"{indexation - 1:+.1%} from the last year on, and with them the fixed expenses' share. The mix "
            "factors and the new premiums include that; the new tariff takes each risk's sum as it is given."
        )
    if len(found.covers) > 1:
        yield "Covers share the fixed expenses by premium, or by claims if the total premium is unknown."
    if whole.pricing.year_weights:
        yield "year_weights in [pricing] are for case B. The review takes its own from [review]."
    if whole.grouped:
        yield "The rows are groups of policies, so each change is a group's average, and hides its spread."


def _claim_notes(cover: Forecast) -> Iterator[str]:
    portfolio, rows = cover.portfolio, cover.rows
    terms, years, index = portfolio.terms, portfolio.years, portfolio.pricing.price_index
    if not portfolio.has_claims:
        yield "There are no claims, so nothing is added to the new premiums."
        return
    if large := terms.large_loss:
        own = rows["trended"].sum() / rows["capped"].sum() - 1
        load = "The load for the excess comes from the same years, so it does not lower the total"
        if "load" in large:
            load = f"A load of {large['load']:.1%} stands for the excess, which in these years was {own:.1%}"
        yield f"Each claim is capped at {large['cap']:,.0f}, once developed and trended. {load}."
    if not cover.mix.basis.scale:
        yield "No policy of the last year holds this cover, so it is no part of the total."
    if portfolio.counts.hasnans:
        yield "There are no claim counts, so the trend and the credibility come from the amounts alone."
    elif np.isnan(cover.mix.variance) and portfolio.grouped:
        yield "The rows are too few to show the spread of the claims, so credibility may be overstated."
    if portfolio.development and (triangles := portfolio.development.triangles):
        yield f"The claims are developed by the chain ladder on {join(own.measure for own in triangles)}."
    seasons = claim_seasons(portfolio).groupby(portfolio.year).first()
    for year, factor in seasons[(seasons - 1).abs() > 0.01].items():
        yield f"The months of {year} cost {factor:.0%} of a whole year's. Its trend factor corrects that."
    if (
        terms.development
        and not (portfolio.development and portfolio.development.triangles)
        and (final := [year for year in years if year < min(terms.development)])
    ):
        yield f"development has no factor for {year_list(final)}: taken as fully developed."
    if index and years:
        rest = "the trend includes the index's own, and that part is applied only from then on"
        if cover.trend.source == "given":
            left = np.expm1(cover.trend.slope - cover.trend.indexed)
            rest = f"they still move by {left:+.1%} a year until then, and " if left else ""
            rest += "the trend given carries them on from there"
        yield f"price_index brings claims to {max(index)} prices; {rest}. The trend factors hold both."
    free = {name for name, factor in portfolio.factors.items() if not factor.fixed}
    if portfolio.cover and free and free.isdisjoint(term.spec.name for term in cover.tariff.factors):
        yield "The new tariff has no fitted factor, as the claims are too few or show no effect."


def _on_level_note(portfolio: Experience) -> str:
    if not (changes := portfolio.terms.rate_changes):
        return "No rate_changes are given, so every year's premiums are taken to be at today's rates."
    dated = portfolio.times["written"].notna()
    day = "day of writing" if portfolio.rows is not None and "written" in portfolio.rows else "first day"
    ways = [f"with each policy at the rates of its {day}"] if dated.any() else []
    ways += [] if dated.all() else ["by the parallelogram, for policies written evenly"]
    return (
        f"Premiums come to today's rates {', and else '.join(ways)}. Each change is taken to have been the "
        f"same for all classes, and that of {max(changes)} to be the latest."
    )
