"""The words for each way in which a batch can fail to be normal, and the next step."""

from collections.abc import Callable

from ellipcli.analysis.diagnosis.column_faults import DISCRETE, Fault, describe_faults
from ellipcli.analysis.diagnosis.evidence import SIGN, Evidence
from ellipcli.analysis.diagnosis.explanation import Reason
from ellipcli.analysis.diagnosis.ways import CLEARLY_BETTER, Way
from ellipcli.common.messages import Message
from ellipcli.common.phrases import counted

_ASSUME_NO_LAW = (
    "use methods that need no normal law, such as ranks, quantiles or a bootstrap"
)
_IF_EXTREMES_ARE_REAL = "check the extreme values for errors, and if they are real"
_CHECK_EXTREMES = f"{_IF_EXTREMES_ARE_REAL} use a robust method"
_STEP_BY_FAULT = {
    Fault.FEW_VALUES: "use methods for counts or ordered categories",
    Fault.PILE: "unless that value is a filler, model those rows apart or use ranks",
    Fault.TWO_HUMPS: (
        "look at a histogram, and for something that tells two kinds of rows apart"
    ),
    Fault.OUTLIERS: _CHECK_EXTREMES,
}


def shape(found: Evidence, of_shape: str) -> Reason:
    """`of_shape` says how the rows depart from an ellipse."""
    is_heavy = found.has_heavy_tails and found.gains.t > CLEARLY_BETTER
    finding = f"not elliptical either: {of_shape}"
    if is_heavy:
        finding = f"heavier-tailed, and {finding}"
    step = (
        "take thresholds from the data's own quantiles, and plot pairs of columns "
        "before you model them"
    )
    return Reason(
        finding, step, tries_logarithms=found.gains.lognormal > CLEARLY_BETTER
    )


def histogram(reason: Reason) -> Reason:
    """`reason` says what a histogram of the rows shows."""
    return reason._replace(next_step=_STEP_BY_FAULT[Fault.TWO_HUMPS])


def heavy_tails(found: Evidence, heaviness: float) -> Reason:
    """`heaviness` is 1 over the degrees of freedom of the t law that fits best, and 0
    if that is the normal law.
    """
    finding, doubts = _tails_and_doubts("heavier-tailed", found)
    step = "use a robust method"
    if heaviness > 0:
        finding += f", like Student's t with {1 / heaviness:.2g} degrees of freedom"
        step = "use that law for thresholds"
        if len(found.faults) > 1:
            step += ", and a robust covariance"
    nearly_as_good = max(found.gains.t - CLEARLY_BETTER, 0)
    if found.gains.far_rows > nearly_as_good:
        doubts.append(f"to tell that from {counted(found.far_rows, 'stray row')}")
        step = f"{_IF_EXTREMES_ARE_REAL} {step}"
    elif found.gains.skew > nearly_as_good:
        doubts.append("to tell that from skew")
    return Reason(_with_doubts(finding, doubts), step)


def _light_tails(found: Evidence) -> Reason:
    tails, doubts = _tails_and_doubts("lighter-tailed", found)
    finding = _with_doubts(
        f"{tails}: far rows are rarer than a normal law expects", doubts
    )
    return Reason(
        finding,
        "normal thresholds are then cautious, so take them from the data's own "
        "quantiles",
    )


def _tails_and_doubts(tails: str, found: Evidence) -> tuple[str, list[str]]:
    """The tails are said to be those of an elliptical law only if a departure from that
    would have shown.
    """
    if not (found.has_all_columns and found.p_values["shape"] > SIGN):
        return tails, []
    if not found.has_rows_for_shape:
        return tails, ["to tell whether they are elliptical"]
    return f"elliptical, but {tails}", []


def _with_doubts(finding: str, doubts: list[str]) -> str:
    if doubts:
        return f"{finding} (the rows are too few {', or '.join(doubts)})"
    return finding


def _columns(found: Evidence) -> Reason:
    faults = {
        name: fault for name, fault in found.faults.items() if name in found.at_fault
    }
    # Codes and piles come first, since they distort all else that is seen.
    leading = next(
        (fault for fault in DISCRETE if fault in faults.values()),
        faults[found.at_fault[0]],
    )
    alike = [name for name, fault in faults.items() if fault is leading]
    step = _STEP_BY_FAULT.get(leading, _ASSUME_NO_LAW)
    if len(alike) < len(found.faults) and (leading in DISCRETE or len(faults) == 1):
        step = Message(
            "{step}, or test the other columns with {--exclude}",
            step=step,
            exclude=alike,
        )
    finding = describe_faults(dict.fromkeys(alike, leading) | faults)
    return Reason(
        finding,
        step,
        tries_logarithms=leading not in DISCRETE and found.gains.lognormal > 0,
        columns=tuple(faults),
    )


def _one_column(found: Evidence) -> Reason:
    return _columns(found._replace(at_fault=found.at_fault[:1]))


def _far_rows(found: Evidence) -> Reason:
    at_least = "" if found.has_all_rows and found.has_all_columns else "at least "
    return Reason(
        f"{at_least}{counted(found.far_rows, 'row lies', 'rows lie')} far from all "
        "others",
        _CHECK_EXTREMES,
    )


def _skew(found: Evidence) -> Reason:
    gains, subject = found.gains, "values" if len(found.faults) == 1 else "rows"
    if gains.lognormal > max(gains.skew - CLEARLY_BETTER, 0):
        side = " toward high values"
    else:
        side = ""
    return Reason(
        f"the {subject} are skewed{side}",
        _ASSUME_NO_LAW,
        tries_logarithms=gains.lognormal > 0,
    )


def _skew_or_tails(found: Evidence) -> Reason:
    finding = (
        "some rows lie far out, and the rows are too few to tell skew from heavy tails"
    )
    return Reason(finding, _CHECK_EXTREMES, tries_logarithms=found.gains.lognormal > 0)


def _slightly(found: Evidence) -> Reason:
    return Reason(
        "no column and no kind of departure stands out clearly",
        "more rows would show which way",
    )


# The ways that need no more than the evidence.
BY_WAY: dict[Way, Callable[[Evidence], Reason]] = {
    Way.COLUMNS: _columns,
    Way.ONE_COLUMN: _one_column,
    Way.FAR_ROWS: _far_rows,
    Way.SKEW: _skew,
    Way.SKEW_OR_TAILS: _skew_or_tails,
    Way.LIGHT_TAILS: _light_tails,
    Way.SLIGHTLY: _slightly,
}
