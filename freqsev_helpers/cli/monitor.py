"""`freqsev monitor`: a stored tariff against later claims."""

import warnings
from argparse import Namespace

from .. import validation
from ..export import outputs
from ..export.files import MONITOR_FILES, write_outputs
from ..export.monitor_text import monitor_summary
from ..export.summary import checks_text
from .price import say_if_bundled


def monitor(options: Namespace) -> None:
    """Write monitor.json and monitor.html, and print the summary with the checks last."""
    outputs.require_usable(options.out, MONITOR_FILES)
    say_if_bundled(options.portfolio)
    result = validation.monitor(options.tariff, options.portfolio, against=options.against)
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always", UserWarning)
        write_outputs(result, options.out, report=True)
    print(monitor_summary(result), end="\n\n")
    for remark in remarks:
        print(remark.message)
    print(f"Wrote {', '.join(MONITOR_FILES)} in {options.out}", end="\n\n")
    print(checks_text(result.checks) or "No check found anything.")
