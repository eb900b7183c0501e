"""What a run finds: the public result of one batch, the table of all batches, and the
report of the run.
"""

# Results that users have pickled name these classes by this package.
from ellipcli.results.result import (
    Calibration,
    Change,
    Comparison,
    Component,
    Diagnosis,
    Mardia,
    Result,
    Tails,
)

__all__ = [
    "Calibration",
    "Change",
    "Comparison",
    "Component",
    "Diagnosis",
    "Mardia",
    "Result",
    "Tails",
]
