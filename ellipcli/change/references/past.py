"""What a run's batches are compared with: a baseline's file, or their own history."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from ellipcli.change.aspects.base import Aspect, Likes, Track
from ellipcli.change.calendar.rhythm import Rhythm
from ellipcli.change.profiles.log import Log
from ellipcli.change.references.reference import Reference
from ellipcli.common.arrays import Ints, Mask


class Expected(NamedTuple):
    """When a key's periods come, and how many rows they have."""

    rhythm: Rhythm
    rows: float


class Past(ABC):
    """It gives each batch of a log its reference. All places are those in the log."""

    log: Log
    # For each batch: its key as the past spells it, or None for all keys together;
    # whether it has a reference; and a number that it shares with the batches that
    # --adjust corrects it for.
    keys: Sequence[str | None]
    has_reference: Mask
    families: Ints
    # The keys that should have rows in every period.
    expected_keys: Sequence[str]

    @abstractmethod
    def reference(self, places: Ints, aspects: Sequence[Aspect]) -> Reference:
        """What is usual for each of these batches, on its weekday or at its hour."""

    @abstractmethod
    def expected(self, key: str | None, first: int) -> Expected | None:
        """What is expected of a key's periods from the number `first` on.

        None if their absence is no news.
        """

    def likes(self, track: Track, places: Ints) -> Likes:
        """The earlier batches whose changes are usual for these, if each had them."""
        return ()

    def kept_out_since(
        self, place: int, changes: Iterable[tuple[Track, int]]
    ) -> int | None:
        """The batch from which on --since would accept these changes of one batch.

        Each is a track and a column's place. None if all will become usual anyway.
        """
        return None

    def values_of(self, key: str) -> tuple[str, ...]:
        """A key's value in each column of --by."""
        return tuple(self.log.batches.key[self.keys.index(key)])

    def notes(self, places: Ints) -> Iterable[str]:
        """What there is to say of the references of these batches."""
        return ()

    def warnings(self, keys_with_gaps: Collection[str | None]) -> Iterable[str]:
        return ()

    def learned_from(self, places: Ints) -> Ints:
        """The batches of the log whose shapes make the references of these."""
        return places[:0]
