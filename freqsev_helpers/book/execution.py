"""Running chapters, each in a fresh kernel of this very Python."""

import asyncio
import os
import subprocess
import tempfile
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError
from nbformat import NotebookNode

from ..errors import BuildError, InputError

KERNELS_AT_ONCE = 2  # each holds its own copy of the portfolio


def execute_all(notebooks: Mapping[str, NotebookNode], finished: Callable[[str], None]) -> None:
    """Execute the notebooks in place. The first failure, or an interrupt, stops the rest."""
    stop = threading.Event()
    with ThreadPoolExecutor(KERNELS_AT_ONCE) as pool:
        jobs = {pool.submit(_execute, name, notebook, stop): name for name, notebook in notebooks.items()}
        try:
            for job in as_completed(jobs):
                job.result()
                finished(jobs[job])
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def _execute(name: str, notebook: NotebookNode, stop: threading.Event) -> None:
    def leave_if_stopped(**_: object) -> None:
        if stop.is_set():
            raise CancelledError

    # With no kernel folders to search, Jupyter falls back on the running interpreter.
    kernel = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(
        notebook, km=kernel, record_timing=False, coalesce_streams=True, on_cell_start=leave_if_stopped
    )
    environment = {"OMP_NUM_THREADS": "1", **os.environ}
    # Windows' default loop cannot watch zmq's sockets, and zmq warns of it.
    runner = asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)
    with tempfile.TemporaryDirectory() as folder, runner:
        try:
            runner.run(
                client.async_execute(cwd=folder, env=environment, stderr=subprocess.DEVNULL, cleanup_kc=True)
            )
        except CellExecutionError as error:
            if error.ename == "InputError":
                raise InputError(f"Chapter {name}: {error.evalue}") from error
            raise BuildError(f"Chapter {name} stopped with {error.ename}: {error.evalue}") from error
        except DeadKernelError as error:
            raise BuildError(f"The kernel of chapter {name} died, perhaps for want of memory.") from error
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
