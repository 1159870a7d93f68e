"""Testing a tariff: scores, held-out rows and monitoring."""
