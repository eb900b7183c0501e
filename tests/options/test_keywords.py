"""A function's options are spelled out in its signature and its docstring, and a command's become its flags."""

import inspect
from typing import TypedDict, Unpack

import pytest
import typer
from typer.testing import CliRunner

from ellipcli.cli.flags import with_flags
from ellipcli.options.declarations import DECLARATIONS
from ellipcli.options.keywords import takes_options


class Keywords(TypedDict, total=False):
    alpha: float
    adjust: str


def test_the_keywords_get_their_defaults_and_their_descriptions():
    @takes_options
    def judge(data, **options: Unpack[Keywords]):
        """Judge.

        {options}
        """
        return options

    assert str(inspect.signature(judge)).startswith("(data, *, alpha=0.05, adjust=") and judge(1, alpha=0.1) == {
        "alpha": 0.1
    }
    assert judge.__doc__.startswith("Judge.") and "adjust : {'holm', 'bh', 'none'}, optional" in judge.__doc__
    assert DECLARATIONS["alpha"].help[:30] in judge.__doc__
    with pytest.raises(TypeError, match="'seed'"):
        judge(1, seed=1)


def given_to_command(names, *arguments):
    """The options that a command with these flags gets. None if the call is refused."""
    calls = []
    app = typer.Typer()

    @app.command()
    @with_flags(*names)
    def command(given):
        calls.append(given)

    CliRunner().invoke(app, arguments)
    return calls[0] if calls else None


def test_only_a_command_that_reads_a_config_file_can_undo_its_keys():
    with_config = ("alpha", "tails", "config", "no_config")
    assert given_to_command(with_config, "--no-config", "--no-alpha", "--no-tails") == {
        "no_config": True,
        "alpha": None,
        "tails": False,
    }
    assert given_to_command(("alpha",), "--alpha", "0.1") == {"alpha": 0.1}
    assert (
        given_to_command(("alpha",), "--no-alpha") is None and given_to_command(with_config, "--no-no-config") is None
    )
