"""Showing a slow command's progress on a terminal. A quick command, or one that is piped, shows none."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

QUIET_SECONDS, TICK_SECONDS = 2.0, 0.25


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str], object]]:
    """A function that names the step under way. Its line, with a clock, is wiped at the end."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield str
        return
    from tqdm import tqdm

    done = threading.Event()
    with tqdm(
        desc="Starting", bar_format="[{elapsed}] {desc}", delay=QUIET_SECONDS, miniters=0, leave=False
    ) as line:

        def tick() -> None:  # in a thread, as one step can take many seconds
            while not done.wait(TICK_SECONDS):
                line.update(0)

        (clock := threading.Thread(target=tick, daemon=True)).start()
        try:
            yield lambda step: line.set_description_str(step, refresh=False)
        finally:
            done.set()
            clock.join()
