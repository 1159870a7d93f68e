from .buhlmann import Credibility, credibility
from .pricing import SmoothFit, fit_smooth_tariff

__all__ = ["Credibility", "SmoothFit", "credibility", "fit_smooth_tariff"]
