"""What is kept of a batch's rows: the data of its pictures, and its words for a paper."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ellipcli.batching.passes.loading import InMemory
from ellipcli.batching.workers.starting import open_runtime
from ellipcli.run import answer
from ellipcli.shape.measuring.terms import terms_seen_by
from ellipcli.shape.view import figures
from ellipcli.shape.view.citing import methods_sentences
from ellipcli.stats.methods.ajne_gine import AjneGine
from ellipcli.stats.methods.omnibus import Omnibus
from tests import naive
from tests.helpers import draw, frame_of, plan_of, whole_report
from tests.small_cases import fit_about_zero, noise


def data_of_picture(monkeypatch, name, frame, **options):
    """The arguments that one of the figures is drawn from."""
    calls = []
    for figure in ("of_cause", "against_null", "quantiles", "against_bounds"):
        monkeypatch.setattr(figures, figure, lambda *given, figure=figure: calls.append((figure, given)) or [])
    plan = plan_of(draws=199, **options)
    with open_runtime() as runtime:
        report = answer(plan, [InMemory.read(frame, plan.batching)], runtime, draws=True)
    report.question(report).pictures(0)
    return dict(calls)[name]


def test_the_ellipses_hold_their_shares_of_the_rows_about_a_given_centre(monkeypatch):
    rows = noise(400, 2) @ [[30, 1], [0, 2]] + [500, -40]
    data, _ = data_of_picture(monkeypatch, "of_cause", frame_of(rows[None]), center=[500, -40])
    radii = np.linalg.norm(np.linalg.solve(data.root, (data.points - data.center).T), axis=0)
    assert data.center == approx([500, -40])
    assert [np.mean(radii <= radius) for radius in data.radii.values()] == approx(list(data.radii), abs=0.01)
    assert np.interp(0.5, *zip(*data.distances.items(), strict=True)) == approx(np.sqrt(2 * np.log(2)), rel=0.03)


def test_far_rows_are_drawn_however_many_others_there_are(monkeypatch):
    rows = noise(20_000, 2)
    rows[:300] += 40
    data, _ = data_of_picture(monkeypatch, "of_cause", frame_of(rows[None]))
    assert data.cause == "far_rows" and len(data.points) < 20_000 and (data.points[:, 0] > 20).sum() == 300


def test_a_series_is_drawn_from_its_oldest_row(monkeypatch):
    frame = frame_of(draw("t:5", 2, 200)).assign(day=pd.date_range("2025-01-01", periods=200))
    series = [data_of_picture(monkeypatch, "against_bounds", own, tails=True)[0] for own in (frame, frame[::-1])]
    assert series[0][:, 0].tolist() == list(range(1, 201)) and series[1] == approx(series[0])


def cited(frame, **options):
    return " ".join(methods_sentences(whole_report(frame, draws=199, **options)))


def test_the_words_for_a_paper_name_the_transform_and_give_the_outcome_of_a_single_batch_only():
    frame = frame_of(np.exp(draw("normal", 2, 200, 2)))
    assert "(log)" in cited(frame[:200], transform="log") and "hypothesis was" in cited(frame[:200])
    assert "hypothesis was" not in cited(frame) and "hypothesis was" not in cited(frame[:3])


def test_a_repair_is_cited_once_with_the_number_of_its_batches():
    frame = frame_of(np.rint(2 * draw("normal", 2, 200, 3)))
    assert "Repair in 3 batches: dithered" in cited(frame) and "or the like" not in cited(frame)
    frame.loc[:199, "x1"] = noise(200)
    assert ", or the like" in cited(frame)


def test_the_shares_of_the_blame_add_up_to_one_and_are_greatest_for_the_named_column():
    rows = noise(200, 3)
    rows[:, 1] = -np.exp(rows[:, 1])
    shares = whole_report(frame_of(rows[None]), draws=199).batches.diagnosis[0].shares
    assert sum(shares.values()) == approx(1) and shares["x2"] > 0.9 and min(shares.values()) > 0


def test_each_method_is_explained_by_the_terms_that_it_sees():
    fit = fit_about_zero(noise(1, 50, 3))

    def seen(method):
        return {name: (degree, np.ptp(weights) > 0) for name, (degree, weights) in terms_seen_by(fit, method).items()}

    assert seen(AjneGine()) == {"bend": (3, False), "corners": (4, False)}
    assert seen(AjneGine(True, scatter="identity")) == {"offset": (1, False), "drift": (2, False)} | seen(AjneGine())
    assert seen(Omnibus()) == {"skew": (1, True), "drift": (2, True), "bend": (3, True), "corners": (4, True)}


@pytest.mark.parametrize(("law", "degree"), [("banana", 3), ("cross", 4)])
def test_a_rows_share_is_its_part_of_the_strongest_energy(tmp_path, law, degree):
    rows = draw(law, 2, 150)[0]
    options = {"method": "ajne-gine", "center": "zero", "draws": 99, "rows_output": tmp_path / "rows.csv"}
    shares = np.asarray(whole_report(frame_of(rows[None]), **options).rows["share"])
    white = rows @ np.linalg.inv(np.linalg.cholesky(naive.tyler(rows))).T
    kernel = naive.zonal(white / np.linalg.norm(white, axis=1, keepdims=True), degree)
    assert shares == approx(kernel.sum(axis=1) / kernel.sum(), abs=1e-4)
