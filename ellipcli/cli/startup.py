"""A start-up saving that suits a short-lived command, but not a library."""

import sys


class _WithoutPandas:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def spare_pandas() -> None:
    """Keep PyArrow from importing pandas, which takes a quarter of a second.

    It does that at its first conversion, but works as well without. It asks only once,
    so let it ask while pandas cannot be found.
    """
    import pyarrow

    sys.meta_path.insert(0, _WithoutPandas)
    try:
        pyarrow.array([0])
    finally:
        sys.meta_path.remove(_WithoutPandas)
