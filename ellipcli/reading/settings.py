"""What the readers are told."""

from dataclasses import dataclass

from ellipcli.common.choices import Period

# The settings that describe a file's layout. Each format lists those that it uses.
LAYOUT_SETTINGS = (
    *("delimiter", "decimal", "encoding", "skip_rows"),
    *("header", "sheet", "table", "keep_marked_rows"),
)


@dataclass(frozen=True, kw_only=True)
class ReadingSettings:
    """How files are laid out, and which of their columns are needed.

    A field that has the name of an option has its meaning too.
    """

    # The layout. What is None is detected.
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    header: bool | None = None
    sheet: str | None = None
    table: str | int | None = None
    keep_marked_rows: bool | None = None
    na_values: tuple[str, ...] = ()

    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    time: str | None = None
    # Whether the cells of every column are kept, and not only the numbers to test.
    keeps_all_columns: bool = False

    # The columns that are read as labels. `subject` is the one that --dependence names.
    by: tuple[str, ...] = ()
    within: tuple[str, ...] = ()
    names_from: str | None = None
    subject: str | None = None

    # These decide which files of a folder make one input.
    pool: bool = False
    every: Period | None = None
