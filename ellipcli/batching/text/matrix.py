"""Read a known scatter matrix from a CSV file."""

from pathlib import Path

import numpy as np

from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.text.contents import Content
from ellipcli.batching.text.schema import Outline, choose_schema
from ellipcli.common.given import ScatterMatrix
from ellipcli.errors import InputError, OptionError
from ellipcli.reading.compression import unpack
from ellipcli.reading.formats import TEXT


def read_matrix(path: Path) -> ScatterMatrix:
    """The matrix, and its column names if it has any.

    Whichever reading makes it square is the right one.
    """
    try:
        data = unpack(path.read_bytes())
    except (OSError, InputError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        message = f"--scatter is tyler, identity, sample or a CSV file; {path}: {cause}"
        raise OptionError(message) from error
    cause = "it is not square"
    for header in (True, False):
        settings = BatchingSettings(header=header, pool=True)
        try:
            (table,) = TEXT.read(data, settings, [])
            schema = choose_schema({"": Outline.of(table)}, settings)
        except InputError as error:
            cause = str(error)
            continue
        names = [
            column.name
            for column in schema.columns
            if column.content is Content.NUMBERS and not column.skip
        ]
        if len(names) == table.rows:
            table = schema.convert(table)
            columns = [np.asarray(table[name].values) for name in names]
            rows = np.column_stack(columns).tolist()
            labels = tuple(names) if header else ()
            return ScatterMatrix(tuple(map(tuple, rows)), labels)
        cause = next((column.error for column in schema.columns if column.error), cause)
    raise OptionError(f"--scatter {path} must hold a square matrix of numbers: {cause}")
