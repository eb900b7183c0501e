"""Which aspects of which columns a run watches."""

from collections.abc import Sequence

import numpy as np

from ellipcli.common.arrays import Floats
from ellipcli.common.messages import Message
from ellipcli.common.phrases import did_you_mean, quote
from ellipcli.errors import OptionError
from ellipcli.options.choices import AspectName
from ellipcli.options.record import ColumnRecord
from ellipcli.options.watching import exceptions_in
from ellipcli.reading.names import fold, match


class Watched:
    """An aspect that --watch does not name gets a warning if it changes grossly.

    One that it leaves out gets none.
    """

    def __init__(self, watch: tuple[str, ...], record: ColumnRecord) -> None:
        """Raises OptionError if a column is not in the record.

        Only a new column cannot be.
        """
        self._watch, self._exceptions = watch, set[tuple[AspectName, str | None]]()
        self._new_columns = set[str]()
        for aspect, typed in exceptions_in(watch):
            meant: Sequence[str | None] = (
                [None] if typed is None else match(typed, list(record.by_name))
            )
            self._exceptions |= {(aspect, name) for name in meant}
            if typed and not meant and aspect is AspectName.COLUMNS:
                self._new_columns.add(fold(typed))
            elif typed and not meant:
                template = "{--watch}: the accepted data have no column {name}; {hint}"
                raise OptionError(
                    Message(
                        template,
                        name=quote(typed),
                        hint=did_you_mean(typed, record.by_name),
                    )
                )
        self._out_of_distance = {
            name for aspect, name in self._exceptions if aspect is AspectName.DISTANCE
        }

    def __contains__(self, aspect: str) -> bool:
        return aspect in self._watch

    def leaving_out_of_distance(
        self, medians: Floats, columns: Sequence[str]
    ) -> Floats:
        """The medians with NaN for the columns that --watch leaves out of `distance`,
        which then have no part in it.
        """
        if not self._out_of_distance:
            return medians
        return np.where(
            [name in self._out_of_distance for name in columns], np.nan, medians
        )

    def leaves_out(self, aspect: AspectName, column: str | None = None) -> bool:
        is_new = column and fold(column) in self._new_columns
        if aspect is AspectName.COLUMNS and is_new:
            return True
        return (aspect, None) in self._exceptions or (
            aspect,
            column,
        ) in self._exceptions
