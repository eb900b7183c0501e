import ast
import doctest

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli import api
from tests import naive
from tests.helpers import ROOT, SAMPLES, draw, frame_of

ROWS = draw("t", 3, 30)[0]
LAYERS = ["engine", "execution", "methods", "calibration", "reading", "analysis", "simulation", "reports", "api", "cli"]


def test_the_public_names():
    public = {"check", "check_groups", "tyler", "Result", "TylerFit", "__version__"}
    assert set(ellipcli.__all__) == public | {"EllipcliError", "InputError", "OptionError", "UntestableError"}
    assert all(getattr(ellipcli, name) for name in ellipcli.__all__)


def test_the_api_gives_what_the_command_line_gives(check_file):
    result = ellipcli.check(pd.read_parquet(SAMPLES / "claims.parquet"))
    batch = check_file(SAMPLES / "claims.parquet").batch
    assert (result.statistic, result.pvalue, result.reason) == (batch["statistic"], batch["p_value"], batch["reason"])
    table = ellipcli.check_groups(pd.read_parquet(SAMPLES / "sensors.parquet"), "batch")
    assert table.p_adjusted.tolist() == [batch["p_adjusted"] for batch in check_file(SAMPLES / "sensors.csv").batches]
    assert table.reset_index().query("verdict == 'reject'").batch.tolist() == [7]


def test_it_prints_nothing_and_leaves_its_input_alone(capfd, tmp_path):
    rows = ROWS.cumsum(axis=0)
    (tmp_path / "file").touch()
    result = ellipcli.check(rows, draws=99, cache_dir=tmp_path / "file" / "cache")
    assert result.warnings and capfd.readouterr() == ("", "")
    np.testing.assert_array_equal(rows, ROWS.cumsum(axis=0))


def test_frames_of_any_column_type():
    frame = pd.DataFrame({"a": pd.array(ROWS[:, 0], "Float64"), 7: ROWS[:, 1].astype(object), "c": ROWS[:, 2]})
    frame = frame.assign(
        row=range(30), day=pd.Timestamp(0), kind=pd.Categorical(["x", "y"] * 15), mixed=["a", None, {}] * 10
    )
    result = ellipcli.check(frame)
    assert result.statistic == ellipcli.check(ROWS.tolist()).statistic
    assert (result.columns, list(result.skipped_columns)) == (("a", "7", "c"), ["row", "day", "kind", "mixed"])
    assert ellipcli.check(frame, columns=["a", 7], draws=99).p == 2


def test_masked_and_missing_values_are_dropped():
    masked = np.ma.masked_equal(np.vstack([ROWS, [-999, 0, 0], [np.nan, 0, 0]]), -999)
    assert ellipcli.check(masked).rows_dropped == 2


def test_groups_keep_their_keys_and_untested_ones_do_not_raise():
    frame = frame_of(draw("t", 3, 63)).assign(
        site=["b"] * 30 + ["a"] * 33, day=pd.to_datetime([0] * 60 + [1] * 3, unit="D")
    )
    table = ellipcli.check_groups(frame.set_index("day"), ["site", "day"])
    assert table.index.tolist() == list(dict.fromkeys(zip(frame.site, frame.day, strict=True)))
    assert table.verdict.iloc[2] == "untested" and np.isnan(table.p_value.iloc[2])


def test_tyler_matches_the_plain_iteration():
    fit = ellipcli.tyler(ROWS + 5)
    np.testing.assert_allclose(fit.scatter, naive.tyler(ROWS + 5 - fit.center), atol=1e-7)
    lifted = naive.tyler(np.column_stack([ROWS, np.ones(30)]))
    np.testing.assert_allclose(fit.center, 5 + lifted[:3, 3] / lifted[3, 3], atol=1e-7)
    np.testing.assert_allclose(ellipcli.tyler(ROWS + 5, center=[5, 5, 5]).scatter, naive.tyler(ROWS), atol=1e-7)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ellipcli.check(ROWS[0]), ellipcli.InputError, r"shape \(rows, columns\)"),
        (lambda: ellipcli.check(ROWS * 1j), ellipcli.InputError, "complex"),
        (lambda: ellipcli.check("data.csv"), ellipcli.InputError, "data frame or an array"),
        (lambda: ellipcli.check(ROWS[:0]), ellipcli.InputError, "no rows"),
        (lambda: ellipcli.check(ROWS, center=[0, 0]), ellipcli.OptionError, "2 values"),
        (lambda: ellipcli.check(ROWS, draws=99.5), ellipcli.OptionError, "whole number"),
        (lambda: ellipcli.check(ROWS, alpha="5%"), ellipcli.OptionError, "alpha"),
        (lambda: ellipcli.check(ROWS, metod="mpq"), TypeError, "metod"),
        (lambda: ellipcli.check_groups(ROWS), ellipcli.InputError, "data frame"),
        (lambda: ellipcli.tyler(ROWS[:, [0, 0, 1]]), ellipcli.UntestableError, "`1` depends on `0`"),
    ],
)
def test_clear_exceptions(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_docstring_examples():
    failed, attempted = doctest.testmod(api)
    assert attempted and not failed


def test_imports_point_one_way():
    for path in (ROOT / "ellipcli").glob("*/*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
        modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
        later = {f"ellipcli.{layer}" for layer in LAYERS[LAYERS.index(path.parent.name) + 1 :]}
        forbidden = later | ({"pandas", "pyarrow", "rich", "typer"} if path.parent.name == "engine" else set())
        assert not [name for name in modules for root in forbidden if f"{name}.".startswith(f"{root}.")], path
