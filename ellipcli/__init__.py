"""Check whether data are elliptical or normal, and whether they have changed.

See docs/python.md.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING

from ellipcli.errors import EllipcliError, InputError, OptionError, UntestableError
from ellipcli.version import __version__

__all__ = [
    "Baseline",
    "EllipcliError",
    "InputError",
    "OptionError",
    "Result",
    "TylerFit",
    "UntestableError",
    "__version__",
    "accept",
    "check",
    "check_groups",
    "tyler",
]

logging.getLogger("ellipcli").addHandler(logging.NullHandler())

if TYPE_CHECKING:
    from ellipcli.api import TylerFit, accept, check, check_groups, tyler
    from ellipcli.change.baseline.baseline import Baseline
    from ellipcli.reports.result import Result
else:

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that `ellipcli --help` need not import NumPy.
        if name in __all__:
            return getattr(import_module("ellipcli.api"), name)
        raise AttributeError(f"module 'ellipcli' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
