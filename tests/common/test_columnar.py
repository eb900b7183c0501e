from dataclasses import replace

import numpy as np
import pytest

from ellipcli.common.arrays import without_negative_zero
from ellipcli.common.columnar import objects
from ellipcli.shape.shape_table import ShapeTable
from ellipcli.stats.calibration.scores import Scores


def table(*ids):
    scores = replace(Scores.blank(len(ids)), p_value=np.array(ids) / 10)
    return replace(ShapeTable.blank(len(ids)), id=np.array(ids), scores=scores)


def test_rows_are_gathered_and_updated_by_id():
    whole = ShapeTable.gather([table(5, 1), table(3)])
    updated = whole.updated(replace(table(5), reason=objects(["why"])))
    assert (updated.id.tolist(), updated.scores.p_value.tolist()) == ([1, 3, 5], [0.1, 0.3, 0.5])
    assert (whole.reason.tolist(), updated.reason.tolist()) == ([None] * 3, [None, None, "why"])


def test_no_stage_can_change_a_table():
    with pytest.raises(ValueError, match="read-only"):
        table(1, 2).scores.p_value[0] = 0


def test_zero_loses_its_sign_and_no_other_value_does():
    assert np.signbit(without_negative_zero(np.array([-0.0, 0.0, -1e-300]))).tolist() == [False, False, True]
