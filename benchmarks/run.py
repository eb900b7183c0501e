"""Measure each speed target beside its baseline, and print a Markdown table.

Run by `make bench`. Arguments, if any, pick sections by name.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import against_release, scale, speed
from ellipcli.batching.workers.cores import usable_cores
from studies.common import chosen_sections, print_table

SECTIONS = (
    speed.engine_only,
    speed.many_batches,
    speed.default_test,
    against_release.first_answer,
    speed.start_up,
    speed.huge_batch,
    speed.watching,
    speed.history,
    speed.nightly,
    speed.nightly_layouts,
    speed.normality,
    speed.rejections,
    speed.ragged,
    speed.classical,
    against_release.large_batches,
    against_release.shipped_tables,
    against_release.reading,
    against_release.reasons,
    scale.first_run,
    scale.staged_verdicts,
    scale.streaming,
    scale.odd_line,
    scale.cluster,
)


def main() -> None:
    sections, python = chosen_sections(*SECTIONS), sys.version.split()[0]
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ELLIPCLI_CACHE_DIR"] = str(Path(folder, "cache"))
        rows = (row for section in sections for row in section(Path(folder)))
        print_table(
            f"{usable_cores()} cores, Python {python}, NumPy {np.__version__}",
            ["Work", "Measured", "Baseline", "Result", "Target", "Met"],
            ([*cells, "yes" if is_met else "**no**"] for *cells, is_met in rows),
        )


if __name__ == "__main__":
    main()
