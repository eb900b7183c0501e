"""The config file: `ellipcli.toml`, or `[tool.ellipcli]` in `pyproject.toml`.

Its keys are the flags' names.
"""

import os
import tomllib
from pathlib import Path
from typing import Any

from ellipcli.common.messages import flag_of
from ellipcli.common.phrases import did_you_mean, listing, quote
from ellipcli.errors import OptionError
from ellipcli.options import DECLARATIONS
from ellipcli.options.kinds import FilePaths

FORMAT_VERSION = 1


def with_config(typed: dict[str, Any]) -> dict[str, Any]:
    """The typed options on top of the config file's.

    A typed value of None undoes that key. `config` names the file that was used, if
    any.
    """
    if typed.get("no_config"):
        if "config" in typed:
            raise OptionError("--config and --no-config do not go together")
        return typed
    if (config := _find(typed.get("config"))) is None:
        return typed
    path, keys = config
    version = keys.pop("version", FORMAT_VERSION)
    if version != FORMAT_VERSION or isinstance(version, bool):
        raise OptionError(
            f"{path}: this ellipcli reads `version` {FORMAT_VERSION}, not "
            f"{version!r}; upgrade it"
        )
    stored = {
        key.replace("-", "_"): _checked(key, value, path) for key, value in keys.items()
    }
    undone = {name for name in DECLARATIONS if _gives_way(name, stored, typed)}
    dropped = _with_dependants(undone, stored, typed)
    kept = {
        name: value
        for name, value in stored.items()
        if name not in dropped and name not in typed
    }
    return kept | typed | {"config": path, "from_config": tuple(kept)}


def stored_outputs(named: Path | None) -> tuple[Path, ...]:
    """The reports that the config file asks for, even if its other keys are wrong."""
    try:
        if (config := _find(named)) is None:
            return ()
        path, keys = config
        return _checked("output", keys.get("output", []), path)
    except OptionError:  # `with_config` raises it too
        return ()


def _with_dependants(
    undone: set[str], stored: dict[str, Any], typed: dict[str, Any]
) -> set[str]:
    """The undone options, and the keys that are of no use without them."""
    given = {name for name, value in typed.items() if value is not None}
    remaining = (stored.keys() | given) - undone
    needs = {
        name: set(declaration.needs)
        for name, declaration in DECLARATIONS.items()
        if name not in undone
    }
    orphans = {
        name
        for name, needed in needs.items()
        if needed & undone and not needed & remaining
    }
    return _with_dependants(undone | orphans, stored, typed) if orphans else undone


def _gives_way(name: str, stored: dict[str, Any], typed: dict[str, Any]) -> bool:
    """Whether the flags undo this key, or ask for something that it hinders."""
    declaration = DECLARATIONS[name]
    if name in typed:
        return typed[name] is None
    if declaration.for_method and "method" in typed:
        return typed["method"] != stored.get("method")
    return any(
        name in DECLARATIONS[flag].overrides + DECLARATIONS[flag].excludes
        or flag in declaration.excludes
        for flag, value in typed.items()
        if value not in (None, False)
    )


def _find(named: Path | None) -> tuple[Path, dict[str, Any]] | None:
    if named is not None:
        path = named.expanduser()
        if (keys := _read(path)) is None:
            raise OptionError(f"--config {path} has no [tool.ellipcli] table; add one")
        return path, keys
    try:
        here = Path.cwd()
    except OSError:  # the working folder was removed
        return None
    for depth in range(len(here.parents) + 1):
        for name in ("ellipcli.toml", "pyproject.toml"):
            path = Path(*[".."] * depth, name)
            if os.path.isfile(path) and (keys := _read(path)) is not None:
                return path, keys
    return None


def _read(path: Path) -> dict[str, Any] | None:
    """The keys of a config file. None for a pyproject.toml that has none of ours."""
    shared = path.name == "pyproject.toml"
    try:
        document = tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise OptionError(
            f"{path} cannot be read as a config file ({cause}); correct it, or pass "
            "--no-config"
        ) from error
    tools = document.get("tool")
    table = tools.get("ellipcli") if isinstance(tools, dict) else None
    if not isinstance(table, dict):
        return None if shared else document
    # Any file that --config names may be shared with other tools, so only keys of ours
    # count.
    stray = [key for key in document if key.replace("-", "_") in DECLARATIONS]
    if path.name == "ellipcli.toml":
        stray = [key for key in document if key not in ("tool", "version")]
    if stray and not shared:
        raise OptionError(
            f"{path} has keys both under [tool.ellipcli] and above it "
            f"({listing(stray)}); move them together"
        )
    return table


def _checked(key: str, value: Any, path: Path) -> Any:
    name = key.replace("-", "_")
    if (declaration := DECLARATIONS.get(name)) is None:
        keys = (other for other, entry in DECLARATIONS.items() if entry.in_config)
        hint = did_you_mean(key, [other.replace("_", "-") for other in keys])
        raise OptionError(f"{path}: there is no option {quote(key)}; {hint}")
    if not declaration.in_config:
        raise OptionError(
            f"{path}: a config file cannot set {quote(key)}; pass {flag_of(name)} on "
            "the command line"
        )
    kind = declaration.kind
    label = f"{path}: {quote(key)}"
    # As it would be typed after the flag.
    if isinstance(value, str) and kind.flag_type in (str, list[str]):
        value = kind.from_flag(value if kind.flag_type is str else [value], label)
    value = kind.check(value, label)
    if isinstance(kind, FilePaths):
        return tuple(_beside(path, each, label, declaration.written) for each in value)
    if isinstance(value, Path):
        return _beside(path, value, label, declaration.written)
    return value


def _beside(config: Path, path: Path, label: str, written: bool) -> Path:
    """A path of the config file, taken from that file's folder.

    One that is `written` to must lie inside it.
    """
    path = config.parent / os.path.expanduser(path)
    folder = os.path.realpath(config.parent)
    if written and not Path(os.path.realpath(path)).is_relative_to(folder):
        raise OptionError(
            f"{label} lies outside the config file's folder; move it inside, or pass "
            "it as a flag"
        )
    return path
