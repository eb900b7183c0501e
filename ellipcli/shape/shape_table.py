"""What the shape test knows of batches, and of the parts that it cuts them into."""

from dataclasses import dataclass

from ellipcli.common.arrays import Ints, Mask, Objects
from ellipcli.common.columnar import Columnar, column
from ellipcli.reports.result_table import ResultTable


@dataclass(frozen=True, eq=False)
class Parts(Columnar):
    """Parts of batches, each of which the engine takes for an ordinary batch.

    A part has the rows phase, phase + stride, and so on, of all columns or of a group
    of them.
    """

    # The sparse columns that were left out, for the sake of the rows that lack them.
    lacks: Objects = column(())
    # If columns were left out so that the rest could be fitted: the reason for that.
    redundancy: Objects = column(None)
    # A group has the columns from `first` to before `end`.
    is_group: Mask = column(False, bool)
    first: Ints = column(0, int)
    end: Ints = column(0, int)
    stride: Ints = column(1, int)
    phase: Ints = column(0, int)
    # The shape that was measured.
    n: Ints = column(0, int)
    p: Ints = column(0, int)

    def redundant_columns(self, place: int) -> tuple[str, ...]:
        reason = self.redundancy[place]
        return tuple(reason.suspects.columns) if reason else ()


@dataclass(frozen=True, eq=False)
class ShapeTable(ResultTable):
    """The shape test's results, with what it needs to find their rows again.

    Until its parts are combined, a batch has a row for each. After that it has one,
    and `part` is its worst.
    """

    part: Parts = column(Parts)
    # Which dither and jitter it gets: 0, or from 1 on for a close call.
    dither: Ints = column(0, int)
    # The groups of --within that were so small that their centres were moved at random.
    jittered: Ints = column(0, int)
    # Its `Halving`, if it was split in halves.
    halving: Objects = column(None)
    # The warning about any rows that lie far beyond all others.
    far_rows: Objects = column(None)
