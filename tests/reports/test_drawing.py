"""What the figures show, read back from Matplotlib's own objects."""

from dataclasses import replace
from io import BytesIO
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

from ellipcli.change.aspects.counts import RowCounts
from ellipcli.change.aspects.labels import LabelShares
from ellipcli.change.aspects.ranges import FarValues
from ellipcli.change.findings.comparing import Band
from ellipcli.change.profiles.log import Subject
from ellipcli.change.view import overview as change_overview
from ellipcli.change.view import series as change_series
from ellipcli.change.view.overview import stretches_of
from ellipcli.change.view.time_axis import TimeAxis
from ellipcli.common.choices import Period, Verdict
from ellipcli.reports import html_figures
from ellipcli.reports.result import Change, Tails
from ellipcli.shape.view import figures as shape_figures
from ellipcli.shape.view.plot_data import PlotData
from ellipcli.simulation import power_plot
from tests.reports.test_wording import report_of
from tests.small_cases import noise, periods_of, quantiles, table_of


@pytest.fixture
def drawn(monkeypatch):
    """The figures that a test has made. They are not rendered, which is slow."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    return figures


def plot_data_of(points, **fields):
    points = np.array(points, dtype=float)
    p = points.shape[1]
    usual = PlotData(
        len(points), p, tuple("ab"[:p]), points, np.full(p, 100.0), np.diag([5.0, 10][:p]), {0.5: 1, 0.95: 3}, None, {}
    )
    return replace(usual, **fields)


def test_the_axes_reach_from_the_outer_ellipse_to_two_and_a_half_times_as_far(drawn):
    picture = shape_figures.ellipses(plot_data_of([[80, 100], [100, 1e6], [1e6, 100], [100, -1e6]]), n=5)
    (axes,) = drawn[0].axes
    # The outer ellipse reaches 15 and 30 from the centre. A fifteenth of that is the margin.
    assert (axes.get_xlim(), axes.get_ylim()) == ((79, 138.5), (23, 177))
    outer = axes.lines[1].get_xydata()
    assert outer[0] == approx([115, 100]) and outer[-1] == approx(outer[0])
    assert (outer[:, 1].min(), outer[:, 1].max()) == approx((70, 130), abs=0.01)
    assert picture.caption.endswith("A sample of 4 rows is drawn. Beyond the axes: 3.")
    assert shape_figures.ellipses(plot_data_of([[100, 100]]), n=1).caption.endswith("of the rows.")
    assert drawn[1].axes[0].get_xlim() == (84, 116)


def test_a_histograms_curve_has_the_area_of_its_bars(drawn):
    values = np.append(100 + 2 * quantiles(398), [90, 1e6])
    picture = shape_figures.histogram(plot_data_of(np.column_stack([np.ones(400), values])), 1, n=400)
    (axes,) = drawn[0].axes
    counts, edges, _ = axes.patches[0].get_data()
    assert edges == approx(np.linspace(90, 120, 41), abs=0.2) and axes.get_xlabel() == "b"
    places, heights = axes.lines[0].get_data()
    assert heights == approx(400 * 0.75 * stats.norm.pdf(places, 100, 2), abs=0.6)
    assert picture.caption.endswith(f"Beyond the axes: {400 - counts.sum():.0f}.") and counts.sum() >= 398


@pytest.mark.parametrize(
    ("cause", "named", "first"),
    [
        ("skew", ("b",), "A histogram of b"),
        ("curve", ("a", "b"), "b against a, with fitted"),
        (None, (), "b against a"),
    ],
)
def test_the_first_picture_shows_the_cause(drawn, cause, named, first):
    data = plot_data_of(100 + noise(50, 2), cause=cause, named=named)
    assert shape_figures.of_cause(data, 50)[0].alt.startswith(first)


@pytest.mark.parametrize(("cause", "marks"), [("far_rows", np.arange(50) < 3), ("groups", np.arange(50) % 3)])
def test_far_rows_and_groups_have_colours_of_their_own(drawn, cause, marks):
    points = 100 + noise(50, 2) + 1000 * (np.arange(50) < 3)[:, None]
    shape_figures.of_cause(plot_data_of(points, cause=cause, named=("a",), marks=marks), 50)
    (axes,) = drawn[0].axes
    colours = axes.collections[0].get_facecolors()
    assert ((colours[:, None] == colours).all(axis=2) == (marks[:, None] == marks)).all()
    assert axes.get_xlim()[1] > 1100


def test_a_statistic_far_beyond_its_null_is_drawn_at_the_edge_and_said_to_be_off_the_scale(drawn):
    data = plot_data_of([[0, 0]], null_sample=np.linspace(10, 20, 1001))
    for statistic in (30, 99):
        shape_figures.against_null(data, statistic, "normal")
    near, far = (figure.axes[0].lines[0] for figure in drawn)
    assert (near.get_label(), near.get_xdata()[0], near.get_linestyle()) == ("this batch: 30", 30, "-")
    assert (far.get_label(), far.get_linestyle()) == ("this batch: 99 (off the scale)", "--")
    assert far.get_xdata()[0] == approx(19.99 + 1.5 * 9.99)
    counts, edges, _ = drawn[0].axes[0].patches[0].get_data()
    assert edges[[0, -1]] == approx([10, 19.99]) and far.get_ydata()[1] == counts.max()
    assert drawn[0].axes[0].get_ylim()[1] == approx(1.3 * counts.max())


def test_distances_are_plotted_against_each_laws_quantiles_with_the_normal_median(drawn):
    for furthest in (59, 61):
        data = plot_data_of([[0, 0]], distances={0.25: 1, 0.5: 2, 0.9: furthest})
        shape_figures.quantiles(data, 2, Tails("heavier", 4, (2, 8)))
    for points, law in zip(drawn[0].axes[0].collections, (stats.chi2(2), stats.f(2, 4)), strict=True):
        assert points.get_offsets()[:, 0].tolist() == approx(np.sqrt(law.ppf([0.25, 0.5, 0.9]) / law.median() * 4 / 3))
    assert [figure.axes[0].get_yscale() for figure in drawn] == ["linear", "log"]


def marks(axes):
    return {points.get_label(): points.get_offsets().tolist() for points in axes.collections}


def test_the_timeline_has_each_batch_at_its_number_and_the_log_of_its_p_value(drawn):
    report = report_of(table_of(3, verdict=[Verdict.PASS, Verdict.UNTESTED, Verdict.REJECT]))
    html_figures.timeline(report, np.array([0.1, np.nan, 1e-99]), 5)
    (axes,) = drawn[0].axes
    assert marks(axes) == {"passed": [[1, 1]], "rejected": [[3, 12]], "untested": [[2, -0.3]]}
    assert [label.get_text() for label in axes.get_yticklabels()][:3] == ["1", "0.01", "1e-4"]
    assert axes.get_ylim() == (-0.6, 12.5) and not axes.lines


def test_among_many_batches_the_worst_stands_for_its_neighbours(drawn):
    verdicts, p_values = [Verdict.PASS] * 800, np.tile([1, 0.1], 400)
    verdicts[0], verdicts[3] = Verdict.REJECT, Verdict.UNTESTED
    html_figures.timeline(report_of(table_of(800, verdict=verdicts)), p_values, 5)
    found = marks(drawn[0].axes[0])
    assert (found["rejected"], found["untested"], found["passed"][-1]) == ([[1, 0]], [[4, -0.3]], [800, 1])
    assert len(found["passed"]) == 398 and drawn[0].axes[0].lines[0].get_xydata()[-1] == approx([796, 1])


def test_batches_are_named_by_their_times_if_they_make_one_series():
    def names(every=None, **columns):
        columns = {"n": [9, 9], "label": ["L1", "L2"], "first_time": ["F1", "F2"], "last_time": ["T1", "T2"]} | columns
        axes = Figure().subplots()
        html_figures.name_batches(axes, report_of(table_of(2, **columns), every=every), np.arange(2), 5)
        if axes.get_xlabel() == "batch, in order":
            return None
        return axes.get_xlabel(), *(f"{label.get_position()[0]}:{label.get_text()}" for label in axes.get_xticklabels())

    assert names("day") == ("day", "1:L1", "2:L2") and names("day", key=[("k",)] * 2) == ("day", "1:F1", "2:F2")
    assert names("day", is_window=[True] * 2) == ("the end of the window", "1:T1", "2:T2") and names()[1] == "1:T1"
    assert names("day", n=[9, 0], last_time=["T1", None]) == ("day", "1:L1")
    assert names(key=[("k",), ("l",)]) is names(last_time=["T1", None]) is names(n=[0, 0], last_time=[None] * 2) is None
    assert html_figures.short_label("abcdefgh", 7) == "...efgh"


def days_of(*numbers, **columns):
    return report_of(periods_of(*numbers, **columns), every=Period.DAY)


def test_the_axis_of_time_has_dates_if_they_span_many_periods_and_else_counts_within_each_key():
    dated = TimeAxis(days_of(100, 112, recency=[100, 114]))
    assert (dated.starts.tolist(), dated.ends.tolist(), dated.middles([1]).tolist()) == (
        [100, 112],
        [101, 115],
        [113.5],
    )
    counted = TimeAxis(days_of(100, 100, 111, key=[("a",), ("b",), ("a",)]))
    assert (counted.middles(np.arange(3)).tolist(), counted.ends.tolist()) == ([1, 1, 2], [1.5, 1.5, 2.5])
    assert TimeAxis(days_of(100, 100, key=[("a",), ("b",)])).starts.tolist() == [0.5, 1.5]
    dated.label(axes := Figure().subplots(), 5)
    assert axes.get_xlim() == (100, 115)


def test_spans_that_touch_are_joined_and_none_is_too_thin_to_see():
    assert stretches_of([(5, 6), (0, 3), (1, 2), (3, 4)]) == [(0, 4), (5, 6)]
    assert change_overview._bars(TimeAxis(days_of(100, 101, 102, 7399)), [1, 2]) == [(101, 10)]


def change(aspect, column):
    return Change(aspect, column, 0, (0, 0), 1, 0.01)


def test_the_overview_has_a_line_for_each_changed_column_in_the_colour_of_its_first_change(drawn):
    changes = [(change("spread", "b"), change("center", "b")), (change("rows", None), change("center", "a")), ()]
    report = days_of(100, 101, 120, changes=changes, verdict=[Verdict.REJECT] * 3, key=[("k",)] * 3)
    assert change_overview.overview(report, TimeAxis(report)).caption.endswith("a changed column.")
    (axes,) = drawn[0].axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["verdict", "k: whole batch", "k: a", "k: b"]
    assert [text.get_text() for text in drawn[0].legends[0].get_texts()] == ["center", "spread", "rows"]
    assert axes.collections[-1].get_paths()[0].get_extents().bounds == approx((100, 2.6, 1, 0.8))
    assert axes.get_ylim() == (3.6, -0.6)


def test_a_changed_batch_or_else_the_furthest_stands_for_its_neighbours_in_a_series():
    band = Band(np.array([11, 17, 25, 15.0]), np.full(4, 10.0), np.full(4, 20.0), None, None)
    groups, is_changed = [np.array([0, 1]), np.array([2, 3])], np.array([False, False, False, True])
    assert change_series._one_of_each(groups, band, is_changed).tolist() == [0, 3]


def test_a_series_is_on_a_log_scale_if_it_is_positive_and_spans_a_wide_range():
    def scale(least, largest, is_share=False):
        axes = Figure().subplots()
        ends = change_series._scale(axes, Band(*np.array([[largest], [least], [least], [0], [0]])), is_share=is_share)
        assert ends[0] < least < largest < ends[1]
        return axes.get_yscale()

    assert [scale(2, 61), scale(2, 60), scale(0, 61), scale(0.001, 1, True)] == ["log", "linear", "linear", "linear"]


def test_a_series_is_titled_by_its_key_its_column_and_its_aspect():
    def title(key, aspect, column, label=None):
        return change_series._title(change_series._Series(key, aspect, Subject(0, column, label, label)))

    assert title(("k",), FarValues(), "a") == "k: `a`: furthest value"
    assert (title((), RowCounts(), None), title((), LabelShares(), "a", "x")) == ("number of rows", "`a`: share of `x`")


def test_a_power_study_has_a_panel_of_rates_only_with_several_sizes(drawn):
    def cells(*sizes):
        roc = np.zeros(len(power_plot.ROC_RATES))
        return [
            SimpleNamespace(law=law, method="m", n=n, rate=0, rate_se=0, roc=roc + n) for law in "xyz" for n in sizes
        ]

    for sizes in ((50,), (90, 50)):
        power_plot.write_figure(cells(*sizes), 0.05, "png", BytesIO())
    one, several = drawn
    assert [axes.get_title() for axes in one.axes] == [f"{law}: ROC at 50 rows" for law in "xyz"]
    assert [axes.get_title() for axes in several.axes[:2]] == ["x", "x: ROC at 90 rows"]
    assert several.axes[1].lines[1].get_ydata()[0] == 90
    assert [*one.get_size_inches(), *several.get_size_inches()] == approx([9.3, 3.4, 12.4, 6.1])


def test_a_wider_figure_names_more_batches_and_the_narrowest_names_both_ends():
    def named(width):
        axes = Figure().subplots()
        report = report_of(table_of(9, n=[9] * 9, last_time=list("abcdefghi")), every=None)
        html_figures.name_batches(axes, report, np.arange(9), width)
        return "".join(label.get_text() for label in axes.get_xticklabels())

    assert [named(width) for width in (1, 4, 7)] == ["ai", "aei", "acegi"]


def test_a_wider_axis_of_time_has_more_dates():
    def dates(width):
        TimeAxis(days_of(100, 112, recency=[100, 114])).label(axes := Figure().subplots(), width)
        return len(axes.get_xticks())

    assert dates(3) <= 5 and dates(10) == 16


@pytest.mark.parametrize(
    ("cause", "words"), [("far_rows", "far rows are red"), ("groups", "groups by a"), ("humps", "the valleys divide")]
)
def test_the_caption_says_what_the_colours_mean(drawn, cause, words):
    data = plot_data_of(noise(50, 2), cause=cause, named=("a",), marks=np.arange(50) % 2)
    assert words in shape_figures.marked_rows(data, 50).caption


def test_groups_are_drawn_from_the_narrowest_to_the_widest_whatever_their_sizes(drawn):
    marks = np.repeat([0, 1, 2], [4, 40, 10])
    points = np.column_stack([np.array([9, 1, 3])[marks] * np.resize([-1, 1], 54), np.zeros(54)])
    data = plot_data_of(points, marks=marks, group_labels={0: "wide", 1: "narrow", 2: "middling"})
    shape_figures.side_by_side(data, 0, 54)
    (axes,) = drawn[0].axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["narrow", "middling", "wide"]
    assert axes.get_ylim() == (-0.5, 2.5)


def test_wild_values_are_drawn_three_times_the_bounds_width_beyond_them(drawn):
    worst = SimpleNamespace(column="a", lower=10, upper=12, below=1, above=1, expected=0.1)
    result = SimpleNamespace(n=9, tails=SimpleNamespace(most_breached=worst))
    picture = shape_figures.against_bounds(np.array([[1, -99], [2, 11], [5, 17], [9, 99.0]]), result)
    assert drawn[0].axes[0].collections[0].get_offsets()[:, 1].tolist() == [4, 11, 17, 18]
    assert "4 rows are drawn" in picture.caption and picture.caption.endswith("further out: 2.")
