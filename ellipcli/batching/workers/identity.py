"""All about an installation that results depend on. A worker's must be the client's."""

import hashlib
from functools import cache
from pathlib import Path

from ellipcli.stats.calibration.tables import ENGINE_REVISION, random_stream
from ellipcli.version import __version__


@cache
def identity() -> dict[str, str]:
    """What must be the same on a worker and on the client.

    The keys are the words that a message uses.
    """
    code = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.py"), key=Path.as_posix):
        code.update(path.read_bytes().replace(b"\r", b""))
    return {
        "ellipcli": __version__,
        "engine revision": str(ENGINE_REVISION),
        "NumPy's random stream": random_stream(),
        "the code of ellipcli with the checksum": code.hexdigest()[:8],
    }


def mismatch(own: dict[str, str], theirs: dict[str, str] | None) -> str | None:
    """The first thing in which a worker differs, in words."""
    if theirs is None:
        return "no ellipcli"
    for name, value in own.items():
        if theirs.get(name) != value:
            found = theirs.get(name, "(unknown)")
            return f"{name} {found}, where this machine has {value}"
    return None
