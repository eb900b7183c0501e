"""The plan of a run: its options, with the method and the calibration that they come
to.
"""

import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ellipcli.analysis.families import FAMILIES, Family
from ellipcli.analysis.refusals import (
    does_not_apply,
    misfits_of_within,
    refuse_beside_within,
    refuse_misfits,
)
from ellipcli.calibration.settings import CalibrationSettings
from ellipcli.common.arrays import Floats
from ellipcli.common.messages import Message, flag_of, join_messages
from ellipcli.common.phrases import display_path, listing
from ellipcli.engine.accuracy import SUBSAMPLE_ABOVE
from ellipcli.engine.components import PROJECTED
from ellipcli.errors import OptionError
from ellipcli.methods.ajne_gine import AjneGine
from ellipcli.methods.base import Method, method_class
from ellipcli.options import DECLARATIONS, Options
from ellipcli.options.choices import CalibrationChoice, Rounding
from ellipcli.options.kinds import ScatterMatrix, Vector
from ellipcli.preparing.text.matrix import read_matrix
from ellipcli.reading.names import fold
from ellipcli.results.report import InputSummary

DIRECTIONS_METHOD = AjneGine(centered=True)
_ONLY_LIMIT_LAWS = Message(
    "{--calibration asymptotic} leaves out {names}, which have no limit law, so it "
    "misses many clusters and faults of one column",
    names=listing([component.name for component in PROJECTED]),
)


class ForColumns(NamedTuple):
    """The method and the given centre (else zeros), in the order of an input's
    columns.
    """

    method: Method
    center: Floats
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Plan:
    """What a run will do.

    Making one checks the options against each other, before any data are read.
    """

    options: Options
    method: Method
    calibration: CalibrationSettings
    # Whether each batch is split in halves, to learn how much its effect size varies by
    # chance.
    halves_batches: bool = False

    @property
    def family(self) -> Family:
        return FAMILIES[self.options.family]

    @property
    def allows_for_edges(self) -> bool:
        """Whether rows with a hard edge are judged by draws with their own radii."""
        return self.method.name == "omnibus"

    @property
    def detects_directions(self) -> bool:
        """Whether rows of length 1 are to be tested as directions."""
        return (
            self.options.repairs
            and self.options.center is None
            and not self.options.within
            and self.family.allows_edges
        )

    @property
    def allows_within(self) -> bool:
        """Whether --within may be advised."""
        return not any(misfits_of_within(self.options, self.method))

    def for_columns(self, columns: Sequence[str]) -> ForColumns:
        """The method and the centre for these columns.

        Raises OptionError if the options do not suit them.
        """
        method, center = self.method.for_width(len(columns)), np.zeros(len(columns))
        warnings: list[str] = []
        if isinstance(given := self.options.center, Vector):
            center = np.array(given.values)[_match("center", given, columns, warnings)]
        if isinstance(scatter := self.options.scatter, ScatterMatrix):
            method = method.for_columns(_match("scatter", scatter, columns, warnings))
        if len(columns) > 1:
            size = self.options.group_size
            if isinstance(size, int):
                groups = consecutive_groups(len(columns), size)
            else:
                groups = []
            for width in {group.stop - group.start for group in groups} or {
                len(columns)
            }:
                method.check_columns(width)
        return ForColumns(method, center, tuple(warnings))

    def checked(self, summary: InputSummary) -> InputSummary:
        """The summary with what the plan has to say of it.

        Raises OptionError if the input does not suit the run.
        """
        notes = summary.notes
        is_reduced = self.method.name == "omnibus" and not self.method.projected
        if is_reduced and not self.options.watches:
            notes += (_ONLY_LIMIT_LAWS,)
        return replace(
            summary,
            notes=notes,
            warnings=summary.warnings + self.for_columns(summary.columns).warnings,
        )

    def method_named(self, name: str) -> Method:
        """The method of a batch, which is the plan's unless its rows are directions."""
        return self.method if name == self.method.name else DIRECTIONS_METHOD

    def effect_settings(self) -> dict[str, Any]:
        """The options that the effects depend on, as a baseline stores them."""
        settings = self.settings() | {"method": self.options.method}
        names = [
            name
            for name, declaration in DECLARATIONS.items()
            if declaration.alters_effects
        ]
        return json.loads(
            json.dumps(
                {
                    name: settings.get(name, getattr(self.options, name))
                    for name in names
                }
            )
        )

    def settings(self) -> dict[str, Any]:
        """All that affects the verdicts, for the report. Defaults are filled in."""
        options, given = self.options, self.options.center
        center = "zero" if self.method.centered else "estimate"
        settings = {
            "method": self.method.name,
            "center": given.values if isinstance(given, Vector) else center,
        }
        for name in (
            name for name, declaration in DECLARATIONS.items() if declaration.reported
        ):
            value = getattr(options, name)
            settings[name] = display_path(value) if isinstance(value, Path) else value
        filled_in: dict[str, Any] = {
            "draws": self.calibration.draws,
            "seed": self.calibration.seed,
        }
        if options.baseline and not isinstance(options.baseline, Path):
            filled_in["baseline"] = "(in memory)"
        return settings | filled_in | {"auto": options.repairs} | self.method.options()


