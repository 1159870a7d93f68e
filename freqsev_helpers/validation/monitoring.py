"""Holding a stored tariff against later experience."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data import Portfolio, load_covers, load_portfolio
from ..errors import InputError
from ..result import Result, as_plain_data
from ..settings import MISSING
from ..tariff import AnyTariff, CoverTariff, encode, read_covers
from .comparing import places
from .monitor_against import Comparison, compare
from .monitor_checks import notes, part_checks, unseen_checks
from .monitor_classes import View, views
from .monitor_drift import find_drift
from .monitor_ratios import ratio_table, share
from .monitor_rows import Part, priced_parts
from .scores import policy_units

FORMAT = 1
LIFT_BANDS = 5
NO_CURRENCY = "currency units"
SUMS = ["claims", "expected_claims", "actual", "expected"]


@dataclass(frozen=True, repr=False, eq=False)
class Monitoring(Result):
    """What ``monitor`` found. ``ratio`` is the actual cost over the expected. Read the ``checks`` first.

    The ``total``, and each row of ``years``, ``covers``, ``classes``, ``unseen`` and ``lift``, has its
    ``exposure``; its ``actual`` and ``expected`` cost, with their ``ratio`` and its 95% interval from
    ``lower`` to ``upper``; and the same for counts: ``claims``, ``expected_claims``, ``claims_ratio`` and so
    on. The intervals are for chance in these claims alone. ``lift``, by band of premium, has costs a year.

    ``classes`` also has each one's ``share`` of the exposure, its ``fitted_share``, and a ``mix_effect``:
    summed over a factor, that is how much the shift moves its mean relativity. ``drift`` has the classes
    that the checks name. Given another tariff, there is ``against``, and each class has its ``change``.

    >>> split = fs.hold_out(fs.load_portfolio(fs.bundled_portfolio("swedish")))
    >>> result = fs.monitor(fs.fit_tariff(split.train).tariff, split.test)
    >>> result.classes.loc["Bonus", "claims_ratio"].between(0.9, 1.1).all().item()
    True
    """

    portfolio: Portfolio = field(repr=False)
    ratio: float
    checks: tuple[str, ...]
    notes: tuple[str, ...]
    total: pd.Series
    years: pd.DataFrame = field(repr=False)
    covers: pd.DataFrame = field(repr=False)
    classes: pd.DataFrame = field(repr=False)
    drift: pd.DataFrame = field(repr=False)
    unseen: pd.DataFrame = field(repr=False)
    lift: pd.DataFrame = field(repr=False)
    against: Comparison | None = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The contents of monitor.json."""
        portfolio = self.portfolio
        stored = {"format": FORMAT, "name": portfolio.name, "currency": portfolio.currency}
        stored |= {name: value for name, value in vars(self).items() if name != "portfolio"}
        stored |= {"total": self.total.to_dict(), "drift": self.drift.to_dict("records")}
        stored |= {"against": self.against and self.against.to_dict(), **portfolio.ledger.to_dict()}
        return as_plain_data(stored)


def monitor(
    tariff: AnyTariff, portfolio: Portfolio | str | Path | None = None, *, against: AnyTariff | None = None
) -> Monitoring:
    """Set a portfolio's claims against what a tariff expects of them, as ``freqsev monitor`` does.

    ``tariff`` is a tariff or a file that ``read_tariff`` reads, and so is the one to compare it ``against``.
    ``portfolio`` is as for ``price``, and must have the tariff's factors and covers. A row with a level that
    the tariff lacks is priced at the average, and reported. Nothing is written: see ``write_outputs``.

    >>> split = fs.hold_out(fs.load_portfolio(fs.bundled_portfolio("swedish")))
    >>> result = fs.monitor(fs.fit_tariff(split.train).tariff, split.test)
    >>> round(result.ratio, 1), len(result.drift)
    (1.0, 0)
    """
    tariffs, others = read_covers(tariff), None if against is None else read_covers(against)
    everything = [*tariffs, *(others or ())]
    whole, covers = _loaded(portfolio, by_cover=any(own.name for own in everything))
    _require_comparable(whole, everything)
    policies = pd.Series(policy_units(whole)[0], whole.policies.index)
    parts = priced_parts(tariffs, whole, covers, policies)
    rows, has_counts = _added_up(parts, whole, policies), all(map(_has_counts, parts))
    shown = [views(part) for part in parts]
    drift = find_drift(parts, shown)
    checks = [*whole.checks, *(check for part in parts for check in part_checks(part, drift))]
    comparison, rivals = None, []
    if others:
        try:
            rivals = priced_parts(others, whole, covers, policies)
        except InputError as error:
            raise InputError(f"The other tariff cannot price these rows. {error}") from None
        is_counted = has_counts and all(map(_has_counts, rivals))
        scored = whole if is_counted else replace(whole, lacks="counts")
        comparison = compare(scored, rows, _added_up(rivals, whole, policies))
        checks += [f"The other tariff: {check}" for part in rivals for check in unseen_checks(part)]
    total = _total(rows, has_counts)
    absent = {own.name for own in tariffs} - {part.cover for part in parts}
    by_cover = {part.cover: _total(part.rows, _has_counts(part)) for part in parts if part.cover}
    return Monitoring(
        portfolio=whole,
        ratio=float(total["ratio"]),
        checks=tuple(checks),
        notes=tuple(notes(whole, parts, sorted(map(str, absent)))),
        total=total,
        years=_years(whole, rows, has_counts),
        covers=pd.DataFrame(by_cover, total.index).T.rename_axis("cover"),
        classes=_stacked(parts, [_classes(*own, rivals) for own in zip(parts, shown, strict=True)], "class"),
        drift=drift,
        unseen=_stacked(parts, [_unseen(part) for part in parts], "level"),
        lift=_lift(rows, has_counts),
        against=comparison,
    )


