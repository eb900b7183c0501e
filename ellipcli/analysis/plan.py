"""Check the options of a run, before any data are read."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from ellipcli.calibration.settings import CalibrationSettings
from ellipcli.errors import OptionError
from ellipcli.methods import METHODS
from ellipcli.methods.ajne_gine import AjneGine, Matrix
from ellipcli.methods.base import Method, method_class
from ellipcli.phrases import did_you_mean, listing, quote
from ellipcli.reading.names import fold

DIRECTIONS_METHOD = AjneGine(centered=True)


@dataclass(frozen=True)
class Plan:
    method: Method
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)
    # The given centre, unless it is zero.
    center: tuple[float, ...] | None = None
    # Whether rows of length 1 are to be tested as directions.
    detect_directions: bool = False
    scatter_columns: tuple[str, ...] = ()
    alpha: float = 0.05
    adjust: str = "holm"
    min_effect: float = 0.0

    def method_for(self, columns: Sequence[str]) -> Method:
        """The method, once it is known to suit these columns."""
        if self.center is not None and len(self.center) != len(columns):
            raise OptionError(
                f"--center has {len(self.center)} values, but {len(columns)} columns are tested: {listing(columns)}"
            )
        if len(columns) > 1:
            self.method.check_columns(len(columns))
        named, wanted = [fold(name) for name in self.scatter_columns], [fold(name) for name in columns]
        if isinstance(self.method, AjneGine) and named != wanted and sorted(named) == sorted(wanted):
            order = [named.index(name) for name in wanted]
            return replace(self.method, scatter=_as_matrix(np.array(self.method.scatter)[np.ix_(order, order)]))
        return self.method

    def settings(self) -> dict[str, Any]:
        """All that affects the verdicts, for the report."""
        return {
            "method": self.method.name,
            "center": self.center or ("zero" if self.method.centered else "estimate"),
            "alpha": self.alpha,
            "adjust": self.adjust,
            "draws": self.calibration.draws,
            "seed": self.calibration.seed,
            "calibration": self.calibration.choice,
            "all_pairs": self.calibration.all_pairs,
            "min_effect": self.min_effect,
        } | self.method.options()


def make_plan(
    *,
    method: str | None = None,
    center: Any = None,
    alpha: float = 0.05,
    adjust: str = "holm",
    min_effect: float = 0.0,
    calibration: str = "auto",
    draws: int | None = None,
    seed: int | None = None,
    all_pairs: bool = False,
    scatter_columns: tuple[str, ...] = (),
    **method_options: Any,
) -> Plan:
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise OptionError("--alpha must lie between 0 and 1, such as 0.05 for 5%")
    if adjust not in ("holm", "bh", "none"):
        raise OptionError("--adjust is one of holm, bh, none")
    if not (isinstance(min_effect, Real) and 0 <= float(min_effect) < np.inf):
        raise OptionError("--min-effect must be a number that is not negative")
    given = {name: value for name, value in method_options.items() if value is not None}
    chosen = _make_method("omnibus" if method is None else method, center, given)
    simulation = {name: _whole(name, value) for name, value in (("draws", draws), ("seed", seed)) if value is not None}
    settings = CalibrationSettings(calibration, all_pairs=all_pairs, **simulation)
    if not settings.simulates(chosen) and simulation:
        logging.getLogger("ellipcli").warning(
            "%s takes its p-values from a limit law here, so --draws and --seed change nothing; "
            "they apply with --calibration bootstrap",
            chosen.name,
        )
    if all_pairs and "ajne" not in chosen.components:
        raise OptionError(f"--all-pairs does not apply to --method {chosen.name}")
    if min_effect and not chosen.effect_terms:
        raise OptionError(f"--min-effect does not apply to --method {chosen.name}, which has no effect size")
    vector = None if center is None or isinstance(center, str) else _numbers("center", center)
    directions = method is None and center is None
    return Plan(chosen, settings, vector, directions, scatter_columns, float(alpha), adjust, float(min_effect))


def _make_method(name: str, center: Any, options: dict[str, Any]) -> Method:
    if name not in METHODS:
        raise OptionError(f"--method: there is no test {quote(str(name))}; {did_you_mean(str(name), METHODS)}")
    kind = method_class(name)
    for option in options:
        if option not in _option_names(kind):
            owners = [other for other in METHODS if option in _option_names(method_class(other))]
            if not owners:
                raise TypeError(f"unexpected keyword argument {option!r}")
            flag = option.replace("_", "-")
            raise OptionError(f"--{flag} does not apply to --method {name}; it is for --method {owners[0]}")
    if isinstance(center, str) and center not in ("estimate", "zero"):
        raise OptionError("--center is estimate, zero, or one number per column, such as 1.5,0,20")
    if "weights" in options:
        options["weights"] = _numbers("weights", options["weights"])
    if "scatter" in options:
        options["scatter"] = _scatter(options["scatter"])
    for option in options.keys() & {"shells", "angles"}:
        options[option] = _whole(option, options[option])
    if "angles" in options:
        options.setdefault("sectors", "angles")
    if center is None:
        center = "estimate" if options.get("scatter", "tyler") in ("tyler", "sample") else "zero"
    centered = not (isinstance(center, str) and center == "estimate")
    if centered and not kind.takes_center:
        raise OptionError(f"--center does not apply to --method {name}, which always uses the mean")
    return kind(centered=centered, **options)


def _option_names(kind: type[Method]) -> set[str]:
    return {option.name for option in fields(kind)} - {"centered"}


def _whole(option: str, value: Any) -> int:
    if not isinstance(value, Integral):
        raise OptionError(f"--{option} must be a whole number, not {value!r}")
    return int(value)


def _finite_array(option: str, value: Any, dimensions: int) -> Any:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim != dimensions or not array.size or not np.isfinite(array).all():
        raise OptionError(f"--{option} must be a {'list' if dimensions == 1 else 'matrix'} of finite numbers")
    return array


def _numbers(option: str, value: Any) -> tuple[float, ...]:
    return tuple(_finite_array(option, value, 1).tolist())


def _as_matrix(array: Any) -> Matrix:
    return tuple(map(tuple, array.tolist()))


def _scatter(value: Any) -> str | Matrix:
    if isinstance(value, str):
        if value not in ("tyler", "identity", "sample"):
            raise OptionError("--scatter is tyler, identity, sample or a matrix")
        return value
    matrix = _finite_array("scatter", value, 2)
    if matrix.shape[0] == matrix.shape[1] and (np.diag(matrix) > 0).all():
        scale = np.sqrt(np.diag(matrix))
        with np.errstate(all="ignore"):
            correlation = matrix / scale / scale[:, None]
            symmetric = np.abs(correlation - correlation.T).max() < 1e-6
        if symmetric and np.linalg.eigvalsh(correlation)[0] > 1e-13:
            return _as_matrix(matrix)
    raise OptionError("--scatter must be a square, symmetric, positive definite matrix")
