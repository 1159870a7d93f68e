"""Building the book, a student's or a reader's edition of it, and assignments."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