def _loaded(
    portfolio: Portfolio | str | Path | None, by_cover: bool
) -> tuple[Portfolio, dict[str, Portfolio]]:
    """The whole portfolio, and its covers if they are needed. One cover's portfolio stands for itself."""
    if by_cover and (not isinstance(portfolio, Portfolio) or portfolio.covers):
        return load_covers(portfolio)
    return load_portfolio(portfolio), {}


def _require_comparable(whole: Portfolio, tariffs: list[CoverTariff]) -> None:
    if whole.policies.empty:
        raise InputError("This portfolio has no rows to monitor. Check the subset that was taken.")
    currencies = {whole.currency, *(own.tariff.currency for own in tariffs)} - {NO_CURRENCY}
    if len({currency.casefold() for currency in currencies}) > 1:
        raise InputError(
            f"The portfolio and the tariffs are in different currencies: {' and '.join(sorted(currencies))}. "
            "Convert the claims, or correct currency in portfolio.toml."
        )


def _has_counts(part: Part) -> bool:
    return part.lacks != "counts"


def _added_up(parts: list[Part], whole: Portfolio, policies: pd.Series) -> pd.DataFrame:
    """The whole portfolio's rows, each summed over the covers that it holds."""
    data = whole.policies
    rows = (
        pd.concat([part.rows[SUMS] for part in parts])
        .groupby(level=0)
        .sum()
        .reindex(data.index, fill_value=0)
    )
    cost = share(rows["expected"].to_numpy(), rows["expected_claims"].to_numpy())
    return rows.assign(exposure=data["exposure"], claim_cost=cost, policy=policies)


def _total(rows: pd.DataFrame, has_counts: bool) -> pd.Series:
    return ratio_table(rows, pd.Categorical(np.zeros(len(rows))), has_counts).iloc[0].rename("total")


def _years(whole: Portfolio, rows: pd.DataFrame, has_counts: bool) -> pd.DataFrame:
    if "year" not in whole.policies:
        return pd.DataFrame()
    table = ratio_table(rows, pd.Categorical.from_codes(*encode(whole.policies["year"])), has_counts)
    return table.rename(lambda year: year if year == MISSING else int(year)).rename_axis("year")


def _lift(rows: pd.DataFrame, has_counts: bool) -> pd.DataFrame:
    years = rows["exposure"].to_numpy()
    premiums = (rows["expected"].to_numpy() / years).astype(np.float32)  # equal premiums must tie
    table = ratio_table(rows, pd.Categorical(np.floor(LIFT_BANDS * places(premiums, years))), has_counts)
    table[["actual", "expected"]] = table[["actual", "expected"]].div(table["exposure"], axis=0)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="band"))


def _classes(part: Part, shown: list[View], rivals: list[Part]) -> dict[str, pd.DataFrame]:
    """A table for each factor. A class has a ``change`` if the other tariff prices the same claims."""
    other = next((rival.rows["expected"] for rival in rivals if rival.cover == part.cover), None)
    tables = {}
    for view in shown:
        table = ratio_table(part.rows, view.classes, _has_counts(part))
        table["share"] = table["exposure"] / table["exposure"].sum()
        table = table.join(view.mix.reindex(columns=["fitted_share", "mix_effect"]).astype(float))
        if other is not None:
            totals = np.bincount(view.classes.codes, other, len(table))
            table["change"] = table["expected"] / np.where(totals > 0, totals, np.nan) - 1
        tables[view.factor] = table[(table["share"] > 0) | (table["fitted_share"] > 0)]
    return tables


def _unseen(part: Part) -> dict[str, pd.DataFrame]:
    return {
        name: ratio_table(
            part.rows, pd.Categorical(values.reindex(part.rows.index, fill_value="")), _has_counts(part)
        ).drop(index="", errors="ignore")
        for name, values in part.unseen.items()
    }


def _stacked(parts: list[Part], tables: list[dict[str, pd.DataFrame]], name: str) -> pd.DataFrame:
    """The tables of every factor in one, by cover too if there are covers."""
    keyed = {
        (part.cover or "", factor): own[factor]
        for part, own in zip(parts, tables, strict=True)
        for factor in own
    }
    if not keyed:
        return pd.DataFrame()
    table = pd.concat(keyed, names=["cover", "factor", name])
    return table if parts[0].cover else table.droplevel("cover")
