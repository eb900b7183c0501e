"""All about an installation that results depend on. A worker's must be the client's."""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np

from ellipcli.version import __version__

# Raise this with any change to the engine or the chunks that alters the draws of null
# tables.
ENGINE_REVISION = 1


@cache
def random_stream() -> str:
    """A fingerprint of NumPy's random numbers, which may change between its
    releases.
    """
    numbers = np.random.default_rng([0, 1]).standard_normal(64).astype("<f4")
    return hashlib.sha256(numbers.data).hexdigest()[:8]


@cache
def identity() -> dict[str, str]:
    """What must be the same on a worker and on the client.

    The keys are the words that a message uses.
    """
    code = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py"), key=Path.as_posix):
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
            return (
                f"{name} {theirs.get(name, '(unknown)')}, where this machine has "
                f"{value}"
            )
    return None
