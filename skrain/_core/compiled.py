"""Decorators that compile kernels, and functions that spread work over threads.

A kernel is a function of plain arrays and numbers that numba compiles to machine code.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from numbers import Integral
from typing import Any, TypeVar, cast

import numba
from joblib import effective_n_jobs
from threadpoolctl import threadpool_limits

from skrain._core.kernel_cache import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])
Task = TypeVar("Task")
Result = TypeVar("Result")


def kernel(function: Function) -> Function:
    """Compile a function on its first call, cache it on disk, and run it without the GIL.

    Fast-math is off, because a result must not depend on where the function was inlined.
    """
    return _compile(function, counts_references=True)


def inner_kernel(function: Function) -> Function:
    """Compile a kernel that creates no array.

    It does not count references to the arrays that it is given, which makes calls to it faster.
    So it must not return one of them either.
    """
    return _compile(function, counts_references=False)


def inlined_kernel(function: Function) -> Function:
    """Compile an inner kernel into each of its callers, for when a call costs as much as it."""
    return _compile(function, counts_references=False, forceinline=True)


def _compile(function: Function, *, counts_references: bool, **options: bool) -> Function:
    if _numba_has_option("_nrt"):  # without it, kernels are slower but give the same results
        options["_nrt"] = counts_references
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    cache_on_disk(dispatcher)
    return cast(Function, dispatcher)


def _numba_has_option(name: str) -> bool:
    """Return whether ``numba.njit`` takes an option that is not part of its public API."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, name)


def count_threads(n_jobs: int | None) -> int:
    """Return the number of threads that scikit-learn's ``n_jobs`` stands for."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a whole number other than 0; got {n_jobs!r}.")
    return int(effective_n_jobs(n_jobs))


def map_threads(
    job: Callable[[Task], Result], tasks: Iterable[Task], n_jobs: int | None
) -> list[Result]:
    """Run a job on each task in ``n_jobs`` threads, and return the results in order."""
    n_threads = count_threads(n_jobs)
    if n_threads == 1:
        return [job(task) for task in tasks]
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(job, tasks))


def one_blas_thread(function: Function) -> Function:
    """Limit BLAS to one thread while a function runs, so that only ``n_jobs`` adds threads.

    BLAS threads gain nothing on skrain's small matrices, and stall each other on a busy machine.
    """

    @wraps(function)
    def limited(*args: Any, **kwargs: Any) -> Any:
        with threadpool_limits(1, "blas"):
            return function(*args, **kwargs)

    return cast(Function, limited)


def batches(n_rows: int, row_size: int, max_size: int = 2**18) -> list[slice]:
    """Return consecutive slices of rows, each of one row or at most ``max_size`` numbers."""
    step = max(max_size // max(row_size, 1), 1)
    return [slice(start, start + step) for start in range(0, n_rows, step)]
