"""Which aspects of which columns a run watches."""

from collections.abc import Sequence

from ellipcli.batching.columns.record import ColumnRecord
from ellipcli.change.settings import ChangeSettings
from ellipcli.common.choices import AspectName
from ellipcli.common.messages import Message
from ellipcli.common.phrases import did_you_mean, quote
from ellipcli.errors import OptionError
from ellipcli.reading.names import match


class Watched:
    """What --watch names, and what it leaves out.

    An aspect that it does not name gets a warning if it changes much. One that it
    leaves out gets none, and keeps no batch out of a history.
    """

    def __init__(self, settings: ChangeSettings, record: ColumnRecord) -> None:
        """Raises OptionError if a column is not in the record, and cannot be new."""
        self._watch = settings.watch
        self._exceptions = set[tuple[AspectName, str | None]]()
        names = list(record.by_name)
        for word in (word for word in settings.watch if word.startswith("-")):
            name, _, typed = word.removeprefix("-").partition(":")
            aspect = AspectName(name)
            meant = match(typed, names) if typed else [None]
            self._exceptions |= {(aspect, column) for column in meant}
            if not meant and aspect is not AspectName.COLUMNS:
                template = "{--watch}: the accepted data have no column {name}; {hint}"
                hint = did_you_mean(typed, names)
                raise OptionError(Message(template, name=quote(typed), hint=hint))
        # A column that was not read is not gone.
        unread = {name for typed in settings.exclude for name in match(typed, names)}
        if settings.columns:
            chosen = {
                name for typed in settings.columns for name in match(typed, names)
            }
            unread |= set(names) - chosen
        self._exceptions |= {(AspectName.COLUMNS, name) for name in unread}

    def __contains__(self, aspect: str) -> bool:
        return aspect in self._watch

    def leaves_out(self, aspect: AspectName, column: str | None = None) -> bool:
        return not self._exceptions.isdisjoint([(aspect, None), (aspect, column)])


def names_all(watch: Sequence[str]) -> bool:
    """Whether a checked --watch has every aspect, but for those that it leaves out."""
    return all(aspect in watch or f"-{aspect}" in watch for aspect in AspectName)
