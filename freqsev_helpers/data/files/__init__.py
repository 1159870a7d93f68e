"""Files as people save them: from bytes to cells, and from cells to numbers, dates, levels and ids."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
