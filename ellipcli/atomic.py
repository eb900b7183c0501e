"""Replace a file in one step, so that a reader never sees half of it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: Path, tag: str | None = None) -> Iterator[BinaryIO]:
    """Write beside `path`, then rename. A writer that holds a lock may fix the temporary name with `tag`."""
    path = Path(os.path.realpath(path))  # write through a link, not over it
    temporary = path.with_name(f".{path.name[:100]}.{tag or os.urandom(4).hex()}.tmp")
    try:
        with temporary.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    except BaseException:
        if temporary.exists():
            temporary.unlink()
        raise
