"""Turn a run's options into the settings of each package."""

import json
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from ellipcli.batching.settings import BatchingSettings
from ellipcli.batching.text.matrix import read_matrix
from ellipcli.batching.workers.cores import usable_cores
from ellipcli.change.baseline.baseline import contents_of
from ellipcli.change.baseline.contents import Contents
from ellipcli.change.baseline.formats import serves_only_shape
from ellipcli.change.settings import ChangeSettings
from ellipcli.common import clock
from ellipcli.common.choices import ALL, AspectName, CalibrationChoice, Dependence
from ellipcli.common.given import ScatterMatrix, Vector
from ellipcli.common.messages import Message
from ellipcli.common.phrases import display_path
from ellipcli.options import DECLARATIONS, Options
from ellipcli.options.refusals import (
    does_not_apply,
    misfits_of_within,
    refuse_beside_family,
    refuse_misfits,
    refuse_other_effects,
    refuse_unanswerable,
    warn_of_idle_options,
)
from ellipcli.reading.names import fold
from ellipcli.shape.families import FAMILIES
from ellipcli.shape.settings import ShapeSettings
from ellipcli.stats.calibration.settings import DEFAULT_DRAWS, CalibrationSettings
from ellipcli.stats.methods.base import Method, method_class

_Settings = TypeVar("_Settings", BatchingSettings, ShapeSettings, ChangeSettings)


@dataclass(frozen=True)
class Plan:
    """What a run will do: its checked options, and the settings that they come to.

    A setting gets the option of its name. Only the others are spelled out here.
    """

    options: Options
    method: Method
    baseline: Contents | None = None
    # The present moment, if the run watches or accepts data.
    now: datetime | None = None

    @cached_property
    def batching(self) -> BatchingSettings:
        options = self.options
        given = (options.center, options.scatter)
        widths = [
            len(one.values) for one in given if isinstance(one, Vector | ScatterMatrix)
        ]
        least_columns = FAMILIES[options.family].least_columns
        settings = self._fill(
            BatchingSettings,
            seed=options.seed or 0,
            keeps_all_columns=options.uses_baseline,
            least_columns=1 if options.uses_baseline else least_columns,
            given_widths=frozenset(widths),
            # A history has no record to say that a column is one of numbers.
            keeps_stray_words=bool(options.history),
            # No accepted data were read in the other way.
            warns_of_guesses=options.uses_baseline,
            is_record_binding=options.watches,
            skips_new_columns=not options.makes_baseline,
            detects_order=options.repairs and options.dependence is Dependence.AUTO,
            is_one_series=bool(options.history),
            now=self.now,
            needs_age=bool(options.max_age),
            keeps_records=bool(options.rows_output),
        )
        return settings.with_record(self.baseline.record) if self.baseline else settings

    @cached_property
    def shape(self) -> ShapeSettings:
        options = self.options
        # Halving is costly. Beside other aspects, it waits until it could decide.
        needs_all_halves = options.tests_shape and (
            options.makes_baseline or options.history or options.watches_shape_alone
        )
        size = options.batch_size or 1
        return self._fill(
            ShapeSettings,
            family=FAMILIES[options.family],
            method=self.method,
            calibration=calibration_of(options),
            halves_batches=options.intervals or bool(needs_all_halves),
            compares_effects=options.uses_baseline,
            is_optional=options.watches,
            new_share=min(1, (options.step or size) / size),
            # A baseline fixes how the rows are batched, and the series of long format
            # are no columns to batch by.
            allows_by=not (options.uses_baseline or options.names_from),
            allows_within=not any(misfits_of_within(options, self.method)),
            cores=None if options.scheduler else options.jobs or usable_cores(),
        )

    @cached_property
    def change(self) -> ChangeSettings:
        return self._fill(
            ChangeSettings,
            now=self.now,
            has_given_order=bool(self.batching.given_widths),
            wants_distances=bool(self.options.rows_output),
        )

    def _fill(self, kind: type[_Settings], **others: Any) -> _Settings:
        named = {
            entry.name: getattr(self.options, entry.name)
            for entry in fields(kind)
            if hasattr(self.options, entry.name)
        }
        return kind(**named | others)

    def with_option(self, name: str, value: Any) -> "Plan":
        """The plan with another value of one option. Its method stays."""
        return replace(self, options=replace(self.options, **{name: value}))

    def reported_settings(self) -> dict[str, Any]:
        """All that affects the verdicts, for the report. Defaults are filled in."""
        options = self.options
        center: Any = "zero" if self.method.centered else "estimate"
        if isinstance(options.center, Vector):
            center = options.center.values
        settings = {"method": self.method.name, "center": center}
        for name, declaration in DECLARATIONS.items():
            if declaration.reported:
                value = getattr(options, name)
                is_path = isinstance(value, Path)
                settings[name] = display_path(value) if is_path else value
        settings["draws"] = self.shape.calibration.draws
        settings["seed"] = self.shape.seed
        if options.baseline and not isinstance(options.baseline, Path):
            settings["baseline"] = "(in memory)"
        return settings | {"auto": options.repairs} | self.method.options()

    def effect_settings(self) -> dict[str, Any]:
        """The options that the effects depend on, as a baseline stores them."""
        reported = self.reported_settings() | {"method": self.options.method}
        settings = {
            name: reported.get(name, getattr(self.options, name))
            for name, declaration in DECLARATIONS.items()
            if declaration.alters_effects
        }
        return json.loads(json.dumps(settings))


