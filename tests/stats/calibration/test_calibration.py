import errno
import os
import warnings

import numpy as np
import pytest
from scipy import stats

import ellipcli
from ellipcli.common.choices import CalibrationChoice
from ellipcli.stats.calibration import cache, table_file, tables
from ellipcli.stats.calibration.draws import empirical_log_tail
from ellipcli.stats.calibration.grid import bracket
from ellipcli.stats.engine import accuracy
from ellipcli.stats.engine.chi_square import smooth_log_tail
from ellipcli.stats.engine.corrections import adjust_p_values
from ellipcli.stats.methods.mpq import Mpq
from tests.helpers import SAMPLES, draw, error_of_five_percent, frame_of, save


@pytest.fixture
def small(tmp_path):
    return save(frame_of(draw("t", 3, 30)), tmp_path / "small.csv")


@pytest.fixture
def forbid_simulation(monkeypatch):
    return lambda: monkeypatch.setattr(cache, "simulate_table", lambda *_: pytest.fail("simulated again"))


def test_p_values_count_the_draws_at_least_as_large():
    logs, extrapolated = empirical_log_tail(np.arange(1.0, 100), np.array([0, 50, 50.5, 99]))
    np.testing.assert_allclose(np.exp(logs), [1, 0.51, 0.5, 0.02])
    assert not extrapolated.any()


def test_the_tail_is_continued_monotonically_and_flagged():
    draws, x = np.random.default_rng(0).exponential(size=9999), np.linspace(0, 30, 3001)
    logs, extrapolated = empirical_log_tail(draws, x)
    assert (np.diff(logs) <= 0).all()
    np.testing.assert_array_equal(extrapolated, x > draws.max())
    # The scale rests on 250 draws, so it is uncertain by 6%.
    assert logs[-1] == pytest.approx(-30, rel=3.5 / np.sqrt(250))


def test_the_shifted_gamma_recovers_a_chi_square():
    draws, x = stats.chi2.ppf((np.arange(200_000) + 0.5) / 200_000, 7), np.array([2.0, 7, 14, 25])
    np.testing.assert_allclose(smooth_log_tail(3 + 2 * draws, 3 + 2 * x), stats.chi2.logsf(x, 7), atol=0.01)


def test_corrections_match_their_definitions():
    p_values = np.random.default_rng(0).beta(0.3, 2, 40).round(3)
    np.testing.assert_allclose(adjust_p_values(p_values, "bh"), stats.false_discovery_control(p_values))
    holm = [max(min(1, q * (p_values >= q).sum()) for q in p_values if q <= p) for p in p_values]
    np.testing.assert_allclose(adjust_p_values(p_values, "holm"), holm)


def test_ragged_batches_need_few_tables():
    assert len({size for n in range(30, 2001) for size in bracket(5, n).sizes}) <= 40


@pytest.mark.parametrize(
    ("n", "flags", "kind", "sizes"),
    [
        (50, [], "table", [50]),
        (70, [], "grid", [50, 100]),
        (900, [], "grid-limit", [500]),
        (70, ["--calibration", "table"], "table", [70]),
        (70, ["--calibration", "asymptotic"], "asymptotic", []),
        (70, ["--calibration", "bootstrap"], "bootstrap", []),
    ],
)
def test_the_report_says_how_it_was_calibrated(check_file, tmp_path, n, flags, kind, sizes):
    data = save(frame_of(draw("t", 3, n)), tmp_path / "data.csv")
    calibration = check_file(data, "--draws", 99, *flags).batch["calibration"]
    assert (calibration["kind"], calibration["tables"], calibration["draws"]) == (kind, sizes, 99)


def test_a_batchs_p_value_ignores_the_other_batches(check_file, small):
    alone = check_file(small).batch
    among = check_file(SAMPLES / "claims.csv", small, SAMPLES / "sensors.csv").batches[1]
    assert (among["statistic"], among["p_value"]) == (alone["statistic"], alone["p_value"])


def test_a_second_run_simulates_nothing_and_prints_the_same(cli, small, tmp_path, forbid_simulation):
    first = cli("test", small, "--cache-dir", tmp_path / "cache")
    forbid_simulation()
    assert cli("test", small, "--cache-dir", tmp_path / "cache") == first


