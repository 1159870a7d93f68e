from .classes import RiskClasses, band_classes, cross_classes
from .copulas import Copula, CopulaFit, compare_copulas, fit_copula
from .deviation import SolvencyPremium, pdr, solvency_index, solvency_premium
from .families import make_distribution
from .fitting import DistributionFit, fit_distribution
from .goodness import Ranking, goodness_of_fit, rank_distributions
from .pricing import SolvencyPrice, price_for_solvency
from .product import ProductDistribution, product_mean_bounds
from .stand_in import simulate_iranian

__all__ = [
    "Copula",
    "CopulaFit",
    "DistributionFit",
    "ProductDistribution",
    "Ranking",
    "RiskClasses",
    "SolvencyPremium",
    "SolvencyPrice",
    "band_classes",
    "compare_copulas",
    "cross_classes",
    "fit_copula",
    "fit_distribution",
    "goodness_of_fit",
    "make_distribution",
    "pdr",
    "price_for_solvency",
    "product_mean_bounds",
    "rank_distributions",
    "simulate_iranian",
    "solvency_index",
    "solvency_premium",
]
