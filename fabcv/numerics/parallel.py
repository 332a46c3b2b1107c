"""One pool of threads over single-threaded BLAS, for the length of a call.

BLAS always runs on one thread and work is cut into tasks without regard to the number of
workers, so results are identical to the last bit for any `n_jobs`.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")

_this_thread = threading.local()


def allowed_cores() -> int:
    """By affinity and the container's quota."""
    import joblib

    return int(joblib.cpu_count())


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy's BLAS must be loaded before the controller looks)

    return ThreadpoolController().select(user_api="blas")


def _blas_threads() -> int:
    return min((library["num_threads"] for library in _blas().info()), default=allowed_cores())


@cache
def _cores_in_use(process: int) -> threading.Semaphore:
    """Fits in several threads take turns on the cores. A forked process needs its own count."""
    return threading.Semaphore(allowed_cores())


@contextmanager
def _limited(libraries: ThreadpoolController) -> Iterator[None]:
    """To one thread, as seen from this one."""
    unlimited = any(library.num_threads > 1 for library in libraries.lib_controllers)
    with libraries.limit(limits=1) if unlimited else nullcontext():
        yield


@cache
def _blas_by_thread() -> ThreadpoolController:
    """Under MKL and OpenMP, each thread has a limit of its own."""
    paths = [
        library["filepath"]
        for library in _blas().info()
        if (library["internal_api"], library.get("threading_layer")) != ("openblas", "pthreads")
    ]
    return _blas().select(filepath=paths)


class _BlasLimit:
    """OpenBLAS's thread count is process-wide: the first call in sets it, the last out restores it.

    Only the thread that set it may restore it, and that call can end first. So a thread is kept
    for the purpose.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._restore = ExitStack()
        self._threads_before = 1

    def threads_allowed(self) -> int:
        """BLAS's thread count, but for this limit."""
        with self._lock:
            return self._threads_before if self._holders else _blas_threads()

    def __enter__(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._threads_before = _blas_threads()
                if any(library.num_threads > 1 for library in _blas().lib_controllers):
                    keeper, limit = self._restore.enter_context(ThreadPoolExecutor(1)), ExitStack()
                    self._restore.callback(lambda: keeper.submit(limit.close).result())
                    keeper.submit(limit.enter_context, _limited(_blas())).result()
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._restore.close()


_blas_limit = _BlasLimit()


def usable_cores() -> int:
    """Cores allowed by affinity, the container's quota and any limit already set on BLAS.

    A BLAS limit means that someone else is sharing out the cores: an outer joblib or Dask
    pool, or `OMP_NUM_THREADS` on a shared machine.
    """
    return min(allowed_cores(), _blas_limit.threads_allowed())


def core_count(n_jobs: int | None) -> int:
    """None and -1 are all that may be used, -2 all but one, and so on, as in joblib."""
    if n_jobs is not None and n_jobs > 0:
        return min(n_jobs, allowed_cores())
    return max(usable_cores() + 1 + (n_jobs or -1), 1)


def stop_if_cancelled() -> None:
    """Long tasks call this between steps, so that an interrupt need not wait for them."""
    if any(event.is_set() for event in getattr(_this_thread, "cancelled", ())):
        raise CancelledError


@contextmanager
def stopped_by(event: threading.Event) -> Iterator[None]:
    """Lets another thread cancel this one's work, and that of its pools."""
    before = getattr(_this_thread, "cancelled", ())
    _this_thread.cancelled = (*before, event)
    try:
        yield
    finally:
        _this_thread.cancelled = before


class _Pool:
    def __init__(self, size: int, *, limits_blas: bool = True) -> None:
        self.size, self._limits_blas = size, limits_blas
        self.cancelled = threading.Event()
        self._events = (*getattr(_this_thread, "cancelled", ()), self.cancelled)
        self.executor = ThreadPoolExecutor(size, "fabcv", initializer=self._enrol)

    def _enrol(self) -> None:
        _this_thread.cancelled = self._events
        _this_thread.inside = self._limits_blas

    def close(self) -> None:
        self.cancelled.set()
        self.executor.shutdown(wait=True, cancel_futures=True)


@contextmanager
def threads(size: int) -> Iterator[ThreadPoolExecutor]:
    """For another scheduler to run tasks on. They are cancelled with this thread's work."""
    with closing(_Pool(size, limits_blas=False)) as pool:
        yield pool.executor


@contextmanager
def workers(n_jobs: int | None) -> Iterator[int]:
    """Give `imap` up to `n_jobs` threads, and yield their number. Nested uses share the pool."""
    if getattr(_this_thread, "inside", False):
        yield worker_count()
        return
    size = core_count(n_jobs)
    pool = _Pool(size)
    # The second limit is for when the count is this thread's own, or under its control.
    with _blas_limit, _limited(_blas()):
        _this_thread.inside, _this_thread.pool = True, pool
        try:
            yield size
        finally:
            _this_thread.inside, _this_thread.pool = False, None
            pool.close()


def worker_count() -> int:
    pool = getattr(_this_thread, "pool", None)
    return 1 if pool is None else int(pool.size)


def imap(function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """Results in order. Inside a worker, or outside `workers`, tasks run in turn."""
    tasks = list(tasks)
    if worker_count() == 1 or len(tasks) == 1:
        for task in tasks:
            stop_if_cancelled()
            yield function(task)
        return
    pool = _this_thread.pool

    def on_a_core(task: Task) -> Result:
        with _cores_in_use(os.getpid()), _limited(_blas_by_thread()):
            stop_if_cancelled()
            return function(task)

    # A short queue keeps finished results from piling up in memory.
    running: deque[Future[Result]] = deque()
    for task in tasks:
        running.append(pool.executor.submit(on_a_core, task))
        if len(running) > pool.size + 1:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


def run_all(function: Callable[[Task], object], tasks: Iterable[Task]) -> None:
    deque(imap(function, tasks), maxlen=0)


# Called with the tasks that were just finished and those that were just planned.
Progress = Callable[[int, int], None]


def no_progress(finished: int, planned: int) -> None:
    """A `Progress` that tells nobody."""
