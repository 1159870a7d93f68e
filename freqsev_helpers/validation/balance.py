"""Actual against expected cost on held-out rows: in all and by class, and whether chance explains the gap."""

import numpy as np
import pandas as pd
from scipy import special

FALSE_ALARMS = 0.005  # the chance that a sound tariff is found out of balance, in all or in any class
LEAST_GAP = 0.1  # a tariff that is out by less is not said to fail
FEWEST_CLAIMS = 20  # that a class should expect, if its ratio is to be judged
IF_CAPPED = "Look for a missing factor, classes that are too wide, or a size that lacks size = true."
IF_UNCAPPED = (
    "Its large losses are not those that it is loaded for. Raise large_loss_quantile in [pricing], or use "
    'method = "smooth", whose loading follows the risk.'
)


def with_squares(rows: pd.DataFrame, policies: np.ndarray) -> pd.DataFrame:
    """The rows, with each one's part of the squared residuals of its ``actual`` and ``uncapped`` cost.

    A policy's residuals are added before they are squared, so that it counts as one observation.
    """
    squares = {}
    for name in ("actual", "uncapped"):
        residuals = (rows[name] - rows["expected"] * rows[name].sum() / rows["expected"].sum()).to_numpy()
        squares[f"{name}_squares"] = residuals * np.bincount(policies, residuals)[policies]
    return rows.assign(**squares)


def ratios(sums: pd.DataFrame, share: float) -> pd.DataFrame:
    """From classes' sums of the rows ``with_squares``: their costs for a year, and their A/E ratios.

    An ``error`` is the standard error of a class's ratio less that of all the classes. It allows for chance
    in the rows that were fitted too, as a ``share`` was held out.
    """
    totals = {name: column.to_numpy() for name, column in sums.items()}
    years, expected = totals["exposure"], totals["expected"]
    table = {"exposure": years, "claims": totals["claim_count"].astype(int)}
    table |= {"actual": totals["actual"] / years, "expected": expected / years}
    part = expected / expected.sum()
    for name, prefix in (("actual", ""), ("uncapped", "uncapped_")):
        squares = totals[f"{name}_squares"].clip(min=0)
        own = np.maximum(squares, part * squares.sum())  # or a class without large claims would look sure
        variance = (1 - part) ** 2 * own + part**2 * (squares.sum() - squares)
        table[f"{prefix}ratio"] = totals[name] / expected
        table[f"{prefix}error"] = np.sqrt(variance / (1 - share)) / expected
    return pd.DataFrame(table, sums.index)


def class_checks(classes: pd.DataFrame, ratio: float, uncapped_ratio: float, claims: int) -> list[str]:
    """A check that names the class whose A/E is furthest from the whole's, if that is beyond chance.

    ``classes`` has the columns of ``ratios``, each one's ``name``, and its ``part`` of the expected cost.
    """
    classes = classes[classes["part"].between(FEWEST_CLAIMS / claims, 0.999)]
    if classes.empty:
        return []
    limit = -special.ndtri(FALSE_ALARMS / (4 * len(classes)))  # two ratios each, and either way
    for prefix, whole, advice in (("", ratio, IF_CAPPED), ("uncapped_", uncapped_ratio, IF_UNCAPPED)):
        gaps = (classes[f"{prefix}ratio"] - whole).abs()
        distances = (gaps / classes[f"{prefix}error"]).where(gaps > LEAST_GAP * whole, 0).round(6)
        if distances.max() > limit:
            worst = classes.loc[distances.idxmax()]
            return [
                f"The tariff fails its held-out test: in {worst['name']}, the "
                f"{'uncapped' if prefix else 'capped and loaded'} claims cost {worst[f'{prefix}ratio']:.0%} "
                f"of the premium, against {whole:.0%} on all the rows. That is beyond chance. {advice}"
            ]
    return []


def total_error(fitted: pd.DataFrame, held_out: pd.Series) -> float:
    """The standard error of the held-out A/E, if held-out policies vary as the ``fitted`` ones do.

    ``fitted`` has each policy's ``actual`` and ``expected`` cost, and ``held_out`` each one's expected cost.
    Their own scatter is not used, since one large miss would widen the error enough to hide itself.
    """
    squares, expected = ((fitted["actual"] - fitted["expected"]) ** 2).sum(), fitted["expected"]
    # A policy's variance may go as its expected cost, or as the square of that. Take the wider.
    scale = max((held_out**power).sum() / (expected**power).sum() for power in (1, 2))
    return float(np.sqrt(squares * (scale / held_out.sum() ** 2 + 1 / expected.sum() ** 2)))


def is_beyond_chance(ratio: float, error: float) -> bool:
    """Whether a ratio is too far from 1. Costs are skewed, so one above 1 is judged by its logarithm."""
    return bool((np.log(ratio) if ratio > 1 else 1 - ratio) > -special.ndtri(FALSE_ALARMS / 2) * error)
