"""The files that `freqsev price` and `freqsev monitor` make of their results."""

import json
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from .. import validation
from ..errors import InputError
from ..prices import Prices, charged
from ..tariff import covers_to_dict
from . import outputs
from .csv_files import write_csv
from .workbook import write_workbook

FILES = ("results.json", "tariff.json", "tariff.xlsx", "set_aside.csv")
REVIEW_FILES = ("new_tariff.json", "new_premiums.csv")
REPORT = "report.html"
MONITOR_FILES = ("monitor.json", "monitor.html")


def write_outputs(
    prices: "Prices | validation.Monitoring", folder: str | Path, report: bool = False
) -> list[Path]:
    """Write the files of ``freqsev price`` into a folder, with report.html if asked. Returns their paths.

    Given what ``monitor`` returns, it writes monitor.json, and monitor.html if asked.

    All are written, or none. Earlier outputs are replaced, but never a file of yours. An output that you
    have changed is kept under another name, and a warning says so.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paths = fs.write_outputs(fs.price(fs.bundled_portfolio("swedish")), folder)
    >>> [path.name for path in paths]
    ['results.json', 'tariff.json', 'tariff.xlsx', 'set_aside.csv']
    """
    if isinstance(prices, Prices):
        names, write = file_names(report), partial(write_files, prices)
    elif isinstance(prices, validation.Monitoring):
        names, write = list(MONITOR_FILES[: 2 if report else 1]), partial(_write_monitoring, prices)
    else:
        kind = type(prices).__name__
        raise InputError(f"write_outputs takes what fs.price returns, or fs.monitor, but got a {kind}.")
    folder = Path(folder).expanduser()
    with outputs.staging(folder, names) as stage:
        written = write(stage, report)
        remarks = outputs.publish(stage, folder)
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return [folder / name for name in written]


def file_names(report: bool) -> list[str]:
    """The files that are written for any portfolio."""
    return [*FILES, REPORT] if report else [*FILES]


def write_files(prices: Prices, folder: Path, report: bool = False) -> list[str]:
    """Write ``file_names``, and after a review ``REVIEW_FILES``, into an empty folder. Returns the names."""
    _write_json(prices.to_dict(), folder / "results.json")
    _write_json(covers_to_dict(charged(prices)), folder / "tariff.json")
    write_workbook(folder / "tariff.xlsx", prices)
    write_csv(prices.portfolio.set_aside, folder / "set_aside.csv")
    if prices.review:
        _write_json(covers_to_dict(charged(prices, prices.review.tariffs)), folder / "new_tariff.json")
        write_csv(prices.review.premiums, folder / "new_premiums.csv")
    if report:
        from .committee import report_html  # only now, as it needs matplotlib

        (folder / REPORT).write_text(report_html(prices), encoding="utf-8")
    return [name for name in (*FILES, *REVIEW_FILES, REPORT) if (folder / name).exists()]


def _write_monitoring(result: "validation.Monitoring", folder: Path, report: bool) -> list[str]:
    _write_json(result.to_dict(), folder / MONITOR_FILES[0])
    if report:
        from .monitor_report import monitor_html

        (folder / MONITOR_FILES[1]).write_text(monitor_html(result), encoding="utf-8")
    return [name for name in MONITOR_FILES if (folder / name).exists()]


def _write_json(data: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(data, indent=2, allow_nan=False) + "\n", encoding="utf-8", newline="\n")
