from .buhlmann import Credibility, credibility

__all__ = ["Credibility", "credibility"]