@pytest.mark.parametrize("n", [30, 75, 600])
@pytest.mark.parametrize(
    ("table_flags", "test_flags"),
    [
        ([], []),
        ([], ["--method", "ajne-gine", "--weights", "2,1"]),
        (["--center", "zero"], ["--center", "0.1,0,0"]),
        (["--scatter", "identity"], ["--method", "ajne-gine", "--scatter", "identity"]),
    ],
)
def test_null_table_builds_what_test_uses(cli, tmp_path, forbid_simulation, n, table_flags, test_flags):
    shared = ["--cache-dir", tmp_path / "cache", "--draws", 99, "--seed", 4]
    assert cli("null-table", "--p", 3, "--n", n, *table_flags, *shared).code == 0
    forbid_simulation()
    assert cli("test", save(frame_of(draw("t", 3, n)), tmp_path / "data.csv"), *test_flags, *shared).code in (0, 1)


def test_critical_values_agree_with_the_verdicts(cli, check_file, tmp_path):
    critical = {
        row["statistic"]: row
        for row in cli("null-table", "--p", 3, "--n", 75, "--format", "json").report["critical_values"]
    }
    data = save(frame_of(draw("banana:0.2", 3, 75, 300)), tmp_path / "data.parquet")
    for method, name in (("omnibus", "omnibus"), ("ajne-gine", "ajne_gine")):
        batches = check_file(data, "--adjust", "none", "--method", method).batches
        rejected = [batch["verdict"] == "reject" for batch in batches]
        assert any(rejected)
        assert rejected == [batch["statistic"] > critical[name]["critical_0.05"] for batch in batches]


def test_each_setting_that_changes_the_draws_has_its_own_table(cli, small, tmp_path):
    known = ["--method", "ajne-gine", "--scatter", "identity"]
    variants = [[], ["--seed", 1], ["--draws", 199], ["--center", "zero"], known, ["--exclude", "x1"], ["--alpha", 0.1]]
    for flags in variants:
        cli("test", small, "--cache-dir", tmp_path / "cache", "--draws", 99, *flags)
    assert len(cache.table_paths(tmp_path / "cache")) == len(variants) - 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda data, other: b"",
        lambda data, other: data[: len(data) // 2],
        lambda data, other: data[:-20] + bytes([data[-20] ^ 1]) + data[-19:],
        lambda data, other: other,
    ],
    ids=["empty", "truncated", "one bit", "another table"],
)
def test_a_damaged_table_is_rebuilt(cli, small, tmp_path, damage):
    command = ("test", small, "--draws", 99, "--cache-dir")
    first = cli(*command, tmp_path / "cache")
    cli(*command, tmp_path / "other", "--seed", 1)
    (path,), (other,) = cache.table_paths(tmp_path / "cache"), cache.table_paths(tmp_path / "other")
    original = path.read_bytes()
    path.write_bytes(damage(original, other.read_bytes()))
    second = cli(*command, tmp_path / "cache")
    assert second.out == first.out and "damaged" in second.err
    assert path.read_bytes() == original


def test_an_unwritable_cache_costs_one_warning(cli, tmp_path):
    data = save(frame_of(draw("t", 3, 75)), tmp_path / "two-tables.csv")
    outcome = cli("test", data, "--draws", 99, "--cache-dir", data / "not-a-folder")
    assert outcome.out == cli("test", data, "--draws", 99).out
    assert outcome.err.count("warning") == 1 and "--cache-dir" in outcome.err


