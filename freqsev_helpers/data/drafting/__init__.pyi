from .guessing import draft as draft
