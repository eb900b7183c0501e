"""What a run finds: the public result of one batch, the table of all batches, and the
report of the run.
"""

# Results that users have pickled name these classes by this package.
from ellipcli.results.result import (
    BoxM,
    Breaches,
    Calibration,
    Change,
    Comparison,
    Component,
    Diagnosis,
    GroupMardia,
    Mardia,
    Result,
    Tails,
)

__all__ = [
    "BoxM",
    "Breaches",
    "Calibration",
    "Change",
    "Comparison",
    "Component",
    "Diagnosis",
    "GroupMardia",
    "Mardia",
    "Result",
    "Tails",
]
