"""What the check for changes is told."""

from dataclasses import dataclass
from datetime import datetime

from ellipcli.common.choices import Adjustment, AspectName, Period


@dataclass(frozen=True, kw_only=True)
class ChangeSettings:
    """What is watched and how closely, and how the batches were cut.

    A field that has the name of an option has its meaning too.
    """

    # The watched aspects, and then the exceptions. Empty if data are only accepted.
    watch: tuple[str, ...]
    history: int | None
    tolerance: float
    alpha: float
    adjust: Adjustment
    min_effect: float
    makes_baseline: bool
    # Whether the shape test runs, and whether a given centre or scatter makes the order
    # of the columns matter to it.
    tests_shape: bool
    has_given_order: bool
    # Whether each row's distance is wanted, even if `distance` is not watched.
    wants_distances: bool

    now: datetime | None
    max_age: str | None
    since: str | None
    last: int | None

    columns: tuple[str, ...]
    exclude: tuple[str, ...]
    by: tuple[str, ...]
    every: Period | None
    batch_size: int | None
    step: int | None

    @property
    def aspects(self) -> list[str]:
        """The watched aspects, without the exceptions."""
        return [word for word in self.watch if not word.startswith("-")]

    @property
    def watches_shape_alone(self) -> bool:
        """Whether only the shape is compared with a baseline."""
        return not self.history and self.aspects == [AspectName.SHAPE]
