import numpy as np
import pytest

from ellipcli import run
from ellipcli.cli.main import app
from ellipcli.common.choices import METHODS
from tests.helpers import DATA, SAMPLES, draw, exhaustive, frame_of, save

GOOD, BAD, CONSTANT = SAMPLES / "returns.csv", SAMPLES / "claims.csv", DATA / "inputs" / "constant.csv"
CLEAN = DATA / "inputs" / "clean.csv"


@pytest.mark.parametrize(
    ("paths", "code", "with_exit_zero"),
    [([GOOD], 0, 0), ([BAD], 1, 0), ([CONSTANT], 3, 0), ([CONSTANT, BAD], 1, 0), ([BAD, "nowhere.csv"], 2, 2)],
)
def test_exit_codes(cli, paths, code, with_exit_zero):
    assert cli("test", *paths).code == code
    assert cli("test", *paths, "--exit-zero").code == with_exit_zero


@pytest.mark.parametrize("error", [ZeroDivisionError, EOFError, BrokenPipeError])
def test_a_crash_never_looks_like_a_rejection(monkeypatch, capsys, error):
    def crash(*arguments, **options):
        raise error

    monkeypatch.setattr(run, "answer", crash)
    with pytest.raises(SystemExit) as ending:
        app(["test", str(GOOD), "--exit-zero"])
    assert ending.value.code == 70 and "bug" in capsys.readouterr().err


def test_an_unreadable_input_is_named_and_the_others_are_reported(check_file):
    outcome = check_file(DATA / "inputs" / "typo.csv", CLEAN)
    assert outcome.code == 2 and "typo.csv: line 13" in outcome.err
    assert outcome.batch["source"] == str(CLEAN)
    assert [source["error"] is None for source in outcome.report["inputs"]] == [False, True]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--weights 1,2", "--weights does not apply to --method omnibus"),
        ("--method mpq --center zero", "--center does not apply"),
        ("--method schott --epsilon 0.1", "it is for --method mpq"),
        ("--method mpq --min-effect 0.1", "--min-effect does not apply"),
        ("--method mpq --all-pairs", "--all-pairs does not apply"),
        ("--method mpq --calibration table", "use asymptotic or bootstrap"),
        ("--method ajne-gine --scatter sample --calibration table", "use bootstrap"),
        ("--method ajne-gine --weights 0,0", "not both 0"),
        ("--method ajne-gine --scatter nowhere.csv", "--scatter is tyler"),
        ("--method huffer-park --angles 6", "needs 2 columns"),
        ("--method huffer-park --shells 200000", "more than 1,000,000 cells"),
        ("--method skew-optimal --center zero --score t", "only when the centre is estimated"),
        ("--method omnibsu", "did you mean `omnibus`"),
        ("--center 1,2", "--center has 2 values, but 3 columns"),
        ("--center 1,x,2", "--center takes numbers"),
        ("--center nan,0,0", "finite"),
        ("--alpha 5", "between 0 and 1"),
        ("--alpha nan", "between 0 and 1"),
        ("--draws 100000000", "between 19 and 10,000,000"),
        ("--seed -1", "--seed"),
        ("--jobs 0", "--jobs"),
        ("--step 3", "--step needs --batch-size"),
        ("--pool --by load", "--pool"),
        ("--encoding klingon", "--encoding"),
        ("--delimiter ab", "--delimiter"),
    ],
)
def test_bad_calls(cli, flags, message):
    outcome = cli("test", CLEAN, *flags.split())
    assert (outcome.code, outcome.out) == (2, "") and message in outcome.err


@pytest.mark.parametrize("method", METHODS)
def test_every_method_goes_through_batching_and_the_bootstrap(check_file, method):
    flags = ("--method", method, "--calibration", "bootstrap", "--draws", 39)
    *tested, tiny = check_file(DATA / "inputs" / "labels.csv", *flags).batches
    assert tiny["verdict"] == "untested"
    assert len({(batch["method"], batch["p_value"], batch["calibration"]["kind"]) for batch in tested}) == 1


def test_weights_weigh_the_statistic_but_not_the_papers_sum(check_file):
    batch = check_file(CLEAN, "--method", "ajne-gine", "--weights", "2,0").batch
    ajne, gine, both = (batch["components"][name] for name in ("ajne", "gine", "ajne_gine"))
    assert (batch["statistic"], batch["p_value"]) == (2 * ajne["statistic"], ajne["p_value"])
    assert both["statistic"] == ajne["statistic"] + gine["statistic"]
    assert check_file(CLEAN).batch["components"]["ajne_gine"] == both


def test_a_scatter_file_is_matched_by_name_and_checked(check_file, tmp_path):
    frame = frame_of(draw("normal", 3, 40))
    command = ("--method", "ajne-gine", "--calibration", "asymptotic", "--scatter")
    expected = check_file(save(frame, tmp_path / "round.csv"), *command, "identity").batch["statistic"]
    data, matrix = save(frame * [1, 2, 3], tmp_path / "stretched.csv"), tmp_path / "scatter.csv"
    for content in ("1,0,0\n0,4,0\n0,0,9\n", ",x3,x1,x2\nx3,9,0,0\nx1,0,1,0\nx2,0,0,4\n"):
        matrix.write_text(content)
        batch = check_file(data, *command, matrix).batch
        assert batch["statistic"] == pytest.approx(expected)
        np.testing.assert_allclose(batch["scatter"], np.diag([1, 4, 9]) * 3 / 14)
    for content, message in (("1,2,0\n2,1,0\n0,0,1\n", "positive definite"), ("1,0\n0,1\n", "2 by 2")):
        matrix.write_text(content)
        assert message in check_file(data, *command, matrix).err


