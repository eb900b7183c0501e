"""The command line's smaller rules."""

import errno
from types import SimpleNamespace

import pytest

from ellipcli import OptionError
from ellipcli.cli import address_space, config, flags, saving
from ellipcli.cli.outputs import guard_outputs
from ellipcli.options import Options
from tests.helpers import Saying


def test_a_shortage_of_memory_is_known_by_its_type_its_number_or_a_librarys_words():
    shortages = (MemoryError(), OSError(errno.ENOMEM, "x"), RuntimeError("can't start new thread"))
    assert all(map(address_space.is_shortage, shortages))
    assert not any(map(address_space.is_shortage, (RuntimeError("x"), ValueError("bad_alloc"))))


def test_the_message_on_memory_names_a_limit_if_there_is_one(monkeypatch):
    for limit, words in ((None, "use fewer --jobs"), (3 * 2**30, "a limit of 3,072 MB")):
        monkeypatch.setattr(address_space, "address_space_limit", lambda limit=limit: limit)
        assert words in address_space.shortage_message()


def test_words_are_completed_from_their_start():
    assert flags.completer(["day", "week", "today"])("da") == ["day"]


def kept_keys(tmp_path, text, **typed):
    (path := tmp_path / "c.toml").write_text(text)
    return set(config.with_config(typed | {"config": path})["from_config"])


def test_a_key_gives_way_to_a_flag_that_it_would_hinder_and_takes_its_dependants_along(tmp_path):
    windows = "batch-size = 9\nstep = 3\nalpha = 0.1"
    assert kept_keys(tmp_path, windows, pool=True) == kept_keys(tmp_path, windows, batch_size=None) == {"alpha"}
    assert kept_keys(tmp_path, windows, pool=False, alpha=0.2) == {"batch_size", "step"}
    watching = 'baseline = "b.json"\nwatch = "all"\ntolerance = 2'
    assert kept_keys(tmp_path, watching, baseline=None) == set()
    assert kept_keys(tmp_path, watching, history=7) == {"watch", "tolerance"}
    mpq = 'method = "mpq"\nepsilon = 0.1'
    assert (kept_keys(tmp_path, mpq, method="mpq"), kept_keys(tmp_path, mpq, method="schott")) == ({"epsilon"}, set())
    assert kept_keys(tmp_path, "pool = true", by=("k",)) == set()


def test_a_file_that_is_shared_with_other_tools_may_have_their_keys(tmp_path):
    assert kept_keys(tmp_path, "name = 1\n[tool.ellipcli]\nalpha = 0.1") == {"alpha"}
    with pytest.raises(OptionError, match=r"above it \(`seed`\)"):
        kept_keys(tmp_path, "name = 1\nseed = 1\n[tool.ellipcli]\nalpha = 0.1")
    (project := tmp_path / "pyproject.toml").write_text("seed = 1\n[tool.ellipcli]\nalpha = 0.1")
    assert config.with_config({"config": project})["from_config"] == ("alpha",)
    project.write_text("tool = 1")
    with pytest.raises(OptionError, match=r"has no \[tool.ellipcli\] table"):
        config.with_config({"config": project})


def why_refused(*outputs, folder):
    try:
        guard_outputs(
            [(flag, folder / name) for flag, name in outputs], [str(folder / "data"), str(folder / "other")], []
        )
    except OptionError as error:
        return str(error)
    return ""


def test_an_output_may_not_pass_for_data_or_damage_a_delta_table(tmp_path):
    (tmp_path / "table" / "_delta_log").mkdir(parents=True)
    (tmp_path / "data").mkdir()
    names = ("data/r.csv", "data/_r.csv", "data/r.json", "r.csv", "table/r.parquet", "table/r.csv", "r.parquet")
    refused = [name for name in (*names, "table/_delta_log/r.json") if why_refused(("-o", name), folder=tmp_path)]
    assert refused == ["data/r.csv", "table/r.parquet", "table/_delta_log/r.json"]
    assert not why_refused(("-o", "r.csv"), ("-o", "r.csv"), folder=tmp_path)
    assert "the same file as" in why_refused(("-o", "r.csv"), ("--rows-output", "r.csv"), folder=tmp_path)


def test_critical_values_are_for_groups_only_where_the_whole_is_not_to_be_tested(cli):
    def widths(p, n, *flags):
        outcome = cli("null-table", "--p", p, "--n", n, "--draws", 19, "--format", "json", *flags)
        return {row["p"] for row in outcome.report["critical_values"]}, outcome.err

    assert widths(22, 40) == ({22}, "")
    assert widths(22, 20) == widths(22, 40, "--group-size", 5) == ({4, 5}, "")
    assert widths(101, 120) == ({101}, Saying("only in groups"))


def test_a_location_is_one_finite_number_or_one_for_each_column(cli):
    def simulate(location):
        return cli("simulate", "normal", "--p", 3, "--n", 2, "--location", location)

    assert simulate("1").out == simulate("1,1,1").out != simulate("1,1,2").out
    assert simulate("1,2").err == simulate("1,2,inf").err == Saying("--location", "one finite number, or 3")


class Saved(list):
    """As much of a report as `after_saving` reads."""

    def __init__(self, too_small=0, rejected=0):
        super().__init__(range(9))
        self.accepted, self.summary = SimpleNamespace(too_small=["x"] * too_small), {"rejected": rejected}


def test_saving_warns_of_what_the_exit_code_does_not_show(capsys):
    def outcome(report, **options):
        code = saving.after_saving(report, Options(save_baseline="b.json", quiet=True, **options))
        return code, capsys.readouterr().err

    assert outcome(Saved(rejected=2)) == outcome(Saved(), baseline="old.json") == (0, "")
    assert "accepts 2 batches that the old one rejects" in outcome(Saved(rejected=2), baseline="old.json")[1]
    assert "unchecked, with 2 batches rejected;" in outcome(Saved(rejected=2), from_config=("save_baseline",))[1]
    assert outcome(Saved(too_small=1)) == (
        3,
        Saying("warning", "1 of 9 batches", "too few rows"),
    )
    assert outcome(Saved(too_small=1), exit_zero=True)[0] == 0


def test_quiet_hides_a_power_studys_table_but_not_its_json(cli):
    study = ("power", "--method", "skew-optimal", "--law", "normal", "--p", 2, "--n", 10, "--batches", 5)
    assert "Percent rejected" in cli(*study).out and not cli(*study, "-q").out
    assert cli(*study, "-q", "--format", "json").report["results"]
