"""What the studies share: Markdown tables, and running samples through the whole
product.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

import ellipcli
from ellipcli.simulation.laws import parse_law
from ellipcli.simulation.samples import Sample

# The kinds of dependence that thinning is tried on. None of them drifts.
STATIONARY_PROCESSES = (
    "ar:0.3",
    "ar:0.5",
    "ar:0.8",
    "one-direction:0.95",
    "cycle:24",
    "overlap:5",
    "season:7",
)


def print_table(
    title: str, headings: Sequence[object], rows: Iterable[Sequence[object]]
) -> None:
    print(f"\n### {title}\n")
    for row in (headings, ["---"] * len(headings)):
        print("|", " | ".join(map(str, row)), "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def percent(rate: float, decimals: int = 1) -> str:
    return f"{100 * rate:.{decimals}f}"


def check_sample(
    law: str, p: int, n: int, batches: int, *, mix: bool = False, **options: object
) -> pd.DataFrame:
    """The default test's report, uncorrected. The columns are x1, x2, ..."""
    sample = Sample(parse_law(law), p, n, batches, mix=mix)
    rows = np.concatenate([sample.draw(chunk) for chunk in sample.chunks()]).reshape(
        -1, p
    )
    frame = pd.DataFrame(rows, columns=[f"x{place}" for place in range(1, p + 1)])
    return ellipcli.check_groups(frame, batch_size=n, adjust="none", **options)