def test_bad_output_paths_are_refused_before_the_work(cli, tmp_path, monkeypatch):
    data = save(frame_of(draw("t", 3, 30)), tmp_path / "data.csv")
    original = data.read_bytes()
    (tmp_path / "link.csv").symlink_to(data)
    (tmp_path / "hard.json").hardlink_to(data)
    (tmp_path / "folder.json").mkdir()
    monkeypatch.setattr(run, "answer", lambda *_, **__: pytest.fail("the work started"))
    for name in ("data.csv", "link.csv", "hard.json", "folder.json", "nowhere/report.json", "report.doc"):
        assert cli("test", data, "-o", tmp_path / name).code == 2
    assert "inside an input folder" in cli("test", tmp_path, "-o", tmp_path / "report.csv").err
    assert data.read_bytes() == original


def test_quiet_drops_the_table_but_not_the_warnings(cli, tmp_path):
    outcome = cli(
        "test",
        save(frame_of(draw("t", 3, 50).cumsum(axis=1)), tmp_path / "walk.csv"),
        "--quiet",
        "--dependence",
        "none",
    )
    assert outcome.out == "" and "warning: the rows are serially dependent" in outcome.err
    assert "untested: `gain` is constant" in cli("test", CONSTANT, "--quiet", "--exit-zero").err


@pytest.mark.parametrize(
    ("flags", "extra"), [(["--format", "html"], "plot"), (["--scheduler", "tcp://127.0.0.1:8786"], "dask")]
)
def test_a_missing_extra_says_what_to_install(cli, monkeypatch, flags, extra):
    monkeypatch.setattr("ellipcli.common.extras.find_spec", lambda name: None)
    outcome = cli("test", CLEAN, *flags)
    assert outcome.code == 2 and f'pip install ".[{extra}]"' in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], exhaustive(["--method", "koltchinskii-sakhanenko", "--columns", "x1,x2"])])
@pytest.mark.parametrize("threads", [exhaustive(2), 5])
def test_reports_are_the_same_bytes_for_any_jobs_and_cache(cli, tmp_path, flags, threads):
    save(frame_of(draw("banana", 3, 40, 60 if flags else 9000)), tmp_path / "many.parquet")
    save(frame_of(draw("t", 3, 2500)), tmp_path / "large.parquet")
    command = ("test", *tmp_path.glob("*.parquet"), "--format", "json", "--adjust", "none", "--draws", 99, *flags)
    outputs = {cli(*command, "--jobs", jobs, "--cache-dir", tmp_path / f"cache{jobs}").out for jobs in (1, threads)}
    assert len(outputs) == 1 and '"reject"' in outputs.pop()


def test_a_report_that_crashes_does_not_cost_the_others(monkeypatch, tmp_path):
    monkeypatch.setattr("ellipcli.reports.json_report.write", lambda *_: 1 / 0)
    with pytest.raises(SystemExit) as ending:
        app(["test", str(CLEAN), "-o", str(tmp_path / "a.json"), "-o", str(tmp_path / "b.csv")])
    assert ending.value.code == 70 and [path.name for path in tmp_path.iterdir()] == ["b.csv"]


def test_a_tilde_after_an_equals_sign_is_the_home_folder(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    cli("test", CLEAN, "--draws", 99, "--cache-dir=~/x", "--output=~/report.json")
    cli("simulate", "t", "--output=~/sample.csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["report.json", "sample.csv", "x"]


@pytest.mark.parametrize(
    ("flags", "idle"),
    [("--method mpq", "--draws and --seed change"), ("--method ajne-gine", "--draws changes"), ("", None)],
)
def test_only_options_that_change_nothing_are_said_to(cli, flags, idle):
    said = cli("test", CLEAN, "--calibration", "asymptotic", "--draws", 99, "--seed", 1, *flags.split()).err
    assert f"so {idle} nothing" in said if idle else "nothing" not in said


@pytest.mark.parametrize("command", ["test", "simulate"])
def test_the_help_shows_no_python_types(cli, command):
    assert "str" not in cli(command, "--help").out.partition("Arguments:")[2].partition("\n\n")[0]


def test_the_short_help_is_one_screen_and_the_long_one_has_the_rare_flags_last(cli):
    short, long = (cli("test", flag).out for flag in ("-h", "--help"))
    assert len(short.splitlines()) <= 45 and max(map(len, short.splitlines())) <= 80
    assert short.index("Examples:") < short.index("--alpha") < short.index("Exit codes:") and "--shells" not in short
    assert long.index("--alpha") < long.index("--cache-dir") < long.index("--shells") < long.index("--delimiter")


def test_a_quiet_run_still_says_why_a_batch_is_untested(cli):
    outcome = cli("test", CONSTANT, "--quiet")
    assert (outcome.code, outcome.out) == (3, "") and "untested: " in outcome.err and "constant" in outcome.err


def test_a_batch_s_warnings_go_to_standard_error_beside_a_report(check_file, tmp_path):
    outcome = check_file(save(frame_of(draw("cauchy", 2, 300)), tmp_path / "heavy.csv"), "--method", "schott")
    assert outcome.batch["warnings"] and outcome.batch["warnings"][0] in " ".join(outcome.err.split())
