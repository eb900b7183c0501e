"""Give the API's functions the options as keywords, in their signatures and docs."""

import re
from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from textwrap import fill, indent
from typing import Any, TypeVar, cast, get_args

from ellipcli.options.declarations import DECLARATIONS, Options
from ellipcli.options.kinds import OneOf

_Function = TypeVar("_Function", bound=Callable[..., Any])


def takes_options(function: _Function) -> _Function:
    """Spell out a function's `**options`, by the `TypedDict` that they are typed with.

    Its signature then lists them with their defaults, and it refuses any others. Its
    docstring describes them where it says `{options}`.
    """
    *named, options = signature(function).parameters.values()
    (keywords,) = get_args(options.annotation)
    for name in DECLARATIONS:
        if name in keywords.__annotations__:
            default = getattr(Options, name)
            named.append(Parameter(name, Parameter.KEYWORD_ONLY, default=default))
    spelled_out = signature(function).replace(parameters=named)

    @wraps(function)
    def checked(*arguments: Any, **given: Any) -> Any:
        for name in given.keys() - spelled_out.parameters.keys():
            unknown = f"got an unexpected keyword argument {name!r}"
            raise TypeError(f"{function.__name__}() {unknown}")
        return function(*arguments, **given)

    entries = [_entry(name) for name in spelled_out.parameters if name in DECLARATIONS]
    checked.__doc__ = re.sub(
        r"(?m)^( *)\{options\}",
        lambda found: indent("\n".join(entries), found[1]),
        function.__doc__ or "",
    )
    checked.__signature__ = spelled_out  # type: ignore[attr-defined]
    return cast(_Function, checked)


def _entry(name: str) -> str:
    """One option, as NumPy's style of docstrings describes a parameter."""
    declaration = DECLARATIONS[name]
    type_name = declaration.kind.python_type
    if type(declaration.kind) is OneOf:
        type_name = "{" + ", ".join(map(repr, declaration.kind.words)) + "}"
    text = fill(declaration.help_in_api or declaration.help, 80, break_on_hyphens=False)
    return f"{name} : {type_name}, optional\n{indent(text, '    ')}"
