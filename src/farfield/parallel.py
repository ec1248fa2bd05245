"""Threads that keep the order of their results, and kernels that release the interpreter lock."""

import ctypes
import functools
import importlib
import os
import platform
import sys
import threading
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar, cast

Item = TypeVar("Item")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])
_BLAS = "scipy.linalg.cython_blas"


def available_cores() -> int:
    """Those that this process may use, which a scheduler may have limited."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def keep_freed_memory() -> None:
    """Have glibc reuse arrays of up to 32 MB in this process. By default it hands many of them back to the system, and
    the page faults of the next ones can take half of a stage's time."""
    trim_threshold, mmap_threshold = -1, -3  # from malloc.h
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(mmap_threshold, 32 << 20)
        mallopt(trim_threshold, 64 << 20)


def ordered_map(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Like `map`, on threads, with a bounded number of items in flight.

    Results come in the order of `items`, so a sum over them is the same for any number of threads.
    """
    if threads <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= 3 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@functools.cache
def _numba() -> Any:
    """Before its first kernel, numba imports all of scipy.linalg to see whether np.convolve may use BLAS. That is a
    tenth of a job's start, so it is told no. A kernel with a matrix product still gets BLAS."""
    import numba

    if "scipy.linalg" not in sys.modules and threading.current_thread() is threading.main_thread():
        sys.modules[_BLAS] = cast(Any, None)
        try:
            with suppress(ImportError):
                importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[_BLAS]
    return numba


def kernel(function: Function) -> Function:
    """Compile with numba, cached on disk and free to run on any thread."""
    return cast(Function, _numba().njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered so that loops vectorise. Infinities keep their meaning."""
    flags = {"reassoc", "contract", "nsz", "arcp"}
    return cast(Function, _numba().njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(function))


def inlined_kernel(function: Function) -> Function:
    """For the inner loops of other kernels, where a call would cost more than its work. It counts no references to
    its arrays, so it cannot make one."""
    options = {"cache": True, "nogil": True, "error_model": "numpy", "forceinline": True, "_nrt": False}
    return cast(Function, _numba().njit(**options)(function))


def seed_of(name: str) -> int:
    """A random seed that depends on nothing but an id."""
    return zlib.crc32(name.encode())
