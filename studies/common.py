"""What the studies share: their sections, their tables and their samples."""

import re
import sys
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

import ellipcli
from ellipcli.simulation.laws import LAWS, parse_law
from ellipcli.simulation.samples import Sample

ALTERNATIVES = [name for name, law in LAWS.items() if law.family == "alternative"]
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


def accept_or_follow_advice(data: pd.DataFrame, **options: object) -> ellipcli.Baseline:
    """Accept the data; or if they have a step, the part that the refusal names."""
    try:
        return ellipcli.accept(data, **options)
    except ellipcli.InputError as error:
        if not (advice := re.search("since='(.*?)'", str(error))):
            raise
        print(f"Refused: {error}", file=sys.stderr)
        return accept_or_follow_advice(data, **options | {"since": advice[1]})


def chosen_sections(*sections: Callable) -> list[Callable]:
    """Those that the command line names, or all if it names none."""
    by_name = {section.__name__: section for section in sections}
    names = sys.argv[1:] or list(by_name)
    for name in names:
        if name not in by_name:
            sys.exit(f"There is no section {name}. Choose from: {', '.join(by_name)}")
    return [by_name[name] for name in names]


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


def rejected(report: pd.DataFrame) -> float:
    """The share of its batches that a report rejects."""
    return float((report.verdict == "reject").mean())


def stack_of(sample: Sample) -> np.ndarray:
    """All batches of a sample, shaped (batches, n, p)."""
    return np.concatenate([sample.draw(chunk) for chunk in sample.chunks()])


def check_sample(
    law: str, p: int, n: int, batches: int, *, mix: bool = False, **options: object
) -> pd.DataFrame:
    """The default test's report, uncorrected. The columns are x1, x2, ..."""
    sample = Sample(parse_law(law), p, n, batches, mix=mix)
    rows = stack_of(sample).reshape(-1, p)
    frame = pd.DataFrame(rows, columns=[f"x{place}" for place in range(1, p + 1)])
    return ellipcli.check_groups(frame, batch_size=n, adjust="none", **options)
