"""Say at the start of a run that --subsample would save a minute or more."""

import logging
from collections.abc import Sequence

import numpy as np

from ellipcli.analysis.plan import Plan
from ellipcli.analysis.stacks import Stacker
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted
from ellipcli.engine.accuracy import SUBSAMPLE_ABOVE, SUBSAMPLE_ROWS
from ellipcli.execution.cores import usable_cores

_ADVISED_ROWS = 2_000
# On one core of a modest server. Two columns need no pairs.
_SECONDS_PER_PAIR = 9e-9


def warn_if_slow(stackers: Sequence[Stacker], plan: Plan, times: float) -> None:
    """The whole run has about `times` as many batches as these."""
    options = plan.options
    if options.subsample or options.all_pairs or options.scheduler or "ajne" not in plan.method.components:
        return
    pairs = 0.0
    for sizes in (stacker.sizes for stacker in stackers if len(stacker.columns) > 2):
        rows = np.where(sizes > SUBSAMPLE_ABOVE, SUBSAMPLE_ROWS, sizes).astype(float)
        pairs += np.maximum(rows**2 - _ADVISED_ROWS**2, 0).sum() / 2
    if minutes := int(times * pairs * _SECONDS_PER_PAIR / (options.jobs or usable_cores()) / 60):
        template = "these batches are large, and {--subsample} may save about {time}, at almost no cost in power"
        logging.getLogger("ellipcli").warning(
            Message(template, subsample=_ADVISED_ROWS, time=counted(minutes, "minute"))
        )
