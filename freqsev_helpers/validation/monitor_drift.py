"""Finding the classes whose claims stand apart from those of the other rows by more than chance."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .monitor_classes import MODELS, UNSEEN, View, level_views
from .monitor_ratios import Cells, Sums, log_gap, share
from .monitor_rows import Part

FALSE_ALARMS = 0.03  # the chance that any class is named where none has drifted
LEAST_GAP = 0.05  # a class that is out by less is not worth naming
FEWEST_POLICIES = 10  # on each side of a comparison
MOST_FINDINGS = 8  # for each cover
CAP = 0.95  # the quantile at which severity is capped, as a multiple of what was expected
MODELS_OF = {"claims": MODELS[:1], "severity": MODELS[1:], "capped cost": MODELS, "cost": MODELS}
COLUMNS = ["cover", "factor", "class", "measure", "ratio", "z", "by_hand"]
Measure = tuple[pd.Series, pd.Series, pd.Series | float]  # the arguments of Cells.sums


def find_drift(parts: list[Part], shown: list[list[View]]) -> pd.DataFrame:
    """A row for each finding, whose ``ratio`` is the class's A/E over that of the other rows.

    Every class is tested on its claim counts, its capped severity, and its cost both capped and whole. The
    chance of a false alarm is shared among all the tests (Bonferroni's rule).
    """
    searches = [_Search(part, views) for part, views in zip(parts, shown, strict=True)]
    tests = sum(search.tests for search in searches)
    found = [row for search in searches if search.tests for row in search.findings(FALSE_ALARMS / tests)]
    return pd.DataFrame(found, columns=COLUMNS)


class _Search:
    """The tests of one cover's classes, which are found one at a time.

    The expected claims of each one found are scaled to its actual claims before the next is sought, so that
    other classes of its factor, and those that overlap with it, do not show the same gap.
    """

    def __init__(self, part: Part, shown: list[View]) -> None:
        controls = {name for name, spec in part.portfolio.factors.items() if spec.control} - set(part.names)
        self.part, self.measures = part, _measures(part, _strata(part, shown, controls))
        self.views = [view for view in (*shown, *level_views(part, shown)) if view.factor not in controls]
        self.cells = [Cells(part.rows["policy"], view.classes) for view in self.views]
        self.open = [
            (np.minimum(cells.policies, cells.policies.sum() - cells.policies) >= FEWEST_POLICIES)
            & (view.classes.categories != UNSEEN)
            for view, cells in zip(self.views, self.cells, strict=True)
        ]
        classes = sum(1 if own.sum() == 2 else own.sum() for own in self.open)  # two mirror each other
        self.tests = int(classes) * len(self.measures)

    def findings(self, chance: float) -> list[list[Any]]:
        """The classes whose z is so large that a sound class has only this ``chance`` of it."""
        limit, found = -special.ndtri(chance / 2), []
        for _ in range(MOST_FINDINGS):
            z, ratio, measure, number, position = max(self._furthest(), key=lambda test: abs(test[0]))
            if abs(z) <= limit:
                break
            view, inside = self.views[number], self.cells[number].codes == position
            label, by_hand = view.classes.categories[position], bool(view.by_hand[inside].all())
            found.append([self.part.cover, view.factor, label, measure, ratio, z, by_hand])
            self.open[number][position] = False
            for name, (actual, expected, unit) in self.measures.items():
                self.measures[name] = actual, _levelled(actual, expected, inside.astype(int)), unit
        return found

    def _furthest(self) -> list[tuple[float, float, str, int, int]]:
        """For each factor and measure, the class with the largest z. Of two that tie, the smaller."""
        tests = []
        for number, cells in enumerate(self.cells):
            years = cells.total(self.part.rows["exposure"])
            for measure in self.measures:
                own = cells.sums(*self.measures[measure])
                gap, variance = self._gaps(self.views[number], cells, own, measure)
                tail = special.stdtr(own.freedom, -share(np.abs(gap), np.sqrt(variance))).clip(min=1e-300)
                z = -special.ndtri(tail) * np.sign(gap) * (self.open[number] & (np.abs(gap) > LEAST_GAP))
                position = int(np.argmax(np.abs(z) * (1 - 0.05 * years / years.sum())))
                tests.append((float(z[position]), float(np.exp(gap[position])), measure, number, position))
        return tests

    def _gaps(self, view: View, cells: Cells, own: Sums, measure: str) -> tuple[np.ndarray, np.ndarray]:
        """The log of each class's A/E over that of the other rows, and its variance.

        The tariff's own error is that of an estimate from the class's fitted years. A fit merges classes
        that it cannot tell apart, though they may differ, so for a merged class that variance is doubled.
        """
        rows = self.part.rows
        scale = share(_others(own.scale * own.expected), _others(own.expected))
        rest = Sums(_others(own.actual), _others(own.expected), scale, own.freedom)
        is_shared = np.mean([view.shared[model] for model in MODELS_OF[measure]], axis=0)
        years, fitted = cells.total(rows["exposure"]), cells.total(view.fitted / (1 + is_shared))
        gap, variance = np.zeros(cells.size), np.zeros(cells.size)
        for sign, sums, now, then in ((1, own, years, fitted), (-1, rest, _others(years), _others(fitted))):
            side, chance, estimate = log_gap(sums)
            gap += sign * side
            variance += chance + estimate.clip(max=1e9) * now / np.maximum(then, 1e-9)
        if measure in ("severity", "capped cost"):
            # The premium's share of large losses differs by class, most where claims are dear or cheap.
            # Capped claims do not show that share, so it is allowed for as a further error.
            logs, claims = (
                cells.total(rows["claims"] * np.log(rows["claim_cost"])),
                cells.total(rows["claims"]),
            )
            dearness = share(logs, claims) - share(_others(logs), _others(claims))
            variance += (dearness * (1 - 1 / self.part.tariff.large_loss_factor)) ** 2
        return gap, variance


def _others(totals: np.ndarray) -> np.ndarray:
    return (totals.sum() - totals).clip(min=0)


def _strata(part: Part, shown: list[View], controls: set[str]) -> list[np.ndarray]:
    """Each row's group by year, by control and by unseen value. The tests take these groups' levels out."""
    data = part.portfolio.policies
    strata = [view.classes.codes for view in shown if view.factor in controls]
    strata += [pd.factorize(values.reindex(data.index))[0] + 1 for values in part.unseen.values()]
    return [*strata, pd.factorize(data["year"])[0] + 1 if "year" in data else np.zeros(len(data), int)]


def _measures(part: Part, strata: list[np.ndarray]) -> dict[str, Measure]:
    """The measures that the data allow. In each stratum, what is expected is scaled to the actual total."""
    rows, lacks = part.rows, part.lacks
    counts, cost, unit = rows["claims"], rows["actual"], rows["claim_cost"]
    measures: dict[str, Measure] = {}
    if not (counts.any() and rows["expected"].any()):
        return measures
    if lacks != "counts":
        measures["claims"] = counts, rows["expected_claims"], 1.0
    if lacks != "amounts":
        measures["cost"] = cost, rows["expected"], unit
    if not lacks:
        sizes = cost / unit
        if not part.portfolio.grouped:
            # A cap takes less from the average of several claims, so each such kind of row is loaded apart.
            capped = np.minimum(sizes, counts * (sizes / counts).quantile(CAP))
            kinds = np.ceil(np.log2(counts.clip(lower=1))).to_numpy(int)
            sizes = _levelled(counts, capped, kinds)
            measures["capped cost"] = sizes, rows["expected"] / unit, 1.0
        measures["severity"] = sizes, counts, 1.0
    return {name: (own, _levelled(own, due, *strata), size) for name, (own, due, size) in measures.items()}


def _levelled(actual: pd.Series, expected: pd.Series, *strata: np.ndarray) -> pd.Series:
    """``expected``, scaled to the ``actual`` total in each group of one grouping after another."""
    for codes in strata:
        expected = expected * share(np.bincount(codes, actual), np.bincount(codes, expected))[codes]
    return expected
