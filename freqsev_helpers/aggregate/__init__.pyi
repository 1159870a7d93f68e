from .charging import gross_rate
from .curves import PearsonCurve, pearson
from .experience import ClaimsModel, claims_model
from .fft import AggregateDistribution, aggregate_distribution
from .moments import Moments, compound_moments
from .percentage_points import bowman_shenton
from .rates import MomentPrice, price_by_moments
from .screening import CountFit, Screening, count_fit, screen_factors

__all__ = [
    "AggregateDistribution",
    "ClaimsModel",
    "CountFit",
    "MomentPrice",
    "Moments",
    "PearsonCurve",
    "Screening",
    "aggregate_distribution",
    "bowman_shenton",
    "claims_model",
    "compound_moments",
    "count_fit",
    "gross_rate",
    "pearson",
    "price_by_moments",
    "screen_factors",
]
