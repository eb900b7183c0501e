"""No verdict hangs on a guess: codes, totals, dependence with no time column, and repeated subjects."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import ellipcli
from tests.helpers import check_stack, draw, error_of_five_percent, frame_of, save

NORMAL = ("--family", "normal", "--draws", 999)
OUTCOME = re.compile(r"with (--[^()]+) \(if .*?\), (the batch passes|the batch is rejected|it cannot be tested)")
CODES = {"the batch passes": 0, "the batch is rejected": 1, "it cannot be tested": 3}


def weather(**planted):
    """Each planted value stands in twelve rows of its column."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal([18, 45, 9], [3, 7, 2], (200, 3)), columns=["temp", "humidity", "wind"])
    for name, value in planted.items():
        frame.loc[rng.choice(200, 12, replace=False), name] = value
    return frame


def firms(label, last=(30.5, 3.2)):
    values = np.random.default_rng(0).normal(10, 1, (99, 2))
    frame = pd.DataFrame([*values, values.sum(axis=0) if last is None else last], columns=["sales", "staff"])
    frame.insert(0, "firm", [*(f"Firm {k}x" for k in range(99)), label])
    return frame


def subjects(count=30, each=8, name="subject", law=np.asarray, spread=0.4, seed=0):
    rng = np.random.default_rng(seed)
    who = rng.permutation(np.arange(count).repeat(each))
    values = law(rng.normal(size=(count, 3)))[who] + spread * rng.normal(size=(len(who), 3))
    return pd.DataFrame(values, columns=["speed", "grip", "reach"]).assign(**{name: [f"S{k}" for k in who]})


def numbered(frame):
    return frame.assign(subject=frame.subject.str[1:].astype(int))


def skewed(n=200):
    return pd.DataFrame(np.random.default_rng(0).lognormal(0, 0.7, (n, 3)), columns=["income", "rent", "savings"])


def clusters(groups):
    return frame_of(draw("normal", 3, len(groups)) + 6 * np.c_[groups, groups**2 % 3, 0 * groups])


IN_DOUBT = {
    "a true 99": (weather(humidity=99), NORMAL, "99 in `humidity`"),
    "999 beside a sure code": (weather(humidity=999, temp=-9999), NORMAL, "--na-values none,-9999"),
    "a firm named Total": (firms("Total"), NORMAL, "line 101 (`Total`)"),
    "a tag": (firms("#sale"), NORMAL, "line 101 (`#sale`)"),
    "a series": (frame_of(draw("normal", 4, 300, process="ar:0.8")), (), "time order"),
    "prices": (np.exp(frame_of(draw("normal", 3, 300, process="walk")) / 50), (), "--transform log-returns"),
    "subjects": (subjects(), NORMAL, "`subject`"),
    "subjects in order": (subjects().sort_values("subject"), NORMAL, "`subject`"),
    "subjects by number": (numbered(subjects()), NORMAL, "`subject`"),
    "subjects that are not chosen": (numbered(subjects()), (*NORMAL, "--columns", "speed,grip,reach"), "`subject`"),
    "subjects that are excluded": (subjects(), (*NORMAL, "--exclude", "subject"), "`subject`"),
    "many, under any name": (subjects(150, 12, "bird", spread=0.1), NORMAL, "`bird`"),
}


@pytest.mark.slow_after(8)
@pytest.mark.parametrize(("frame", "flags", "words"), IN_DOUBT.values(), ids=IN_DOUBT)
def test_the_reason_gives_two_outcomes_and_each_flag_leads_to_its_own(check_file, tmp_path, frame, flags, words):
    path = save(frame, tmp_path / "data.csv")
    outcome = check_file(path, *flags)
    reason = outcome.batch["reason"]
    assert (outcome.code, outcome.batch["p_value"], outcome.err) == (3, None, "") and words in reason
    promised = {flag: CODES[words] for flag, words in OUTCOME.findall(reason)}
    assert len(set(promised.values())) == 2
    for flag, code in promised.items():
        settled = check_file(path, *flags, *shlex.split(flag))
        assert settled.code == code and "hangs on" not in settled.out


