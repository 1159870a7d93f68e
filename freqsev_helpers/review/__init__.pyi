from .layers import layer_mean
from .rate_review import RateReview, review_rates
from .simulation import simulate_review

__all__ = ["RateReview", "layer_mean", "review_rates", "simulate_review"]
