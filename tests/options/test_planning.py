"""What the options come to: the method, the refusals, and each package's settings."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ellipcli import OptionError
from ellipcli.batching.settings import BatchingSettings
from tests.helpers import Saying, plan_of, shape_of


def refusal(columns="ab", /, **options):
    with pytest.raises(OptionError) as error:
        shape_of(**options).for_columns(columns)
    return str(error.value)


def test_an_option_that_needs_what_the_method_lacks_is_refused():
    assert refusal(method="mpq", center="zero") == Saying("--center", "--method mpq", "the mean")
    assert refusal(method="mpq", subsample=500) == "--subsample does not apply to --method mpq"
    assert refusal(method="mpq", min_effect=0.1).endswith("which has no effect size")
    assert refusal(family="normal", epsilon=0.1) == Saying("--epsilon", "--family normal", "--method mpq")
    assert refusal(family="normal", center="zero").startswith("--center does not go with --family normal")
    assert "need moments" in refusal(method="ajne-gine", scatter="sample", intervals=True)
    assert "fits its own scatter" in refusal(method="ajne-gine", scatter="identity", tails=True)
    assert shape_of(family="normal", center="estimate").method.name == "normality"


def test_a_method_is_checked_against_the_columns_that_it_gets_at_once():
    assert "needs 2 columns, not 4" in refusal("abcd", method="huffer-park", angles=4)
    assert "needs 2 columns, not 3" in refusal("abcde", method="huffer-park", angles=4, group_size=2)
    assert shape_of(method="huffer-park", angles=4, group_size=2).for_columns("abcd").method.angles == 4


def test_a_centre_is_matched_by_name_in_any_case_and_otherwise_by_position():
    def matched(columns, **center):
        _, values, warnings = shape_of(center=pd.Series(center)).for_columns(columns)
        return values.tolist(), len(warnings)

    assert matched("ab", b=2, c=3, a=1) == matched("ab", B=2, A=1) == matched("Aa", a=2, A=1) == ([1, 2], 0)
    assert matched("ab", x=1, y=2) == matched("ab", a=1, y=2) == ([1, 2], 1)
    assert "not one entry for `a`" in refusal(center=pd.Series({"b": 1, "y": 2}))
    assert "has 3 values, but 2 columns" in refusal(center=[1, 2, 3])
    assert "is 3 by 3, but 2 columns" in refusal(method="ajne-gine", scatter=np.eye(3))
    # The numbers that pandas gives an unnamed series are no names.
    assert shape_of(center=pd.Series([1, 2])).for_columns(["1", "x"]).warnings == ()


def test_weights_go_by_their_names_and_a_known_scatter_brings_a_known_centre():
    assert shape_of(method="ajne-gine", weights=pd.Series({"Gine": 2, "Ajne": 1})).method.weights == (1, 2)
    runs = ({"method": "ajne-gine"}, {"method": "ajne-gine", "scatter": "identity"}, {"center": [1, 2]})
    assert [plan_of(**run).reported_settings()["center"] for run in runs] == ["estimate", "zero", (1, 2)]


def test_edges_and_directions_are_looked_for_only_where_they_are_allowed():
    runs = ({}, {"method": "omnibus"}, {"family": "normal"}, {"calibration": "bootstrap"}, {"center": "zero"})
    plans = [shape_of(**options) for options in runs]
    assert [plan.allows_for_edges for plan in plans] == [True, True, False, True, True]
    assert [plan.detects_directions for plan in plans] == [True, False, False, True, False]


def test_draws_and_a_seed_that_change_nothing_are_warned_of(caplog):
    def warning(**options):
        caplog.clear()
        shape_of(**options)
        return caplog.text

    assert "--draws and --seed change nothing" in warning(method="mpq", draws=999, seed=1)
    assert "so --draws changes nothing" in warning(method="mpq", draws=999, seed=1, rounding="dither")
    assert not warning(method="ajne-gine", calibration="asymptotic", seed=1) and not warning(draws=999, seed=1)


def test_the_settings_for_batching_have_the_defaults_of_the_options():
    assert plan_of().batching == replace(BatchingSettings(), skips_new_columns=True)


def test_what_may_be_advised_follows_from_the_other_options():
    def allowed(**options):
        settings = plan_of(**options).shape
        return settings.allows_by, settings.allows_within

    assert allowed() == (True, True) and allowed(center="zero") == allowed(transform="diff") == (True, False)
    assert allowed(history=8, every="day") == allowed(names_from="name", values_from="value") == (False, False)


def test_a_run_has_its_own_seed_and_cores_and_a_cluster_has_none():
    plan = plan_of(seed=7, jobs=1)
    assert (plan.batching.seed, plan.shape.seed, plan.shape.cores) == (7, 7, 1)
    assert plan_of().batching.seed == 0 and plan_of(scheduler="tcp://127.0.0.1:1").shape.cores is None


def test_one_column_is_enough_to_watch_and_a_history_tests_no_shape_unasked():
    assert [plan_of(**options).batching.least_columns for options in ({}, {"history": 8})] == [2, 1]
    assert [plan_of(**options).options.tests_shape for options in ({}, {"history": 8})] == [True, False]


def test_options_that_make_no_sense_together_are_refused():
    assert "subjects" in refusal(history=8, dependence="subject")
    assert "subjects" in refusal(names_from="name", values_from="value", dependence="subject")
    assert "moments" in refusal(method="ajne-gine", scatter="sample", history=8)
    assert "no effect size" in refusal(method="schott", accepting=True)
