"""Settings of the whole process that a run needs, and must give back unchanged."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class ProcessSetting:
    """A context that overlapping threads share.

    The first to come applies it, and the last to go undoes it.
    """

    def __init__(self, apply: Callable[[], AbstractContextManager[Any]]) -> None:
        self._apply = apply
        self._lock = threading.Lock()
        self._holders = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(self._apply())
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._undo.close()


@cache
def _libraries() -> ThreadpoolController:
    import numpy  # noqa: F401  (its BLAS must be loaded to be found)

    return ThreadpoolController()


# BLAS threads would fight ours, and their number changes the last digits.
one_blas_thread = ProcessSetting(lambda: _libraries().limit(limits=1, user_api="blas"))
