"""Read a known scatter matrix from a CSV file."""

from pathlib import Path

import numpy as np

from ellipcli.arrays import Floats
from ellipcli.errors import InputError, OptionError
from ellipcli.reading.content import unpack
from ellipcli.reading.delimited import read_delimited
from ellipcli.reading.options import Selection, TextOptions


def read_matrix(path: Path) -> tuple[Floats, tuple[str, ...]]:
    """The matrix, and its column names if it has any. Whichever reading makes it square is the right one."""
    try:
        data = unpack(path.read_bytes())
    except (OSError, InputError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise OptionError(f"--scatter is tyler, identity, sample or a CSV file; {path}: {cause}") from error
    cause = "it is not square"
    for header in (True, False):
        try:
            table = read_delimited(data, TextOptions(header=header), Selection(pool=True), [])
        except InputError as error:
            cause = str(error)
            continue
        columns = [column for column in table.columns if column.values is not None and not column.skip]
        if len(columns) == table.rows:
            names = tuple(column.name for column in columns) if header else ()
            return np.array([column.values for column in columns]).T, names
        cause = next((column.fault for column in table.columns if column.fault), cause)
    raise OptionError(f"--scatter {path} must hold a square matrix of numbers: {cause}")
