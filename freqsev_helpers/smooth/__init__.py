"""Credibility, and the smooth tariff."""
