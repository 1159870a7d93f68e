from .draft import draft_portfolio as draft_portfolio