def make_plan(options: Options) -> Plan:
    """The run that the options ask for. Raises OptionError before any data are read."""
    baseline = contents_of(options.baseline) if options.baseline else None
    if baseline and not options.watch:
        word = AspectName.SHAPE if serves_only_shape(baseline) else ALL
        options = replace(options, watch=(word,))
    if isinstance(options.scatter, Path):
        options = replace(options, scatter=read_matrix(options.scatter))
    method = choose_method(options)
    refuse_misfits(options, method)
    warn_of_idle_options(options, method, calibration_of(options))
    now = clock.now() if options.uses_baseline else None
    plan = Plan(options, method, baseline, now)
    if baseline:
        refuse_other_effects(baseline, plan.effect_settings())
        refuse_unanswerable(baseline, options, plan.change)
    return plan


def calibration_of(options: Options) -> CalibrationSettings:
    return CalibrationSettings(
        choice=options.calibration,
        draws=options.draws or DEFAULT_DRAWS,
        seed=options.seed or 0,
        all_pairs=options.all_pairs,
        staged=options.draws is None,
        subsample=options.subsample,
    )


def choose_method(options: Options) -> Method:
    """The method that the options name, or that of their family, with its options."""
    refuse_beside_family(options)
    name = FAMILIES[options.family].method if options.repairs else options.method
    arguments = {}
    for option, declaration in options.given().items():
        if declaration.for_method == name:
            value = getattr(options, option)
            has_labels = isinstance(value, Vector | ScatterMatrix)
            arguments[option] = value.values if has_labels else value
        elif declaration.for_method:
            why = Message("; it is for {--method}", method=declaration.for_method)
            raise does_not_apply(option, name, why)
    if weights := options.weights:
        labels = list(map(fold, weights.labels))
        if sorted(labels) == ["ajne", "gine"]:
            by_label = dict(zip(labels, weights.values, strict=True))
            arguments["weights"] = by_label["ajne"], by_label["gine"]
    # A known scatter goes with a known centre, unless the user says otherwise.
    estimates_scatter = options.scatter in (None, "tyler", "sample")
    center = options.center or ("estimate" if estimates_scatter else "zero")
    kind = method_class(name)
    if center != "estimate" and not kind.takes_center:
        raise does_not_apply("center", name, ", which always uses the mean")
    method = kind(centered=center != "estimate", **arguments)
    if options.calibration is CalibrationChoice.ASYMPTOTIC:
        return method.for_limit_laws()
    return method
