from .rate_review import RateReview as RateReview
from .rate_review import review_rates as review_rates
from .simulation import simulate_review as simulate_review
