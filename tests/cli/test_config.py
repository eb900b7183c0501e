import shutil

import pytest

import ellipcli
from ellipcli.options import DECLARATIONS
from tests.compatibility.calls import flags_of
from tests.helpers import DATA, SAMPLES, draw


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A project's folder. The commands run two levels below it."""
    deep = tmp_path / "project" / "a" / "b"
    deep.mkdir(parents=True)
    shutil.copy(SAMPLES / "returns.csv", deep / "data.csv")
    monkeypatch.chdir(deep)
    return tmp_path / "project"


def test_it_is_found_above_and_named_and_flags_win(project, check_file):
    (project / "ellipcli.toml").write_text(
        'alpha = 0.01\ncolumns = ["gold", "oil"]\nmin-effect = 0.2\noutput = "r.csv"'
    )
    report = check_file("data.csv", "--alpha", "0.02").report
    found = {name: report["settings"][name] for name in ("alpha", "min_effect", "config")}
    assert found == {"alpha": 0.02, "min_effect": 0.2, "config": "../../ellipcli.toml"}
    assert report["batches"][0]["columns"] == ["gold", "oil"] and (project / "r.csv").exists()
    assert check_file("data.csv", "--no-config").report["settings"]["alpha"] == 0.05


def test_the_nearest_file_that_concerns_us_is_used(project, check_file):
    (project / "pyproject.toml").write_text("[tool.ellipcli]\nalpha = 0.01")
    (project / "a" / "pyproject.toml").write_text('[project]\ndependencies = ["ellipcli"]')
    assert check_file("data.csv").report["settings"]["alpha"] == 0.01
    (project / "ellipcli.toml").write_text("alpha = 0.02")
    assert check_file("data.csv").report["settings"]["alpha"] == 0.02
    assert check_file("data.csv", "--config", project / "pyproject.toml").report["settings"]["alpha"] == 0.01


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("min-efect = 1", "no option `min-efect`; did you mean `min-effect`?"),
        ("alpha = 5", "`alpha`"),
        ('intervals = "no"', "`intervals`"),
        ('scheduler = "tcp://127.0.0.1:1"', "cannot set `scheduler`"),
        ('output = ["../r.json"]', "outside the config file's folder"),
        ('rows-output = "link/r.csv"', "outside the config file's folder"),
        ('save_baseline = "../b.json"', "outside the config file's folder"),
        ('cache-dir = ".."', "outside the config file's folder"),
        ('output = "~/r.json"', "outside the config file's folder"),
        ("version = 2", "upgrade"),
        ("alpha = ", "cannot be read as a config file"),
    ],
)
def test_a_bad_file_is_named_and_nothing_is_written(project, cli, monkeypatch, text, message):
    monkeypatch.setenv("HOME", str(project.parent))
    monkeypatch.chdir(project)
    (project / "link").symlink_to(project.parent)
    (project / "ellipcli.toml").write_text(text)
    outcome = cli("test", "a/b/data.csv")
    assert outcome.code == 2 and "ellipcli.toml" in outcome.err and message in outcome.err
    assert list(project.parent.iterdir()) == [project]


def test_a_flag_turns_off_a_switch_that_the_file_turns_on(project, cli):
    (project / "ellipcli.toml").write_text("exit-zero = true")
    assert cli("test", SAMPLES / "claims.csv").code == 0
    assert cli("test", SAMPLES / "claims.csv", "--no-exit-zero").code == 1


def test_the_api_does_not_read_it(project):
    (project / "ellipcli.toml").write_text('method = "mpq"')
    assert ellipcli.check(draw("normal", 3, 50)[0]).method == "omnibus"


def test_a_config_file_and_a_baseline_of_format_1_still_work(check_file):
    outcome = check_file(SAMPLES / "claims.csv", "--config", DATA / "released" / "v1" / "ellipcli.toml")
    assert outcome.code == 0 and outcome.report["settings"]["alpha"] == 0.01
    assert outcome.batch["baseline"]["effect_size"] == pytest.approx(outcome.batch["effect_size"], abs=0.01)


@pytest.mark.parametrize(
    ("keys", "flags", "batches", "p"),
    [
        ('exclude = ["flow"]', "--columns temperature,pressure,flow", 1, 3),
        ('columns = "temperature,pressure,flow"', "--exclude flow", 1, 2),
        ("batch-size = 1200", "--no-pool", 3, 3),
        ("batch-size = 1200\nstep = 600", "--pool", 1, 3),
        ("batch-size = 1200\nstep = 600", "--no-batch-size", 1, 3),
        ('every = "day"', "--pool", 1, 3),
        ("pool = true", "--batch-size 1200", 3, 3),
        ('method = "huffer-park"\nshells = 2', "--method schott", 1, 3),
        ('save-baseline = "b.json"\nnames-from = "a"\nvalues-from = "b"', "--no-save-baseline --no-names-from", 1, 3),
    ],
)
def test_a_flag_overrides_the_keys_that_stand_in_its_way(project, check_file, keys, flags, batches, p):
    (project / "ellipcli.toml").write_text('calibration = "asymptotic"\n' + keys)
    found = check_file(SAMPLES / "logger-week-1.csv", *flags.split()).batches
    assert (len(found), found[0]["p"]) == (batches, p) and not (project / "b.json").exists()


def test_every_key_can_be_undone_by_a_flag(project, check_file):
    keys = {
        "every": '"day"',
        "by": '"nothing"',
        "transform": '"log"',
        "baseline": '"absent.json"',
        "alpha": 0.5,
        "sheet": '"x"',
    }
    (project / "ellipcli.toml").write_text("".join(f"{key} = {value}\n" for key, value in keys.items()))
    undone, plain = check_file("data.csv", *(f"--no-{key}" for key in keys)), check_file("data.csv", "--no-config")
    assert undone.batches == plain.batches and undone.report["inputs"] == plain.report["inputs"]
    flags = flags_of()
    assert all(
        f"ellipcli test --no-{name.replace('_', '-')}" in flags
        for name, entry in DECLARATIONS.items()
        if entry.in_config
    )


def test_keys_in_two_places_are_refused(project, cli):
    (project / "ellipcli.toml").write_text("alpha = 0.01\n[tool.ellipcli]\nseed = 1")
    outcome = cli("test", "data.csv")
    assert outcome.code == 2 and "both under [tool.ellipcli] and above it (`alpha`)" in outcome.err


def test_a_broken_pyproject_is_refused_since_it_may_hold_our_keys(project, cli):
    (project / "pyproject.toml").write_text("[tool.other]\nbroken = {")
    outcome = cli("test", "data.csv")
    assert outcome.code == 2 and "--no-config" in outcome.err
    assert cli("test", "data.csv", "--no-config").code == 0


def test_accepting_again_takes_all_batches_whatever_the_nightly_config_says(check_file, tmp_path):
    (config := tmp_path / "ellipcli.toml").write_text('every = "day"\nbaseline = "a.json"\nwatch = "all"\nlast = 1')
    call = (SAMPLES / "logger-week-1.csv", "--config", config, "--save-baseline", tmp_path / "a.json")
    assert len(check_file(*call).batches) == 5
