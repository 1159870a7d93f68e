"""The tariff as data: its axes and tables, its stored forms, and quotes from it."""
