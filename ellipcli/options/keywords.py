"""Write the options into the API's docstrings."""

import re
from collections.abc import Callable
from inspect import signature
from textwrap import fill, indent
from typing import Any, TypeVar

from ellipcli.options import DECLARATIONS
from ellipcli.options.kinds import OneOf

_Function = TypeVar("_Function", bound=Callable[..., Any])


def documents_options(function: _Function) -> _Function:
    """Describe a function's options where its docstring says `{options}`."""
    names = [name for name in signature(function).parameters if name in DECLARATIONS]
    lines = [line for name in names for line in _entry(name).splitlines()]
    function.__doc__ = re.sub(
        r"(?m)^( *)\{options\}",
        lambda found: "\n".join(found[1] + line for line in lines),
        function.__doc__ or "",
    )
    return function


def _entry(name: str) -> str:
    """One option, as NumPy's style of docstrings describes a parameter."""
    declaration = DECLARATIONS[name]
    type_name = declaration.kind.python_type
    if type(declaration.kind) is OneOf:
        type_name = "{" + ", ".join(map(repr, declaration.kind.words)) + "}"
    text = declaration.help_in_api or declaration.help
    return f"{name} : {type_name}, optional\n" + indent(
        fill(text, 80, break_on_hyphens=False), "    "
    )
