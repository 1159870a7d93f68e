"""Showing a slow command's progress on a terminal. A quick command, or one that is piped, shows none."""

import contextlib
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator

QUIET_SECONDS, TICK_SECONDS = 2.0, 0.25


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str], object]]:
    """A function that names the step under way. Its line, with a clock, is wiped at the end."""
    steps, done = ["Starting"], threading.Event()
    if not (sys.stderr and sys.stderr.isatty()):
        yield steps.append
        return
    # The clock has a thread of its own, as one step can take many seconds.
    (clock := threading.Thread(target=_show, args=(steps, done), daemon=True)).start()
    try:
        yield steps.append
    finally:
        done.set()
        clock.join()


def _show(steps: list[str], done: threading.Event) -> None:
    start = time.monotonic()
    if done.wait(QUIET_SECONDS):
        return
    width = shutil.get_terminal_size().columns - 1
    while not done.is_set():
        minutes, seconds = divmod(int(time.monotonic() - start), 60)
        line = f"[{minutes}:{seconds:02}] {steps[-1]}"
        print(line[:width].ljust(width), end="\r", file=sys.stderr, flush=True)
        done.wait(TICK_SECONDS)
    print(" " * width, end="\r", file=sys.stderr, flush=True)
