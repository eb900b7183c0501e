import re
from dataclasses import replace
from inspect import getdoc, signature

import pytest

import ellipcli
from ellipcli.options import DECLARATIONS, Options
from ellipcli.reading.formats import FORMATS, TEXT
from ellipcli.reading.settings import LAYOUT_SETTINGS
from tests.helpers import draw, frame_of

FRAME = frame_of(draw("t", 3, 30))
KEYWORDS = [name for name, declared in DECLARATIONS.items() if declared.in_api]
FOR_MANY_BATCHES = {"by", "every", "batch_size", "step", "adjust", "last", "history"}
WITHOUT_EFFECT_SIZE = {"epsilon", "shells", "sectors", "angles", "score", "score_parameter"}
FOR_VERDICTS = {
    "adjust",
    "alpha",
    "min_effect",
    "intervals",
    "tails",
    "baseline",
    "watch",
    "tolerance",
    "max_age",
    "last",
    "history",
}


@pytest.mark.parametrize(
    ("function", "lacks"),
    [
        (ellipcli.check_groups, set()),
        (ellipcli.check, FOR_MANY_BATCHES),
        (ellipcli.accept, FOR_VERDICTS | WITHOUT_EFFECT_SIZE | {"family", "within"}),
    ],
)
def test_every_option_is_a_documented_keyword_with_its_declared_default(function, lacks):
    _, *parameters = signature(function).parameters.values()
    assert {p.name: p.default for p in parameters} == {n: getattr(Options, n) for n in KEYWORDS if n not in lacks}
    undocumented = {p.name for p in parameters if f"\n{p.name} : " not in getdoc(function)}
    assert not undocumented
    assert not re.search("--[a-z]", function.__doc__)


def test_python_is_told_to_give_several_columns_as_a_list_and_not_with_commas():
    entry = re.search(r"\ncolumns : .*((?:\n +.*)+)", getdoc(ellipcli.check))[1]
    assert "list" in entry and "comma" not in entry


@pytest.mark.parametrize("name", [name for name in KEYWORDS if name not in ("by", "columns", "exclude")])
@pytest.mark.parametrize("value", [1j, [[["2"]]]], ids=["complex", "nested"])
def test_a_value_of_the_wrong_type_is_refused_by_its_keyword(name, value):
    with pytest.raises((ellipcli.OptionError, ellipcli.InputError), match=rf"^{name}\b") as refusal:
        ellipcli.check_groups(FRAME, **{name: value})
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize("options", [{"jobs": "2"}, {"batch_size": 10.0}, {"all_pairs": "no"}, {"epsilon": "0.1"}])
def test_near_misses_are_refused(options):
    with pytest.raises(ellipcli.OptionError, match=rf"^{min(options)} must be"):
        ellipcli.check_groups(FRAME, **options)


def test_a_heading_in_the_help_steers_nothing(monkeypatch):
    expected = ellipcli.check(FRAME, method="huffer-park", shells=2).statistic
    monkeypatch.setitem(DECLARATIONS, "shells", replace(DECLARATIONS["shells"], topic="Output"))
    assert ellipcli.check(FRAME, method="huffer-park", shells=2).statistic == expected
    assert ellipcli.check(FRAME, method="huffer-park").statistic != expected
    with pytest.raises(
        ellipcli.OptionError, match="shells does not apply to method='mpq'; it is for method='huffer-park'"
    ):
        ellipcli.check(FRAME, method="mpq", shells=2)


def test_declarations_name_only_options_that_exist():
    named = {name for entry in DECLARATIONS.values() for name in (*entry.needs, *entry.excludes, *entry.overrides)}
    assert named <= set(DECLARATIONS)
    assert {name for kind in (*FORMATS, TEXT) for name in kind.uses} == set(LAYOUT_SETTINGS) < set(DECLARATIONS)
