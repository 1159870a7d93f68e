"""The sections of a draft that hold the actuary's choices, and not facts about the files."""

import datetime

import numpy as np

from .document import Draft
from .periods import Period


def draft_terms(document: Draft) -> None:
    """Draft [tariff] and [pricing]."""
    document.add("tariff", "method", "smooth", 'curves and credibility; "trees" is the method of paper A')
    document.add("tariff", "test_share", 0.25, "also fit without this share of the rows, and test on them")
    document.add("pricing", "large_loss_quantile", 0.95, "claims are capped here, and the excess is spread")
    document.add("pricing", "confidence", 0.99, "for the maximum probable loss and the solvency index")
    optional = {
        "expense_ratio": (0.25, "a share of the gross premium; without it the gross rate has no expenses"),
        "profit_margin": ([0.025, 0.05], "a low and a high share of the gross premium"),
        "annual_exposure": (50_000, "the years of cover being priced; without it, all in the file"),
    }
    for key, (value, remark) in optional.items():
        document.add("pricing", key, value, remark, in_force=False)


def draft_review(document: Draft, period: Period) -> None:
    """Draft [review] as comments: its figures are examples, which only the actuary can replace."""
    last = datetime.date.today().year - 1
    if period.year:
        last = int(period.year.figures.max())
    elif period.start and period.start.dates is not None and not np.isnat(period.start.dates).all():
        last = np.nanmax(period.start.dates).astype(object).year
    examples = {
        "start": (datetime.date(last + 2, 1, 1), "for a rate review, remove the # here and above"),
        "development": ({str(last): 1.25}, "what brings a year's claims to their final cost"),
        "rate_changes": ({f"{last}-07-01": 0.05}, "each change in your rates since the first year"),
        "trend": (0.04, "the yearly rise in claims; without it, it is estimated"),
        "max_change": (0.2, "the most that one policy's premium may move"),
    }
    for key, (value, remark) in examples.items():
        document.add("review", key, value, remark, in_force=False)
