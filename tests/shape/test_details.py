"""--intervals and --rows-output."""

import numpy as np
import pandas as pd
import pytest

import ellipcli
from ellipcli.stats.engine.harmonics import row_energies
from tests import naive
from tests.helpers import check_stack, draw, exhaustive, frame_of, save


@pytest.mark.slow
@pytest.mark.parametrize("law", ["banana", exhaustive("independent-t"), exhaustive("normal")])
def test_intervals_cover_the_large_sample_effect_and_are_not_wider_than_need_be(law):
    truth = 0 if law == "normal" else ellipcli.check(draw(law, 3, 200_000)[0]).effect_size
    table = check_stack(draw(law, 3, 500, 150), intervals=True)
    low, high = table.effect_interval_low, table.effect_interval_high
    assert ((low <= truth) & (truth <= high)).mean() >= 0.9
    assert (high**2 - table.effect_size**2).median() < (3.5 if truth else 7) * (table.effect_size**2).std()


def test_tylers_scatter_can_have_determinant_one():
    rows = draw("t", 4, 100, mix=True)[0] * [1e-3, 1, 10, 1e4]
    by_trace, by_volume = (ellipcli.tyler(rows, normalize=way).scatter for way in ("trace", "determinant"))
    np.testing.assert_allclose(by_volume, by_trace / np.linalg.det(by_trace) ** 0.25, rtol=1e-8)
    with pytest.raises(ellipcli.OptionError, match="determinant"):
        ellipcli.tyler(rows, normalize="volume")


@pytest.mark.parametrize(("p", "n"), [(2, 40), (3, 900), (12, 700)])
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_row_energies_against_the_whole_matrix(p, n, degree):
    directions, weights = draw("angular-gaussian", p, n)[0], np.random.default_rng(0).normal(size=n)
    expected = weights * (naive.zonal(directions, degree) @ weights)
    np.testing.assert_allclose(row_energies(directions.T[None], weights[None], degree)[0], expected, atol=1e-7)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_the_rows_behind_a_rejection_are_found_by_their_numbers(cli, tmp_path, suffix):
    frame = frame_of(draw("normal", 3, 300, 2)).sample(frac=1, random_state=0).reset_index(drop=True)
    planted = frame.index[frame.batch == 1][5:200:13]
    frame.loc[planted, "x2"] += 12
    frame.loc[2, "x1"] = np.nan
    data, output = tmp_path / "data.csv", tmp_path / f"rows{suffix}"
    data.write_text("Plant 7\n\n" + frame.to_csv(index=False))
    assert cli("test", data, "--rows-output", output).code == 1
    rows = (pd.read_csv if suffix == ".csv" else pd.read_parquet)(output).astype({"batch": int})
    assert sorted(rows.row) == [row for row in range(1, 601) if row != 3] and (rows.line == rows.row + 3).all()
    assert (frame.batch[rows.row - 1].to_numpy() == rows.batch).all()
    own = rows[rows.batch == 1]
    assert set(own.nlargest(len(planted), "distance").row - 1) == set(planted)
    # A row's weight stops growing with its distance, so ordinary rows on the same side have a share too.
    assert own.share.sum() == pytest.approx(1) and own.share[(own.row - 1).isin(planted)].sum() > 0.5


def test_distances_are_mahalanobis_distances_for_normal_rows(cli, tmp_path):
    rows = draw("normal", 4, 5000)[0]
    data = save(frame_of((rows @ np.triu(np.ones((4, 4))) + 9)[None]), tmp_path / "data.parquet")
    cli("test", data, "--rows-output", tmp_path / "rows.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "rows.csv").distance, np.linalg.norm(rows, axis=1), 0.06, 0.06)
