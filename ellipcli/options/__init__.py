"""The options of a run.

Flags and API keywords both lead here. NumPy is not imported, so `--help` stays quick.
"""

from ellipcli.options.declarations import DECLARATIONS, Options

__all__ = ["DECLARATIONS", "Options"]
