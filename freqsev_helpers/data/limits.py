"""The limits on a portfolio. Each is far above real use, and refusing beats running out of memory."""

from ..errors import InputError

MOST_BYTES = 4_000_000_000  # of one file, once unpacked
MOST_ROWS = 20_000_000
MOST_COLUMNS = 2_000
MOST_FACTORS = 100
MOST_LEVELS = {"category": 200, "ordered": 200, "grouped": 100_000}
MOST_COVERS = 50
LARGEST_NUMBER = 1e18


def most_slips(rows: int) -> int:
    """The most faulty cells that a column may have: 1 in 50, or in a small file 1 in 10 up to 3."""
    return max(rows // 50, min(rows // 10, 3))


def require_size(name: str, *, size: int = 0, rows: int = 0, columns: int = 0) -> None:
    """Refuse a file that is past a limit."""
    if size > MOST_BYTES:
        raise InputError(
            f"{name} holds more than {MOST_BYTES / 1e9:g} GB, the limit. Export only the columns you need."
        )
    if rows > MOST_ROWS:
        raise InputError(
            f"{name} has more than {MOST_ROWS:,} rows, the limit. Keep fewer years, or sum the rows by "
            "tariff cell and set grouped = true."
        )
    if columns > MOST_COLUMNS:
        raise InputError(f"{name} has more than {MOST_COLUMNS:,} columns, the limit. Export those you need.")
