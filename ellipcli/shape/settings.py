"""What the shape test is told."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from ellipcli.batching.input_summary import InputSummary
from ellipcli.common.arrays import Floats
from ellipcli.common.choices import Adjustment, Dependence, Rounding, Transform
from ellipcli.common.given import ScatterMatrix, Vector
from ellipcli.common.messages import Message, flag_of
from ellipcli.common.phrases import listing
from ellipcli.errors import OptionError
from ellipcli.reading.names import fold
from ellipcli.shape.families import Family
from ellipcli.stats.calibration.settings import CalibrationSettings
from ellipcli.stats.engine.components import PROJECTED
from ellipcli.stats.methods.base import Method

_ONLY_LIMIT_LAWS = Message(
    "{--calibration asymptotic} leaves out {names}, which have no limit law, so it "
    "misses many clusters and faults of one column",
    names=listing([component.name for component in PROJECTED]),
)
# The columns in a group, when wide data are cut into groups.
GROUP_SIZE = 5


class ForColumns(NamedTuple):
    """The method and the given centre (else zeros), in the order of some columns."""

    method: Method
    center: Floats
    warnings: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class ShapeSettings:
    """What is tested, by which method and with which repairs, and what rejects.

    A field that has the name of an option has its meaning too.
    """

    family: Family
    method: Method
    calibration: CalibrationSettings
    center: str | Vector | None
    scatter: str | ScatterMatrix | None

    # Whether the data may be repaired. A named method tests them as they are.
    repairs: bool
    dependence: Dependence | str
    may_thin: bool
    group_size: str | int
    rounding: Rounding

    alpha: float
    adjust: Adjustment
    min_effect: float
    last: int | None
    tails: bool
    # Whether each batch is split in halves, to learn how its effect varies by chance.
    halves_batches: bool
    # Whether effects are compared with those of other batches, so that p-values do not
    # decide alone; and whether a batch then gets its verdict even with no shape.
    compares_effects: bool
    is_optional: bool

    # What has been done to the rows, and what may be advised.
    within: tuple[str, ...]
    transform: Transform | None
    takes_changes: bool
    # The share of a window's rows that the window before it lacks.
    new_share: float
    allows_by: bool
    allows_within: bool
    # For the estimate of the run's time. None on a cluster.
    cores: int | None

    @property
    def seed(self) -> int:
        return self.calibration.seed

    @property
    def allows_for_edges(self) -> bool:
        """Whether rows with a hard edge are judged by draws with their own radii."""
        return self.method.name == "omnibus"

    @property
    def detects_directions(self) -> bool:
        """Whether rows of length 1 are to be tested as directions."""
        is_left_open = self.repairs and self.center is None and not self.within
        return is_left_open and self.family.allows_edges

    def for_columns(self, columns: Sequence[str]) -> ForColumns:
        """The method and the centre for these columns.

        Raises OptionError if the settings do not suit them.
        """
        p = len(columns)
        method = self.method.for_width(p)
        center = np.zeros(p)
        warnings: list[str] = []
        if isinstance(self.center, Vector):
            places = _match("center", self.center, columns, warnings)
            center = np.array(self.center.values)[places]
        if isinstance(self.scatter, ScatterMatrix):
            places = _match("scatter", self.scatter, columns, warnings)
            method = method.for_columns(places)
        widths = set()
        if isinstance(self.group_size, int):
            groups = consecutive_groups(p, self.group_size)
            widths = {group.stop - group.start for group in groups}
        if p > 1:
            for width in widths or {p}:
                method.check_columns(width)
        return ForColumns(method, center, tuple(warnings))

    def checked(self, summary: InputSummary) -> InputSummary:
        """An input's summary, with what the test has to say of it.

        Raises OptionError if the input does not suit the test.
        """
        notes = summary.notes
        is_reduced = self.method.name == "omnibus" and not self.method.projected
        if is_reduced and not self.is_optional:
            notes += (_ONLY_LIMIT_LAWS,)
        warnings = summary.warnings + self.for_columns(summary.columns).warnings
        return replace(summary, notes=notes, warnings=warnings)


def consecutive_groups(p: int, size: int) -> list[slice]:
    """Groups of about `size` columns, none of them a single column.

    If all would make one group, there are none.
    """
    count = min(ceil(p / size), p // 2)
    if count <= 1:
        return []
    ends = [p * place // count for place in range(count + 1)]
    return [slice(start, end) for start, end in pairwise(ends)]


def _match(
    option: str,
    given: Vector | ScatterMatrix,
    columns: Sequence[str],
    warnings: list[str],
) -> list[int]:
    """Where each column's value stands in `given`.

    They are matched by name if it names them all, and else by position.
    """
    for spelling in (str, fold):
        labels = list(map(spelling, given.labels))
        wanted = list(map(spelling, columns))
        if all(labels.count(name) == 1 for name in wanted):
            return [labels.index(name) for name in wanted]
    size = len(given.values)
    flag = flag_of(option)
    is_named = labels not in ([], list(map(str, range(size))))
    some_are_misplaced = any(
        label in wanted and wanted.index(label) != place
        for place, label in enumerate(labels)
    )
    if is_named and some_are_misplaced:
        lacking = listing([name for name in columns if labels.count(fold(name)) != 1])
        template = (
            "{flag} has names, but not one entry for {lacking}; name every tested "
            "column"
        )
        raise OptionError(Message(template, flag=flag, lacking=lacking))
    if size != len(columns):
        is_vector = isinstance(given, Vector)
        shape = f"has {size} values" if is_vector else f"is {size} by {size}"
        template = "{flag} {shape}, but {p} columns are tested: {names}"
        names = listing(columns)
        message = Message(template, flag=flag, shape=shape, p=len(columns), names=names)
        raise OptionError(message)
    if is_named:
        template = (
            "the names in {flag} are not those of the tested columns, so it was "
            "matched by position"
        )
        warnings.append(Message(template, flag=flag))
    return list(range(size))
