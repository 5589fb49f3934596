"""Run rows on threads, and coarser tasks on whichever backend joblib is given."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import ThreadingBackend, get_active_backend

Item = TypeVar("Item")
Result = TypeVar("Result")
_core_count = cache(cpu_count)  # joblib reads several files for it


def _is_nested() -> bool:
    """Whether this runs inside a joblib worker, whose siblings already use the other cores."""
    return bool(get_active_backend()[0].nesting_level)


def thread_count(n_jobs: int | None) -> int:
    if n_jobs is None or n_jobs == 1 or _is_nested():
        return 1
    return min(effective_n_jobs(n_jobs), _core_count())


def iter_rows(function: Callable[[int], Result], n_rows: int, n_jobs: int | None) -> Iterator[Result]:
    """Call `function` on each row's index. Of several errors, the first row's is raised."""
    return _on_threads(function, range(n_rows), min(thread_count(n_jobs), n_rows))


def map_rows(function: Callable[[int], Result], n_rows: int, n_jobs: int | None) -> list[Result]:
    return list(iter_rows(function, n_rows, n_jobs))


def _on_threads(
    function: Callable[[Item], Result], items: Iterable[Item], n_threads: int
) -> Iterator[Result]:
    if n_threads <= 1:
        yield from map(function, items)
        return
    # Not joblib's threads: it polls them every 10 ms, which is longer than most rows take.
    with ThreadPoolExecutor(n_threads) as pool:
        yield from pool.map(function, items)


def map_ahead(
    function: Callable[[Item], Result], items: Iterable[Item], n_jobs: int | None
) -> Iterator[Result]:
    """Yield the results in order, from threads that work only a little ahead, so that memory stays flat."""
    n_threads = thread_count(n_jobs)
    with ThreadPoolExecutor(n_threads) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > n_threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def map_tasks(
    function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], n_jobs: int | None
) -> Iterable[Result]:
    """Yield ``function(*task)`` in order, on threads unless the caller has chosen a joblib backend."""
    backend = get_active_backend(prefer="threads")[0]
    if n_jobs == 1 or _is_nested() or isinstance(backend, ThreadingBackend):
        return _on_threads(lambda task: function(*task), tasks, thread_count(n_jobs))
    returns = "generator" if backend.supports_return_generator else "list"
    return Parallel(n_jobs, return_as=returns)(delayed(function)(*task) for task in tasks)
