"""Refuse the options that do not go with a run's method, or with --within."""

from collections.abc import Iterator

from ellipcli.analysis.families import FAMILIES
from ellipcli.common.messages import Message, flag_of
from ellipcli.errors import OptionError
from ellipcli.methods.base import Method
from ellipcli.options import Options
from ellipcli.options.choices import METHODS
from ellipcli.reading.names import fold


def refuse_misfits(options: Options, method: Method) -> None:
    """Raises OptionError for an option that needs something which the method lacks."""
    for name in ("all_pairs", "subsample"):
        if getattr(options, name) and "ajne" not in method.components:
            raise does_not_apply(name, method.name)
    for name in ("min_effect", "intervals", "baseline", "save_baseline"):
        is_asked_for = getattr(options, name) or (
            name == "save_baseline" and options.accepting
        )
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


def refuse_beside_within(options: Options, method: Method) -> None:
    if misfit := next(misfits_of_within(options, method), None):
        template = "{--within} does not go with {other}: {why}"
        raise OptionError(Message(template, other=misfit[0], why=misfit[1]))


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
    return OptionError(
        Message(
            "{option} does not apply to {test}{why}",
            option=flag_of(option),
            test=test,
            why=why,
        )
    )
