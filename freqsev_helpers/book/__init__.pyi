from .assignments import assign_class as assign_class
from .assignments import write_assignment as write_assignment
from .build import SUPPORT_FILES as SUPPORT_FILES
from .build import build_edition as build_edition
from .build import refresh as refresh
from .marking import mark_class as mark_class
from .notebooks import Page as Page
from .notebooks import has_tag as has_tag
