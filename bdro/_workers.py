"""Running tasks side by side, in processes that end with the one that started them."""

import contextlib
import functools
import multiprocessing
import numbers
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from bdro._errors import ModelError

Task = TypeVar("Task")
Result = TypeVar("Result")

# cvxpy's counter and the BLAS thread limit are global, and joblib or Dask may run tasks in threads.
_ONE_AT_A_TIME = threading.RLock()
_SECONDS_BETWEEN_CHECKS = 0.5
# Nothing is written to its input, so the read returns only when the writer is gone.
_GUARD = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
os.read(0, 1)
os.kill(int(sys.argv[1]), getattr(signal, "SIGKILL", signal.SIGTERM))
"""


def checked_jobs(n_jobs: Any) -> int:
    """`n_jobs` as a number, if joblib's active backend can serve it."""
    from joblib.parallel import SequentialBackend, get_active_backend

    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ModelError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
    backend, _ = get_active_backend()
    serial = n_jobs == 1 or isinstance(backend, SequentialBackend)
    if not (serial or backend.supports_return_generator):
        raise ModelError(
            f"joblib's {type(backend).__name__} hands back no result until all are done, so bdro "
            'cannot use it. Choose "loky" (the default), "threading" or "dask", or n_jobs=1.'
        )
    return int(n_jobs)


def map_tasks(
    function: Callable[[Task], Result], tasks: Iterable[Task], n_jobs: int, ordered: bool = True
) -> Iterator[Result]:
    """Yield `function(task)` for each task: in their order, or else as each finishes.

    The function, the tasks and the results must be picklable.
    """
    from joblib import Parallel, delayed
    from joblib.parallel import LokyBackend, get_active_backend

    n_jobs, (backend, _) = checked_jobs(n_jobs), get_active_backend()
    if not backend.supports_return_generator:
        return (run_here(function, task) for task in tasks)
    options = {}
    # Only loky's workers are ours to end. Dask's belong to their cluster.
    if isinstance(backend, LokyBackend):
        given = backend.backend_kwargs
        users = given.get("initializer"), given.get("initargs", ())
        options = {"initializer": _start_worker, "initargs": users}
    return_as = "generator" if ordered else "generator_unordered"
    # A batch would hold finished results back from a checkpoint or a progress bar.
    parallel = Parallel(n_jobs, return_as=return_as, batch_size=1, **options)
    return parallel(delayed(run_here)(function, task) for task in tasks)


def run_here(function: Callable[[Task], Result], task: Task) -> Result:
    """With one BLAS thread, as in a worker: sums must not depend on the number of workers."""
    with _ONE_AT_A_TIME, _thread_pools().limit(limits=1):
        return function(task)


@contextlib.contextmanager
def ending_with_caller(process: subprocess.Popen[bytes]) -> Iterator[None]:
    """Kill `process` when the block ends, or sooner if this process dies.

    A small third process watches, since compiled code may let no thread of `process` run.
    """
    command = [sys.executable, "-I", "-S", "-c", _GUARD, str(process.pid)]
    try:
        with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as guard:
            try:
                yield
            finally:
                guard.kill()
    finally:
        process.kill()
        process.wait()


def _start_worker(users_initializer: Callable[..., object] | None, arguments: Any) -> None:
    """Runs once in each worker, even one that never gets a task."""
    threading.Thread(target=_exit_after_parent, name="bdro parent watch", daemon=True).start()
    if users_initializer is not None:
        users_initializer(*arguments)


def _exit_after_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    if parent.sentinel is not None:
        parent.join()
    else:
        # Loky gives a sentinel on Windows alone. Elsewhere an orphan gets a new parent.
        while os.getppid() == parent.pid:
            time.sleep(_SECONDS_BETWEEN_CHECKS)
    # Loky's resource trackers clean up and leave once the last worker has gone.
    os._exit(1)


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
