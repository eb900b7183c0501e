"""Print the lower bounds of what users install, as exact versions for pip."""

import tomllib
from pathlib import Path

USERS_EXTRAS = ("plot", "dask", "excel", "delta")


def lowest_versions() -> list[str]:
    project = tomllib.loads(
        (Path(__file__).parent.parent / "pyproject.toml").read_text()
    )["project"]
    extras = (
        requirement
        for extra in USERS_EXTRAS
        for requirement in project["optional-dependencies"][extra]
    )
    bounds = (
        requirement.split(">=") for requirement in (*project["dependencies"], *extras)
    )
    return [f"{name.partition('[')[0]}=={version}" for name, version in bounds]


if __name__ == "__main__":
    print("\n".join(lowest_versions()))
