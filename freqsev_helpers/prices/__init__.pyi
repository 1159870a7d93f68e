from .pricing import price as price
from .results import PricedCover as PricedCover
from .results import Prices as Prices
from .results import charged as charged
from .results import charged_parts as charged_parts
