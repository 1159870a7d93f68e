"""A cleaned portfolio, as the three cases take it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError
from ..result import Result
from ..settings import Factor, Pricing, ReviewTerms, Source, TariffTerms
from .ledger import Ledger
from .origin import Origin


@dataclass(frozen=True, repr=False, eq=False)
class Portfolio(Result):
    """The rows that are priced, and the account of how they were reached.

    ``policies`` has ``exposure`` in years, ``claim_count``, ``claim_amount``, where given ``sum_insured``,
    ``premium`` and ``year`` (the first two NaN where unknown), and a column for each of the ``factors``.
    ``claims`` has each claim's ``policy`` (a label of ``policies``) and ``amount``, or is None without a
    claims file. ``grouped`` says that a row is a group of policies. ``set_aside`` holds the rows left out,
    with their reasons, and ``missing`` the blanks in each column as it was read. ``checks`` are
    sentences on what looks wrong in the data or the settings.

    Two tables have the labels of ``policies``. ``rows`` has each one's ``row`` number in the file and, where
    given, its first day of cover, ``start``, the first day after it, ``stop``, and the day on which its
    policy was ``written``. ``ids`` has its ids. ``year_basis`` says whether ``year`` is the ``"calendar"``
    year of the cover or the year in which it was ``"written"``.

    ``lacks`` is ``"amounts"`` where each claim was given the ``claim_cost``, and ``"counts"`` where grouped
    amounts came alone: ``claim_count`` then only marks the rows that have an amount.

    ``covers`` names the covers that are taken together. The portfolio of one has its name in ``cover``, and
    in ``held`` the column that says which rows have it.

    >>> portfolio = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> list(portfolio.factors), portfolio.grouped
    (['Kilometres', 'Zone', 'Bonus', 'Make'], True)
    """

    name: str
    currency: str
    policies: pd.DataFrame
    claims: pd.DataFrame | None
    factors: dict[str, Factor] = field(repr=False)
    pricing: Pricing
    grouped: bool
    ledger: Ledger
    set_aside: pd.DataFrame = field(repr=False)
    missing: pd.DataFrame = field(repr=False)
    tariff_terms: TariffTerms = field(default_factory=TariffTerms, repr=False)
    review_terms: ReviewTerms | None = field(default=None, repr=False)
    checks: tuple[str, ...] = field(default=(), repr=False)
    rows: pd.DataFrame | None = field(default=None, repr=False)
    ids: pd.DataFrame | None = field(default=None, repr=False)
    source: Source | None = field(default=None, repr=False)
    covers: tuple[str, ...] = field(default=(), repr=False)
    cover: str | None = field(default=None, repr=False)
    held: str | None = field(default=None, repr=False)
    year_basis: str = field(default="calendar", repr=False)
    lacks: str | None = field(default=None, repr=False)
    # Its origin, and a copy of itself as first made, against which later changes by hand are found.
    _made: "tuple[Origin, Portfolio] | None" = field(default=None, repr=False)

    @property
    def counts(self) -> pd.Series:
        """Each row's number of claims, or NaN where the data give amounts alone."""
        return self.policies["claim_count"] * (np.nan if self.lacks == "counts" else 1)

    @property
    def has_severity(self) -> bool:
        """Whether the data show what a claim costs, which takes both counts and amounts."""
        return self.lacks is None

    def with_settings(self, **sections: Any) -> "Portfolio":
        """The same rows, cleaned again under changed settings. No file is read, and this one stays as it is.

        The arguments are those of ``make_portfolio``. A dict changes the keys that it names and keeps the
        others, a factor's too, and None takes a key, a factor or a section out.

        >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
        >>> other = swedish.with_settings(pricing={"expense_ratio": 0.3}, factors={"Make": None})
        >>> other.pricing.expense_ratio, list(other.factors)
        (0.3, ['Kilometres', 'Zone', 'Bonus'])
        """
        from .loading import remade  # which imports this module

        return remade(self, sections, self.cover)

    def subset(self, mask: ArrayLike) -> "Portfolio":
        """The policies where ``mask`` is true, with their claims. The ledger stays that of the whole."""
        keep = np.asarray(mask)
        if keep.dtype != bool or keep.shape != (len(self.policies),):
            raise InputError(f"A subset needs true or false for each of the {len(self.policies):,} rows.")
        policies, labels = self.policies[keep], self.policies.index
        claims = None if self.claims is None else self.claims[self.claims["policy"].isin(policies.index)]
        rows, ids = (
            None if table is None else table.loc[keep if table.index.equals(labels) else policies.index]
            for table in (self.rows, self.ids)
        )
        return replace(self, policies=policies, claims=claims, rows=rows, ids=ids)
