"""Where a file or a folder is: on this machine, or in an object store."""

import os
import re
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import pyarrow as pa

from ellipcli.common.phrases import display_path
from ellipcli.errors import InputError
from ellipcli.reading.formats import PARQUET_MAGIC

# A user's name and secret may hold any sign, even a slash.
_ADDRESS = re.compile(
    r"(?is)(?P<scheme>s3|gs|gcs)://(?P<user>[^/:@]*(?::[^@]*)?@)?(?P<path>[^?]*)(?P<query>\?.*)?"
)
_RETRY_SECONDS = 20
_REFUSAL = (
    r"ACCESS_DENIED|PERMISSION_DENIED|UNAUTHENTICATED|INVALID_ACCESS|SIGNATURE"
    r"|[Cc]redential|\b40[13]\b"
)
# A store's own messages may quote a key or a signed address, so only their kind is
# passed on.
_FAILURES = {
    r"does not exist|NO_SUCH|NOT_FOUND|No such file": (
        "no such file or folder; check the path"
    ),
    _REFUSAL: ("the object store refused access; check the credentials"),
    r"NETWORK_CONNECTION|UNAVAILABLE|curl|resolve region": (
        "the object store does not answer; check its address"
    ),
}
_OTHER_FAILURE = "the object store cannot be read; check its address and credentials"


class Entry(NamedTuple):
    name: str
    is_folder: bool
    is_link: bool = False
    size: int | None = None


class StoreError(OSError):
    """A failure of an object store, in words that are safe to show."""


@dataclass(frozen=True, repr=False)
class Location:
    """A path.

    For an object store, `store` is the address of its bucket, which may hold
    credentials.
    """

    path: str
    store: str | None = None
    # From a store's listing, which saves a request per file.
    listed_size: int | None = field(default=None, compare=False)

    @classmethod
    def of(cls, typed: str) -> Self:
        if not (parts := _ADDRESS.fullmatch(typed)):
            return cls(typed)
        path = parts["path"].rstrip("/")
        scheme = parts["scheme"].lower()
        bucket = path.partition("/")[0]
        store = f"{scheme}://{parts['user'] or ''}{bucket}{parts['query'] or ''}"
        return cls(path, store)

    @property
    def name(self) -> str:
        """The path or address without any credentials, for reports and messages."""
        if self.store is None:
            return display_path(self.path)
        return f"{self.store.partition(':')[0]}://{self.path}"

    def __truediv__(self, name: str) -> "Location":
        if self.store is None:
            return Location(str(Path(self.path, name)))
        return Location(f"{self.path}/{name}", self.store)

    def resolved(self) -> "Location":
        """The location without links or relative parts, so that one file has one."""
        return self if self.store else Location(os.path.realpath(self.path))

    @property
    def size(self) -> int:
        if self.listed_size is not None:
            return self.listed_size
        try:
            if self.store is None:
                return os.path.getsize(self.path)
            return self._ask("get_file_info").size or 0
        except OSError:
            return 0

    def is_folder(self) -> bool:
        if self.store is None:
            return Path(self.path).is_dir()
        return self._ask("get_file_info").type.name == "Directory"

    def entries(self) -> list[Entry]:
        if self.store is None:
            with os.scandir(self.path) as entries:
                return [
                    Entry(entry.name, entry.is_dir(), entry.is_symlink())
                    for entry in entries
                ]
        from pyarrow.fs import FileSelector

        listed = self._ask("get_file_info", FileSelector(self.path))
        return [
            Entry(entry.base_name, not entry.is_file, size=entry.size)
            for entry in listed
        ]

    def open(self) -> Any:
        if self.store is None:
            return open(self.path, "rb")
        return _StoredFile(self._ask("open_input_file"))

    def read(self, start: int = 0, size: int | None = None) -> bytes:
        with self.open() as stream:
            if start:
                stream.seek(start)
            return stream.read(size)

    def is_parquet(self) -> bool:
        # A look at the start of a pipe would use it up.
        can_be_read_twice = self.store is not None or os.path.isfile(self.path)
        return can_be_read_twice and self.read(0, 5) == PARQUET_MAGIC + b"\x15"

    def _ask(self, method: str, argument: Any = None) -> Any:
        def call() -> Any:
            return getattr(_file_system(self.store), method)(argument or self.path)

        return _safely(call)


class _StoredFile:
    """A file in an object store, whose errors are safe to show."""

    def __init__(self, file: pa.NativeFile) -> None:
        self._file = file

    def __getattr__(self, name: str) -> Any:
        """PyArrow chooses for itself which method reads, so all are guarded."""
        found = getattr(self._file, name)
        if callable(found):
            return lambda *arguments: _safely(lambda: found(*arguments))
        return found

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._file.close()


@lru_cache(maxsize=16)
def _file_system(store: str) -> Any:
    from pyarrow.fs import FileSystem

    return FileSystem.from_uri(with_retry_limit(store))[0]


def with_retry_limit(store: str) -> str:
    """The address with a limit on retries.

    Without one, Arrow would try a dead address of Google's store for 15 minutes.
    """
    if store.startswith("s3") or "retry_limit_seconds=" in store:
        return store
    return f"{store}{'&' if '?' in store else '?'}retry_limit_seconds={_RETRY_SECONDS}"


def _safely(call: Any) -> Any:
    """Call an object store, and replace any error by one that shows no secrets."""
    try:
        return call()
    except MemoryError:
        raise
    except (OSError, pa.ArrowException, ValueError) as error:
        known = [
            words for sign, words in _FAILURES.items() if re.search(sign, str(error))
        ]
        raise StoreError(known[0] if known else _OTHER_FAILURE) from None


def describe_failure(error: OSError | InputError) -> str:
    if isinstance(error, StoreError | InputError):
        return str(error)
    if isinstance(error, FileNotFoundError):
        return "no such file or folder; check the path"
    return f"cannot be read ({error.strerror or error})"
