from .export import export_tariff as export_tariff
from .quote_sheet import write_quote_sheet as write_quote_sheet
from .sql import OPENING as OPENING
from .tariff_sheet import write_definition as write_definition
from .tariff_sheet import write_rating_sheets as write_rating_sheets