def consecutive_groups(p: int, size: int) -> list[slice]:
    """Groups of about `size` columns, none of them a single column.

    If all would make one group, there are none.
    """
    count = min(ceil(p / size), p // 2)
    if count <= 1:
        return []
    return [
        slice(*ends)
        for ends in pairwise(p * place // count for place in range(count + 1))
    ]


def make_plan(options: Options) -> Plan:
    if isinstance(options.scatter, Path):
        options = replace(options, scatter=read_matrix(options.scatter))
    method = _make_method(options)
    calibration = CalibrationSettings.from_options(options)
    if options.calibration is CalibrationChoice.ASYMPTOTIC:
        method = method.for_limit_laws()
    refuse_misfits(options, method)
    if options.within:
        refuse_beside_within(options, method)
    if not calibration.simulates(method):
        seeded = (
            calibration.subsamples(method, SUBSAMPLE_ABOVE + 1)
            or options.rounding is Rounding.DITHER
        )
        _warn_of_idle_options(options, method, seeded=seeded)
    return Plan(options, method, calibration, halves_batches=options.intervals)


def _make_method(options: Options) -> Method:
    family = FAMILIES[options.family]
    for option in options.given():
        if option in family.refuses and getattr(options, option) != "estimate":
            template = (
                "{option} does not go with {--family}: {why}; leave one of them out"
            )
            why = family.refuses[option]
            raise OptionError(
                Message(
                    template, option=flag_of(option), family=options.family, why=why
                )
            )
    name = family.method if options.repairs else options.method
    kind, arguments = method_class(name), {}
    for option, declaration in options.given().items():
        if declaration.for_method == name:
            value = getattr(options, option)
            if isinstance(value, Vector | ScatterMatrix):
                arguments[option] = value.values
            else:
                arguments[option] = value
        elif declaration.for_method:
            raise does_not_apply(
                option,
                name,
                Message("; it is for {--method}", method=declaration.for_method),
            )
    labels = (
        [fold(label) for label in options.weights.labels] if options.weights else []
    )
    if options.weights and sorted(labels) == ["ajne", "gine"]:
        arguments["weights"] = tuple(
            options.weights.values[labels.index(part)] for part in ("ajne", "gine")
        )
    # A known scatter goes with a known centre, unless the user says otherwise.
    estimates_scatter = options.scatter in (None, "tyler", "sample")
    center = options.center or ("estimate" if estimates_scatter else "zero")
    if center != "estimate" and not kind.takes_center:
        raise does_not_apply("center", name, ", which always uses the mean")
    return kind(centered=center != "estimate", **arguments)


def _warn_of_idle_options(options: Options, method: Method, *, seeded: bool) -> None:
    """Warn of --draws and --seed where a limit law leaves nothing to simulate.

    If `seeded`, the seed still has a use.
    """
    unused = ["draws"] if seeded else ["draws", "seed"]
    if idle := [flag_of(name) for name in unused if name in options.given()]:
        template = (
            "{method} takes its p-values from a limit law here, so {idle} {change} "
            "nothing; simulate them with {--calibration bootstrap}"
        )
        change = "changes" if len(idle) == 1 else "change"
        warning = Message(
            template,
            method=method.name,
            idle=join_messages(" and ", idle),
            change=change,
        )
        logging.getLogger("ellipcli").warning(warning)


def _match(
    option: str,
    given: Vector | ScatterMatrix,
    columns: Sequence[str],
    warnings: list[str],
) -> list[int]:
    """Where each column's value stands in `given`: by name if it names them all, else
    by position.
    """
    size, flag = len(given.values), flag_of(option)
    for spelling in (str, fold):
        labels, wanted = list(map(spelling, given.labels)), list(map(spelling, columns))
        if all(labels.count(name) == 1 for name in wanted):
            return [labels.index(name) for name in wanted]
    named = labels not in ([], list(map(str, range(size))))
    some_are_misplaced = any(
        label in wanted and wanted.index(label) != place
        for place, label in enumerate(labels)
    )
    if named and some_are_misplaced:
        lacking = listing([name for name in columns if labels.count(fold(name)) != 1])
        template = (
            "{flag} has names, but not one entry for {lacking}; name every tested "
            "column"
        )
        raise OptionError(Message(template, flag=flag, lacking=lacking))
    if size != len(columns):
        if isinstance(given, Vector):
            shape = f"has {size} values"
        else:
            shape = f"is {size} by {size}"
        template = "{flag} {shape}, but {p} columns are tested: {names}"
        raise OptionError(
            Message(
                template, flag=flag, shape=shape, p=len(columns), names=listing(columns)
            )
        )
    if named:
        template = (
            "the names in {flag} are not those of the tested columns, so it was "
            "matched by position"
        )
        warnings.append(Message(template, flag=flag))
    return list(range(size))
