"""Case B from end to end: the maximum probable yearly loss, and the net and gross rates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from ..data import Portfolio
from ..document import Document, Figures, Notes, Points
from ..errors import InputError, require_probability
from ..result import Result
from .charging import gross_rate, rate_base
from .curves import pearson
from .experience import ClaimsModel, claims_model, row_weights, year_volume
from .moments import Moments
from .widening import doubt, observed_exposure, widen

PEARSON_GAP = 0.02  # a wider relative gap between the Pearson and FFT points is worth a note


@dataclass(frozen=True, repr=False, eq=False)
class MomentPrice(Result):
    """A price from the four ``moments`` of a year's total claims.

    ``mpy``, the maximum probable yearly loss, lies ``z`` standard deviations above the mean on a Pearson
    curve of type ``curve``. Each rate is an amount over ``base``, and ``basis`` says whether that is
    ``"sum insured"`` (times years) or ``"exposure"``. The ``pure_rate`` covers the mean, the
    ``classical_rate`` a normal total, and the ``net_rate`` the MPY. ``gross_rate`` is the range over the
    profit margins, and ``charged_rate`` what the premiums came to. What the data cannot give is None, and
    ``notes`` says why.

    The MPY takes the estimated mean for the true one, and so is exceeded more often than its level says.
    ``mpy_widened`` allows for that error: its loading is √(1 + annual_exposure / observed_exposure) times
    as large, and the widened rates cover it. ``tvar`` is the mean of the years beyond the MPY. Where
    ``heavy_tail`` or ``few_claims`` is true, even the widened figures fall short. With a ``retention``, all
    these amounts are of the claims kept, and every rate adds back ``ceded``, the expected cost of the rest.
    The gross rates also pay the ``fixed_expense`` of each year of exposure.

    >>> price = fs.price_by_moments(fs.load_portfolio(fs.bundled_portfolio("swedish")))
    >>> price.basis, round(price.pure_rate), round(price.net_rate)
    ('exposure', 236, 239)
    >>> round(price.net_rate_widened), price.heavy_tail
    (240, False)
    """

    confidence: float
    annual_exposure: float
    basis: str
    base: float
    charged_rate: float | None
    notes: tuple[str, ...]
    moments: Moments | None = None
    curve: str | None = None
    z: float | None = None
    mpy: float | None = None
    pure_rate: float | None = None
    classical_rate: float | None = None
    net_rate: float | None = None
    gross_rate: tuple[float, float] | None = None
    model: ClaimsModel | None = field(default=None, repr=False)
    observed_exposure: float | None = None
    mpy_widened: float | None = None
    net_rate_widened: float | None = None
    gross_rate_widened: tuple[float, float] | None = None
    tvar: float | None = None
    tvar_widened: float | None = None
    heavy_tail: bool = False
    few_claims: bool = False
    retention: float | None = None
    ceded: float = 0.0
    fixed_expense: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the same point by FFT as a check on the MPY."""
        total, (by_fft, remarks) = self.moments, self._by_fft
        varies = total is not None and total.variance > 0
        terms = ("confidence", "annual_exposure", "curve", "z", "mpy")
        rates = ("basis", "base", "pure_rate", "classical_rate", "net_rate", "charged_rate")
        widened = ("observed_exposure", "mpy_widened", "net_rate_widened")
        others = ("tvar", "tvar_widened", "heavy_tail", "few_claims", "retention", "ceded", "fixed_expense")
        return {
            **{name: getattr(total, name, None) for name in ("mean", "variance")},
            **{name: getattr(total, name) if varies else None for name in ("skewness", "kurtosis")},
            **{name: getattr(self, name) for name in terms},
            "mpy_by_fft": by_fft,
            **{name: getattr(self, name) for name in rates},
            "gross_rate": list(self.gross_rate or (None, None)),
            **{name: getattr(self, name) for name in widened},
            "gross_rate_widened": list(self.gross_rate_widened or (None, None)),
            **{name: getattr(self, name) for name in others},
            "notes": [*self.notes, *remarks],
        }

    def summary(self) -> Document:
        """The widened figures in sentences, with any doubt of them, and the notes."""
        notes = Notes([*self.notes, *self._by_fft[1]])
        return Document("B. Rate from four moments", Points(self._sentences()), notes)

    def _sentences(self) -> Iterator[str]:
        if not (self.moments and self.gross_rate_widened):
            return
        by_value, level = self.basis == "sum insured", f"{100 * self.confidence:g}%"
        spec, unit = (".3%", "of the sum insured a year") if by_value else (",.2f", "a year of exposure")
        gross = " to ".join(dict.fromkeys(format(rate, spec) for rate in self.gross_rate_widened))
        yield (
            f"Maximum probable loss {self.mpy_widened:,.0f} at {level}, widened for the error in the "
            f"estimated mean of {self.moments.mean:,.0f} a year; "
            f"worse years average {self.tvar_widened:,.0f} (TVaR)"
        )
        fault, need = self._doubt()
        if fault:
            yield f"Do not rely on the {level}: {fault} for any such figure without {need}"
        yield f"Net rate {self.net_rate_widened:{spec}} and gross rate {gross} {unit}"
        if self.fixed_expense:
            yield f"The gross rate pays a fixed expense of {self.fixed_expense:,.2f}"
        if self.retention:
            yield (
                f"The amounts are of the claims kept under a retention of {self.retention:,.0f}; "
                f"the rates add {self.ceded:,.0f} a year ceded"
            )
        yield (
            f"Not widened, as in the paper: loss {self.mpy:,.0f}, TVaR {self.tvar:,.0f}, "
            f"net rate {self.net_rate:{spec}}"
        )

    def _doubt(self) -> tuple[str | None, str | None]:
        """Why the widened figure cannot be relied on, if it cannot, and the remedy."""
        if self.heavy_tail:
            return "the tail is too heavy", "a lower retention" if self.ceded else "reinsurance"
        return ("the claims are too few", "more experience") if self.few_claims else (None, None)

    def details(self) -> Document:
        """Every figure under its label, the widened ones first, and the notes."""
        by_value, (fault, need), (by_fft, remarks) = self.basis == "sum insured", self._doubt(), self._by_fft
        rate, whole, shape = ".3%" if by_value else ",.2f", ",.0f", self._shape()
        low, high = self.gross_rate_widened or (None, None)
        widened = Figures(
            ("Maximum probable yearly loss, widened", self.mpy_widened, whole),
            (f"Do not rely on it without {need}", fault),
            ("Confidence level", self.confidence, ".2%"),
            ("Mean of the worse years (TVaR), widened", self.tvar_widened, whole),
            ("Rates are for a year of", "a unit of sum insured" if by_value else "exposure"),
            ("Pure rate (covers the mean)", self.pure_rate, rate),
            ("Net rate, widened", self.net_rate_widened, rate),
            ("Gross rate, widened, at the low profit margin", low, rate),
            ("Gross rate, widened, at the high profit margin", high, rate),
            ("Rate charged", self.charged_rate, rate),
            ("Fixed expense, for a year of exposure", self.fixed_expense, ",.2f"),
            ("Retention on each claim", self.retention or "none", whole),
            ("Expected cost above it, which the rates add back", self.ceded, whole),
            ("Years of exposure priced", self.annual_exposure, whole),
            ("Years of exposure observed, allowing for weights", self.observed_exposure, whole),
            ("Mean of a year's claims", shape["mean"], whole),
            ("Standard deviation", self.moments and self.moments.sd, whole),
            ("Skewness", shape["skewness"], ".4f"),
            ("Kurtosis (3 for the normal)", shape["kurtosis"], ".4f"),
            ("Pearson type", self.curve),
        )
        low, high = self.gross_rate or (None, None)
        plain = Figures(
            ("Maximum probable yearly loss", self.mpy, whole),
            ("The same point by FFT, as a check", by_fft, whole),
            ("Mean of the worse years (TVaR)", self.tvar, whole),
            ("Net rate (covers the maximum probable loss)", self.net_rate, rate),
            ("Gross rate, at the low profit margin", low, rate),
            ("Gross rate, at the high profit margin", high, rate),
        )
        paper = Document("As in the paper, taking the estimated mean as true", plain)
        return Document("Case B: a rate from four moments", widened, paper, Notes([*self.notes, *remarks]))

    def _shape(self) -> dict[str, float | None]:
        """The total's mean, variance, skewness and kurtosis, as far as it has them."""
        known = {name: getattr(self.moments, name, None) for name in ("mean", "variance")}
        varying = self.moments if known["variance"] else None
        return known | {name: getattr(varying, name, None) for name in ("skewness", "kurtosis")}

    @cached_property
    def _by_fft(self) -> tuple[float | None, list[str]]:
        if self.model is None:
            return None, []
        try:
            point = self.model.distribution().ppf(self.confidence)
        except InputError as error:
            return None, [f"The MPY could not be checked by FFT. {error}"]
        if self.mpy is None or abs(self.mpy - point) <= PEARSON_GAP * point:
            return point, []
        return point, [
            f"Four moments describe this total poorly: the Pearson curve puts the MPY at {self.mpy:,.0f}, "
            f"and the whole distribution (by FFT) at {point:,.0f}."
        ]


