"""Refuse the options that do not go with a run's family, method or baseline."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ellipcli.change.baseline.contents import Contents, is_cut_alike
from ellipcli.change.baseline.formats import TOO_NEW, serves_only_shape
from ellipcli.change.settings import ChangeSettings
from ellipcli.change.watched import Watched
from ellipcli.common.choices import METHODS, AspectName, Rounding
from ellipcli.common.given import ScatterMatrix, Vector
from ellipcli.common.messages import Message, flag_of, join_messages
from ellipcli.errors import OptionError
from ellipcli.options import Options
from ellipcli.reading.names import fold
from ellipcli.shape.families import FAMILIES
from ellipcli.stats.calibration.settings import CalibrationSettings
from ellipcli.stats.engine.accuracy import SUBSAMPLE_ABOVE
from ellipcli.stats.methods.base import Method

_ACCEPT_AGAIN = Message("accept the data again with {--save-baseline}")
# The options that choose a baseline's rows and columns.
_SELECTING = (
    *("columns", "exclude", "by", "every", "batch_size", "step"),
    *("time", "names_from", "na_values"),
)


def refuse_beside_family(options: Options) -> None:
    refused = FAMILIES[options.family].refuses
    template = "{option} does not go with {--family}: {why}; leave one of them out"
    for name in options.given():
        if name in refused and getattr(options, name) != "estimate":
            flag = flag_of(name)
            why = refused[name]
            message = Message(template, option=flag, family=options.family, why=why)
            raise OptionError(message)


def refuse_misfits(options: Options, method: Method) -> None:
    """Raises OptionError for an option that needs something which the method lacks."""
    for name in ("all_pairs", "subsample"):
        if getattr(options, name) and "ajne" not in method.components:
            raise does_not_apply(name, method.name)
    for name in ("min_effect", "intervals", "baseline", "save_baseline"):
        is_accepting = name == "save_baseline" and options.accepting
        is_asked_for = getattr(options, name) or is_accepting
        if is_asked_for and not method.effect_terms:
            raise does_not_apply(name, method.name, ", which has no effect size")
    if options.history and options.tests_shape and not method.effect_terms:
        raise does_not_apply("history", method.name, ", which has no effect size")
    if (options.intervals or options.uses_baseline) and method.moments_needed:
        template = (
            "{--intervals} and baselines do not apply to {--scatter sample}, whose "
            "halves need moments"
        )
        raise OptionError(Message(template))
    if "tolerance" in options.given() and options.watches_shape_alone:
        template = (
            "{--tolerance} applies only where more than the shape is watched; pass "
            "{--watch all}"
        )
        raise OptionError(Message(template))
    if options.tails and method.known_scatter:
        template = (
            "{--tails} fits its own scatter, so it does not go with a known one; "
            "leave out {--scatter}"
        )
        raise OptionError(Message(template))
    if options.within and (misfit := next(misfits_of_within(options, method), None)):
        other, why = misfit
        template = "{--within} does not go with {other}: {why}"
        raise OptionError(Message(template, other=other, why=why))


def misfits_of_within(options: Options, method: Method) -> Iterator[tuple[str, str]]:
    """The options beside which --within makes no sense, each with the reason."""
    if options.uses_baseline:
        why = "residuals would hide a change of a centre; watch each group with {--by}"
        yield "a baseline or a history", Message(why)
    if method.centered:
        why = "each group's own centre is estimated; pass {--center estimate}"
        yield "a given centre", Message(why)
    if options.names_from:
        why = "a row is then a time, and has no label; make the table wide first"
        yield flag_of("names_from"), why
    if options.takes_changes:
        why = (
            "changes would run from one group into the next; use {--by}, or take the "
            "changes first"
        )
        yield flag_of("transform", options.transform), Message(why)
    if options.subject and list(map(fold, options.within)) == [fold(options.subject)]:
        why = "that leaves one row in each group; leave one of them out"
        yield flag_of("dependence", options.subject), why


def does_not_apply(option: str, method: str, why: str = "") -> OptionError:
    families = {family.method: name for name, family in FAMILIES.items()}
    if method in METHODS:
        test = flag_of("method", method)
    else:
        test = flag_of("family", families[method])
    template = "{option} does not apply to {test}{why}"
    return OptionError(Message(template, option=flag_of(option), test=test, why=why))


def warn_of_idle_options(
    options: Options, method: Method, calibration: CalibrationSettings
) -> None:
    """Warn of --draws and --seed where a limit law leaves nothing to simulate."""
    if calibration.simulates(method):
        return
    may_subsample = calibration.subsamples(method, SUBSAMPLE_ABOVE + 1)
    uses_seed = may_subsample or options.rounding is Rounding.DITHER
    unused = ["draws"] if uses_seed else ["draws", "seed"]
    if idle := [flag_of(name) for name in unused if name in options.given()]:
        template = (
            "{method} takes its p-values from a limit law here, so {idle} {change} "
            "nothing; simulate them with {--calibration bootstrap}"
        )
        flags = join_messages(" and ", idle)
        change = "changes" if len(idle) == 1 else "change"
        warning = Message(template, method=method.name, idle=flags, change=change)
        logging.getLogger("ellipcli").warning(warning)


def refuse_other_effects(baseline: Contents, settings: dict[str, Any]) -> None:
    """Raises OptionError unless a baseline was saved with these effect settings."""
    if not settings.keys() >= baseline.settings.keys():
        raise OptionError(TOO_NEW)
    for name, value in settings.items():
        # An option is at its default in a file that came before it.
        if (saved := baseline.settings.get(name, getattr(Options, name))) != value:
            template = (
                "the baseline was saved with {then}, but this run has {now}, which "
                "changes the effects; use the same, or {cure}"
            )
            then = _as_flag(name, saved)
            now = _as_flag(name, value)
            raise OptionError(Message(template, then=then, now=now, cure=_ACCEPT_AGAIN))


def refuse_unanswerable(
    baseline: Contents, options: Options, settings: ChangeSettings
) -> None:
    """Raises OptionError if --watch asks for something that a baseline cannot tell."""
    if serves_only_shape(baseline) and not options.watches_shape_alone:
        flags = [
            _as_flag(name, getattr(options, name))
            for name, declaration in options.given().items()
            if declaration.alters_effects or name in _SELECTING
        ]
        path = str(options.baseline) if isinstance(options.baseline, Path) else None
        words = ["ellipcli test ACCEPTED-DATA", *flags, flag_of("save_baseline", path)]
        template = (
            "this baseline has format 1, which holds only the shape. To watch more, "
            "save it again: {command}"
        )
        raise OptionError(Message(template, command=join_messages(" ", words)))
    Watched(settings, baseline.record)  # it checks the names of columns
    if settings.aspects == [AspectName.ROWS] and not is_cut_alike(baseline, settings):
        template = (
            "{--watch rows} needs batches that are cut as the accepted ones were; use "
            "the same {--by}, {--every} and {--batch-size}"
        )
        raise OptionError(Message(template))


def _as_flag(name: str, value: Any) -> Message:
    if value is None:
        return Message("no {flag}", flag=flag_of(name))
    if isinstance(value, ScatterMatrix):
        return flag_of(name, "FILE")
    return flag_of(name, value.values if isinstance(value, Vector) else value)
