"""The quick ways to the pair sums, the tables that come with the package, and --subsample."""

import numpy as np
import pytest

import ellipcli
from ellipcli.stats.calibration import cache
from ellipcli.stats.calibration.draws import cut_chunks
from ellipcli.stats.calibration.tables import simulate_chunk
from ellipcli.stats.engine import accuracy, mixed_pairs
from ellipcli.stats.engine.accuracy import Accuracy
from ellipcli.stats.engine.ajne_gine import ajne_gine
from ellipcli.stats.engine.tyler import normalize
from scripts.tables import shipped_keys
from tests import naive
from tests.helpers import SAMPLES, check_stack, draw, error_of_five_percent, exhaustive, frame_of, rejection_rate, save


@pytest.mark.parametrize("fast_arcsin", [True, False])
@pytest.mark.parametrize(("p", "n"), [(2, 7), (2, 900), (3, 130), (3, 1500), (4, 700), (10, 300)])
def test_the_sums_are_those_over_all_pairs(monkeypatch, p, n, fast_arcsin):
    monkeypatch.setattr(mixed_pairs, "has_fast_arcsin", lambda: fast_arcsin)
    directions = np.concatenate([draw(law, p, n) for law in ("skew-t", "normal")]).mT.copy()
    # Equal, opposite and nearly equal rows, and rows on an axis.
    directions[1, :, 1:4] = directions[1, :, :1] * [1, -1, 1] + [0, 0, 1e-4]
    directions[1, :, 4:6] = np.eye(p)[0, :, None] * [1, -1]
    normalize(directions)
    found = np.transpose(ajne_gine(directions, centered=True, accuracy=Accuracy()))
    np.testing.assert_allclose(found, [naive.ajne_gine(batch.T) for batch in directions], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("p", [exhaustive(2), 3])
def test_tables_from_the_fast_sums_keep_their_p_values(monkeypatch, tmp_path, p):
    stack = draw("t", p, 110, 300)
    monkeypatch.setattr(accuracy, "has_fast_arcsin", lambda: False)
    fast = check_stack(stack, calibration="table", cache_dir=tmp_path / "fast")
    monkeypatch.setattr(
        Accuracy, "pair_sums", lambda self, rows: accuracy.pair_sums(rows.astype("f4") if self.simulated else rows)
    )
    plain = check_stack(stack, calibration="table", cache_dir=tmp_path / "plain")
    assert np.abs(fast.p_value - plain.p_value).max() <= 2.01 / 9999


@pytest.mark.parametrize("key", shipped_keys(), ids=lambda key: f"{key.p} by {key.n}")
def test_a_shipped_table_is_what_a_simulation_gives(key):
    if (table := cache.shipped_table(key)) is None:
        pytest.fail("NumPy's random stream or the engine has changed; run `make tables`")
    last = cut_chunks(key.draws, key.p, key.n)[-1]
    for name, draws in simulate_chunk(key, last).items():
        np.testing.assert_allclose(table[name][-last.size :], draws, rtol=1e-6, atol=1e-3 * draws.std() + 1e-9)


def test_the_shipped_tables_are_small_and_fill_the_cache(cli, monkeypatch, tmp_path):
    assert sum(path.stat().st_size for path in cache.SHIPPED_FOLDER.iterdir()) < 4e6
    monkeypatch.setattr("ellipcli.stats.calibration.cache.simulate_table", lambda *_: pytest.fail("simulated"))
    assert cli("test", SAMPLES / "returns.csv", "--cache-dir", tmp_path).code == 0
    assert len(list(tmp_path.glob("*.table"))) == 1


def test_a_damaged_shipped_table_is_not_used(monkeypatch, tmp_path, caplog):
    key = shipped_keys()[0]
    content = bytearray(cache.shipped_path(key).read_bytes())
    content[len(content) // 2] ^= 1
    monkeypatch.setattr(cache, "SHIPPED_FOLDER", tmp_path)
    cache.shipped_path(key).write_bytes(content)
    assert cache.shipped_table(key) is None and "damaged" in caplog.text


def test_a_subsample_changes_only_the_fine_detail():
    rows = draw("skew-normal", 3, 3000)[0]
    full, quick = (ellipcli.check(rows, subsample=rows_kept, draws=199) for rows_kept in (None, 500))
    assert quick.calibration.subsampled and not full.calibration.subsampled
    assert quick.components["bend"] == full.components["bend"]
    assert 0 < abs(quick.components["ajne"].statistic / full.components["ajne"].statistic - 1) < 0.1


@pytest.mark.parametrize("n", [200, exhaustive(1500)])
def test_a_subsample_keeps_the_level(n):
    rate = rejection_rate(draw("t", 3, n, 500), subsample=100, draws=999)
    assert abs(rate - 0.05) < 3 * error_of_five_percent(500, 999)


@pytest.mark.parametrize("files", [1, 7])
def test_a_slow_run_says_so_once_and_the_advice_ends_that(cli, monkeypatch, tmp_path, files):
    paths = [save(frame_of(draw("t", 3, 2100)), tmp_path / f"{number}.csv") for number in range(files)]
    call = ("test", *paths, "--draws", 199, "--jobs", 1)
    assert "--subsample" not in cli(*call).err
    monkeypatch.setattr("ellipcli.shape.passes._SECONDS_PER_PAIR", 125 / files / ((2100**2 - 2000**2) / 2))
    assert cli(*call).err.count("--subsample 2000 may save about 2 minutes") == 1
    assert "--subsample" not in cli(*call, "--subsample", 2000).err
