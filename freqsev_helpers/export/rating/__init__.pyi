from .quote_sheet import write_quote_sheet as write_quote_sheet
from .rating_sheets import write_definition as write_definition
from .rating_sheets import write_rating_sheets as write_rating_sheets
from .sql import OPENING as OPENING
from .tariffs import export_tariff as export_tariff