SETTLED = {
    "a negative code": (weather(temp=-99), 0, "taken for a missing value"),
    "a code of four digits": (weather(humidity=9999), 0, "taken for a missing value"),
    "a code in skewed rows": (weather(humidity=99).assign(wind=skewed().rent), 1, "taken for a missing value"),
    "a firm with a longer name": (firms("Total Marine Ltd"), 1, "kept line 101"),
    "a firm whose name ends so": (firms("Marine Total"), 1, "kept line 101"),
    "a firm in a table with shares": (
        firms("Total Marine Ltd").assign(staff=lambda frame: frame.staff.map("{:.3f}%".format)),
        1,
        "kept line 101",
    ),
    "a total that is given as a share": (
        firms("Total", None).assign(staff=lambda frame: [*frame.staff[:-1], "100%"]),
        0,
        "left out line 101",
    ),
    "a total that adds up": (firms("Total", None), 0, "left out line 101"),
    "a longer label that adds up": (firms("Total of all firms", None), 0, "left out line 101"),
    "a total of means": (firms("Total", (10, 10)), 0, "left out line 101"),
    "a deviation": (firms("Std dev", (1, 1)), 0, "left out line 101"),
    "a comment": (firms("# too far out"), 0, "left out line 101"),
    "a skewed series": (np.exp(frame_of(draw("normal", 3, 600, process="ar:0.7"))), 1, "stands even with"),
    "skewed subjects": (subjects(80, 3, law=lambda x: np.exp(1.5 * x)), 1, "stands even with --dependence subject"),
    "sorted rows": (skewed().sort_values("rent"), 1, "follows `rent`"),
    "rows sorted downward in groups": (
        skewed().assign(k=np.arange(200) % 4).sort_values(["k", "rent"], ascending=False).drop(columns="k"),
        1,
        "follows `rent`",
    ),
    "labelled groups": (clusters(np.arange(240) // 30).assign(kind=np.repeat([*"abcdefgh"], 30)), 1, "follows `kind`"),
    "groups with no label": (clusters(np.arange(150) // 50), 1, "a few groups"),
    "groups in turn": (clusters(np.arange(150) % 3), 1, "a few groups"),
    "one drifting column among skewed ones": (
        skewed().assign(level=draw("normal", 2, 200, process="walk")[0, :, 0]),
        1,
        "the others are rejected too",
    ),
}


@pytest.mark.parametrize(("frame", "code", "note"), SETTLED.values(), ids=SETTLED)
def test_a_guess_that_changes_nothing_costs_a_note_and_no_warning(check_file, tmp_path, frame, code, note):
    outcome = check_file(save(frame, tmp_path / "data.csv"), *NORMAL)
    assert (outcome.code, outcome.err) == (code, "")
    assert note in " ".join(outcome.report["inputs"][0]["notes"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "n"), [("ar:0.8", 250), ("walk", 60), ("season", 300), ("one-direction", 300), ("cycle", 200)]
)
def test_normal_series_with_no_time_column_are_seldom_rejected(process, n):
    stack = draw("normal", 4, n, 100, process=process, mix=True)
    as_independent = check_stack(stack, draws=199, dependence="none").verdict == "reject"
    rejected = check_stack(stack, draws=199).verdict == "reject"
    assert rejected.mean() < 0.05 + 3 * error_of_five_percent(100) < as_independent.mean()


@pytest.mark.slow
@pytest.mark.parametrize(("process", "p", "n", "step"), [("walk", 8, 30, 0), ("ar:0.95", 2, 400, 0.2)])
def test_a_short_or_a_rounded_series_is_not_taken_for_sorted_or_grouped(process, p, n, step):
    report = check_stack(draw("normal", p, n, 200, process=process, step=step), draws=199)
    assert (report.verdict == "reject").mean() < 0.05 + 3 * error_of_five_percent(200)


def test_a_drifting_level_under_noise_is_not_taken_for_groups():
    stack = draw("normal", 3, 300, 60, process="walk") + np.random.default_rng(0).normal(0, 3, (60, 300, 3))
    assert (check_stack(stack, draws=199).verdict == "reject").mean() < 0.05 + 3 * error_of_five_percent(60)


def test_a_label_that_changes_now_and_then_does_not_explain_a_series():
    frame = frame_of(draw("normal", 4, 300, process="ar:0.8")).assign(pump=np.tile(["on"] * 5 + ["off"] * 5, 30))
    with pytest.raises(ellipcli.UntestableError, match="dependence='serial'"):
        ellipcli.check(frame)


def test_independent_rows_raise_no_doubt():
    frame = frame_of(draw("banana", 3, 60, 400)).assign(subject=np.tile(np.arange(60) // 2, 400))
    report = ellipcli.check_groups(frame, adjust="none", draws=199)
    assert (report.verdict == "reject").sum() > 100 and (report.verdict == "untested").sum() <= 2


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(("count", "each", "name"), [(12, 20, "Patient ID"), (100, 2, "pair"), (30, 8, "bird")])
def test_normal_subjects_are_seldom_rejected(count, each, name):
    frame = pd.concat(subjects(count, each, name, seed=seed).assign(batch=seed) for seed in range(100))
    options = {"family": "normal", "adjust": "none", "draws": 199}
    as_independent = ellipcli.check_groups(frame, dependence="none", **options).verdict == "reject"
    rejected = ellipcli.check_groups(frame, **options).verdict == "reject"
    assert rejected.mean() < 0.05 + 3 * error_of_five_percent(100) < as_independent.mean()


def test_a_few_large_groups_are_no_subjects():
    assert "`plant`" in ellipcli.check(subjects(12, 20, "plant", spread=0.2), family="normal", draws=199).reason


def test_sorted_rows_are_not_called_dependent_under_a_named_method():
    assert ellipcli.check(skewed().sort_values("rent"), method="omnibus").warnings == ()


def test_only_the_batch_in_doubt_loses_its_verdict_and_it_counts_in_the_correction(cli, check_file, tmp_path):
    both = pd.concat([weather().assign(batch="dry"), weather(humidity=99).assign(batch="fog")])
    paths = save(skewed(), tmp_path / "a.csv"), save(both, tmp_path / "b.parquet")
    assert [batch["verdict"] for batch in check_file(*paths, *NORMAL).batches] == ["reject", "pass", "untested"]
    assert "correction for 3 batches" in cli("test", *paths, *NORMAL).out


def test_the_other_reading_is_corrected_for_the_other_inputs(check_file, tmp_path):
    path = save(firms("Total", (14.3, 10)), tmp_path / "firms.csv")
    p_value = check_file(path, *NORMAL, "--keep-marked-rows").batch["p_value"]
    flags = (*NORMAL, "--alpha", 1.5 * p_value)
    others = [save(weather(), tmp_path / f"{name}.csv") for name in "ab"]
    assert check_file(path, *flags).code == 3 and check_file(path, *others, *flags).code == 0


def test_python_names_its_keywords_and_can_read_a_stream_twice():
    import pyarrow as pa

    with pytest.raises(ellipcli.UntestableError, match=r"na_values=\['99'\].*passes.*na_values=\['none'\].*rejected"):
        ellipcli.check(pa.table(weather(humidity=99)).to_reader(), family="normal", draws=999)


def test_where_the_other_reading_is_not_tried_a_warning_says_so(cli, tmp_path):
    outcome = cli("test", save(weather(humidity=99), tmp_path / "data.csv"), "--save-baseline", tmp_path / "b.json")
    assert "if it is a true value, pass --na-values none" in outcome.err


def test_one_row_of_each_subject_is_a_complete_one_whatever_the_order():
    frame = subjects()
    frame.loc[frame.duplicated("subject"), "grip"] = np.nan
    first_rows = ellipcli.check(frame.dropna().drop(columns="subject"), family="normal")
    for rows in (frame, frame[::-1]):
        result = ellipcli.check(rows, dependence="subject", family="normal")
        assert (result.n, result.rows_dropped, result.statistic) == (30, 0, pytest.approx(first_rows.statistic))
    forward, backward = (ellipcli.check(rows, dependence="subject") for rows in (subjects(), subjects()[::-1]))
    assert forward.statistic == pytest.approx(backward.statistic)


def test_a_row_with_no_subject_stands_alone_and_each_window_has_its_own_rows():
    frame = subjects().sort_values("subject", ignore_index=True)
    assert ellipcli.check_groups(frame, batch_size=160, step=80, dependence="subject", draws=99).n.tolist() == [20, 20]
    frame.loc[:15, "subject"] = None
    assert ellipcli.check(frame, dependence="subject", draws=99).n == 28 + 16


@pytest.mark.parametrize(
    ("options", "words"),
    [({"dependence": "seriall"}, "did you mean `serial`"), ({"dependence": "subject", "history": 5}, "no baseline")],
)
def test_a_column_of_subjects_is_refused_where_it_cannot_serve(options, words):
    with pytest.raises(ellipcli.OptionError, match=words):
        ellipcli.check_groups(subjects(), **options)
