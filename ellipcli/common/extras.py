"""Optional dependencies."""

from importlib.util import find_spec

from ellipcli.common.messages import Message
from ellipcli.errors import OptionError


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Say what to install if one of an extra's modules is absent."""
    if any(find_spec(module) is None for module in modules):
        template = (
            "{purpose} needs the `{extra}` extra. In a clone of ellipcli, run: pip "
            'install ".[{extra}]" (or: {pip})'
        )
        pip = "pip install " + " ".join(modules).replace("_", "-")
        raise OptionError(Message(template, purpose=purpose, extra=extra, pip=pip))
