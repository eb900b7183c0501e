"""Write the options into the API's docstrings."""

import re
from collections.abc import Callable
from inspect import signature
from textwrap import fill
from typing import Any, TypeVar

from ellipcli.options import DECLARATIONS
from ellipcli.options.kinds import OneOf

_Function = TypeVar("_Function", bound=Callable[..., Any])


def documents_options(function: _Function) -> _Function:
    """Put an entry for each keyword that is an option where the docstring says `{options}`."""
    entries = []
    for name in signature(function).parameters:
        if declaration := DECLARATIONS.get(name):
            kind = declaration.kind
            type_name = kind.python_type
            if type(kind) is OneOf:
                type_name = "{" + ", ".join(map(repr, kind.words)) + "}"
            text = declaration.help_in_api or declaration.help
            entries.append(
                f"{name} : {type_name}, optional\n" + fill(text, 100, initial_indent="    ", subsequent_indent="    ")
            )
    function.__doc__ = re.sub(
        r"(?m)^( *)\{options\}",
        lambda found: "\n".join(found[1] + line for entry in entries for line in entry.splitlines()),
        function.__doc__ or "",
    )
    return function
