"""Working on many rows a batch at a time, so that intermediate arrays stay in the processor's cache."""

ROWS_AT_ONCE = 2**16


def batches(rows: int, size: int = ROWS_AT_ONCE) -> list[slice]:
    """Slices that cover so many rows, in order."""
    return [slice(first, first + size) for first in range(0, rows, size)]
