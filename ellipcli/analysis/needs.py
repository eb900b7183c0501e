"""The null tables that a run on batches of one shape may need."""

from collections.abc import Iterator

from ellipcli.analysis.plan import Plan
from ellipcli.analysis.repairs.groups import choose_grouping
from ellipcli.calibration.settings import Stage
from ellipcli.methods.base import Method
from ellipcli.options.choices import Dependence


def tables_needed(plan: Plan, p: int, n: int) -> Iterator[tuple[Method, int, Stage]]:
    """Every stage, of the whole batch and of its groups. With `--dependence serial`, of any thinned series too."""
    method, grouping = plan.method, choose_grouping(n, p, plan.method, plan.options)
    widths = {(group.stop - group.start, True) for group in grouping.groups} | (
        {(p, False)} if grouping.whole else set()
    )
    strides = range(1, n // 10 + 1) if plan.options.dependence is Dependence.SERIAL else ()
    for width, in_group in sorted(widths):
        for rows in sorted({n, *(n // stride for stride in strides)}):
            if rows >= method.min_rows(width):
                yield from (
                    (method, width, stage)
                    for stage in plan.calibration.stages(method, width, [rows], in_group=in_group)
                )
