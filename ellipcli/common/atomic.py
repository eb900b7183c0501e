"""Replace a file in one step, so that a reader never sees half of it."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

# Most file systems allow 255 bytes in a name, and the temporary name adds some.
_NAME_BYTES_KEPT = 100


@contextmanager
def replacing(path: Path, mode: int | None = None) -> Iterator[BinaryIO]:
    """Write beside `path`, then rename.

    The file gets `mode` if that is given. Otherwise it keeps the owner, group and
    permissions of the one that it replaces, and until it has those, only we can read
    it. Only root may give a file away, so another user's file is overwritten from the
    finished copy instead.
    """
    path = Path(os.path.realpath(path))  # write through a link, not over it
    old = None
    if mode is None and path.exists():
        old = path.stat()
    first_mode = 0o600 if old else 0o666
    stem = os.fsencode(path.name)[:_NAME_BYTES_KEPT].decode("ascii", "ignore")
    temporary = path.with_name(f".{stem}.{os.urandom(4).hex()}.tmp")
    opener = partial(os.open, mode=first_mode)
    try:
        with open(temporary, "xb", opener=opener) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if mode is not None:
            with suppress(OSError):  # some file systems have no permissions
                temporary.chmod(mode)
        if old is None or _copy_access(path, old, temporary):
            temporary.replace(path)
        else:
            with temporary.open("rb") as finished, path.open("r+b") as target:
                shutil.copyfileobj(finished, target)
                target.truncate()
    finally:
        with suppress(OSError):
            temporary.unlink()


def _copy_access(path: Path, old: os.stat_result, temporary: Path) -> bool:
    """Give the new file the old one's owner, group and permissions.

    False if we may not.
    """
    new = temporary.stat()
    try:
        if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
            os.chown(temporary, old.st_uid, old.st_gid)
    except OSError:
        return False
    # Access lists are extended attributes, where there are any.
    with suppress(OSError, AttributeError):
        for name in os.listxattr(path):
            os.setxattr(temporary, name, os.getxattr(path, name))
    temporary.chmod(stat.S_IMODE(old.st_mode))
    return True