def price_by_moments(
    portfolio: Portfolio,
    *,
    confidence: float | None = None,
    annual_exposure: float | None = None,
    cap: float | None = None,
) -> MomentPrice:
    """Price a year from the moments of its total claims, as ``claims_model`` gives them.

    ``confidence``, ``annual_exposure`` and ``cap`` override the portfolio's own; its cap on each claim is its
    ``retention``. The moments and the MPY are those of the capped claims, and every rate adds back the
    expected cost above the cap. A portfolio that ``lacks`` counts or amounts gets only the ``pure_rate``.

    >>> price = fs.price_by_moments(fs.load_portfolio(), confidence=0.95, annual_exposure=50_000)
    >>> price.curve, round(price.z, 2), round(price.net_rate / price.pure_rate, 2)
    ('I', 2.08, 1.44)
    """
    terms = portfolio.pricing
    confidence = terms.confidence if confidence is None else confidence
    require_probability("confidence", confidence)
    cap = (terms.retention or math.inf) if cap is None else cap
    if not cap > 0:
        raise InputError(f"The cap must be above 0, but is {cap}.")
    gross_rate(1, terms.expense_ratio, max(terms.profit_margin))  # impossible terms stop the whole price
    volume, _ = year_volume(portfolio, annual_exposure)
    basis, unit, charged, notes = rate_base(portfolio)
    price = MomentPrice(confidence, volume, basis, unit * volume, charged, notes)
    price = replace(price, observed_exposure=observed_exposure(portfolio), fixed_expense=terms.fixed_expense)
    if portfolio.lacks:  # the mean needs no model
        rows, weights = portfolio.policies, row_weights(portfolio)
        price = replace(
            price, pure_rate=float(weights @ rows["claim_amount"] / (weights @ rows["exposure"]) / unit)
        )
    try:
        model = claims_model(portfolio, annual_exposure=annual_exposure, cap=cap)
        price = _with_mean(price, model, cap)
        return _with_bad_year(price, model, portfolio)
    except InputError as error:
        return replace(price, notes=(*price.notes, f"There is no rate from four moments. {error}"))


