"""The files that `freqsev price` and `freqsev monitor` make of their results."""

import json
import warnings
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..pricing import Prices
from ..validation import Monitoring
from . import outputs
from .csv_files import write_csv
from .workbook import write_workbook

PRICE_FILES = ("results.json", "tariff.json", "tariff.xlsx", "set_aside.csv")


def write_outputs(prices: Prices | Monitoring, folder: str | Path, report: bool = False) -> list[Path]:
    """Write the files of ``freqsev price`` or ``freqsev monitor``: all of them, or none.

    Args:
        prices: What ``price`` or ``monitor`` returned.
        folder: Where to write. Earlier outputs are replaced, but never a file of yours. An output that you
            have changed is kept under another name, and a warning says so.
        report: Also write report.html, or monitor.html.

    Returns:
        The paths of the files.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paths = fs.write_outputs(fs.price(fs.bundled_portfolio("swedish")), folder)
    >>> [path.name for path in paths]
    ['results.json', 'tariff.json', 'tariff.xlsx', 'set_aside.csv']
    """
    if not isinstance(prices, Prices | Monitoring):
        kind = type(prices).__name__
        raise InputError(f"write_outputs takes what fs.price returns, or fs.monitor, but got a {kind}.")
    folder = Path(folder).expanduser()
    with outputs.staging(folder, ()) as stage:
        written = write_files(prices, stage, report)
        remarks = outputs.publish(stage, folder)
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return [folder / name for name in written]


def write_files(result: Prices | Monitoring, folder: Path, report: bool = False) -> list[str]:
    """Write a result's files into an empty folder. Returns their names."""
    if isinstance(result, Monitoring):
        names, page = ["monitor.json"], "monitor.html"
        write_json(result.to_dict(), folder / "monitor.json")
    else:
        names, page = [*PRICE_FILES], "report.html"
        write_json(result.to_dict(), folder / "results.json")
        write_json(result.charged().to_dict(), folder / "tariff.json")
        write_workbook(folder / "tariff.xlsx", result)
        write_csv(result.portfolio.set_aside, folder / "set_aside.csv")
        if result.review:
            names += ["new_tariff.json", "new_premiums.csv"]
            write_json(result.charged(reviewed=True).to_dict(), folder / "new_tariff.json")
            write_csv(result.review.premiums, folder / "new_premiums.csv")
    if not report:
        return names
    from .reports import monitor_report, price_report  # only now, as they need matplotlib

    document = monitor_report(result) if isinstance(result, Monitoring) else price_report(result)
    (folder / page).write_text(document.to_html("page"), encoding="utf-8")
    return [*names, page]


def write_json(data: dict[str, Any], path: Path) -> None:
    """Write JSON that is the same on every system."""
    path.write_text(json.dumps(data, indent=2, allow_nan=False) + "\n", encoding="utf-8", newline="\n")
