"""What an aspect is: one thing about a batch that may change."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from ellipcli.change.baseline.contents import Lines
from ellipcli.change.profiles.log import Log, Subject, Window
from ellipcli.change.references.reference import Reference, Usual
from ellipcli.change.references.summaries import rounded
from ellipcli.change.words import what_was_accepted
from ellipcli.common.arrays import Floats, Mask
from ellipcli.common.choices import AspectName
from ellipcli.common.columnar import objects
from ellipcli.common.phrases import quote
from ellipcli.reports.result import Change

# A change is clear once it lies this many standard errors beyond the tolerance.
CLEAR = 2
# Two changes are alike if they differ by chance, and by this share of their size.
_SHARE_IF_ALIKE = 0.25
Subjects: TypeAlias = Callable[[Log], list[Subject]]
# For each cycle, the two latest batches that came at the same point in it.
Likes: TypeAlias = Sequence[tuple[Window, Window]]


class Track(Enum):
    """Aspects on one track have the same history.

    All that concerns a column's values is on one. Otherwise a stuck column would teach
    `center` that it never moves, and be rejected once it is mended.
    """

    VALUES = "values"
    GAPS = "gaps"
    COLUMNS = "columns"
    ROWS = "rows"
    REPEATED_ROWS = "repeated rows"
    CORRELATIONS = "correlations"
    DISTANCES = "distances"
    # Nothing is kept out of this one.
    PLAIN = "plain"

    @property
    def is_per_column(self) -> bool:
        return self in (Track.VALUES, Track.GAPS, Track.COLUMNS)

    @property
    def causes(self) -> "list[Track]":
        """The tracks whose faults stay out of this one too, lest they be learned here.

        A stuck column has no gaps, a load that ran twice has twice the rows, a short
        one has no far rows, and a broken correlation widens the scatter.
        """
        causes = {
            Track.GAPS: [Track.VALUES],
            Track.ROWS: [Track.REPEATED_ROWS],
            Track.DISTANCES: [Track.ROWS, Track.CORRELATIONS],
        }
        return causes.get(self, [])


class Field(NamedTuple):
    """An array of a reference that a baseline's file has, with a value per subject."""

    name: str
    subjects: Subjects
    # Of one value, for a file that has none. A length that varies is 0. None stands for
    # values that are no numbers.
    shape: tuple[int, ...] | None = ()

    def write(self, values: Any, keys: Sequence[Lines], log: Log) -> None:
        """Put its values into the lines of some keys. What is not known is left out."""
        is_known = np.ones(values.shape, dtype=bool)
        if self.shape is not None:
            is_known = np.isfinite(values)
            values = np.where(is_known, values, np.array(None))
        subjects = self.subjects(log)
        has_value = is_known.any(axis=tuple(range(2, values.ndim)))
        listed = values.tolist()
        for row, number in np.argwhere(has_value).tolist():
            _, column, token, _ = subjects[number]
            value = listed[row][number]
            if token is None:
                keys[row][column][self.name] = value
            else:
                keys[row][column].setdefault(self.name, {})[token] = value

    def read(self, keys: Sequence[Lines], log: Log) -> Any:
        """Its array for some keys, with NaN for what their lines lack."""
        subjects = self.subjects(log)
        values = []
        for lines in keys:
            for _, column, token, _ in subjects:
                value = lines.get(column, {}).get(self.name)
                values.append(value if token is None else (value or {}).get(token))
        if self.shape is None:
            return objects(values).reshape(len(keys), len(subjects))
        shapes = (np.shape(value) for value in values if value is not None)
        shape = next(shapes, self.shape)
        unknown = np.full(shape, np.nan)
        array = np.array([unknown if one is None else one for one in values], float)
        return array.reshape(len(keys), len(subjects), *shape)


COMMON_FIELDS = [Field(name, Log.of_batch) for name in ("batches", "size", "blocks")]


class Learned(NamedTuple):
    """An aspect's fields, and the batches that it set aside, by their subjects."""

    fields: dict[str, Any]
    is_odd: Mask | None = None


class Outcome(NamedTuple):
    """What a test finds. Each array is shaped (batches, subjects)."""

    values: Floats
    usual: Usual
    # 0 for a fact, and NaN where there is nothing to compare.
    p_values: Floats
    # Whether the batch must stay out of the history.
    is_gross: Mask
    # How many standard errors a value lies beyond the tolerance.
    t: Floats
    # On the aspect's scale: the change, and how far two like changes differ by chance.
    change: Floats | float = 0
    slack: Floats | float = 0
    # Gives the least and the largest value whose p-value is above a level. It takes a
    # second level for gross changes.
    limits: Callable[[Floats, Floats], tuple[Floats, Floats]] | None = None
    # Whatever else the aspect needs for its sentence.
    details: Any = None

    @classmethod
    def of_facts(cls, is_fact: Mask, values: Floats, usual: Usual) -> "Outcome":
        p_values = np.where(np.isnan(usual.typical), np.nan, 1.0)
        p_values = np.where(is_fact, 0, p_values)
        return cls(values, usual, p_values, is_fact, np.zeros(is_fact.shape))

    def only_facts(self) -> "Outcome":
        """The outcome of an aspect whose silence does not make a batch a tested one."""
        return self._replace(p_values=np.where(self.p_values == 0, 0, np.nan))

    @property
    def is_clear(self) -> Mask:
        return (self.p_values == 0) | (self.t > CLEAR)


