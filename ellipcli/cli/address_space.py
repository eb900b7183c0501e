"""Running under `ulimit -v`.

When their own allocations fail, OpenBLAS spins or exits with code 1, and Arrow's thread
pool aborts. So they make them at the start, while there is known to be room. Later
shortages are then a MemoryError.
"""

import errno
import mmap
import os
import re
from contextlib import suppress

from ellipcli.batching.workers.cores import address_space_limit

# What NumPy, SciPy and PyArrow take to load and warm up, with a margin.
_ROOM_FOR_LIBRARIES = 370 * 2**20
_M_ARENA_MAX = -8
_SHORTAGE = re.compile(
    r"failed to map segment|can't start new thread|annot allocate memory|bad_alloc"
)


def prepare_for_limit() -> None:
    """Raises MemoryError if the libraries would not fit."""
    if address_space_limit() is None:
        return
    import ctypes

    # Arrow's own allocator, and the C library's for each thread, reserve far more than
    # they use.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    try:
        mmap.mmap(-1, _ROOM_FOR_LIBRARIES).close()
    except OSError as error:
        raise MemoryError from error
    import numpy as np
    import pyarrow
    import pyarrow.csv
    import scipy.special  # noqa: F401

    from ellipcli.cli.startup import spare_pandas

    spare_pandas()
    np.linalg.inv(np.eye(300) @ np.eye(300))
    pyarrow.set_io_thread_count(1)
    pyarrow.set_cpu_count(1)
    pyarrow.enable_signal_handlers(False)
    pyarrow.csv.read_csv(pyarrow.py_buffer(b"a\n1\n"))


def is_shortage(error: Exception) -> bool:
    """Whether an error means that memory ran out, whatever its type."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    may_hide_it = isinstance(error, ImportError | RuntimeError | OSError)
    return may_hide_it and _SHORTAGE.search(str(error)) is not None


def shortage_message() -> str:
    if (limit := address_space_limit()) is None:
        return "out of memory; use fewer --jobs, or split the input into smaller files"
    return (
        f"out of memory under a limit of {limit // 2**20:,} MB (ulimit -v); raise it, "
        "or use smaller files"
    )
