"""The default tables that take longest to simulate. They come with the package, and `make tables` writes them."""

import logging
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ellipcli.calibration.tables import TableKey
from ellipcli.common.arrays import Measures

FOLDER = Path(__file__).parent / "shipped_tables"


def shipped_path(key: TableKey) -> Path:
    """The name holds a digest of the whole key, so another seed or random stream finds nothing."""
    return (FOLDER / key.file_name).with_suffix(".npz")


def shipped_table(key: TableKey) -> Measures | None:
    """The draws are stored in float32, which is finer than they were simulated."""
    if not (path := shipped_path(key)).exists():
        return None
    try:
        with np.load(path) as stored:  # the archive has a checksum for each measure
            return {name: stored[name].astype(float) for name in stored}
    except (OSError, ValueError, EOFError, BadZipFile):
        logging.getLogger("ellipcli").warning("the installed table %s is damaged; simulating it", path.name)
        return None