def _with_mean(price: MomentPrice, model: ClaimsModel, cap: float) -> MomentPrice:
    """The price, with the pure and the classical rate, which need only the mean and the variance."""
    total, z = model.moments, float(stats.norm.ppf(price.confidence))
    return replace(
        price,
        model=model,
        moments=total,
        pure_rate=(total.mean + model.excess) / price.base,
        classical_rate=(total.mean + z * total.sd + model.excess) / price.base,
        retention=cap if cap < math.inf and model.source != "Gamma GLM" else None,
        ceded=model.excess,
        notes=model.notes + price.notes + _cap_notes(model, cap),
    )


def _with_bad_year(price: MomentPrice, model: ClaimsModel, portfolio: Portfolio) -> MomentPrice:
    """Add the MPY, plain and widened, and the rates that cover each."""
    total, terms, observed = model.moments, portfolio.pricing, price.observed_exposure or math.inf
    curve = pearson(total)
    mpy = curve.ppf(price.confidence)
    if not mpy > 0:
        raise InputError("The Pearson curve falls to 0 or below at this confidence: the year is too small.")
    widened, tvar, doubts = widen(mpy, model, observed), curve.tvar(price.confidence), doubt(model, observed)

    def gross(point: float) -> tuple[float, float]:
        costs = (point + price.ceded + terms.fixed_expense * price.annual_exposure) / price.base
        low, high = (gross_rate(costs, terms.expense_ratio, margin) for margin in sorted(terms.profit_margin))
        return low, high

    return replace(
        price,
        curve=curve.type,
        z=(mpy - total.mean) / total.sd,
        mpy=mpy,
        net_rate=(mpy + price.ceded) / price.base,
        gross_rate=gross(mpy),
        mpy_widened=widened,
        net_rate_widened=(widened + price.ceded) / price.base,
        gross_rate_widened=gross(widened),
        tvar=tvar,
        tvar_widened=widen(tvar, model, observed),
        heavy_tail=doubts.heavy_tail,
        few_claims=doubts.few_claims,
        notes=doubts.notes + price.notes + _warnings(portfolio, model, mpy),
    )


def _cap_notes(model: ClaimsModel, cap: float) -> tuple[str, ...]:
    if cap == math.inf:
        return ()
    if model.source == "Gamma GLM":
        return (f"The retention of {cap:,.0f} is not applied: that needs single policies or a claims file.",)
    if not model.excess:
        return (f"No claim exceeds the retention of {cap:,.0f}, so the rates hold nothing for reinsurance.",)
    capped = "Claims are" if model.source == "claims" else "Each policy's average claim is"
    return (
        f"{capped} capped at {cap:,.0f}. The rates add back the expected cost above that, but not the "
        "margin that a reinsurer will ask.",
    )


def _warnings(portfolio: Portfolio, model: ClaimsModel, mpy: float) -> tuple[str, ...]:
    notes, terms = [], portfolio.pricing
    if not (terms.expense_ratio or terms.fixed_expense or any(terms.profit_margin)):
        notes.append("No expense_ratio or profit_margin is set, so the gross rate is the net rate.")
    if mpy < model.moments.mean:
        notes.append("The MPY is below the mean, so this rate would lose money on average.")
    if isinstance(model.size, np.ndarray):
        powers = (model.size / model.size.max()) ** 4 * (1 if model.weights is None else model.weights)
        if (share := powers.max() / powers.sum()) > 0.5:
            notes.append(
                f"One amount, of {model.size[powers.argmax()]:,.0f} {portfolio.currency}, makes {share:.0%} "
                "of the fourth moment of the claims, so the shape of the total rests on it."
            )
    return tuple(notes)