class Case(NamedTuple):
    """One subject of one batch, which has changed."""

    now: Window
    reference: Reference
    outcome: Outcome
    row: int
    number: int
    subject: Subject

    def of(self, values: Any) -> Any:
        """Its entry in an array that is shaped (batches, subjects)."""
        return values[self.row, self.number]

    @property
    def place(self) -> int:
        """The batch's place in the log."""
        return self.now.batches.item(self.row)

    @property
    def value(self) -> float:
        return float(np.nan_to_num(self.of(self.outcome.values)))

    @property
    def usual(self) -> tuple[float, ...]:
        """The typical value, the least and the largest."""
        return tuple(float(self.of(values)) for values in self.outcome.usual[:3])

    @property
    def column(self) -> str:
        return quote(self.subject.column or "")

    @property
    def before(self) -> str:
        return what_was_accepted(self.now.log.settings)


class Aspect(ABC):
    """One thing that may change. It learns, tests, describes and stores itself.

    Several aspects may have one `name`, which is their word in --watch.
    """

    name: ClassVar[AspectName]
    # Its own name among all aspects, and that of its main field.
    field: ClassVar[str]
    track: ClassVar[Track]
    # What a plot of its values shows. It has none without a title.
    title: ClassVar[str] = ""
    is_share: ClassVar[bool] = False
    # Whether it has p-values other than 0 and 1, and so counts among the tests.
    is_test: ClassVar[bool] = False
    # Whether it goes by the furthest rows, which heavy tails move grossly by chance.
    reads_tails: ClassVar[bool] = False
    # Whether it goes back to the rows. It is then worked out only if it is watched.
    needs_rows: ClassVar[bool] = False
    # Whether its facts about a measurement reject, whatever is watched.
    guards_measurements: ClassVar[bool] = False

    def subjects(self, log: Log) -> list[Subject]:
        return log.of_measurements()

    def fields(self) -> list[Field]:
        return [Field(self.field, self.subjects)]

    @abstractmethod
    def learn(self, past: Window) -> Learned:
        """Learn from batches that are shaped (batches, references)."""

    @abstractmethod
    def test(self, now: Window, reference: Reference, tolerance: float) -> Outcome:
        """Compare each batch with its own entry in the reference."""

    @abstractmethod
    def describe(self, case: Case) -> str:
        """Say what is wrong with which column, and then the values before and now."""

    @abstractmethod
    def jumps(self, now: Window, before: Window) -> Mask:
        """Which subjects differ so from a single earlier batch that it may be gross.

        This quick look spares most of a long log the work of `learn` and `test`.
        """

    def gatekeeper(self) -> "Aspect | None":
        """The aspect that keeps faults out of the history: this, or a cheaper one."""
        return self

    def for_file(self, reference: Reference) -> dict[str, Any]:
        """Its fields, rounded as a baseline's file has them."""
        return {field.name: rounded(reference[field.name]) for field in self.fields()}

    def change(self, case: Case, p_value: float) -> Change:
        typical, low, high = case.usual
        return Change(
            str(self.name),
            case.subject.column,
            typical,
            (low, high),
            case.value,
            p_value,
            self.describe(case),
        )

    def warnings(self, now: Window, outcome: Outcome) -> Iterator[tuple[int, str]]:
        """What it has to say of batches that pass, each with its row."""
        return iter(())

    def notes(self, now: Window, outcome: Outcome) -> Iterator[str]:
        """What it has to say of a whole run."""
        return iter(())

    def judge(
        self, now: Window, reference: Reference, likes: Likes, tolerance: float
    ) -> Outcome:
        """The outcome of the test, less what is not watched or is usual by then.

        --watch may leave a subject out. A change is usual for a weekday or an hour if
        each of the batch's likes shows it too. The p-values are corrected for the
        number of subjects, unless a change is beyond chance.
        """
        found = self.test(now, reference, tolerance)
        is_usual = np.zeros(found.p_values.shape, dtype=bool)
        for pair in likes if found.is_clear.any() else ():
            is_shown = found.is_clear
            for like in (self.test(window, reference, tolerance) for window in pair):
                slack = found.slack + _SHARE_IF_ALIKE * np.abs(like.change)
                is_alike = np.abs(like.change - found.change) <= slack
                is_shown &= like.is_clear & is_alike
            is_usual |= is_shown
        is_left_out = [
            now.log.watched.leaves_out(self.name, subject.column)
            for subject in self.subjects(now.log)
        ]
        p_values = np.where(is_left_out, np.nan, np.where(is_usual, 1, found.p_values))
        tests = np.count_nonzero(~np.isnan(p_values), axis=1, keepdims=True)
        is_gross = found.is_gross & ~is_usual & ~np.isnan(p_values)
        found = found._replace(is_gross=is_gross)
        factors = np.where(self.is_beyond_chance(found), 1, tests)
        return found._replace(p_values=np.minimum(p_values * factors, 1))

    def is_beyond_chance(self, found: Outcome) -> Mask:
        """The changes that chance seldom makes, however many tests a batch gets."""
        return found.is_gross & (not self.reads_tails)


def could_be_rare(count: Floats, cells: Floats, accepted: Floats, level: float) -> Mask:
    """Whether values that a reference lacks may all be in one batch by chance."""
    return ~((cells / (cells + accepted)) ** count <= level)