def test_no_home_folder_costs_one_warning(cli, small, monkeypatch, tmp_path):
    pwd = pytest.importorskip("pwd")
    for name in ("HOME", "XDG_CACHE_HOME", "ELLIPCLI_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(pwd, "getpwuid", lambda uid: {}[uid])
    monkeypatch.chdir(tmp_path)
    outcome = cli("test", small, "--draws", 99)
    assert outcome.code == 0 and outcome.err.count("warning") == 1 and "home folder" in outcome.err
    assert list(tmp_path.iterdir()) == [small]


def test_cache_commands_touch_only_our_tables(cli, tmp_path):
    flag = ("--cache-dir", tmp_path)
    (tmp_path / "null-notes.table").write_text("mine")
    cli("null-table", "--p", "2,3", "--n", 20, "--draws", 99, *flag)
    assert cli("cache", "path", *flag).out.strip() == str(tmp_path)
    assert "2 tables" in cli("cache", "list", *flag).out
    assert "Removed 2 tables" in cli("cache", "clear", *flag).out
    assert [path.name for path in tmp_path.iterdir()] == ["null-notes.table"]


def test_subsampling_and_the_engines_revision_are_in_a_tables_name(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(accuracy, "SUBSAMPLE_ABOVE", 30)
    monkeypatch.setattr(accuracy, "SUBSAMPLE_ROWS", 20)
    command = ("null-table", "--p", 2, "--n", 40, "--draws", 19, "--cache-dir", tmp_path)
    assert cli(*command).out != cli(*command, "--all-pairs").out
    monkeypatch.setattr(tables, "ENGINE_REVISION", tables.ENGINE_REVISION + 1)
    cli(*command)
    assert len(cache.table_paths(tmp_path)) == 3


def test_any_method_can_have_a_table_of_its_own(check_file, tmp_path, monkeypatch):
    monkeypatch.setattr(Mpq, "calibrations", (CalibrationChoice.TABLE, CalibrationChoice.ASYMPTOTIC))
    data = save(frame_of(draw("normal", 3, 30, 2000)), tmp_path / "data.parquet")
    for epsilon in (0.05, 0.6):
        batches = check_file(data, "--method", "mpq", "--epsilon", epsilon, "--cache-dir", tmp_path).batches
        rate = np.mean([batch["p_value"] <= 0.05 for batch in batches])
        assert batches[0]["calibration"]["kind"] == "table" and abs(rate - 0.05) < 3.5 * error_of_five_percent(
            2000, 9999
        )
    assert len(cache.table_paths(tmp_path)) == 2


def test_files_in_a_shared_cache_are_open_to_the_group(cli, small, tmp_path):
    (folder := tmp_path / "cache").mkdir()
    folder.chmod(0o770)
    umask = os.umask(0o077)
    try:
        cli("test", small, "--draws", 99, "--cache-dir", folder)
    finally:
        os.umask(umask)
    assert {path.suffix: path.stat().st_mode & 0o777 for path in folder.iterdir()} == {".table": 0o640, ".lock": 0o660}


def test_a_lock_that_is_closed_to_us_does_not_stop_caching(cli, small, tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError

    monkeypatch.setattr("filelock.BaseFileLock.acquire", refuse)
    assert cli("test", small, "--draws", 99, "--cache-dir", tmp_path).err == ""
    assert len(cache.table_paths(tmp_path)) == 1


def test_a_method_with_no_limit_law_keeps_its_last_table_past_the_grid(monkeypatch):
    monkeypatch.setattr(Mpq, "calibrations", (CalibrationChoice.TABLE,))
    rows = draw("normal", 2, 900)[0]
    monkeypatch.setattr(Mpq, "limit_laws", lambda self, p: {})
    result = ellipcli.check(rows, method="mpq", draws=999)
    assert result.calibration.kind == "grid-limit"
    assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic / 0.95, 4), abs=3.5 * np.sqrt(0.25 / 999))


def test_a_file_system_without_locks_leaves_no_marker_to_block_the_next_run(cli, small, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # filelock warns as it falls back to a marker
        outcome = cli("test", small, "--draws", 99, "--cache-dir", tmp_path / "cache")
    assert outcome.code in (0, 1) and "null tables cannot be cached" in outcome.err


def test_a_table_of_a_later_format_is_not_read_as_one_of_today_s(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(table_file, "FORMAT_VERSION", 2)
        table_file.write_table(path := tmp_path / "later.table", {"draws": 3}, {"ajne": np.ones(3)}, 0o644)
    with pytest.raises(table_file.DamagedTableError):
        table_file.read_table(path)


def test_a_table_at_exactly_n_is_used_if_it_is_asked_for():
    rows = draw("t", 2, 75)[0]
    kinds = [ellipcli.check(rows, calibration=way, draws=99).calibration.kind for way in ("auto", "table")]
    assert kinds == ["grid", "table"]


def test_only_a_p_value_beyond_all_draws_is_marked_as_extrapolated():
    results = [ellipcli.check(draw(law, 2, 200)[0], draws=199) for law in ("normal", "banana:2")]
    assert [(result.pvalue < 1 / 200, result.calibration.extrapolated) for result in results] == [
        (False, False),
        (True, True),
    ]


def test_a_table_of_the_default_serves_the_papers_test_with_the_same_p_value(tmp_path, monkeypatch):
    rows = draw("t", 3, 40)[0]
    alone = ellipcli.check(rows, method="ajne-gine", draws=199, cache_dir=tmp_path / "own").pvalue
    ellipcli.check(rows, draws=199, cache_dir=tmp_path / "shared")
    monkeypatch.setattr(cache, "simulate_table", lambda *_: pytest.fail("simulated again"))
    assert ellipcli.check(rows, method="ajne-gine", draws=199, cache_dir=tmp_path / "shared").pvalue == alone
