"""Which aspects of which columns a run watches."""

from ellipcli.common.messages import Message
from ellipcli.common.phrases import did_you_mean, quote
from ellipcli.errors import OptionError
from ellipcli.options import Options
from ellipcli.options.choices import AspectName
from ellipcli.options.record import ColumnRecord
from ellipcli.options.watching import exceptions_in
from ellipcli.reading.names import match


class Watched:
    """What --watch names, and what it leaves out.

    An aspect that it does not name gets a warning if it changes much. One that it
    leaves out gets none, and keeps no batch out of a history.
    """

    def __init__(self, options: Options, record: ColumnRecord) -> None:
        """Raises OptionError if a column is not in the record, and cannot be new."""
        self._watch, names = options.watch, list(record.by_name)
        self._exceptions = set[tuple[AspectName, str | None]]()
        for aspect, typed in exceptions_in(options.watch):
            meant = [None] if typed is None else match(typed, names)
            self._exceptions |= {(aspect, name) for name in meant}
            if typed and not meant and aspect is not AspectName.COLUMNS:
                template = "{--watch}: the accepted data have no column {name}; {hint}"
                hint = did_you_mean(typed, names)
                raise OptionError(Message(template, name=quote(typed), hint=hint))
        # A column that was not read is not gone.
        unread = {name for typed in options.exclude for name in match(typed, names)}
        if options.columns:
            unread |= set(names).difference(
                *(match(typed, names) for typed in options.columns)
            )
        self._exceptions |= {(AspectName.COLUMNS, name) for name in unread}

    def __contains__(self, aspect: str) -> bool:
        return aspect in self._watch

    def leaves_out(self, aspect: AspectName, column: str | None = None) -> bool:
        return not self._exceptions.isdisjoint([(aspect, None), (aspect, column)])
