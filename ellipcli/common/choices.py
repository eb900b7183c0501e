"""Closed sets of words. Their values are what users type and what reports hold."""

from enum import StrEnum

METHODS = (
    "omnibus",
    "ajne-gine",
    "mpq",
    "schott",
    "koltchinskii-sakhanenko",
    "huffer-park",
    "pseudo-gaussian",
    "skew-optimal",
)
ALL = "all"
AUTO = "auto"
NONE = "none"
# The delimiter that stands for any run of spaces and tabs.
WHITESPACE = " "


class Word(StrEnum):
    """An enum that prints as its plain value, also in a signature."""

    def __repr__(self) -> str:
        return repr(self.value)


class FamilyName(Word):
    """The laws that the data are tested against."""

    ELLIPTICAL = "elliptical"
    NORMAL = "normal"


class Verdict(Word):
    PASS = "pass"
    REJECT = "reject"
    UNTESTED = "untested"


class CalibrationChoice(Word):
    """Where p-values are to come from."""

    AUTO = "auto"
    TABLE = "table"
    ASYMPTOTIC = "asymptotic"
    BOOTSTRAP = "bootstrap"


class CalibrationKind(Word):
    """Where a p-value came from. The first three are all ways to use null tables."""

    TABLE = "table"
    GRID = "grid"
    GRID_LIMIT = "grid-limit"
    ASYMPTOTIC = "asymptotic"
    BOOTSTRAP = "bootstrap"


class Adjustment(Word):
    """The correction for testing many batches."""

    HOLM = "holm"
    BENJAMINI_HOCHBERG = "bh"
    NONE = "none"


class OnMissing(Word):
    DROP = "drop"
    ERROR = "error"


class ReportFormat(Word):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    JUNIT = "junit"
    HTML = "html"
    MARKDOWN = "markdown"


class Dependence(Word):
    """Whether rows depend on those before them, and so need thinning."""

    AUTO = "auto"
    NONE = "none"
    SERIAL = "serial"


class Rounding(Word):
    """What to do about rounded columns."""

    AUTO = "auto"
    IGNORE = "ignore"
    DITHER = "dither"


class DateOrder(Word):
    """How to read a date such as 01/02/2026."""

    AUTO = "auto"
    DAY_FIRST = "dmy"
    MONTH_FIRST = "mdy"
    YEAR_FIRST = "ymd"


class Transform(Word):
    LOG = "log"
    DIFF = "diff"
    RETURNS = "returns"
    LOG_RETURNS = "log-returns"


class Period(Word):
    HOUR = "hour"
    DAY = "day"
    WEEK = "week"
    MONTH = "month"
    QUARTER = "quarter"
    YEAR = "year"


class AspectName(Word):
    """What --watch can look at."""

    CENTER = "center"
    SPREAD = "spread"
    CORRELATION = "correlation"
    OUTLIERS = "outliers"
    REPEATS = "repeats"
    MISSING = "missing"
    ROWS = "rows"
    SHAPE = "shape"
    COLUMNS = "columns"
    RANGE = "range"
    LABELS = "labels"
    DISTANCE = "distance"


class ShapeCause(StrEnum):
    """Why a batch is not elliptical, or not normal."""

    FAR_ROWS = "far_rows"
    GROUPS = "groups"
    SPREADS = "spreads"
    SKEW = "skew"
    HUMPS = "humps"
    TAILS = "tails"
    LIMITS = "limits"
    CURVE = "curve"
    OTHER = "other"


class TailKind(Word):
    """How a batch's tails compare with the normal law's."""

    NORMAL = "normal"
    HEAVIER = "heavier"
    LIGHTER = "lighter"
