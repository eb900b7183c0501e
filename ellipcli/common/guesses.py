"""A guess: one of two readings of the data, where they do not say which is right."""

from typing import Any, NamedTuple

from ellipcli.common.messages import Cause, Message, flag_of


class Reading(NamedTuple):
    """What might be true of the data, and the option with which a user says so."""

    claim: str
    option: str
    value: Any

    @property
    def flag(self) -> Message:
        if isinstance(self.value, bool):
            return flag_of(self.option if self.value else f"no_{self.option}")
        return flag_of(self.option, self.value)


class Guess(NamedTuple):
    """The reading that was taken, and the other one."""

    cause: Cause
    taken: Reading
    other: Reading
